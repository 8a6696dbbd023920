"""A result's levels at other values of its covariate."""

import warnings
from typing import Any

import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.errors import InputError
from gpdgrid.core.option_checks import check_numbers
from gpdgrid.results.checks import far_values
from gpdgrid.results.curve import ClimateShift
from gpdgrid.results.duration_order import with_durations_in_order
from gpdgrid.results.info import CovariateInfo, ResultInfo
from gpdgrid.results.variables import BOUNDS, OF_A_CLIMATE


def climate_shift(result: xr.Dataset, covariate: Any) -> ClimateShift:
    """From the climate that the stored curve is for to these values of the covariate.

    `covariate` is a list, which becomes the dimension `covariate`, or a DataArray.
    """
    info = ResultInfo.of(result)
    if info.covariate is None or not {"trend", "covariate_centre"} <= set(result.data_vars):
        raise InputError(
            "Other values of a covariate need the whole result of a fit with covariate= "
            "(--covariate), before any interpolation."
        )
    if info.is_moved or info.is_filled:
        raise InputError("These levels have been moved or filled already. Pass the fit itself.")
    values = _labelled(covariate, info.covariate)
    _warn_of_far_values(values, info.covariate)
    reference = result["covariate_reference"]
    half_width: Any = 0.0
    if "trend_upper" in result:
        half_width = (result["trend_upper"] - result["trend_lower"]) / 2
    return ClimateShift(
        trend=result["trend"],
        change=values - reference.variable,
        trend_half_width=half_width,
        start=reference - result["covariate_centre"],
    )


def _moved_levels(levels: xr.DataArray, shift: ClimateShift) -> xr.DataArray:
    """Levels in the other climates. Durations differ in their trends, so they are ordered anew."""
    moved = with_durations_in_order(levels * shift.growth)
    return laid_out_like(levels, moved, shift)


def with_moved_curve(result: xr.Dataset, shift: ClimateShift) -> xr.Dataset:
    """`result` with the threshold and the scale of the other climates, and its levels untouched."""
    moved = {
        name: laid_out_like(result[name], result[name] * shift.growth, shift)
        for name in OF_A_CLIMATE
        if name in result.data_vars
    }
    return result.assign(moved)


def at_covariate(result: xr.Dataset, covariate: Any) -> xr.Dataset:
    """The result with its curve, its levels and their bounds along `covariate`."""
    if covariate is None:
        return result
    _refuse_absurd_values(result, covariate)
    shift = climate_shift(result, covariate)
    levels_before = result["return_level"]
    levels = _moved_levels(levels_before, shift)
    moved = {"return_level": levels}
    for name in BOUNDS:
        bound = levels * shift.bound_over_level(result[name] / levels_before)
        moved[name] = laid_out_like(result[name], bound, shift)
    return with_moved_curve(result, shift).assign(moved)


def laid_out_like(before: xr.DataArray, moved: xr.DataArray, shift: ClimateShift) -> xr.DataArray:
    """With the climates first, and then the dimensions and attributes that it had before."""
    climates = shift.change.dims[:1]
    moved = moved.transpose(*climates, *before.dims, ...)
    return moved.drop_attrs(deep=False).assign_attrs(before.attrs)


def _labelled(covariate: Any, about: CovariateInfo) -> xr.DataArray:
    """The values as a DataArray that also has them as its coordinate `covariate`."""
    if not isinstance(covariate, xr.DataArray):
        values = check_numbers("covariate", covariate, "numbers in its units, such as [0, 2]")
        if len(set(values)) < len(values):
            raise InputError(f"covariate holds a value twice: {covariate!r}.")
        attrs = {"long_name": about.name}
        if about.units is not None:
            attrs["units"] = about.units
        axis = xr.Variable("covariate", list(values), attrs)
        covariate = xr.DataArray(axis, {"covariate": axis})
    return covariate.reset_coords(drop=True).assign_coords(covariate=covariate.variable)


def _warn_of_far_values(covariate: xr.DataArray, about: CovariateInfo) -> None:
    far = far_values(covariate.values, about)
    if far.size:
        warnings.warn(
            f"{_outside(far[0], about)} Check its baseline; the trend may not hold that far.",
            stacklevel=4,
        )


def _refuse_absurd_values(result: xr.Dataset, covariate: Any) -> None:
    about = ResultInfo.of(result).covariate
    if about is None:
        return
    values = _labelled(covariate, about).values
    absurd = far_values(values, about, constants.ABSURD_COVARIATE_WIDTHS)
    if absurd.size:
        raise InputError(
            f"{_outside(absurd[0], about)} Give values of {about.name} itself, in the units and "
            "on the baseline that were fitted."
        )


def _outside(value: float, about: CovariateInfo) -> str:
    low, high = about.fitted_range
    return f"{about.name} = {value:g} lies far outside the fitted range, {low:.4g} to {high:.4g}."
