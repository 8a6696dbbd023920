"""Laying any grid onto a regular, north-up raster. Values are copied, never blended."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import KM_PER_DEGREE
from gpdgrid.geo.georeference import (
    WGS84,
    Axes,
    Sites,
    grid_axes,
    require_positions,
    transformer,
    unwrap,
    wrap,
)
from gpdgrid.geo.locators import locator
from gpdgrid.geo.pixels import (
    Indices,
    check_raster_size,
    even_pixels,
    flat_index,
    split_at_date_line,
)
from gpdgrid.geo.resampling import resample
from gpdgrid.kernels.arrays import Floats

__all__ = ["KM_PER_DEGREE", "Indices", "Raster", "cells_at", "locate", "place"]


@dataclass(frozen=True)
class Raster:
    """Which cell of the grid each pixel shows."""

    dims: tuple[Hashable, Hashable]
    cells: Indices  # flat indices over `dims`; -1 outside the grid
    transform: Affine
    crs: pyproj.CRS
    resampled: bool

    def paint(self, values: NDArray[Any], outside: float) -> NDArray[Any]:
        """The pixels of a map of the grid's `values`, with `outside` where there is no cell."""
        fill = values.dtype.type(outside)
        values_then_fill = np.append(values.ravel(), fill)
        return values_then_fill[self.cells]


def place(grid: Sites, *, for_display: bool = False) -> Raster:
    """Place a grid for a GeoTIFF; or for display, in degrees and unbroken at the date line."""
    axes = grid_axes(grid)
    dims, lat, lon = _centres(grid, axes)
    if axes and (axes.is_lat_lon or (not for_display and _fits_in_geotiff(axes.crs))):
        return _along_axes(axes, for_display)
    cells, transform = resample(lat, lon, locator(axes, lat, lon), for_display)
    return Raster(dims, cells, transform, WGS84, resampled=True)


def _along_axes(axes: Axes, for_display: bool) -> Raster:
    """A raster in the grid's own reference system."""
    row_dim, column_dim = axes.dims
    rows, has_exact_rows = even_pixels(axes.y, row_dim)
    x = unwrap(axes.x) if axes.is_lat_lon else axes.x
    columns, has_exact_columns = even_pixels(x, column_dim, cyclic=axes.is_lat_lon)
    if axes.is_lat_lon and not for_display:
        columns = split_at_date_line(columns)
    check_raster_size(rows.cells.size, columns.cells.size)

    rows_from_north = rows.cells[::-1, np.newaxis]
    north_edge = rows.first_edge + rows.size * rows.cells.size
    return Raster(
        dims=axes.dims,
        cells=flat_index(rows_from_north, columns.cells, axes.x.size),
        transform=Affine(columns.size, 0, columns.first_edge, 0, -rows.size, north_edge),
        crs=axes.crs,
        resampled=not (has_exact_rows and has_exact_columns),
    )


def locate(grid: Sites, lat: Floats, lon: Floats) -> tuple[tuple[Hashable, Hashable], Indices]:
    """The grid's dimensions, and the flat index over them of the cell at each point, or -1."""
    axes = grid_axes(grid)
    dims, grid_lat, grid_lon = _centres(grid, axes)
    known = np.isfinite(lat) & np.isfinite(lon)
    cells = np.full(lat.shape, -1)
    find = locator(axes, grid_lat, grid_lon)
    cells[known] = find(lat[known], lon[known])
    return dims, cells


def cells_at(grid: Sites, lat: Floats, lon: Floats) -> tuple[tuple[Hashable, Hashable], Indices]:
    """As `locate`, but a point on the edge between two cells gets the one that a GIS would show."""
    dims, cells = locate(grid, lat, lon)
    axes = grid_axes(grid)
    if not (axes and (axes.is_lat_lon or _fits_in_geotiff(axes.crs))):
        return dims, cells
    raster = place(grid)
    if raster.resampled:
        return dims, cells

    project = transformer(WGS84, axes.crs).transform
    x, y = np.array(project(lon.tolist(), lat.tolist()))
    if axes.is_lat_lon:
        west_edge = raster.transform.c
        x = wrap(x, west_edge)
    to_pixels = ~raster.transform
    with np.errstate(invalid="ignore"):
        row = np.floor(to_pixels.e * y + to_pixels.f)
        column = np.floor(to_pixels.a * x + to_pixels.c)

    n_rows, n_columns = raster.cells.shape
    is_shown = (row >= 0) & (row < n_rows)
    is_shown &= (column >= 0) & (column < n_columns)
    shown_rows = row[is_shown].astype(int)
    shown_columns = column[is_shown].astype(int)
    cells[is_shown] = raster.cells[shown_rows, shown_columns]
    return dims, cells


def _centres(grid: Sites, axes: Axes | None) -> tuple[tuple[Hashable, Hashable], Floats, Floats]:
    if axes:
        dims = axes.dims
        lat, lon = axes.lat_lon()
    else:
        stated_lat, stated_lon = require_positions(grid)
        if stated_lat.ndim != 2:
            raise InputError(
                "These sites are points, not a grid. Interpolate them first (--spacing 0.1, or "
                "gpdgrid.interpolate), or export .csv or .geojson."
            )
        dims = (stated_lat.dims[0], stated_lat.dims[1])
        lat = stated_lat.values
        lon = stated_lon.values
    if min(lat.shape) < 2:
        raise InputError(
            f"A grid of {lat.shape[0]} by {lat.shape[1]} cells does not show how large a cell is. "
            "Keep at least two rows and two columns, or export .csv or .geojson."
        )
    if not (np.isfinite(lat).all() and np.isfinite(lon).all()):
        raise InputError(
            "Some cells have no latitude or longitude. Fill them in, cut them off, "
            "or export .csv or .geojson."
        )
    return dims, lat, lon


def _fits_in_geotiff(crs: pyproj.CRS) -> bool:
    """Whether a CRS survives in the file itself; GDAL moves others to a sidecar, or drops them."""
    if not crs.is_projected:
        return False
    import rasterio  # It is slow to load, and a table has no need of it.

    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": Affine.scale(2)}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=crs.to_wkt(), **profile).close()
        with memory.open() as written:
            return bool(written.crs and written.crs.is_projected)
