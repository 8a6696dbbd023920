"""Slow, plain versions of the statistics, on SciPy, and seeded data for the tests."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

import gpdgrid

WINTER = [11, 12, 1, 2, 3]
TIGHT = {"xatol": 1e-10, "fatol": 1e-12, "maxiter": 5000}


def rain(n_sites=4, years=30, shape=0.1, wet=0.4, seed=0, calendar="standard"):
    """Daily series whose wet days are exactly GPD with scale 8."""
    time = xr.date_range("1971-01-01", f"{1971 + years}-01-01", calendar=calendar)[:-1]
    random, size = np.random.default_rng(seed), (time.size, n_sites)
    values = stats.genpareto.rvs(shape, scale=8, size=size, random_state=random)
    values *= random.random(size) < wet
    return xr.DataArray(values, {"time": time}, ("time", "site"), attrs={"units": "mm"})


def undated(values):
    values = np.asarray(values)
    return xr.DataArray(values, dims=("site", "time")[-values.ndim :])


def ladder_at_zero(excesses, **options):
    """The one-candidate ladder of samples that are excesses already."""
    options = {"thresholds": [0], "resolution": 0, **options}
    return gpdgrid.ladder(undated(excesses), **options).isel(candidate=0)


def log_likelihood(y, scale, shape):
    return stats.genpareto.logpdf(y, shape, scale=scale).sum()


def fit_gpd(y):
    shape, _, scale = stats.genpareto.fit(y, floc=0)
    best = optimize.minimize(
        lambda p: -log_likelihood(y, *p), [scale, shape], method="Nelder-Mead", options=TIGHT
    )
    return best.x


def anderson_darling(y, scale, shape):
    z, i = stats.genpareto.cdf(np.sort(y), shape, scale=scale), np.arange(1, len(y) + 1)
    return -len(y) - np.mean((2 * i - 1) * (np.log(z) + np.log(1 - z[::-1])))


def cramer_von_mises(y, scale, shape):
    return stats.cramervonmises(y, stats.genpareto(shape, scale=scale).cdf).statistic


def rejections(p, rule, alpha):
    """The paper's k̂, from its equations."""
    length = len(p)
    if rule == "unadjusted":
        return next((k for k in range(length) if p[k] > alpha), length)
    passing = [0]
    for k in range(1, length + 1):
        if rule == "forward":
            passes = -sum(np.log(1 - p[i]) for i in range(k)) / k <= alpha
        else:
            total = sum(np.log(p[j - 1]) / j for j in range(k, length + 1))
            passes = np.exp(total) <= alpha * k / length
        passing += [k] * bool(passes)
    return max(passing)


def profile_deviance(y, excess, expected):
    """Twice the fall in log-likelihood when the excess met once in `expected` is held fixed."""

    def loss(shape):
        value = log_likelihood(y, excess * shape / (expected**shape - 1), shape)
        return -value if np.isfinite(value) else 1e12

    grid = np.linspace(-0.995, 3.005, 81)
    start = grid[np.argmin([loss(shape) for shape in grid])]
    best = optimize.minimize_scalar(loss, bounds=(max(start - 0.05, -1), start + 0.05))
    return 2 * (log_likelihood(y, *fit_gpd(y)) + best.fun)


def cluster_peaks(series, threshold, run):
    """Runs declustering of a dated series; NaN and missing days end a cluster."""
    peaks, last, previous = [], None, None
    for day, value in series.to_series().items():
        if np.isnan(value) or (previous and day - previous > pd.Timedelta(days=1)):
            last = None
        if value > threshold:
            if last is None or (day - last).days > run:
                peaks.append(value)
            peaks[-1], last = max(peaks[-1], value), day
        previous = day
    return np.array(peaks)


def quick(interval):
    """The options of an interval, with few replicates if it has any."""
    return {"interval": interval} | ({"replicates": 20} if interval == "bootstrap" else {})
