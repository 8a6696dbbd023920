"""The levels at a place: its cell's on a grid, and kriged on a network."""

import os
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gpdgrid.core.errors import InputError
from gpdgrid.geo import basemap
from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping, to_cartesian
from gpdgrid.geo.georeference import with_coordinates, wrap
from gpdgrid.geo.placement import cells_at
from gpdgrid.interpolation.places import Places, default_reach, is_on_land
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.captions import flag_meanings, pick_variable, spell_place
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.comparison import as_levels, as_ratios, is_comparison
from gpdgrid.results.status import MEANINGS
from gpdgrid.storage.stored_result import open_result

_NEAREST = 3  # gauges to name
_ASHORE_KM = 3.0  # the coastline is no finer than this
_SWAPPED = " Are latitude and longitude swapped? Latitude comes first."


def levels_at(
    result: xr.Dataset | str | os.PathLike[str],
    lat: ArrayLike,
    lon: ArrayLike,
    *,
    covariate: ArrayLike | None = None,
    climatology: Any = None,
    max_distance: float | None = None,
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

    Returns
    -------
    xarray.Dataset
        On a grid, all the variables of the cell that holds the point, and its centre as `cell_lat`
        and `cell_lon`. On a network, kriged levels; and along `nearest`, the closest gauges with
        levels as `nearest_station`, with `nearest_distance` in km and `nearest_caution`.

    Examples
    --------
    >>> import gpdgrid
    >>> result = gpdgrid.fit(gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr)
    >>> place = gpdgrid.levels_at(result, 41.3, -118.6)
    >>> float(place.cell_lat), round(float(place.return_level.sel(return_period=100)))
    (41.0, 45)
    """
    result = open_result(result) if isinstance(result, str | os.PathLike) else result
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")
    pick_variable(result)
    asked = _points(lat, lon)
    y, x = (array.values.ravel() for array in asked)
    sites = Places.of(at_covariate(as_levels(with_coordinates(result)), covariate))
    if not sites.is_grid:
        found, faults = _kriged(sites, y, x, climatology, max_distance)
    elif climatology is None and max_distance is None:
        found, faults = _from_cells(sites, y, x)
    else:
        raise InputError("A grid gives its own cell; leave out the climatology and max_distance.")
    if faults:
        first = min(faults)
        message = f"No levels at {spell_place(y[first], x[first])}: {faults[first]}"
        if not asked[0].ndim:
            raise InputError(message)
        warnings.warn(f"{message} So for {len(faults):,} of {y.size:,} points.", stacklevel=2)
    index = xr.Variable(asked[0].dims, np.arange(y.size).reshape(asked[0].shape))
    found = found.isel(point=index).assign_coords(
        {**asked[0].coords, "lat": asked[0].variable, "lon": asked[1].variable}
    )
    for array in found.data_vars.values():
        array.attrs.pop("grid_mapping", None)
    return as_ratios(found) if is_comparison(result) else found


def _points(lat: Any, lon: Any) -> tuple[xr.DataArray, xr.DataArray]:
    try:
        if not (isinstance(lat, xr.DataArray) and isinstance(lon, xr.DataArray)):
            plain = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
            dims = {0: [], 1: ["point"], 2: ["row", "column"]}[plain[0].ndim]
            lat, lon = (xr.DataArray(values, dims=dims) for values in plain)
        lat, lon = xr.broadcast(*xr.align(lat.astype(float), lon.astype(float), join="exact"))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "lat and lon must be degrees: two numbers, or lists of one length."
        ) from None
    if not (lat.size and (abs(lat) <= 90).all() and (abs(lon) <= 360).all()):
        hint = _SWAPPED if (abs(lat) > 90).any() else ""
        raise InputError(f"Latitudes must be -90 to 90, and longitudes -360 to 360.{hint}")
    renamed = {dim: f"{dim}_index" for dim in lat.dims if dim in ("lat", "lon") and lat.ndim > 1}
    lat, lon = (a.drop_vars(["lat", "lon"], errors="ignore").rename(renamed) for a in (lat, lon))
    return lat, lon


def _swap_hint(inside: Any, lat: float, lon: float) -> str:
    """`inside` tells whether the data cover a place."""
    if abs(lon) <= 90 and inside(np.array([lon]), np.array([lat])):
        return _SWAPPED
    return " West is negative; check the sign." * bool(inside(np.array([lat]), np.array([-lon])))


def _span(sites: Places) -> str:
    lon = min(wrap(sites.lon), sites.lon % 360, key=lambda x: np.nanmax(x) - np.nanmin(x))
    ends: tuple[Any, ...] = (np.nanmin, np.nanmax)
    return " to ".join(spell_place(end(sites.lat), end(lon)) for end in ends)


def _from_cells(sites: Places, lat: Floats, lon: Floats) -> tuple[xr.Dataset, dict[int, str]]:
    grid = sites.data
    dims, cells = cells_at(grid, lat, lon)
    rows = np.unravel_index(np.maximum(cells, 0), [grid.sizes[dim] for dim in dims])
    index = {dim: xr.Variable("point", row) for dim, row in zip(dims, rows, strict=True)}
    placing = [name for name, c in grid.coords.items() if is_grid_mapping(c)]
    found = grid.drop_vars([*placing, *dims, *(find_lat_lon(grid) or ())], errors="ignore")
    found = found.drop_vars(
        [n for n in found if not set(dims) <= set(found[n].dims) and n != "covariate_series"]
    )
    found, inside = found.isel(index).compute(), xr.Variable("point", cells >= 0)
    for centre, values in (("cell_lat", sites.lat), ("cell_lon", wrap(sites.lon))):
        centres = xr.Variable(list(sites.sizes), values.reshape(*sites.sizes.values()))
        found[centre] = centres.isel(index)
    for name, array in found.data_vars.items():
        if "point" in array.dims:
            fill = np.nan if array.dtype.kind == "f" else 2 * (name == "status")
            found[name] = array.copy(data=array.variable.where(inside, array.dtype.type(fill)).data)

    def covers(lat: Floats, lon: Floats) -> bool:
        return bool(cells_at(grid, lat, lon)[1][0] >= 0)

    others = [dim for dim in found["return_level"].dims if dim != "point"]
    empty = np.flatnonzero(found["return_level"].isnull().all(others).values)
    faults = dict.fromkeys(empty.tolist(), "")
    for first in empty[:1]:  # only this one is reported
        if cells[first] < 0:
            faults[first] = f"it is outside the grid, which spans {_span(sites)}."
            faults[first] += _swap_hint(covers, lat[first], lon[first])
        elif "status" in found:
            name = flag_meanings(found["status"])[found["status"].isel(point=first).values.flat[0]]
            faults[first] = f"its cell has the status {name}. {MEANINGS[name]}"
        else:
            faults[first] = "its cell is empty, as at sea or far from every gauge."
    return found, faults


def _kriged(
    sites: Places, lat: Floats, lon: Floats, climatology: Any, max_distance: float | None
) -> tuple[xr.Dataset, dict[int, str]]:
    from gpdgrid.interpolation.surfaces import krige  # GSTools is slow to load

    network = sites.data.compute()
    levels = network["return_level"]
    fitted = sites.flat(
        levels.notnull().any([dim for dim in levels.dims if dim not in sites.sizes])
    )
    gauges = np.flatnonzero(fitted & np.isfinite(sites.lat + sites.lon))
    if gauges.size < 3:
        raise InputError(
            f"Kriging needs levels at 3 or more gauges, and {gauges.size} have levels and a place. "
            "Choose one by its name (--station)."
        )
    tree = KDTree(to_cartesian(sites.lat[gauges], sites.lon[gauges]))
    reach = default_reach(tree.data) if max_distance is None else max_distance
    distances, nearest = tree.query(to_cartesian(lat, lon), _NEAREST)
    is_wet = ~basemap.is_land(lat, lon, margin=0.02) & (distances[:, 0] > _ASHORE_KM)
    is_wet &= is_on_land(sites.lat[gauges], sites.lon[gauges])

    def covers(lat: Floats, lon: Floats) -> bool:
        return bool(tree.query(to_cartesian(lat, lon))[0][0] <= reach)

    faults = dict.fromkeys(np.flatnonzero(is_wet).tolist(), "it is at sea.")
    for point in np.flatnonzero(distances[:, 0] > reach).tolist():
        faults[point] = (
            f"it is {'at sea, and ' * int(is_wet[point])}outside the network, which spans "
            f"{_span(sites)}. The nearest gauge is {distances[point, 0]:,.0f} km away, and "
            f"{reach:.0f} km is the most (--max-distance)."
        ) + _swap_hint(covers, lat[point], lon[point])
    places = {"lat": np.where(is_wet, np.nan, lat), "lon": lon}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No place got a level")
        found = krige(
            network, like=places, climatology=climatology, max_distance=reach, validate=False
        )
    found = found[[name for name in found if "point" in found[name].dims]].drop_vars(["lat", "lon"])
    others = [dim for dim in found["return_level"].dims if dim != "point"]
    for point in np.flatnonzero(found["return_level"].isnull().all(others).values).tolist():
        faults.setdefault(point, "the climatology has no value there.")
    dims, nearest = ("point", "nearest"), gauges[nearest]
    found["nearest_station"] = dims, station_names(sites)[nearest]
    found["nearest_distance"] = dims, distances, {"units": "km"}
    if "caution" in network:
        caution = network["caution"]
        flags = caution.reduce(
            np.bitwise_or.reduce, [d for d in caution.dims if d not in sites.sizes]
        )
        found["nearest_caution"] = dims, sites.flat(flags)[nearest], caution.attrs
    return found, faults


def station_names(sites: Places) -> np.ndarray:
    """Each site's id, with its name if it has one."""
    ids = [sites.flat(sites.data[dim]) for dim in sites.sizes]
    names = sites.flat(sites.data["name"]) if "name" in sites.data.coords else [""] * sites.lat.size
    words = ((" ".join(map(str, row)), name) for name, *row in zip(names, *ids, strict=True))
    return np.array([f"{a} ({b})" if b and b == b and b != a else a for a, b in words], object)
