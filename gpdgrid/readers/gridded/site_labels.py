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
    rows, columns = ("y", "x") if {"y", "x"} <= set(data.dims) else (None, None)
    if len(transform) == 6 and rows and not {rows, columns} & set(data.coords):
        west, width, tilt, north, other_tilt, height = map(float, transform)
        if not (tilt or other_tilt or find_lat_lon(data)):
            data = data.assign_coords(
                x=west + width * (np.arange(data.sizes["x"]) + 0.5),
                y=north + height * (np.arange(data.sizes["y"]) + 0.5),
            )
    return data.assign_coords({name: ((), np.int32(0), attrs)})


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
    ids = [n for n, c in data.coords.items() if c.attrs.get("cf_role") == "timeseries_id"]
    dims = [d for d in data.dims if names.STATION.fullmatch(names.plain(d))]
    dims += [dim for name in ids for dim in data[name].dims]
    if not dims:
        return data
    dim = dims[0]
    along = [name for name, c in data.coords.items() if c.dims == (dim,) and name != dim]
    ids = [n for n in along if n in ids or names.STATION.fullmatch(names.plain(n))]
    merely_numbered = data[dim].dtype.kind in "iu"
    if ids and merely_numbered and len(set(data[ids[0]].values)) == data.sizes[dim]:
        data = data.drop_vars([dim], errors="ignore").swap_dims({dim: ids[0]})
        dim = ids[0]
        along.remove(dim)
    renames = {dim: "station"} | dict(zip(position or (), ("lat", "lon"), strict=False))
    for target in ("name", "elevation"):
        found = [n for n in along if names.STATION_DETAILS[target].fullmatch(names.plain(n))]
        renames |= dict.fromkeys(found[:1], target)
    return data.rename(
        {old: new for old, new in renames.items() if new not in data.coords and old != new}
    )
