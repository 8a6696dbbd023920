"""How uncertain each site's log return level is."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.levels import delta_error, period_hazard
from gpdgrid.results.captions import has_trend, level_dims
from gpdgrid.results.comparison import RATIO_TITLE
from gpdgrid.results.variables import recorded_options

_LOWEST_SHAPE = -0.45  # kriging needs a finite error at every site


def log_variance(result: xr.Dataset) -> xr.DataArray:
    """Variance of log level, from each site's interval, or else from its GPD parameters.

    A site with neither counts as the least certain of the others; if no site has either, all are
    taken as exact, and the variogram's nugget stands for their error.
    """
    level = result.return_level.astype(float)
    variance = xr.full_like(level, np.nan)
    with np.errstate(all="ignore"):
        if {"return_level_lower", "return_level_upper"} <= set(result):
            z = _errors_to_a_bound(result)
            lower, upper = result.return_level_lower, result.return_level_upper
            # An interval that is symmetric in levels is lopsided in logs, and may reach zero.
            symmetric = (lower <= 0) | (recorded_options(result).get("interval") == "delta")
            width = xr.where(symmetric, (upper - lower) / level, np.log(upper / lower))
            variance = ((width / (2 * z)) ** 2).where(np.isfinite(width))
        if {"scale", "shape", "rate", "n_exceedances"} <= set(result):
            variance = variance.fillna(
                (_delta_error(result) / level) ** 2 + shared_variance(result)
            )
    variance = variance.where(np.isfinite(variance) & level.notnull())
    sites = [dim for dim in level.dims if dim not in level_dims(level)]
    return variance.fillna(variance.fillna(0).max(sites)).transpose(*level.dims)


def shared_variance(result: xr.Dataset) -> xr.DataArray:
    """The part of `log_variance` that comes from a pooled trend, and so is no noise of one site."""
    if not (has_trend(result) and "trend_radius" in result):
        return xr.DataArray(0.0)
    z = _errors_to_a_bound(result)
    climate = result["covariate" if "covariate" in result.coords else "covariate_reference"]
    error = (result["trend_upper"] - result["trend_lower"]) / (2 * z)
    return ((error * (climate - result["covariate_centre"])) ** 2).fillna(0)


def _errors_to_a_bound(result: xr.Dataset) -> float:
    return ndtri((1 + recorded_options(result).get("confidence", 0.95)) / 2)


def _delta_error(result: xr.Dataset) -> xr.DataArray:
    def error(period: Floats, rate: Floats, scale: Floats, shape: Floats, n: Integers) -> Floats:
        return delta_error(scale, shape, n, period_hazard(rate, period), 1 / n, _LOWEST_SHAPE)

    terms = ("return_period", "rate", "scale", "shape", "n_exceedances")
    return xr.apply_ufunc(error, *(result[name].astype(float) for name in terms))


def errs_alike(result: xr.Dataset) -> bool:
    """Whether sites share a prior or a region, or their levels turn on which storms came when."""
    options = recorded_options(result)
    shares = options.get("method") == "design" or options.get("pool")
    return bool(shares or has_trend(result) or result.attrs.get("title") == RATIO_TITLE)


def lacks_error(result: xr.Dataset) -> xr.DataArray:
    """By period: a design fit without intervals, whose doubt the delta method would understate."""
    bounds = result.get("return_level_upper", result["return_level"] * np.nan)
    is_absent = bounds.isnull().all([dim for dim in bounds.dims if dim != "return_period"])
    return is_absent & (recorded_options(result).get("method") == "design")
