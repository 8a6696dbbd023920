"""The coordinates of a variable's sites, in the forms that the rest of gpdgrid expects."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping
from gpdgrid.readers import names

_VERTICAL = ("lev", "level", "zlev", "height", "surface", "z", "nlev")


def with_site_labels(dataset: xr.Dataset, variable: Hashable, dim: Hashable) -> xr.DataArray:
    """The variable, with the coordinates of its sites in memory and none that vary in time."""
    mapping = str(dataset[variable].attrs.get("grid_mapping", "")).split(":")[0].strip()
    if mapping not in dataset.variables:
        unnamed = [str(n) for n, v in dataset.variables.items() if is_grid_mapping(v)]
        mapping = unnamed[0] if len(unnamed) == 1 else ""
    patterns = (names.STATION, *names.STATION_DETAILS.values())
    details = [
        name
        for name, values in dataset.data_vars.items()
        if any(pattern.fullmatch(names.plain(name)) for pattern in patterns)
        or values.attrs.get("standard_name") in ("latitude", "longitude")
        or (_angle(name, values) and _is_in_radians(values))
        or "cf_role" in values.attrs
        or str(name) in ("XLAT", "XLONG")
    ]
    data = dataset.set_coords([name for name in details if name != variable])[variable]
    data = data.assign_coords(_fixed_positions(data, dim))
    data = data.drop_vars([n for n, c in data.coords.items() if dim in c.dims or n == mapping])
    data = data.drop_vars(["time", "step", "valid_time"], errors="ignore")
    levels = [d for d in data.dims if d in _VERTICAL and data.sizes[d] == 1]
    data = data.squeeze(levels, drop=True)
    data = data.assign_coords({name: _loaded(name, c.variable) for name, c in data.coords.items()})
    data.attrs = {key: value for key, value in data.attrs.items() if key != "grid_mapping"}
    if mapping:
        data = _with_mapping(data, mapping, dict(dataset[mapping].attrs))
        data.attrs["grid_mapping"] = mapping
    return data


def _fixed_positions(data: xr.DataArray, dim: Hashable) -> dict[Hashable, xr.Variable]:
    """Latitudes and longitudes without the time axis that WRF gives them."""
    fixed = {}
    for name in find_lat_lon(data) or ():
        if dim in data[name].dims and data[name].ndim > 1:
            first, last = (data[name].variable.isel({dim: end}).load() for end in (0, -1))
            if not np.allclose(first, last, rtol=0, atol=1e-4, equal_nan=True):
                raise InputError(
                    f"The sites of {data.name!r} move, by {name!r}; regrid them first."
                )
            fixed[name] = first
    return fixed


def _with_mapping(data: xr.DataArray, name: str, attrs: dict[Hashable, object]) -> xr.DataArray:
    """GDAL's GeoTransform goes stale when a grid is cut, so it serves only in place of x and y."""
    transform = str(attrs.pop("GeoTransform", "")).split()
    axes = {"y", "x"}
    has_bare_axes = axes.issubset(data.dims) and axes.isdisjoint(data.coords)
    if len(transform) == 6 and has_bare_axes:
        west, width, tilt, north, other_tilt, height = map(float, transform)
        is_tilted = tilt or other_tilt
        if not is_tilted and not find_lat_lon(data):
            column_centres = np.arange(data.sizes["x"]) + 0.5
            row_centres = np.arange(data.sizes["y"]) + 0.5
            data = data.assign_coords(
                x=west + width * column_centres,
                y=north + height * row_centres,
            )
    mapping = ((), np.int32(0), attrs)
    return data.assign_coords({name: mapping})


def _loaded(name: Hashable, coordinate: xr.Variable) -> xr.Variable:
    values = coordinate.values
    if values.dtype.kind in "SUTO":  # Zarr 3 has no settled type for fixed-width strings
        words = [
            w.decode(errors="replace") if isinstance(w, bytes) else str(w) for w in values.flat
        ]
        values = np.array([word.strip() for word in words], dtype=object).reshape(values.shape)
    attrs = {key: value for key, value in coordinate.attrs.items() if key != "bounds"}
    if _is_in_radians(coordinate) and (angle := _angle(name, coordinate)):
        values, attrs["units"] = np.degrees(values.astype(float)), "degrees"
        attrs.setdefault("standard_name", angle)
    return xr.Variable(coordinate.dims, values, attrs)


def _is_in_radians(values: xr.Variable | xr.DataArray) -> bool:
    return str(values.attrs.get("units")).lower().startswith("rad")


def _angle(name: Hashable, values: xr.Variable | xr.DataArray) -> str | None:
    """The CF name of a latitude or longitude, true or rotated; None for anything else."""
    labels = (name, values.attrs.get("standard_name"), values.attrs.get("long_name"))
    words = names.plain(labels).split("_")
    for angle in ("latitude", "longitude"):
        if angle in words or str(name).lower().endswith(angle[:3]):
            return f"grid_{angle}" if {"rotated", "rlat", "rlon"} & set(words) else angle
    return None


def name_stations(data: xr.DataArray) -> xr.DataArray:
    """Give a network of stations the names that the other readers give it."""
    position = find_lat_lon(data)
    dim = find_station_dim(data)
    if dim is None:
        return data
    along = [name for name in data.coords if name != dim and data[name].dims == (dim,)]
    ids = [name for name in along if _is_marked_as_id(data[name]) or _says_station(name)]
    is_merely_numbered = data[dim].dtype.kind in "iu"
    if ids and is_merely_numbered:
        label = ids[0]
        if len(set(data[label].values)) == data.sizes[dim]:
            data = data.drop_vars([dim], errors="ignore").swap_dims({dim: label})
            along.remove(label)
            dim = label

    renames = {dim: "station"}
    if position:
        latitude, longitude = position
        renames[latitude] = "lat"
        renames[longitude] = "lon"
    for detail in ("name", "elevation"):
        pattern = names.STATION_DETAILS[detail]
        found = [name for name in along if pattern.fullmatch(names.plain(name))]
        if found:
            renames[found[0]] = detail
    free = {old: new for old, new in renames.items() if new not in data.coords and old != new}
    return data.rename(free)


def find_station_dim(data: xr.DataArray) -> Hashable | None:
    """The dimension that is named for stations, or that holds their ids."""
    for dim in data.dims:
        if _says_station(dim):
            return dim
    for coordinate in data.coords.values():
        if _is_marked_as_id(coordinate) and coordinate.dims:
            return coordinate.dims[0]
    return None


def _says_station(name: Hashable) -> bool:
    return bool(names.STATION.fullmatch(names.plain(name)))


def _is_marked_as_id(coordinate: xr.DataArray) -> bool:
    return coordinate.attrs.get("cf_role") == "timeseries_id"
