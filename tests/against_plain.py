"""Seeded rain, and the comparison of gpdgrid's fit of it with that of `tests.plain`."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special

import gpdgrid
from tests.plain import fitting, geometry
from tests.reference import ladder_at_zero

# gpdgrid keeps pooled sums and storm totals in single precision.
RELATIVE_TOLERANCE = 2e-5
NEAR_ZERO = ("shape", "trend", "trend_lower", "trend_upper", "trend_p_value", "covariate_centre")
ONLY_IN_PLAIN = ("pool_spread", "trend_spread", "tenths_uncrossed")
BOOTSTRAP = {"interval": "bootstrap", "replicates": 20, "confidence": 0.8}


def make_rain(
    n_sites, years, seed, *, shape=0.1, scale=8.0, wet=0.4, persistence=0.0, shared=0.0, freq="D"
):
    """Unrounded rain whose wet steps are GPD, by time and site. Settings may vary by site.

    `persistence` is the correlation of one step with the next, and `shared` that between sites.
    """
    random = np.random.default_rng(seed)
    time = pd.date_range("1971-01-01", f"{1971 + years}-01-01", freq=freq, inclusive="left")
    local = random.standard_normal((time.size, n_sites))
    common = random.standard_normal((time.size, 1))
    normal = np.sqrt(1 - shared) * local + np.sqrt(shared) * common
    normal = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], normal, axis=0)
    survival = np.minimum(special.ndtr(-normal) / wet, 1)
    values = scale * (survival ** -np.asarray(shape) - 1) / shape
    return xr.DataArray(values + 0.0, {"time": time}, ("time", "site"), attrs={"units": "mm"})


def scatter(n_sites, seed, degrees=2.0):
    """Latitudes and longitudes in a square, then each site's place from west (0) to east (1)."""
    north, east = np.random.default_rng(seed).random((2, n_sites))
    places = {"lat": ("site", 40 + degrees * north), "lon": ("site", 10 + degrees * east)}
    return places, east


def squeeze(series, quantiles, strength):
    """Narrow the range between two quantiles by this share, in place, so that values heap up."""
    low, high = np.quantile(series, quantiles)
    series -= strength * (np.clip(series, low, high) - low)


def warming(years, seed=0):
    """A covariate that rises unevenly."""
    noise = np.random.default_rng(seed).normal(0, 0.1, years)
    values = 0.3 + np.linspace(0, 1.2, years) ** 2 + noise
    return xr.DataArray(values, {"year": 1971 + np.arange(years)}, name="warming")


def with_trend(rain, covariate, trend):
    by_step = covariate.sel(year=rain.time.dt.year).values
    return rain.copy(data=rain.values * np.exp(np.outer(by_step, trend)))


def p_value(excesses):
    """The tables behind this have tests of their own."""
    return float(ladder_at_zero(excesses).p_value)


def fit_plainly(rain, hours=None, covariate=None, **options):
    steps_per_day = pd.Timedelta("1D") // (rain.time.values[1] - rain.time.values[0])
    years = rain.time.dt.year.values[::steps_per_day] - 1971
    points = geometry.to_points(rain.lat.values, rain.lon.values) if "lat" in rain.coords else None
    options = fitting.Options(
        hours=hours,
        steps_per_day=steps_per_day,
        covariate=None if covariate is None else covariate.values,
        test=p_value,
        **options,
    )
    return fitting.fit(rain.values.T.copy(), years, points, options)


def fit_publicly(rain, hours=None, **options):
    durations = hours and [f"{length}h" for length in hours]
    return gpdgrid.fit(rain, resolution=0, min_years=3, durations=durations, **options)


def assert_agree(result, plain):
    for name, expected in plain.items():
        if name in ONLY_IN_PLAIN:
            continue
        actual = result[name].transpose("duration", "site", ..., missing_dims="ignore")
        np.testing.assert_allclose(
            actual.values.reshape(expected.shape),
            expected,
            rtol=RELATIVE_TOLERANCE,
            atol=1e-5 if name in NEAR_ZERO else 0,
            err_msg=name,
        )


def compare(rain, **options):
    """Assert that both fits agree, and give gpdgrid's and the plain one."""
    result = fit_publicly(rain, **options)
    plain = fit_plainly(rain, **options)
    assert_agree(result, plain)
    return result, plain
