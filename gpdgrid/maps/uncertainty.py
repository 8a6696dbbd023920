"""How uncertain each site's log return level is."""

import json
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import exprel, ndtri

from gpdgrid.io.georeference import Floats


def fit_options(result: xr.Dataset) -> dict[str, Any]:
    return json.loads(result.attrs.get("gpdgrid_options", "{}"))


def log_variance(result: xr.Dataset) -> xr.DataArray:
    """Variance of log level, from each site's interval, or else from its GPD parameters.

    A site with neither counts as the least certain of the others; if no site has either, all are
    taken as exact, and the variogram's nugget stands for their error.
    """
    level = result.return_level.astype(float)
    variance = xr.full_like(level, np.nan)
    with np.errstate(all="ignore"):
        if {"return_level_lower", "return_level_upper"} <= set(result):
            z = ndtri((1 + fit_options(result).get("confidence", 0.95)) / 2)
            lower, upper = result.return_level_lower, result.return_level_upper
            # An interval that is symmetric in levels is lopsided in logs, and may reach zero.
            symmetric = (lower <= 0) | (fit_options(result).get("interval") == "delta")
            width = xr.where(symmetric, (upper - lower) / level, np.log(upper / lower))
            variance = ((width / (2 * z)) ** 2).where(np.isfinite(width))
        if {"scale", "shape", "rate", "n_exceedances"} <= set(result):
            variance = variance.fillna(_delta_variance(result) / level**2)
    variance = variance.where(np.isfinite(variance) & level.notnull())
    sites = [dim for dim in level.dims if dim != "return_period"]
    return variance.fillna(variance.fillna(0).max(sites)).transpose(*level.dims)


def _delta_variance(result: xr.Dataset) -> xr.DataArray:
    """By the delta method with the GPD's expected information, which holds for shapes over −0.5."""
    shape, scale = result["shape"].astype(float), result.scale.astype(float)
    log_count = np.log(result.return_period * result.rate)

    def growth(shape: xr.DataArray) -> Floats:
        return log_count * exprel(shape * log_count)

    by_scale, by_shape = growth(shape), (growth(shape + 1e-5) - growth(shape - 1e-5)) / 2e-5
    regular = 1 + shape.clip(min=-0.45)
    spread = regular * (2 * by_scale**2 - 2 * by_scale * by_shape + regular * by_shape**2)
    return scale**2 * (spread + np.exp(2 * shape * log_count)) / result.n_exceedances
