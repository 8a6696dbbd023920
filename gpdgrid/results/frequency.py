"""From a fitted tail, with no refit: `return_levels`, and its inverse `return_periods`."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import RETURN_PERIODS, check_periods
from gpdgrid.core.units import parse_units
from gpdgrid.estimators.across_durations import in_order, with_durations_in_order
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.levels import period_hazard, return_level, return_period
from gpdgrid.results.captions import has_durations, units_of
from gpdgrid.results.climates import covariate_change, moved_levels
from gpdgrid.results.variables import VARIABLES, period_coordinate

_TAIL = ("threshold", "scale", "shape", "rate")
_LONGEST_LOG_PERIOD = 40.0


def return_levels(
    result: xr.Dataset, periods: ArrayLike = RETURN_PERIODS, *, covariate: ArrayLike | None = None
) -> xr.DataArray:
    """Return levels for any periods, in years, from the result of `fit`, with no refit.

    The level is u + σ ((period × rate)^ξ − 1) / ξ, in the data's units. It is NaN where the
    period is so short that the level would lie below the threshold u. After a fit with a
    covariate it is for the last year of the data; `covariate` gives it at other values instead,
    along a dimension of that name, and warns of those far outside the fitted range.

    Examples
    --------
    >>> import gpdgrid
    >>> import xarray as xr
    >>> tail = xr.Dataset({"threshold": 30.0, "scale": 10.0, "shape": 0.1, "rate": 4.0})
    >>> gpdgrid.return_levels(tail, [0.25, 100]).values.round(1).tolist()
    [30.0, 112.1]
    """
    if not _has_tail(result):
        raise InputError(f"return_levels needs {_TAIL}; pass it the Dataset that fit returned.")
    axis = period_coordinate(check_periods(periods))
    sites = result[list(_TAIL)].drop_vars("return_period", errors="ignore")
    levels = xr.apply_ufunc(
        lambda period, u, scale, shape, rate: return_level(
            u, scale, shape, period_hazard(rate, period)
        ),
        xr.DataArray(axis, {"return_period": axis}),
        *(sites[name] for name in _TAIL),
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs="drop_conflicts",
    )
    levels = with_durations_in_order(levels).transpose("covariate", ..., missing_dims="ignore")
    if covariate is not None:
        levels = moved_levels(levels, result, covariate_change(result, covariate))
    levels.attrs = {**result["threshold"].attrs, "long_name": VARIABLES["return_level"].long_name}
    if mapping := result["threshold"].encoding.get("grid_mapping"):
        levels.attrs["grid_mapping"] = mapping
    return levels.rename("return_level")


def return_periods(
    result: xr.Dataset, values: ArrayLike, *, covariate: ArrayLike | None = None
) -> xr.DataArray:
    """How rare a storm is: the mean years between values as high. It inverts `return_levels`.

    The period is (1 + ξ (x − u) / σ)^(1/ξ) / rate. It is NaN below the threshold u, where the fit
    says only that the period is under 1 / rate, and infinite beyond the end of a bounded tail.

    Parameters
    ----------
    result
        From `fit`. Kriged levels have no tail, so their periods are interpolated between those
        that they hold, and are NaN outside them.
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
    if not (_has_tail(result) or (isinstance(result, xr.Dataset) and "return_level" in result)):
        raise InputError("return_periods needs the Dataset that fit or interpolate returned.")
    like = result["threshold" if _has_tail(result) else "return_level"]
    change = None if covariate is None else covariate_change(result, covariate)
    depths = _labelled(values, like, change)
    if not _has_tail(result):
        periods = periods_between(like, depths)
    else:
        sites = result[list(_TAIL)].drop_vars("return_period", errors="ignore")
        growth = 1 if change is None else np.exp(result["trend"] * change)
        terms = [
            sites["threshold"] * growth,
            sites["scale"] * growth,
            sites["shape"],
            sites["rate"],
        ]
        core = ["duration"] if has_durations(sites) and "duration" in sites.dims else []
        arrays = [
            a.chunk(dict.fromkeys(core, -1)) if a.chunks else a
            for a in xr.broadcast(depths, *terms)
        ]
        periods = xr.apply_ufunc(
            _invert,
            *arrays,
            input_core_dims=[core] * 5,
            output_core_dims=[core],
            kwargs={"hours": sites["duration"].values if core else None},
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs="drop_conflicts",
        ).transpose(..., *like.dims)
    kept = {key: like.attrs[key] for key in ("description", "grid_mapping") if key in like.attrs}
    periods.attrs = {"long_name": "mean years between values as high", "units": "year", **kept}
    return periods.rename("recurrence_interval")


def periods_between(levels: xr.DataArray, depths: xr.DataArray) -> xr.DataArray:
    """Linear in the logarithms of both; NaN outside the periods that `levels` has."""
    if levels.sizes.get("return_period", 1) < 2:
        raise InputError("These levels have no tail, and too few return periods to interpolate.")
    known: Any = np.log(levels.where(levels > 0).sortby("return_period"))
    periods = xr.DataArray(np.log(known["return_period"].values), dims="known")
    known = known.drop_vars("return_period").rename(return_period="known")
    low, high, first, last = (
        array.isel(known=part) for array in (known, periods) for part in (slice(-1), slice(1, None))
    )
    share = (np.log(depths.where(depths > 0)) - low) / (high - low).where(high > low)
    inside = (first + share * (last - first)).where((share >= 0) & (share <= 1))
    least = inside.fillna(np.inf).min("known")
    return xr.apply_ufunc(np.exp, least.where(np.isfinite(least)), dask="allowed")


def _has_tail(result: object) -> bool:
    return isinstance(result, xr.Dataset) and set(_TAIL) <= set(result.variables)


def _labelled(values: Any, like: xr.DataArray, change: xr.DataArray | None) -> xr.DataArray:
    sites = like.isel(return_period=0, drop=True, missing_dims="ignore")
    if not isinstance(values, xr.DataArray):
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            raise InputError(f"values must be numbers, in the units of the levels; got {values!r}.")
        if not array.ndim or (array is values and array.shape == sites.shape[-array.ndim :]):
            return xr.DataArray(array * 1.0, dims=sites.dims[sites.ndim - array.ndim :])
        if array.ndim > 1:
            raise InputError(f"values has the shape {array.shape}, and the sites {sites.shape}.")
        return xr.DataArray(array * 1.0, {"value": array})
    _check_units(units_of(values), units_of(like))
    # Those of the values would hide the result's, or pass one climate off for another.
    own = [name for name in values.coords if name in sites.coords and name not in values.indexes]
    if has_durations(sites) and "duration" in values.coords and "duration" not in values.dims:
        values, own = values.expand_dims("duration"), [name for name in own if name != "duration"]
        values = values.reindex(duration=np.atleast_1d(sites["duration"]))
        values = values if "duration" in sites.dims else values.squeeze("duration")
    values = values.drop_vars(own)
    asked = (like if change is None else change).coords.get("covariate", np.nan)
    if "covariate" in values.coords and not np.array_equal(values["covariate"], asked):
        values = values.rename(covariate="covariate_of_value")
    try:
        xr.align(values, sites, join="exact")
    except ValueError:
        raise InputError(
            "The values and the result differ in their sites or durations. Select or interpolate "
            "the values first, as values.reindex_like(result) does."
        ) from None
    places = {name for name in sites.dims if name != "duration"}
    if (
        places
        and values.ndim > 1
        and {"latitude", "longitude", "lat", "lon", "x", "y"} & {*values.dims} - places
    ):
        raise InputError(f"The values lie along {values.dims}; rename those to {sites.dims}.")
    return values.astype(float)


def _check_units(*stated: str) -> None:
    meanings = {(u.factor(), u.seconds) if (u := parse_units(text)) else text for text in stated}
    if all(stated) and len(meanings) > 1:
        raise InputError("The values are in {} and the levels in {}. Convert them.".format(*stated))


def _invert(values: Floats, *tail: Floats, hours: Floats | None) -> Floats:
    periods = return_period(values, *tail)
    if hours is None:
        return periods

    def level(k: int, rows: Any, log_period: Floats) -> Floats:
        u, scale, shape, rate = (term[rows] for term in tail)
        hazard = period_hazard(rate, np.exp(log_period)[..., None])
        return in_order(return_level(u, scale, shape, hazard), hours)[..., k]

    # Where `in_order` holds a level to those of other durations, search for the period.
    sizes = values.shape
    values, periods = (array.reshape(-1, hours.size) for array in (values, periods))
    tail = tuple(term.reshape(-1, hours.size) for term in tail)
    for k in range(hours.size):
        u, scale, xi, rate = (term[:, k] for term in tail)
        guess = np.clip(np.log(periods[:, k]), 1e-12 - np.log(rate), _LONGEST_LOG_PERIOD)
        own = return_level(u, scale, xi, guess + np.log(rate))
        rows = np.flatnonzero(np.abs(level(k, slice(None), guess) - own) > 1e-9 * np.abs(own))
        low, high = 1e-12 - np.log(rate[rows]), np.full(rows.size, _LONGEST_LOG_PERIOD)
        for _ in range(50 * bool(rows.size)):
            is_short = level(k, rows, middle := (low + high) / 2) < values[rows, k]
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        periods[rows, k] = np.where(high < _LONGEST_LOG_PERIOD, np.exp(high), np.inf)
    return periods.reshape(sizes)
