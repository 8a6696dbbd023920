"""The methods that design levels are compared with, and their score on left-out years.

Levels are by period and site, and a period T is exceeded by the annual maximum with the chance
1 − exp(−1/T), as gpdgrid's are. `tests/fitting/test_peers.py` checks each method.
"""

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial import KDTree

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


PEERS = {"Regional L-moments": regional_l_moments, "GEV": site_gev, "SMEV": smev}


def left_out_losses(data, methods, periods, first_half=None):
    """Quantile loss by method, period, year and site: fitted on half the years, scored on the rest.

    By default the halves are even and odd years. Each site is scaled by its mean annual maximum,
    and counts only where every method has a level.
    """
    maxima = annual_maxima(data)
    years, scaled = maxima.year.values, (maxima / maxima.mean("year")).values
    first_half = years % 2 == 0 if first_half is None else first_half
    chance = -np.expm1(-1 / np.array(periods))[:, None, None]
    losses = np.full((len(methods), len(periods), *maxima.shape), np.nan)
    for half in (first_half, ~first_half):
        training = data[np.isin(data.time.dt.year, years[half])]
        levels = np.array([method(training, periods) for method in methods.values()])
        levels = (levels + 0 * levels.sum(axis=(0, 1))) / maxima.mean("year").values
        miss = scaled[~half] - levels[:, :, None]
        losses[:, :, ~half] = miss * ((miss > 0) - chance)
    coords = {"method": list(methods), "period": periods, "year": years}
    return xr.DataArray(losses, coords, (*coords, "site"))
