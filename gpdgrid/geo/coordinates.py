"""Where sites lie on the Earth."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
WKT_KEYS = {"crs_wkt", "spatial_ref"}  # attributes that hold a CRS as well-known text

_NAMES = {
    "latitude": ("lat", "latitude", "nav_lat", "xlat"),
    "longitude": ("lon", "longitude", "long", "nav_lon", "xlong"),
}
_UNITS = {
    "latitude": ("degrees_north", "degree_north", "degree_n", "degrees_n", "degreen", "degreesn"),
    "longitude": ("degrees_east", "degree_east", "degree_e", "degrees_e", "degreee", "degreese"),
}


def is_grid_mapping(variable: xr.DataArray | xr.Variable) -> bool:
    """Whether a variable describes a coordinate reference system, as CF or GDAL write one."""
    telling_keys = {"grid_mapping_name", *WKT_KEYS}
    return not telling_keys.isdisjoint(variable.attrs)


def find_lat_lon(sites: xr.DataArray | xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Names of the true latitude and longitude coordinates, by CF metadata and then by name."""
    lat = _find(sites, "latitude")
    lon = _find(sites, "longitude")
    if lat is None or lon is None:
        return None
    return lat, lon


def _find(sites: xr.DataArray | xr.Dataset, axis: str) -> Hashable | None:
    """The coordinate that is the "latitude" or "longitude": by standard name, name, or units."""
    by_standard_name = []
    by_name = []
    by_units = []
    for name, coordinate in sites.coords.items():
        standard_name = str(coordinate.attrs.get("standard_name"))
        units = str(coordinate.attrs.get("units"))
        # A rotated or projected axis is no true latitude, whatever its name or units say.
        if standard_name.startswith(("grid_", "proj")):
            continue
        if str(name).endswith(("bnds", "bounds")):
            continue
        if standard_name == axis:
            by_standard_name.append(name)
        elif str(name).lower() in _NAMES[axis]:
            by_name.append(name)
        elif units.lower() in _UNITS[axis]:
            by_units.append(name)
    matches = by_standard_name + by_name + by_units
    return matches[0] if matches else None


def in_degrees(angle: xr.Variable) -> xr.Variable:
    """A latitude or longitude, converted if its units say that it is in radians."""
    is_in_radians = str(angle.attrs.get("units")).lower().startswith("rad")
    angle = angle.to_base_variable()
    return angle * (180 / np.pi) if is_in_radians else angle


def to_cartesian(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """Earth-centred positions in km, along a new last axis; they know no date line or pole."""
    lat_radians = np.radians(np.asarray(lat, dtype=float))
    lon_radians = np.radians(np.asarray(lon, dtype=float))
    from_polar_axis = np.cos(lat_radians)
    x = from_polar_axis * np.cos(lon_radians)
    y = from_polar_axis * np.sin(lon_radians)
    z = np.sin(lat_radians)
    on_unit_sphere = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
    return EARTH_RADIUS_KM * on_unit_sphere


def neighbour_distances(centres: NDArray[np.floating]) -> NDArray[np.floating]:
    """The km between all adjoining cells, in one flat array; `centres` is (row, column, xyz)."""
    distances = []
    for axis in (0, 1):
        offsets = np.diff(centres, axis=axis)
        distances.append(np.linalg.norm(offsets, axis=-1).ravel())
    return np.concatenate(distances)
