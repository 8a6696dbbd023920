"""A result's bounds at any period, from its curve and its stored bounds. See `curve_errors`."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.curve_errors import (
    LOWER,
    UPPER,
    Margin,
    Side,
    StoredBound,
    bound_at,
    widened_to_rise,
)
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.labelled_curve import apply_curve, curve_parameters
from gpdgrid.results.variables import BOUNDS

SIDE_OF_BOUND = dict(zip(BOUNDS, (LOWER, UPPER), strict=True))

# The delta method has no finite error at a shape of −0.5, so lower shapes borrow that of this one.
_LOWEST_SHAPE = -0.45
# Where stored bounds cannot tell, a shape is taken to be no surer than this. It is about how much
# the shapes of rain differ between climates. Judgement.
_LEAST_PRESUMED_SHAPE_ERROR = 0.1
_SHORT_PERIOD = 2.0  # years; the shape adds little to the error of this level


def errors_to_a_bound(info: ResultInfo) -> float:
    """The standard errors from an estimate to either of its bounds: 1.96 at 95% confidence."""
    return float(ndtri((1 + info.confidence) / 2))


def bounds_of_levels(result: xr.Dataset, levels: xr.DataArray) -> dict[str, xr.DataArray]:
    """The bounds of `levels`, which are the curve's. They are lazy if `result` is."""
    info = ResultInfo.of(result)
    stored = result.sortby("return_period").rename(return_period="stored_period")
    of_sites = [*curve_parameters(result), *_presumed_margin(result, info)]
    has_durations = info.has_durations and "duration" in levels.dims
    within_a_site = ["duration"] if has_durations else []
    settings = {
        "periods": levels["return_period"].values.astype(float),
        "stored_periods": stored["stored_period"].values.astype(float),
        "hours": levels["duration"].values if has_durations else None,
    }
    core_dims = [
        [*within_a_site, "return_period"],
        *[[*within_a_site, "stored_period"]] * 2,
        *[within_a_site] * len(of_sites),
    ]

    bounds = {}
    for name, side in SIDE_OF_BOUND.items():
        if name not in result:
            continue
        arrays = [levels, stored["return_level"], stored[name], *of_sites]
        pairs = zip(core_dims, arrays, strict=True)
        found = xr.apply_ufunc(
            _bound_of_block,
            *[_whole_along(dims, levels, array) for dims, array in pairs],
            input_core_dims=core_dims,
            output_core_dims=core_dims[:1],
            kwargs={"side": side, **settings},
            dask="parallelized",
            output_dtypes=[float],
        )
        bounds[name] = levels.copy(data=found.transpose(*levels.dims).data)
        bounds[name].attrs = dict(result[name].attrs)
    return bounds


def delta_log_variance(result: xr.Dataset, info: ResultInfo, period: xr.DataArray) -> xr.DataArray:
    """The variance of log level that a maximum-likelihood fit would have, with its trend's."""
    count = _exceedances(result)

    def relative_variance(curve: Curve, period: Floats) -> Floats:
        # That of one exceedance. The log of a Poisson count then has a variance of 1.
        one = np.ones(1)
        with np.errstate(all="ignore"):
            return (
                curve.standard_error(period, one, one, _LOWEST_SHAPE) / curve.level(period)
            ) ** 2

    return apply_curve(relative_variance, result, period) / count + _trend_variance(result, info)


def _exceedances(result: xr.Dataset) -> xr.DataArray:
    if "n_exceedances" not in result:
        return xr.DataArray(np.nan)
    return result["n_exceedances"].where(result["n_exceedances"] > 0)


def _trend_variance(result: xr.Dataset, info: ResultInfo) -> xr.DataArray:
    """What a trend's error adds to the variance of every log level."""
    if not (info.has_trend and {"trend_lower", "trend_upper", "covariate_centre"} <= set(result)):
        return xr.DataArray(0.0)
    climate = result["covariate"] if info.is_moved else result["covariate_reference"]
    distance_from_centre = climate - result["covariate_centre"]
    trend_error = (result["trend_upper"] - result["trend_lower"]) / (2 * errors_to_a_bound(info))
    return ((trend_error * distance_from_centre) ** 2).fillna(0)


def _presumed_margin(result: xr.Dataset, info: ResultInfo) -> list[xr.DataArray]:
    """A cautious offset and shift of the shape, from the size of the sample if that is known."""
    scale_error = delta_log_variance(result, info, xr.DataArray(_SHORT_PERIOD)) ** 0.5
    shape_error = (1 + result["shape"]) / _exceedances(result) ** 0.5
    shape_error = shape_error.fillna(0).clip(min=_LEAST_PRESUMED_SHAPE_ERROR)
    return [errors_to_a_bound(info) * error for error in (scale_error, shape_error)]


def _whole_along(dims: list[str], levels: xr.DataArray, array: xr.DataArray) -> xr.Variable:
    """The values, with each of `dims` in one chunk."""
    lacking = {dim: levels.sizes[dim] for dim in dims if dim not in array.dims}
    variable = array.variable.set_dims({**array.sizes, **lacking})
    return variable.chunk(dict.fromkeys(dims, -1)) if variable.chunks else variable


def _bound_of_block(
    level: Floats,
    stored_level: Floats,
    stored_bound: Floats,
    *of_sites: Any,
    side: Side,
    periods: Floats,
    stored_periods: Floats,
    hours: Floats | None,
) -> Floats:
    """Periods are on the last axis, and any durations on the one before."""
    columns = [np.asarray(array, float)[..., None] for array in of_sites]
    threshold, scale, shape, rate, offset, shape_shift = columns
    curve = Curve(threshold, scale, shape, rate)
    stored = StoredBound(stored_periods, stored_level.astype(float), stored_bound.astype(float))
    with np.errstate(all="ignore"):
        bound = bound_at(curve, periods, level, stored, Margin(side, offset, shape_shift))
    return bound if hours is None else widened_to_rise(bound, side, hours, axis=-2)
