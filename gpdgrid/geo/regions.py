"""A box or a GeoJSON outline, and the sites that lie in it."""

import json
import os
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import (
    WGS84,
    Sites,
    grid_axes,
    positions,
    require_positions,
    transformer,
    wrap,
)
from gpdgrid.kernels.arrays import Flags, Floats

_EDGE = 2e-5  # degrees; float32 coordinates on a box's edge are this far off


class Part(NamedTuple):
    """The rows, columns or stations to keep, and which of their sites are inside."""

    kept: dict[Hashable, Any]
    inside: xr.Variable


class Outline(NamedTuple):
    shape: Any  # in degrees, within a range of longitudes that does not wrap

    @classmethod
    def of(cls, region: Any) -> "Outline":
        """From west, south, east and north; or GeoJSON, as a path or an object."""
        if isinstance(region, cls):
            return region
        region = getattr(region, "__geo_interface__", region)
        if isinstance(region, dict):
            return cls(_polygons(region, "The region"))
        if isinstance(region, str | os.PathLike) and os.path.isfile(region):
            return cls(_polygons(_load(region), os.fspath(region)))
        return cls(_box(region))

    def covers(self, lat: Floats, lon: Floats) -> Flags:
        shapely.prepare(self.shape)
        lon = wrap(np.asarray(lon, float), self.shape.bounds[0])
        return shapely.intersects_xy(self.shape, lon, lat) | shapely.intersects_xy(
            self.shape, lon + 360, lat
        )

    def part_of(self, sites: Sites) -> Part:
        """A cell counts if its centre is inside."""
        if (place := positions(sites)) is None:
            raise InputError("A region needs the sites' latitudes and longitudes (see --stations).")
        lat, lon = place
        inside = xr.Variable(lat.dims, self.covers(lat.values, lon.values))
        axes = grid_axes(sites) if lat.ndim == 2 else None
        kept = {}
        for dim in lat.dims:
            used = np.flatnonzero(inside.any([d for d in lat.dims if d != dim]).values)
            span = np.arange(used[0], used[-1] + 1) if used.size else used
            # Only a box across the seam of a global grid leaves a hole in an axis.
            has_seam = (
                axes and axes.is_lat_lon and dim == axes.dims[1] and span.size == lat.sizes[dim]
            )
            used = used if lat.ndim == 1 or has_seam else span
            is_run = used.size and used.size == span.size
            kept[dim] = slice(int(used[0]), int(used[-1]) + 1) if is_run else used
        return Part(kept, inside.isel(kept))

    def cut(self, sites: Any, outside: dict[Hashable, Any] | None = None) -> Any:
        """An array or Dataset, less the sites outside; cells that must stay become NaN or 0."""
        part = self.part_of(sites)
        if not part.inside.any():
            lat, lon = require_positions(sites)
            raise InputError(
                f"No site lies in the region: they span {lon.min():.5g} to {lon.max():.5g} east "
                f"and {lat.min():.5g} to {lat.max():.5g} north. A box is WEST,SOUTH,EAST,NORTH, "
                "and a cell counts if its centre is inside."
            )
        sites = sites.isel(part.kept)
        if part.inside.all():
            return sites

        def masked(array: xr.DataArray) -> xr.DataArray:
            if not set(part.inside.dims) <= set(array.dims):
                return array
            fill = np.nan if array.dtype.kind == "f" else 0
            if outside:
                fill = outside.get(array.name, fill)
            values = array.variable.where(part.inside, array.dtype.type(fill))
            return array.copy(data=values.data)

        if isinstance(sites, xr.DataArray):
            return masked(sites)
        return sites.assign({name: masked(array) for name, array in sites.data_vars.items()})


def _box(region: Any) -> Any:
    try:
        words = region.split(",") if isinstance(region, str) else region
        west, south, east, north = map(float, words)
    except (TypeError, ValueError):
        raise InputError(
            f"The region {region!r} is neither a GeoJSON file nor WEST,SOUTH,EAST,NORTH."
        ) from None
    if not (-90 <= south <= north <= 90 and min(west, east) >= -360 and max(west, east) <= 360):
        raise InputError(
            f"The box {west:g},{south:g},{east:g},{north:g} is not "
            "WEST,SOUTH,EAST,NORTH in degrees."
        )
    east = east if east >= west else west + (east - west) % 360  # across the date line
    return shapely.box(west - _EDGE, south - _EDGE, east + _EDGE, north + _EDGE)


def _load(path: Any) -> Any:
    with open(path, "rb") as file:
        content = file.read()
    try:
        is_wide = b"\0" in content[:8]  # UTF-16; in other code pages only names can be spoilt
        return json.loads(content if is_wide else content.decode("utf-8-sig", "replace"))
    except ValueError as error:
        raise InputError(f"{path} is not GeoJSON ({error}). Export the outline as that.") from None


def _geometries(item: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for part in item.get("features") or item.get("geometries") or [item.get("geometry")]:
        yield from _geometries(part) if part else ()
    if item.get("type") in ("Polygon", "MultiPolygon"):
        yield item


def _in_degrees(shapes: list[Any], crs: pyproj.CRS) -> list[Any]:
    transform = transformer(crs, WGS84).transform

    def project(xy: np.ndarray) -> np.ndarray:
        lon, lat = transform(*xy.T)
        if crs.is_projected and np.isfinite(lon).all():
            # An outline that is unbroken on the map must not jump at the date line.
            lon = np.unwrap(lon, period=360)
        return np.column_stack([lon, lat])

    if crs.is_projected:  # a straight edge on a map is a curve in degrees
        shapes = [shapely.segmentize(s, s.length / 4000) if s.length else s for s in shapes]
    return [shapely.transform(shape, project) for shape in shapes]


def _polygons(document: Any, name: str) -> Any:
    try:
        shapes = [shapely.from_geojson(json.dumps(part)) for part in _geometries(document)]
        # GeoJSON before 2016 could be projected, and GIS programs still write it so.
        if crs := (document.get("crs") or {}).get("properties", {}).get("name"):
            shapes = _in_degrees(shapes, pyproj.CRS(crs))
    except (
        AttributeError,
        TypeError,
        shapely.errors.ShapelyError,
        pyproj.exceptions.CRSError,
    ) as error:
        raise InputError(f"{name} is not valid GeoJSON ({error}).") from None
    if not (shapes := [shape for shape in shapes if not shape.is_empty]):
        raise InputError(
            f"{name} holds no polygon. Draw the region as an area, not lines or points."
        )
    for ring in shapely.get_rings(shapely.get_parts(shapes)):
        lon, lat = shapely.get_coordinates(ring).T
        if not ((np.abs(lat) <= 90) & (np.abs(lon) <= 360)).all():
            raise InputError(f"{name} is not in longitude and latitude. Export it in EPSG:4326.")
        if ((np.abs(np.diff(lon)) > 180) & (np.abs(np.diff(lon)) < 360)).any():
            raise InputError(
                f"{name} has an edge over 180° long. If it crosses the date line, split it there, "
                "or let its longitudes run past 180."
            )
    return shapely.union_all(shapely.make_valid(shapes))
