"""Simulated maps of winter rain whose tails are not exactly GPD, with their true 100-year levels.

Each has 40% wet days, values rounded to 0.254 mm, storms correlated over a few cells, and
parameters that vary smoothly. A family maps a wet day's chance of being exceeded to its amount.
"""

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats

WET = 0.4
WINTER_DAYS = 151


def gpd(chance, shape):
    return -np.log(chance) * special.exprel(-shape * np.log(chance))


def powered_gpd(chance, shape):
    """The GPD's distribution function to the power 0.7."""
    return gpd(1 - (1 - chance) ** (1 / 0.7), shape)


def gamma_then_gpd(chance, shape):
    """Gamma(1.5) up to its 85th percentile, and above that a GPD with a continuous density."""
    grid, knot = np.linspace(0.15, 1, 2000), stats.gamma.isf(0.15, 1.5)
    tail = knot + 0.15 / stats.gamma.pdf(knot, 1.5) * gpd(chance / 0.15, shape)
    return np.where(chance < 0.15, tail, np.interp(chance, grid, stats.gamma.isf(grid, 1.5)))


def tabulated(chance, amount):
    """A slow function of the chance, interpolated in its logarithm."""
    grid = np.linspace(-25, 0, 5000)
    return np.interp(np.log(chance), grid, amount(np.exp(grid)))


def two_exponentials(chance):
    """Three wet days in four have a mean of 0.5, and the others of 1.5."""
    x = np.linspace(45, 0, 9000)
    return np.interp(np.log(chance), np.log(0.75 * np.exp(-x / 0.5) + 0.25 * np.exp(-x / 1.5)), x)


FAMILIES = {
    "GPD to the power 0.7": lambda chance, east: powered_gpd(chance, 0.05 + 0.1 * east),
    "Weibull": lambda chance, east: (-np.log(chance)) ** (1 / (0.7 + 0.15 * east)),
    "Gamma, then GPD": lambda chance, east: gamma_then_gpd(chance, 0.05 + 0.1 * east),
    "Lognormal": lambda chance, east: np.exp(-(0.6 + 0.15 * east) * special.ndtri(chance)),
    "Burr": lambda chance, east: gpd(chance, 0.1 + 0.1 * east) ** (1 / 1.3),
    "GPD": lambda chance, east: gpd(chance, 0.05 + 0.1 * east),
    "GPD, shape jumps from 0 to 0.3": lambda chance, east: gpd(chance, 0.3 * (east > 0.5)),
}
# These served as a check of the method's form; its constants were set on the others.
OTHER_FAMILIES = {
    "Gamma": lambda chance, east: tabulated(chance, stats.gamma(0.7).isf),
    "Two exponentials": lambda chance, east: tabulated(chance, two_exponentials),
    "Weibull, shape 0.6": lambda chance, east: (-np.log(chance)) ** (1 / 0.6) / 2,
    "GPD, shape 0.2": lambda chance, east: gpd(chance, 0.2),
}
EXACT_TAILS = {
    f"GPD, shape {shape:g}": lambda chance, east, shape=shape: gpd(chance, shape)
    for shape in (-0.05, 0, 0.05, 0.1, 0.15, 0.2, 0.25)
}


def smooth_noise(random, n_days, size, storm_cells):
    """Noise on (day, row, column), smoothed by a Gaussian whose standard deviation is in cells."""
    margin = int(3 * storm_cells) + 1
    smoothing = ndimage.gaussian_filter1d(np.eye(size + 2 * margin), storm_cells, truncate=3)
    smoothing = smoothing[margin:-margin]
    if margin > size:
        # Wide margins would need most of the draws. This square matrix has the same covariance.
        vectors, lengths, _ = np.linalg.svd(smoothing)
        smoothing = vectors * lengths
    noise = random.standard_normal((n_days, *[smoothing.shape[1]] * 2), np.float32)
    return (smoothing @ noise @ smoothing.T).astype(np.float32)


def field(family, seed, size=20, years=50, storm_cells=1.5, growth=None):
    """Daily values in mm and the true 100-year level; weather is noise smoothed by a Gaussian.

    `growth` multiplies the rain, by `year` and perhaps by `lon`.
    """
    time = xr.date_range("1970-11-01", f"{1970 + years}-03-31", calendar="noleap")
    time = time[np.isin(time.month, [11, 12, 1, 2, 3])]
    weather = smooth_noise(np.random.default_rng(seed), time.size, size, storm_cells)
    chance = special.ndtr(-weather / weather.std()).astype(float) / WET
    north, east = np.mgrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    scale = 8 + 3 * np.sin(3 * north + 2 * east)
    amounts = (FAMILIES | OTHER_FAMILIES | EXACT_TAILS)[family]
    amount = scale * amounts(np.minimum(chance, 1 - 1e-9), east)
    if growth is not None:
        amount *= growth.sel(year=time.year).transpose("year", ...).values.reshape(time.size, 1, -1)
    rain = np.where(chance < 1, np.round(amount / 0.254) * 0.254, 0).astype(np.float32)
    truth = scale * amounts(np.full(east.shape, 1 / (100 * WINTER_DAYS * WET)), east)
    place = {"lat": 40 + 0.25 * np.arange(size), "lon": -120 + 0.25 * np.arange(size)}
    return (
        xr.DataArray(rain, {"time": time, **place}, attrs={"units": "mm"}),
        xr.DataArray(truth, place),
    )
