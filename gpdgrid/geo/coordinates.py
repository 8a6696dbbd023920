"""Where sites lie on the Earth."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0088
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
    return bool({"grid_mapping_name", *WKT_KEYS} & variable.attrs.keys())


def find_lat_lon(sites: xr.DataArray | xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Names of the true latitude and longitude coordinates, by CF metadata and then by name."""
    lat, lon = _find(sites, "latitude"), _find(sites, "longitude")
    return None if lat is None or lon is None else (lat, lon)


def _find(sites: xr.DataArray | xr.Dataset, axis: str) -> Hashable | None:
    standard = {name: c.attrs.get("standard_name") for name, c in sites.coords.items()}
    # A rotated or projected axis is no true latitude, whatever its name or units say.
    unclaimed = [name for name in standard if not str(standard[name]).startswith(("grid_", "proj"))]
    matches = (
        [name for name in unclaimed if standard[name] == axis]
        + [name for name in unclaimed if str(name).lower() in _NAMES[axis]]
        + [n for n in unclaimed if str(sites[n].attrs.get("units")).lower() in _UNITS[axis]]
    )
    return next((name for name in matches if not str(name).endswith(("bnds", "bounds"))), None)


def to_cartesian(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """Earth-centred positions in km, along a new last axis; they know no date line or pole."""
    phi, lam = np.radians(np.asarray(lat, dtype=float)), np.radians(np.asarray(lon, dtype=float))
    axes = np.broadcast_arrays(np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi))
    return EARTH_RADIUS_KM * np.stack(axes, axis=-1)
