"""From a fitted curve, with no refit: `return_levels`, and its inverse `return_periods`."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core.errors import InputError
from gpdgrid.core.option_checks import check_periods
from gpdgrid.core.options import RETURN_PERIODS
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.climates import climate_shift, laid_out_like, with_moved_curve
from gpdgrid.results.consistency import warning_if_inconsistent
from gpdgrid.results.curve import Curve
from gpdgrid.results.curve_bounds import bounds_of_levels, errors_to_a_bound
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.labelled_curve import apply_curve
from gpdgrid.results.storm_values import labelled_values
from gpdgrid.results.variables import BOUNDS, CURVE_PARAMETERS, VARIABLES, period_coordinate


def return_levels(
    result: xr.Dataset, periods: ArrayLike = RETURN_PERIODS, *, covariate: ArrayLike | None = None
) -> xr.DataArray:
    """Return levels for any periods, in years, from `fit`, `interpolate` or `levels_at`.

    The level is u + σ ((period × rate)^ξ − 1) / ξ, in the data's units. It is NaN where the
    period is so short that the level would lie below the threshold u. After a fit with a
    covariate it is for the last year of the data; `covariate` gives it at other values instead,
    along a dimension of that name, and warns of those far outside the fitted range. It also warns
    if the result's stored levels disagree with its parameters.

    Examples
    --------
    >>> import gpdgrid
    >>> import xarray as xr
    >>> tail = xr.Dataset({"threshold": 30.0, "scale": 10.0, "shape": 0.1, "rate": 4.0})
    >>> gpdgrid.return_levels(tail, [0.25, 100]).values.round(1).tolist()
    [30.0, 112.1]
    """
    if not _has_curve(result):
        raise InputError(
            f"return_levels needs {CURVE_PARAMETERS}; pass it the whole Dataset that fit or "
            "interpolate returned."
        )
    levels = levels_of_curve(result, periods)
    if covariate is not None:
        shift = climate_shift(result, covariate)
        moved = levels_of_curve(with_moved_curve(result, shift), periods)
        levels = laid_out_like(levels, moved, shift)
    return warning_if_inconsistent(levels, result).rename("return_level")


def levels_of_curve(result: xr.Dataset, periods: ArrayLike) -> xr.DataArray:
    """The curve's levels, whatever the stored ones are, laid out as those are."""
    axis = period_coordinate(check_periods(periods))
    levels = apply_curve(Curve.level, result, xr.DataArray(axis, {"return_period": axis}))
    levels = levels.transpose(*ResultInfo.of(result).level_dims, ..., missing_dims="ignore")
    threshold = result["threshold"]
    levels.attrs = {**threshold.attrs, "long_name": VARIABLES["return_level"].long_name}
    if "grid_mapping" in threshold.encoding:
        levels.attrs["grid_mapping"] = threshold.encoding["grid_mapping"]
    return levels


def at_periods(result: xr.Dataset, levels: xr.DataArray) -> xr.Dataset:
    """The result at the periods of `levels`, which are from `levels_of_curve`, with their bounds.

    Stored bounds are kept as they are. Other variables are NaN at periods that were not stored.
    """
    periods = levels["return_period"].values
    moved = result.reindex(return_period=periods).assign(return_level=levels)
    if "return_level" not in result:
        return moved
    is_stored = moved["return_period"].isin(result["return_period"].values)
    bounds = bounds_of_levels(result, levels)
    for name, bound in bounds.items():
        moved[name] = bound.where(~is_stored, moved[name])
    if "return_level_std" in result and len(bounds) == len(BOUNDS):
        ratio = bounds["return_level_upper"] / bounds["return_level_lower"]
        error = levels * _log_of_positive(ratio) / (2 * errors_to_a_bound(ResultInfo.of(result)))
        moved["return_level_std"] = moved["return_level_std"].where(is_stored, error)
    return moved


def return_periods(
    result: xr.Dataset, values: ArrayLike, *, covariate: ArrayLike | None = None
) -> xr.DataArray:
    """How rare a storm is: the mean years between values as high. It inverts `return_levels`.

    The period is (1 + ξ (x − u) / σ)^(1/ξ) / rate. It is NaN below the threshold u, where the fit
    says only that the period is under 1 / rate, and infinite beyond the end of a bounded tail.

    Parameters
    ----------
    result
        From `fit`, `interpolate` or `levels_at`. If it has levels but no curve, periods are
        interpolated between those that it holds, and are NaN outside them.
    values
        In the units of the levels: a number; a list, which adds the dimension `value`; or an
        array, such as a map of one storm, which broadcasts against the sites. With durations they
        are true sliding totals, so multiply a total of whole steps by its `window_factor`.
    covariate
        The climates in which to ask; by default that of the last year.

    Examples
    --------
    >>> import gpdgrid
    >>> import xarray as xr
    >>> tail = xr.Dataset({"threshold": 30.0, "scale": 10.0, "shape": -0.1, "rate": 4.0})
    >>> gpdgrid.return_periods(tail, [20, 30, 80, 140]).values.round(2).tolist()
    [nan, 0.25, 256.0, inf]
    """
    has_curve = _has_curve(result)
    if not (has_curve or (isinstance(result, xr.Dataset) and "return_level" in result)):
        raise InputError("return_periods needs the Dataset that fit or interpolate returned.")
    like = result["threshold" if has_curve else "return_level"]
    shift = None if covariate is None else climate_shift(result, covariate)
    depths = labelled_values(values, like, like if shift is None else shift.change)
    if has_curve:
        curves = result if shift is None else with_moved_curve(result, shift)
        periods = apply_curve(Curve.period, curves, depths).transpose(..., *like.dims)
        periods = warning_if_inconsistent(periods, result)
    else:
        periods = periods_between(like, depths)
    periods.attrs = {"long_name": "mean years between values as high", "units": "year"}
    description = ResultInfo.of(like).description
    if description:
        periods.attrs["description"] = description
    periods.attrs |= grid_mapping_attribute(like)
    return periods.rename("recurrence_interval")


def periods_between(levels: xr.DataArray, depths: xr.DataArray) -> xr.DataArray:
    """The periods of `depths`, interpolated linearly in the logarithms of level and period.

    They are NaN outside the periods that `levels` has.
    """
    if levels.sizes.get("return_period", 1) < 2:
        raise InputError("These levels have no tail, and too few return periods to interpolate.")
    log_levels = _log_of_positive(levels.sortby("return_period"))
    log_periods = xr.DataArray(np.log(log_levels["return_period"].values), dims="segment")
    log_levels = log_levels.drop_vars("return_period").rename(return_period="segment")

    starts = {"segment": slice(None, -1)}
    ends = {"segment": slice(1, None)}
    level_rise = log_levels[ends] - log_levels[starts]
    period_rise = log_periods[ends] - log_periods[starts]
    share = (_log_of_positive(depths) - log_levels[starts]) / level_rise.where(level_rise > 0)
    is_on_segment = (share >= 0) & (share <= 1)
    on_segments = (log_periods[starts] + share * period_rise).where(is_on_segment)
    # Filling with infinity avoids a warning for depths that lie on no segment.
    shortest = on_segments.fillna(np.inf).min("segment")
    return xr.apply_ufunc(np.exp, shortest.where(np.isfinite(shortest)), dask="allowed")


def _log_of_positive(values: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(np.log, values.where(values > 0), dask="allowed")


def _has_curve(result: object) -> bool:
    return isinstance(result, xr.Dataset) and ResultInfo.of(result).has_curve
