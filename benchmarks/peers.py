"""The methods that design levels are compared with, and their score on left-out years.

Levels are by period and site, and a period T is exceeded by the annual maximum with the chance
1 − exp(−1/T), as gpdgrid's are. `tests/fitting/test_peers.py` checks each method.
The L-moments here are written apart from `method="lmoments"`, as a user of NumPy would.
"""

from functools import partial

import numpy as np
from scipy import special
from scipy.spatial import KDTree

import gpdgrid
from gpdgrid.applications.validation.api import set_up_trial
from gpdgrid.applications.validation.scores import score
from gpdgrid.core.options import Options
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian

NEIGHBOURS = 15
WHOLE_YEAR = 0.8  # of its days must be valid for a year to have a maximum
FEWEST_MAXIMA = 8


def as_sites(data):
    """A network or a grid along `time` and `site`, without the sites that have no data."""
    places = [dim for dim in data.dims if dim != "time"]
    data = data.stack(site=places).reset_index("site")
    return data.isel(site=data.notnull().any("time").values).transpose("time", "site")


def annual_maxima(data):
    """By year and site; NaN for a year with too many gaps."""
    years = data.groupby("time.year")
    days = years.count()
    return years.max().where(days >= WHOLE_YEAR * days.max())


def l_moments(maxima):
    """The mean, L-CV, L-skewness and length of each column, from unbiased weighted moments."""
    x = np.sort(maxima, axis=0)
    n, rank = np.isfinite(x).sum(axis=0), np.arange(len(x))[:, None]
    size = np.where(n >= FEWEST_MAXIMA, n, np.nan)
    weights = (1, rank / (size - 1), rank * (rank - 1) / ((size - 1) * (size - 2)))
    b0, b1, b2 = (np.nansum(weight * x, axis=0) / size for weight in weights)
    return b0, (2 * b1 - b0) / b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0), size


def gev_levels(mean, l_cv, l_skewness, periods):
    """The GEV with these L-moments, by Hosking's approximation of the shape."""
    c = 2 / (3 + l_skewness) - np.log(2) / np.log(3)
    k = 7.8590 * c + 2.9554 * c**2
    scale = l_cv * k / ((1 - 2**-k) * special.gamma(1 + k))
    return mean * (1 + scale / k * (special.gamma(1 + k) - np.c_[periods] ** -k))


def site_gev(data, periods):
    return gev_levels(*l_moments(annual_maxima(data).values)[:3], periods)


def regional_l_moments(data, periods):
    return index_flood(annual_maxima(data).values, data, periods)


def index_flood(maxima, data, periods):
    """An index flood: each site's own mean, and the ratios of it and its nearest, by years.

    Without coordinates, all sites are one region.
    """
    mean, l_cv, l_skewness, years = l_moments(maxima)
    known = np.flatnonzero(np.isfinite(years))
    region = np.tile(known, (mean.size, 1))
    if names := find_lat_lon(data):
        places = to_cartesian(*(data[name].values for name in names))
        region = known[KDTree(places[known]).query(places, min(NEIGHBOURS + 1, known.size))[1]]
    ratios = (np.average(ratio[region], 1, years[region]) for ratio in (l_cv, l_skewness))
    return gev_levels(mean, *ratios, periods)


def weibull_tail(events, censored=0.75):
    """Scale and shape by least squares on a Weibull plot of the highest events."""
    x, first = np.sort(events), int(censored * len(events))
    reduced = np.log(-np.log1p(-np.arange(1, x.size + 1) / (x.size + 1)))
    slope, intercept = np.polyfit(reduced[first:], np.log(x[first:]), 1)
    return np.exp(intercept), 1 / slope


def smev(data, periods, wet=1.0):
    """Marra and others' SMEV: the annual maximum is that of n Weibull wet days, of `wet` mm up."""
    levels, per_year = [], float(data.groupby("time.year").count().max())
    for series in data.values.T:
        events = series[series >= wet]
        if events.size < 40:
            levels.append(np.full(len(periods), np.nan))
            continue
        scale, shape = weibull_tail(events)
        n = events.size / np.isfinite(series).sum() * per_year
        levels.append(scale * (-np.log(-np.expm1(-1 / (n * np.array(periods))))) ** (1 / shape))
    return np.transpose(levels)


def beside_l_moments(data, periods, folds, **options):
    """The scores of `gpdgrid.validate` on left-out years, with every site taking part."""
    return gpdgrid.validate(
        data,
        return_periods=periods,
        folds=folds,
        leave_out_gauges=False,
        max_sites=data.size,
        **options,
    )


def peer_scores(data, periods, folds, peer, **options):
    """The same scores for `peer(data, periods)`, a method that `validate` does not know."""
    pool = "auto" if find_lat_lon(data) else None
    yardstick = Options.of(method="lmoments", pool=pool, return_periods=periods, **options)
    trial = set_up_trial(data, yardstick, folds, data.size)
    methods = [
        lambda training: peer(training, periods)[None, :, None, :],
        partial(trial.fitted_levels, yardstick),
    ]
    levels = [trial.levels_in_left_out_years(method) for method in methods]
    return score(trial.annual_maxima(), np.array(levels), periods)
