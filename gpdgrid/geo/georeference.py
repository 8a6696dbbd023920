"""What a result's coordinates and grid mapping say about where its sites are."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import (
    WKT_KEYS,
    find_lat_lon,
    is_grid_mapping,
    neighbour_distances,
    to_cartesian,
)
from gpdgrid.kernels.arrays import Floats

Sites = xr.DataArray | xr.Dataset

WGS84 = pyproj.CRS.from_epsg(4326)

_AXIS_NAMES = {
    "X": {"x", "xc", "rlon", "easting", "west_east", "grid_longitude", "projection_x_coordinate"},
    "Y": {"y", "yc", "rlat", "northing", "south_north", "grid_latitude", "projection_y_coordinate"},
}
_METRES = {
    **dict.fromkeys(["m", "meter", "metre", "meters", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometre", "kilometers", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["us_survey_foot", "us survey foot", "us_survey_feet"], 1200 / 3937),
}
_HALF_CIRCUMFERENCE_METRES = 2e7
_MOST_OFFSET_CELLS = 0.25  # between a projected cell and its stated position


@dataclass(frozen=True)
class Axes:
    """A grid whose rows and columns follow the axes of a coordinate reference system."""

    dims: tuple[Hashable, Hashable]  # rows, columns
    y: Floats
    x: Floats
    crs: pyproj.CRS

    @property
    def is_lat_lon(self) -> bool:
        return self.crs.is_geographic and not self.crs.is_derived

    def lat_lon(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of every cell's centre; (row, column)."""
        x, y = np.meshgrid(self.x, self.y)
        lon, lat = transformer(self.crs, WGS84).transform(x, y)
        return lat, lon


def transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def with_coordinates(sites: xr.Dataset) -> xr.Dataset:
    """Treat positions and grid mappings as coordinates, even if they were stored as variables."""
    everything = sites.set_coords(list(sites.data_vars))
    mappings = [name for name in sites.data_vars if is_grid_mapping(sites[name])]
    lat_lon = find_lat_lon(everything) or ()
    return sites.set_coords([*mappings, *lat_lon])


def grid_mapping(sites: Sites) -> Hashable | None:
    """Name of the coordinate that describes the projection, if there is one."""
    mappings = [name for name, values in sites.coords.items() if is_grid_mapping(values)]
    arrays = sites.data_vars.values() if isinstance(sites, xr.Dataset) else [sites]
    for array in arrays:
        encoded = array.encoding.get("grid_mapping")
        declared = array.attrs.get("grid_mapping", encoded)
        if declared in mappings:
            return declared
    return mappings[0] if mappings else None


def mapping_attributes(mapping: xr.DataArray) -> dict[str, Any]:
    """A projection's parameters; some models write these numbers as text.

    GDAL's GeoTransform is left out: it goes stale when a grid is cut, and x and y say the same.
    """
    attributes = {key: _number(value) for key, value in mapping.attrs.items()}
    attributes.pop("GeoTransform", None)
    return attributes


def grid_axes(sites: Sites) -> Axes | None:
    """The grid's own axes; None for stations, and for grids known only by 2-D positions."""
    stated = _stated_lat_lon(sites)
    try:
        crs = _crs(sites)
    except InputError:
        if stated is None:
            raise
        crs = None
    if stated and stated[0].ndim == stated[1].ndim == 1 and stated[0].dims != stated[1].dims:
        return _lat_lon_axes(*stated, crs)
    native = _native_axes(sites, crs, checkable=stated is not None) if crs else None
    if stated is None:
        return native
    lat, lon = xr.broadcast(*stated)
    if lat.ndim != 2:
        return None
    if native and set(native.dims) == set(lat.dims):
        if _agrees(native, lat.transpose(*native.dims), lon.transpose(*native.dims)):
            return native
        warnings.warn(
            "The grid mapping and x/y do not match the latitudes and longitudes. "
            "Cells are placed by latitude and longitude.",
            stacklevel=2,
        )
    for dims in (lat.dims, lat.dims[::-1]):  # a plain grid whose axes were stored in 2-D
        y, x = lat.transpose(*dims).values, lon.transpose(*dims).values
        if (y == y[:, :1]).all() and (x == x[:1]).all():
            return Axes((dims[0], dims[1]), y[:, 0], x[0], WGS84)
    return None


def positions(sites: Sites) -> tuple[xr.DataArray, xr.DataArray] | None:
    """True latitude and longitude of every site, on the same dimensions; None if unknown."""
    stated = _stated_lat_lon(sites)
    if stated and stated[0].dims == stated[1].dims:
        return stated
    if axes := grid_axes(sites):
        lat, lon = axes.lat_lon()
        return xr.DataArray(lat, dims=axes.dims), xr.DataArray(lon, dims=axes.dims)
    if stated:
        lat_array, lon_array = xr.broadcast(*stated)
        return lat_array, lon_array
    return None


def require_positions(sites: Sites) -> tuple[xr.DataArray, xr.DataArray]:
    if found := positions(sites):
        return found
    raise InputError(
        f"Cannot tell where the sites are from the coordinates {list(sites.coords)}. Add `lat` and "
        "`lon` (fit with --stations, or use assign_coords), or a CRS with rio.write_crs; or "
        "export a table (.csv)."
    )


def wrap(lon: Any, west: float = -180.0) -> Any:
    """Longitudes in [west, west + 360); those already there keep every digit."""
    turns = np.floor((lon - west) / 360)
    return lon - 360 * turns


def unwrap(lon: Floats) -> Floats:
    """Longitudes as one unbroken range, which runs past 180 if the sites span the date line."""
    lon = wrap(lon)
    ring = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(ring)
    if gaps.size == 0 or gaps.max() <= 1.5 * (ring[0] + 360 - ring[-1]):
        return lon
    return wrap(lon, ring[gaps.argmax() + 1] - 1e-9)


def _stated_lat_lon(sites: Sites) -> tuple[xr.DataArray, xr.DataArray] | None:
    names = find_lat_lon(sites)
    if names is None:
        return None
    lat, lon = (xr.DataArray(sites[name].variable.to_base_variable().compute()) for name in names)
    for name, values, limit in zip(names, (lat, lon), (90.001, 720), strict=True):
        if values.dtype.kind not in "fiu" or str(values.attrs.get("units")).startswith("rad"):
            raise InputError(f"`{name}` must hold numbers in degrees. Convert it first.")
        if (abs(values) > limit).any():
            raise InputError(
                f"`{name}` reaches {float(abs(values).max()):g}, so it is not in degrees. Check "
                "that latitude and longitude are not swapped, and set missing ones to NaN."
            )
    return lat.astype(float), lon.astype(float)


def _crs(sites: Sites) -> pyproj.CRS | None:
    name = grid_mapping(sites)
    if name is None:
        return None
    attributes = mapping_attributes(sites[name])
    if not WKT_KEYS & set(attributes):
        attributes |= _false_origin_in_metres(sites, attributes)
    # Naming the meridian spares pyproj a slow search of its database for "Greenwich".
    if "prime_meridian_name" not in attributes:
        attributes.setdefault("longitude_of_prime_meridian", 0.0)
    try:
        return pyproj.CRS.from_cf(attributes)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The grid mapping `{name}` cannot be read ({error}). Set the CRS with rio.write_crs."
        ) from error


def _false_origin_in_metres(sites: Sites, attributes: dict[str, Any]) -> dict[str, float]:
    """CF gives the false easting and northing in the units of x and y; pyproj takes metres."""
    x = _axis(sites, "X")
    unit_metres = 1.0
    if x is not None:
        units = str(x.attrs.get("units")).strip().lower()
        unit_metres = _METRES.get(units, 1.0)
    origin: dict[str, float] = {}
    for key in ("false_easting", "false_northing"):
        if key in attributes:
            origin[key] = float(attributes[key]) * unit_metres
    # Many files with axes in km give metres all the same, which shows: the Earth is not that large.
    is_too_far = any(abs(metres) > _HALF_CIRCUMFERENCE_METRES for metres in origin.values())
    if unit_metres == 1 or is_too_far:
        return {}
    return origin


def _number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _lat_lon_axes(lat: xr.DataArray, lon: xr.DataArray, crs: pyproj.CRS | None) -> Axes:
    rotated = crs is not None and crs.is_geographic and crs.is_derived
    declared = lat.attrs.get("standard_name") == "latitude" or "north" in lat.attrs.get("units", "")
    if rotated and not declared:
        raise InputError(
            "The grid has a rotated pole but plain latitude and longitude axes. If they are "
            "rotated, rename them `rlat` and `rlon`; if they are true, drop the grid mapping."
        )
    if crs is None or rotated or not crs.is_geographic or crs.to_epsg(100) is None:
        crs = WGS84
    return Axes((lat.dims[0], lon.dims[0]), lat.values, lon.values, crs)


def _native_axes(sites: Sites, crs: pyproj.CRS, checkable: bool) -> Axes | None:
    y, x = _axis(sites, "Y"), _axis(sites, "X")
    if y is None or x is None or y.dims == x.dims:
        return None
    scaled = []
    for axis in (y, x):
        units = str(axis.attrs.get("units", "")).strip().lower()
        if crs.is_geographic:
            known, factor = not units or units.startswith("deg"), 1.0
        elif units in _METRES:
            known, factor = True, _METRES[units] / crs.axis_info[0].unit_conversion_factor
        else:  # well-known text states the unit itself, and stated positions expose a wrong one
            text = WKT_KEYS & set(sites[grid_mapping(sites)].attrs)
            known, factor = checkable or (not units and bool(text)), 1.0
        if not known:
            if checkable:
                return None
            raise InputError(
                f"`{axis.name}` has units {units!r}, which do not suit its grid mapping. "
                "Set its `units` attribute to m, km or degrees."
            )
        scaled.append(axis.values.astype(float) * factor)
    if crs.is_geographic and np.abs(scaled[0]).max() > 90.001:
        if checkable:
            return None
        raise InputError(f"`{y.name}` is not in degrees, but its CRS is. Set the right CRS.")
    return Axes((y.dims[0], x.dims[0]), scaled[0], scaled[1], crs)


def _axis(sites: Sites, letter: str) -> xr.DataArray | None:
    for name, coordinate in sites.coords.items():
        labels = {str(name).lower(), coordinate.attrs.get("standard_name")}
        if coordinate.ndim == 1 and (
            coordinate.attrs.get("axis") == letter or labels & _AXIS_NAMES[letter]
        ):
            return coordinate
    return None


def _agrees(axes: Axes, lat: xr.DataArray, lon: xr.DataArray) -> bool:
    """Whether the projection puts every cell within a quarter cell of its stated position."""
    stated = to_cartesian(lat.values, lon.values)
    with np.errstate(invalid="ignore"):  # a wrong projection gives infinities
        projected = to_cartesian(*axes.lat_lon())
        offset_km = np.linalg.norm(projected - stated, axis=-1)
    spacings_km = neighbour_distances(stated)
    spacings_km = spacings_km[np.isfinite(spacings_km)]
    if spacings_km.size == 0:
        return True
    is_stated = np.isfinite(stated).all(axis=-1)
    is_near = offset_km <= _MOST_OFFSET_CELLS * np.median(spacings_km)
    return bool(is_near[is_stated].all())
