"""How uncertain each site's log level is, downwards and upwards."""

import numpy as np
import xarray as xr

from gpdgrid.results.curve_bounds import delta_log_variance, errors_to_a_bound
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import BOUNDS


def log_errors(result: xr.Dataset, info: ResultInfo) -> tuple[xr.DataArray, xr.DataArray]:
    """The standard errors of log level below it and above it: from the interval, or the curve.

    A site with neither counts as the least certain of the others; if no site has either, all are
    taken as exact, and the variogram's nugget stands for their error.
    """
    level = result["return_level"].astype(float)
    below = xr.full_like(level, np.nan)
    above = xr.full_like(level, np.nan)
    with np.errstate(all="ignore"):
        if set(BOUNDS) <= set(result):
            below, above = _from_interval(result, info, level)
        if info.has_curve and (below.isnull() & level.notnull()).any():
            from_curve = delta_log_variance(result, info, result["return_period"]) ** 0.5
            below = below.fillna(from_curve)
            above = above.fillna(from_curve)
    return _without_gaps(below, level, info), _without_gaps(above, level, info)


def has_known_errors(result: xr.Dataset, info: ResultInfo) -> bool:
    """Without intervals, the delta method stands in for those of the paper's method alone."""
    if info.method == "paper" and not info.is_comparison:
        return True
    return "return_level_upper" in result and bool(result["return_level_upper"].notnull().any())


def _from_interval(
    result: xr.Dataset, info: ResultInfo, level: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    lower = result["return_level_lower"]
    upper = result["return_level_upper"]
    # An interval that is symmetric in levels is lopsided in logs, and may reach zero. A bootstrap's
    # need not hold its level.
    is_plain = (lower <= 0) | (lower > level) | (upper < level)
    is_plain |= info.options.get("interval") == "delta"
    plain_distance = (upper - lower) / (2 * level)
    down = xr.where(is_plain, plain_distance, np.log(level / lower))
    up = xr.where(is_plain, plain_distance, np.log(upper / level))
    is_known = np.isfinite(down + up)
    n_errors = errors_to_a_bound(info)
    return down.where(is_known) / n_errors, up.where(is_known) / n_errors


def _without_gaps(error: xr.DataArray, level: xr.DataArray, info: ResultInfo) -> xr.DataArray:
    error = error.where(np.isfinite(error) & level.notnull())
    site_dims = [dim for dim in level.dims if dim not in info.level_dims]
    largest = error.fillna(0).max(site_dims)
    return error.fillna(largest).transpose(*level.dims)
