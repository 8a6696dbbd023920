"""Laying any grid onto a regular, north-up raster. Values are copied, never blended."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.transform import Affine
from scipy.spatial import KDTree

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import EARTH_RADIUS_KM, to_cartesian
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
from gpdgrid.kernels.arrays import Floats

Indices = NDArray[np.intp]
Locator = Callable[[Floats, Floats], Indices]

KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)

_TOLERANCE = 0.02  # of a cell; float32 coordinates of fine grids are this far off
_MOST_PIXELS = 400_000_000


@dataclass(frozen=True)
class Raster:
    """Which cell of the grid each pixel shows."""

    dims: tuple[Hashable, Hashable]
    cells: Indices  # flat indices over `dims`; -1 outside the grid
    transform: Affine
    crs: pyproj.CRS
    resampled: bool

    def paint(self, values: NDArray[Any], outside: float) -> NDArray[Any]:
        return np.append(values.ravel(), values.dtype.type(outside))[self.cells]


def place(grid: Sites, *, for_display: bool = False) -> Raster:
    """Place a grid for a GeoTIFF; or for display, in degrees and unbroken at the date line."""
    axes = grid_axes(grid)
    dims, lat, lon = _centres(grid, axes)
    if axes and (axes.is_lat_lon or (not for_display and _fits_in_geotiff(axes.crs))):
        rows, south, height, even_rows = _pixels(axes.y, dims[0])
        x = unwrap(axes.x) if axes.is_lat_lon else axes.x
        columns, west, width, even_columns = _pixels(x, dims[1], cyclic=axes.is_lat_lon)
        if axes.is_lat_lon and not for_display:
            columns, west, width = _split_at_date_line(columns, west, width)
        _check_size(rows.size, columns.size)
        return Raster(
            dims,
            _flat(rows[::-1, None], columns, axes.x.size),
            Affine(width, 0, west, 0, -height, south + height * rows.size),
            axes.crs,
            resampled=not (even_rows and even_columns),
        )
    return _resample(dims, lat, lon, _locator(axes, lat, lon), for_display)


def locate(grid: Sites, lat: Floats, lon: Floats) -> tuple[tuple[Hashable, Hashable], Indices]:
    """The grid's dimensions, and the flat index over them of the cell at each point, or -1."""
    axes = grid_axes(grid)
    dims, grid_lat, grid_lon = _centres(grid, axes)
    known = np.isfinite(lat) & np.isfinite(lon)
    cells = np.full(lat.shape, -1)
    cells[known] = _locator(axes, grid_lat, grid_lon)(lat[known], lon[known])
    return dims, cells


def cells_at(grid: Sites, lat: Floats, lon: Floats) -> tuple[tuple[Hashable, Hashable], Indices]:
    """As `locate`, but a point on the edge between two cells gets the one that a GIS would show."""
    (dims, cells), axes = locate(grid, lat, lon), grid_axes(grid)
    if not (axes and (axes.is_lat_lon or _fits_in_geotiff(axes.crs))):
        return dims, cells
    raster = place(grid)
    x, y = map(np.array, transformer(WGS84, axes.crs).transform(lon.tolist(), lat.tolist()))
    x = wrap(x, raster.transform.c) if axes.is_lat_lon else x
    inverse = ~raster.transform
    with np.errstate(invalid="ignore"):
        row, column = np.floor([inverse.e * y + inverse.f, inverse.a * x + inverse.c])
    shown = (
        (row >= 0) & (row < len(raster.cells)) & (column >= 0) & (column < raster.cells.shape[1])
    )
    shown &= not raster.resampled
    cells[shown] = raster.cells[row[shown].astype(int), column[shown].astype(int)]
    return dims, cells


def _centres(grid: Sites, axes: Axes | None) -> tuple[tuple[Hashable, Hashable], Floats, Floats]:
    if axes:
        dims, (lat, lon) = axes.dims, axes.lat_lon()
    else:
        stated = require_positions(grid)
        if stated[0].ndim != 2:
            raise InputError(
                "These sites are points, not a grid. Interpolate them first (--spacing 0.1, or "
                "gpdgrid.interpolate), or export .csv or .geojson."
            )
        dims, lat, lon = (stated[0].dims[0], stated[0].dims[1]), stated[0].values, stated[1].values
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
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": Affine.scale(2)}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=crs.to_wkt(), **profile).close()
        with memory.open() as written:
            return bool(written.crs and written.crs.is_projected)


def _flat(rows: Indices, columns: Indices, n_columns: int) -> Indices:
    return np.where((rows < 0) | (columns < 0), -1, rows * n_columns + columns)


def _pixels(
    centres: Floats, dim: Hashable, cyclic: bool = False
) -> tuple[Indices, float, float, bool]:
    """Even pixels along one axis: their cells, first edge and size, and whether they are exact."""
    ordered, cells = np.unique(centres, return_index=True)
    # A global grid may repeat its first meridian at its end.
    repeats = int(cyclic and centres[0] == centres[-1] and centres.size > 2)
    if ordered.size < centres.size - repeats:
        raise InputError(f"Two cells along `{dim}` are at the same place. Drop the duplicates.")
    gaps = np.diff(ordered)
    span = ordered[-1] - ordered[0]
    # Whole multiples of one step are a regular grid, perhaps with rows or columns cut out.
    typical = np.quantile(gaps, 0.5, method="lower")
    slots = np.append(0, np.cumsum(np.maximum(np.rint(gaps / typical), 1))).astype(int)
    step = span / slots[-1]
    if np.abs(ordered[0] + slots * step - ordered).max() <= _TOLERANCE * step:
        pixels = np.full(slots[-1] + 1, -1)
        pixels[slots] = cells
        return pixels, ordered[0] - step / 2, step, True
    first, length = ordered[0] - gaps[0] / 2, span + (gaps[0] + gaps[-1]) / 2
    count = int(np.ceil(3 * length / gaps.min()))
    _check_size(count, 1)
    step = length / count
    return _cell_along(centres, first + step * (np.arange(count) + 0.5)), first, step, False


def _cell_along(centres: Floats, points: Floats) -> Indices:
    """The cell of one axis that holds each point. Cells meet halfway, but span no hole."""
    ordered, cells = np.unique(centres, return_index=True)
    gaps = np.diff(ordered)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    nearest = np.searchsorted(ordered[:-1] + gaps / 2, points)
    offset = points - ordered[nearest]
    inside = (-offset <= np.minimum(below, 3 * above)[nearest] / 2) & (
        offset <= np.minimum(above, 3 * below)[nearest] / 2
    )
    return np.where(inside, cells[nearest], -1)


def _split_at_date_line(
    columns: Indices, west: float, width: float
) -> tuple[Indices, float, float]:
    """Move columns east of 180° to the west end, which makes the raster span the globe."""
    first = west + width / 2
    if first + (columns.size - 1) * width <= 180 + _TOLERANCE * width:
        return columns, west, width
    count = round(360 / width)
    if abs(360 / width - count) * columns.size / count <= _TOLERANCE:
        step = 360 / count
        start = first - step * np.floor((first + 180) / step + _TOLERANCE)
        count += bool(start + (count - 0.5) * step < 180 - _TOLERANCE * step)
    else:  # the cells do not line up again on the other side
        count *= 4
        step = 360 / count
        start = step / 2 - 180
    source = ((wrap(start + step * np.arange(count), west) - west) / width).astype(int)
    return np.append(columns, -1)[np.minimum(source, columns.size)], start - step / 2, step


def _locator(axes: Axes | None, lat: Floats, lon: Floats) -> Locator:
    if axes is None:
        return _nearest_centre(to_cartesian(lat, lon))
    project = transformer(WGS84, axes.crs)
    columns = unwrap(axes.x) if axes.crs.is_geographic else axes.x

    def by_axes(lat: Floats, lon: Floats) -> Indices:
        # Older NumPy lets pyproj take an array of one for a number, with a warning.
        places = (lon.tolist(), lat.tolist()) if lon.size == 1 else (lon, lat)
        x, y = map(np.asarray, project.transform(*places))
        if axes.crs.is_geographic:
            x = wrap(x, (columns.min() + columns.max()) / 2 - 180)
        return _flat(_cell_along(axes.y, y), _cell_along(columns, x), columns.size)

    return by_axes


def _with_ring(centres: Floats) -> Floats:
    """Cartesian cell centres, with one more cell extrapolated on every side."""
    padded = np.pad(centres, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    return padded * (EARTH_RADIUS_KM / np.linalg.norm(padded, axis=-1, keepdims=True))


def _nearest_centre(centres: Floats) -> Locator:
    """A point nearest to the ring around the grid is outside it."""
    padded = _with_ring(centres)
    is_ring = np.pad(np.zeros(centres.shape[:2], bool), 1, constant_values=True)
    inner = centres.reshape(-1, 3)
    ring, rim = padded[is_ring], np.pad(centres, ((1, 1), (1, 1), (0, 0)), "edge")[is_ring]
    # Where a grid closes on itself, the ring falls on real cells and must not hide them.
    clearance = KDTree(inner).query(ring)[0]
    ring = ring[clearance > 0.5 * np.linalg.norm(ring - rim, axis=-1)]
    tree = KDTree(np.concatenate([inner, ring]))
    reach = np.linalg.norm(padded[1:, 1:] - padded[:-1, :-1], axis=-1).max()

    def by_distance(lat: Floats, lon: Floats) -> Indices:
        nearest = tree.query(to_cartesian(lat, lon), distance_upper_bound=reach, workers=-1)[1]
        return np.where(nearest < len(inner), nearest, -1)

    return by_distance


def _resample(
    dims: tuple[Hashable, Hashable], lat: Floats, lon: Floats, find: Locator, for_display: bool
) -> Raster:
    centres = to_cartesian(lat, lon)
    steps = np.concatenate(
        [np.linalg.norm(np.diff(centres, axis=axis), axis=-1).ravel() for axis in (0, 1)]
    )
    if np.median(steps) == 0:
        raise InputError("Most cells share one position. Check the latitudes and longitudes.")
    ring = _with_ring(centres)
    ring_lat = np.degrees(np.arcsin(np.clip(ring[..., 2] / EARTH_RADIUS_KM, -1, 1)))
    ring_lon = unwrap(np.degrees(np.arctan2(ring[..., 1], ring[..., 0])))
    south, north, west, east = ring_lat.min(), ring_lat.max(), ring_lon.min(), ring_lon.max()
    at_south, at_north = find(np.array([-90.0, 90.0]), np.zeros(2)) >= 0
    south, north = -90 if at_south else south, 90 if at_north else north
    # Half the smallest cell leaves every centre in a pixel of its own cell. Small grids get
    # finer pixels, for clean outlines.
    size = max(steps.min(), np.median(steps) / 8) / KM_PER_DEGREE / 2
    extent = max(north - south, east - west)
    size = extent / 1200 if for_display else min(size, extent / 400)
    size = 90 / np.ceil(90 / size)
    if at_south or at_north or east - west > 350:
        west, east = -180, 180
    y = size * (np.arange(np.ceil(north / size - 1e-6), np.floor(south / size + 1e-6), -1) - 0.5)
    x = size * (np.arange(np.floor(west / size + 1e-6), np.ceil(east / size - 1e-6)) + 0.5)
    _check_size(y.size, x.size)
    blocks = np.array_split(y, min(y.size, 1 + y.size * x.size // 1_000_000))
    cells = np.concatenate([find(*np.meshgrid(block, x, indexing="ij")) for block in blocks])
    rows, columns = (np.flatnonzero((cells >= 0).any(axis=axis)) for axis in (1, 0))
    columns = np.arange(columns[0], columns[-1] + 1)
    west = wrap(x[columns[0]]) - size / 2
    if not for_display:
        columns, west, _ = _split_at_date_line(columns, west, size)
    cells = np.where(columns < 0, -1, cells[rows[0] : rows[-1] + 1, columns])
    return Raster(dims, cells, Affine(size, 0, west, 0, -size, y[rows[0]] + size / 2), WGS84, True)


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > _MOST_PIXELS:
        raise InputError(
            f"This grid needs a raster of {rows:,} by {columns:,} pixels. Export a part of it, "
            "or export .nc, which keeps the grid as it is."
        )
