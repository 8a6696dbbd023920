"""The levels at a place: its cell's on a grid, and kriged on a network."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.interpolation.grid_points import levels_of_cells
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.point_faults import SWAPPED_HINT, Faults
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.captions import spell_place
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.comparison import as_levels, as_ratios
from gpdgrid.results.consistency import noting_inconsistency
from gpdgrid.results.layers import pick_variable
from gpdgrid.results.selection import select_periods
from gpdgrid.storage.stored_result import open_result

_DIMS_OF_PLAIN_ARRAYS = {0: [], 1: ["point"], 2: ["row", "column"]}


def levels_at(
    result: xr.Dataset | str | os.PathLike[str],
    lat: ArrayLike,
    lon: ArrayLike,
    *,
    covariate: ArrayLike | None = None,
    climatology: Any = None,
    max_distance: float | None = None,
    periods: float | Sequence[float] | None = None,
) -> xr.Dataset:
    """The levels and their bounds at places, by duration and period.

    One place that has none (outside the data, at sea, or with its coordinates swapped) raises an
    `InputError` that says why. Among several it gets NaN, with a warning.

    Parameters
    ----------
    result
        From `fit`, `interpolate` or `compare`, or its path.
    lat, lon
        In degrees. Numbers add no dimension, lists add `point`, and DataArrays keep theirs.
    covariate
        Values of the fit's covariate, in place of that of its last year.
    climatology, max_distance
        On a network, as for `interpolate`.
    periods
        Any return periods, in years; the result's own by default.

    Returns
    -------
    xarray.Dataset
        On a grid, all the variables of the cell that holds the point, and its centre as `cell_lat`
        and `cell_lon`. On a network, a kriged curve and its levels; and along `nearest`, the
        closest gauges with levels as `nearest_station`, with `nearest_distance` in km and
        `nearest_caution`.

    Examples
    --------
    >>> import gpdgrid
    >>> result = gpdgrid.fit(gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr)
    >>> place = gpdgrid.levels_at(result, 41.3, -118.6)
    >>> float(place.cell_lat), round(float(place.return_level.sel(return_period=100)))
    (41.0, 45)
    """
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")
    pick_variable(result)  # refuses a Dataset without levels
    asked_lat, asked_lon = _labelled_positions(lat, lon)
    flat_lat = asked_lat.values.ravel()
    flat_lon = asked_lon.values.ravel()
    levels = at_covariate(as_levels(with_coordinates(result)), covariate)
    sites = Places.of(levels)

    if sites.is_grid:
        if climatology is not None or max_distance is not None:
            raise InputError(
                "A grid gives its own cell; leave out the climatology and max_distance."
            )
        found, faults = levels_of_cells(sites, flat_lat, flat_lon)
        found = noting_inconsistency(select_periods(found, periods))
    else:
        # Kriging is slow to load, and a grid has no need of it.
        from gpdgrid.interpolation.network_points import kriged_levels
        from gpdgrid.interpolation.surfaces import load_levels

        network = noting_inconsistency(load_levels(levels))
        found, faults = kriged_levels(
            network, flat_lat, flat_lon, climatology, max_distance, periods
        )

    if faults is not None:
        _report(faults, flat_lat, flat_lon, is_only_place=asked_lat.ndim == 0)
    return as_ratios(_shaped_as_asked(found, asked_lat, asked_lon))


def _labelled_positions(lat: Any, lon: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """Latitudes and longitudes with the same dimensions, checked to be degrees."""
    try:
        lat, lon = _broadcast(lat, lon)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "lat and lon must be degrees: two numbers, or lists of one length."
        ) from None
    are_degrees = (abs(lat) <= 90).all() and (abs(lon) <= 360).all()
    if lat.size == 0 or not are_degrees:
        hint = SWAPPED_HINT if (abs(lat) > 90).any() else ""
        raise InputError(f"Latitudes must be -90 to 90, and longitudes -360 to 360.{hint}")
    return _freeing_lat_and_lon(lat), _freeing_lat_and_lon(lon)


def _broadcast(lat: Any, lon: Any) -> tuple[xr.DataArray, xr.DataArray]:
    if not (isinstance(lat, xr.DataArray) and isinstance(lon, xr.DataArray)):
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        dims = _DIMS_OF_PLAIN_ARRAYS[lat.ndim]
        lat = xr.DataArray(lat, dims=dims)
        lon = xr.DataArray(lon, dims=dims)
    lat, lon = xr.align(lat.astype(float), lon.astype(float), join="exact")
    return xr.broadcast(lat, lon)


def _freeing_lat_and_lon(array: xr.DataArray) -> xr.DataArray:
    """The answer needs those two names for its own coordinates, which may have two dimensions."""
    array = array.drop_vars(["lat", "lon"], errors="ignore")
    if array.ndim <= 1:
        return array
    return array.rename({dim: f"{dim}_index" for dim in array.dims if dim in ("lat", "lon")})


def _report(faults: Faults, lat: Floats, lon: Floats, is_only_place: bool) -> None:
    place = spell_place(lat[faults.first_point], lon[faults.first_point])
    message = f"No levels at {place}: {faults.reason}"
    if is_only_place:
        raise InputError(message)
    warnings.warn(f"{message} So for {faults.n_points:,} of {lat.size:,} points.", stacklevel=3)


def _shaped_as_asked(found: xr.Dataset, lat: xr.DataArray, lon: xr.DataArray) -> xr.Dataset:
    """Replace the flat dimension `point` by the dimensions and coordinates of `lat` and `lon`."""
    index = xr.Variable(lat.dims, np.arange(lat.size).reshape(lat.shape))
    coordinates = {**lat.coords, "lat": lat.variable, "lon": lon.variable}
    shaped = found.isel(point=index).assign_coords(coordinates)
    for array in shaped.data_vars.values():
        array.attrs.pop("grid_mapping", None)
    return shaped
