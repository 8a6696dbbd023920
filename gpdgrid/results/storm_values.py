"""The depths whose rarity a user asks for, lined up with a result's sites."""

from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import parse_units
from gpdgrid.results.cf import units_of
from gpdgrid.results.info import ResultInfo

_NAMES_OF_MAP_AXES = {"latitude", "longitude", "lat", "lon", "x", "y"}


def labelled_values(values: Any, like: xr.DataArray, climates: xr.DataArray) -> xr.DataArray:
    """`values` as floats that broadcast against `like`, a variable of the result.

    `climates` has the coordinate `covariate` that the answer will have, if any.
    """
    sites = like.isel(return_period=0, drop=True, missing_dims="ignore")
    if not isinstance(values, xr.DataArray):
        return _from_plain_numbers(values, sites)
    _check_units(units_of(values), units_of(like))
    values = _along_durations(values, sites)

    # These coordinates of the values would hide the result's, or pass one climate off for another.
    hiding = [name for name in values.coords if name in sites.coords and name not in values.indexes]
    values = values.drop_vars(hiding)
    asked = climates.coords.get("covariate", np.nan)
    if "covariate" in values.coords and not np.array_equal(values["covariate"], asked):
        values = values.rename(covariate="covariate_of_value")
    _check_sites(values, sites)
    return values.astype(float)


def _from_plain_numbers(values: Any, sites: xr.DataArray) -> xr.DataArray:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"values must be numbers, in the units of the levels; got {values!r}.")
    # A list is never taken for a map, even if it is as long as there are sites.
    is_map = isinstance(values, np.ndarray) and array.shape == sites.shape[-array.ndim :]
    if array.ndim == 0 or is_map:
        last_dims = sites.dims[sites.ndim - array.ndim :]
        return xr.DataArray(array.astype(float), dims=last_dims)
    if array.ndim > 1:
        raise InputError(f"values has the shape {array.shape}, and the sites {sites.shape}.")
    return xr.DataArray(array.astype(float), {"value": array})


def _along_durations(values: xr.DataArray, sites: xr.DataArray) -> xr.DataArray:
    """Values that are labelled with one duration say nothing of the others."""
    is_of_one_duration = "duration" in values.coords and "duration" not in values.dims
    if not (is_of_one_duration and ResultInfo.of(sites).has_durations):
        return values
    values = values.expand_dims("duration").reindex(duration=np.atleast_1d(sites["duration"]))
    return values if "duration" in sites.dims else values.squeeze("duration")


def _check_units(of_values: str, of_levels: str) -> None:
    def meaning(text: str) -> object:
        units = parse_units(text)
        return text if units is None else (units.factor(), units.seconds)

    if of_values and of_levels and meaning(of_values) != meaning(of_levels):
        raise InputError(
            f"The values are in {of_values} and the levels in {of_levels}. Convert them."
        )


def _check_sites(values: xr.DataArray, sites: xr.DataArray) -> None:
    try:
        xr.align(values, sites, join="exact")
    except ValueError:
        raise InputError(
            "The values and the result differ in their sites or durations. Select or interpolate "
            "the values first, as values.reindex_like(result) does."
        ) from None
    site_dims = set(sites.dims) - {"duration"}
    other_map_axes = (set(values.dims) - site_dims) & _NAMES_OF_MAP_AXES
    if site_dims and values.ndim > 1 and other_map_axes:
        raise InputError(f"The values lie along {values.dims}; rename those to {sites.dims}.")
