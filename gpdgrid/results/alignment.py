"""Lining up two results, so that each level meets the one that it can be compared with."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.cf import units_of
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.selection import with_period_axis

_SAME_PLACE_KM = 10.0
_SAME_LONGITUDE_DEGREES = 1e-4
_OF_ONE_FITS_CLIMATE = (
    "reference_year",
    "covariate_reference",
    "covariate_series",
    "covariate_year",
)


def check_results(*results: object) -> None:
    """Refuse anything that holds no levels."""
    for result in results:
        if not (isinstance(result, xr.Dataset) and "return_level" in result):
            raise InputError("compare takes two results of fit or of interpolate, as Datasets.")


def check_comparable(first: xr.Dataset, second: xr.Dataset) -> None:
    """Refuse two results whose levels are not of one kind."""
    second_facts = _facts(second)
    for name, ours in _facts(first).items():
        theirs = second_facts[name]
        if ours != theirs:
            raise InputError(f"The results differ in {name}: {ours} and {theirs}. Make them alike.")


def _facts(result: xr.Dataset) -> dict[str, Any]:
    info = ResultInfo.of(result)
    levels = _without_lone_climate(with_period_axis(result))["return_level"]
    return {
        "units": units_of(levels),
        "confidence": info.confidence,
        "having durations": info.has_durations,
        "window_correction": info.options.get("window_correction"),
        "the time step in hours": None if info.has_durations else info.step_hours,
        "dimensions": sorted(map(str, levels.dims)),
    }


def aligned(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both results at the sites, periods, durations and climates that they have in common."""
    first = _with_level_axes(first)
    second = _with_level_axes(second)
    first_climates = np.ravel(first.coords.get("covariate", []))
    second_climates = np.ravel(second.coords.get("covariate", []))
    has_lone_climate = 1 in (first_climates.size, second_climates.size)
    if has_lone_climate and not np.array_equal(first_climates, second_climates):
        # One climate is compared with another, and the description names the two.
        first = _without_lone_climate(first)
        second = _without_lone_climate(second)
    second = _with_longitudes_of(first, second)
    try:
        common_first, common_second = xr.align(first, second, join="inner")
    except ValueError as error:
        raise InputError(
            f"The results have other sites ({error}). Interpolate both alike."
        ) from error

    for dim, size in common_first["return_level"].sizes.items():
        most = max(first.sizes[dim], second.sizes[dim])
        if size == 0:
            raise InputError(
                f"The results have no `{dim}` in common. Fit or interpolate both alike."
            )
        if size < most:
            warnings.warn(f"Only {size} of {most} along `{dim}` are in both results.", stacklevel=3)
    _check_same_places(common_first, common_second)
    return common_first, common_second


def _with_level_axes(result: xr.Dataset) -> xr.Dataset:
    result = with_period_axis(result).drop_vars(_OF_ONE_FITS_CLIMATE, errors="ignore")
    if ResultInfo.of(result).has_durations and "duration" not in result.dims:
        return result.expand_dims("duration")
    return result


def _without_lone_climate(result: xr.Dataset) -> xr.Dataset:
    if "covariate" not in result.coords or result["covariate"].size > 1:
        return result
    return result.isel(covariate=0, missing_dims="ignore").drop_vars("covariate")


def _with_longitudes_of(model: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """One grid may count its longitudes from −180, and the other from 0."""
    names = find_lat_lon(result)
    if names is None:
        return result
    name = names[1]
    if name not in model.indexes or name not in result.indexes:
        return result
    own = result[name].values
    theirs = model[name].values
    degrees_apart = np.abs((own[:, None] - theirs + 180.0) % 360 - 180)  # (own, theirs)
    is_same = degrees_apart < _SAME_LONGITUDE_DEGREES
    is_same[np.isin(own, theirs)] = False  # these match as they are
    matched = np.where(is_same.any(axis=1), theirs[is_same.argmax(axis=1)], own)
    return result.assign_coords({name: (name, matched, result[name].attrs)})


def _check_same_places(first: xr.Dataset, second: xr.Dataset) -> None:
    ours = _positions(first)
    theirs = _positions(second)
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return
    if (np.linalg.norm(ours - theirs, axis=-1) > _SAME_PLACE_KM).any():
        raise InputError("Sites of one name lie apart in the two results. Check, or drop them.")


def _positions(result: xr.Dataset) -> Floats | None:
    names = find_lat_lon(result)
    if names is None:
        return None
    lat, lon = xr.broadcast(result[names[0]], result[names[1]])
    return to_cartesian(lat, lon)
