"""Levels at other values of the covariate, and which trends stand out from noise."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import check_numbers
from gpdgrid.estimators.across_durations import with_durations_in_order
from gpdgrid.results.captions import OF_A_CLIMATE, has_trend
from gpdgrid.results.variables import LEVELS

FALSE_DISCOVERY_RATE = 0.05


def widened(ratio: Any, added: Any) -> Any:
    """A bound's ratio to its level, with `added` to the square of its logarithm."""
    log_ratio = np.log(np.maximum(ratio, 1e-300))
    moved = np.exp(np.sign(log_ratio) * np.sqrt(np.maximum(log_ratio**2 + added, 0)))
    return np.where(ratio > 0, moved, ratio)  # a delta interval can reach below zero


def covariate_change(result: xr.Dataset, covariate: Any) -> xr.DataArray:
    """From the value that the stored tail is for, to these."""
    if not (has_trend(result) and {"trend", "covariate_centre"} <= set(result.data_vars)):
        raise InputError(
            "Other values of a covariate need the whole result of a fit with covariate= "
            "(--covariate), before any interpolation."
        )
    if "covariate" in result.coords or "filled" in result:
        raise InputError("These levels have been moved or filled already. Pass the fit itself.")
    about = result["reference_year"].attrs
    if not isinstance(covariate, xr.DataArray):
        values = check_numbers("covariate", covariate, "numbers in its units, such as [0, 2]")
        if len(set(values)) < len(values):
            raise InputError(f"covariate holds a value twice: {covariate!r}.")
        units = {"units": about["covariate_units"]} if "covariate_units" in about else {}
        axis = xr.Variable("covariate", list(values), {"long_name": about["covariate"], **units})
        covariate = xr.DataArray(axis, {"covariate": axis})
    covariate = covariate.reset_coords(drop=True).assign_coords(covariate=covariate.variable)
    low, high = about["covariate_range"]
    given = covariate.values.ravel()
    if (far := given[(given < 2 * low - high) | (given > 2 * high - low)]).size:
        warnings.warn(
            f"{about['covariate']} = {far[0]:g} lies far outside the fitted range, {low:.4g} to "
            f"{high:.4g}. Check its baseline; the trend may not hold that far.",
            stacklevel=3,
        )
    return covariate - result["covariate_reference"].variable


def moved_levels(levels: xr.DataArray, result: xr.Dataset, change: xr.DataArray) -> xr.DataArray:
    moved = with_durations_in_order(levels * np.exp(result["trend"] * change))
    return moved.transpose(*change.dims[:1], *levels.dims, ...).assign_attrs(levels.attrs)


def at_covariate(result: xr.Dataset, covariate: Any) -> xr.Dataset:
    """The result with its tail, its levels and their bounds along `covariate`."""
    if covariate is None:
        return result
    change, own = covariate_change(result, covariate), result["return_level"]
    levels = moved_levels(own, result, change)
    # The trend's error counts with the distance from the mean of the site's years.
    distance = result["covariate_reference"] - result["covariate_centre"]
    half_width = (result["trend_upper"] - result["trend_lower"]) / 2
    added = half_width**2 * ((distance + change) ** 2 - distance**2)
    moved = {"return_level": levels}
    for name in LEVELS[1:]:
        ratio = xr.apply_ufunc(
            widened, result[name] / own, added, dask="parallelized", output_dtypes=[float]
        )
        moved[name] = (levels * ratio).drop_attrs(deep=False).assign_attrs(result[name].attrs)
    growth = np.exp(result["trend"] * change)
    for name in (name for name in OF_A_CLIMATE if name in result.data_vars):
        term = (result[name] * growth).transpose(*change.dims[:1], *result[name].dims, ...)
        moved[name] = term.drop_attrs(deep=False).assign_attrs(result[name].attrs)
    return result.assign(moved)


def stands_out(
    result: xr.Dataset | xr.DataArray, rate: float = FALSE_DISCOVERY_RATE
) -> xr.DataArray:
    """Where the trend is not zero, by Benjamini and Hochberg's rule over all the p-values."""
    p_value = result["trend_p_value"].compute()
    ordered = np.sort(p_value.values[np.isfinite(p_value.values)])
    passed = ordered[ordered <= rate * np.arange(1, ordered.size + 1) / max(ordered.size, 1)]
    return p_value <= passed.max(initial=-1)
