"""Square pixels in degrees, for a grid whose rows and columns a raster cannot follow."""

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import (
    EARTH_RADIUS_KM,
    KM_PER_DEGREE,
    neighbour_distances,
    to_cartesian,
)
from gpdgrid.geo.georeference import unwrap, wrap
from gpdgrid.geo.locators import Locator, with_ring
from gpdgrid.geo.pixels import Indices, Pixels, check_raster_size, split_at_date_line
from gpdgrid.kernels.arrays import Floats

# Pixels along the longer side: of a picture, and at least of a file, for clean outlines.
_DISPLAY_PIXELS = 1200
_FEWEST_PIXELS = 400
# Cells under this share of the median width, as near a pole, do not make the pixels any finer.
_NARROWEST_CELL_SHARE = 1 / 8
_NEARLY_GLOBAL_DEGREES = 350
_ROUNDING_PIXELS = 1e-6  # An edge this near to that of a pixel adds no further pixel.
_PIXELS_PER_BLOCK = 1_000_000  # Pixels are located in blocks, which bounds the memory.


def resample(lat: Floats, lon: Floats, find: Locator, for_display: bool) -> tuple[Indices, Affine]:
    """The cell that each pixel shows, (row, column) and north-up, and the pixels' transform.

    `lat` and `lon` are the cells' centres. A raster for display is not split at the date line.
    """
    centres = to_cartesian(lat, lon)
    spacings_km = neighbour_distances(centres)
    if np.median(spacings_km) == 0:
        raise InputError("Most cells share one position. Check the latitudes and longitudes.")

    ring_lat, ring_lon = _to_degrees(with_ring(centres))
    poles = np.array([-90.0, 90.0])
    has_south_pole, has_north_pole = find(poles, np.zeros(2)) >= 0
    south = -90 if has_south_pole else ring_lat.min()
    north = 90 if has_north_pole else ring_lat.max()
    west = ring_lon.min()
    east = ring_lon.max()
    extent = max(north - south, east - west)
    size = _pixel_size(spacings_km, extent, for_display)
    if has_south_pole or has_north_pole or east - west > _NEARLY_GLOBAL_DEGREES:
        west = -180
        east = 180

    pixel_lat = _pixel_centres(south, north, size)[::-1]
    pixel_lon = _pixel_centres(west, east, size)
    check_raster_size(pixel_lat.size, pixel_lon.size)
    cells = _cells_of_pixels(find, pixel_lat, pixel_lon)

    # The margins that show no cell are cut off.
    rows = _span((cells >= 0).any(axis=1))
    used_columns = _span((cells >= 0).any(axis=0))
    north_edge = pixel_lat[rows[0]] + size / 2
    west_edge = wrap(pixel_lon[used_columns[0]]) - size / 2
    columns = Pixels(used_columns, west_edge, size)
    if not for_display:
        columns = split_at_date_line(columns)
    cells = cells[np.ix_(rows, columns.cells)]
    cells[:, columns.cells < 0] = -1
    return cells, Affine(size, 0, columns.first_edge, 0, -size, north_edge)


def _to_degrees(positions: Floats) -> tuple[Floats, Floats]:
    """The latitudes and unbroken longitudes of Cartesian positions, (..., xyz)."""
    x, y, z = np.moveaxis(positions, -1, 0)
    sine_of_lat = np.clip(z / EARTH_RADIUS_KM, -1, 1)
    lat = np.degrees(np.arcsin(sine_of_lat))
    lon = np.degrees(np.arctan2(y, x))
    return lat, unwrap(lon)


def _pixel_size(spacings_km: Floats, extent: float, for_display: bool) -> float:
    """The side of a pixel in degrees, for a map whose longer side is `extent` degrees."""
    if for_display:
        size = extent / _DISPLAY_PIXELS
    else:
        # Half the narrowest cell leaves every centre in a pixel of its own cell.
        least_counted_km = _NARROWEST_CELL_SHARE * np.median(spacings_km)
        narrowest_km = max(spacings_km.min(), least_counted_km)
        size = min(narrowest_km / KM_PER_DEGREE / 2, extent / _FEWEST_PIXELS)
    # A size that divides 90° puts the poles and the date line on edges of pixels.
    return 90 / np.ceil(90 / size)


def _pixel_centres(low: float, high: float, size: float) -> Floats:
    """The ascending centres of pixels that cover a range, with edges at multiples of `size`."""
    first_edge = np.floor(low / size + _ROUNDING_PIXELS)
    last_edge = np.ceil(high / size - _ROUNDING_PIXELS)
    return size * (np.arange(first_edge, last_edge) + 0.5)


def _cells_of_pixels(find: Locator, pixel_lat: Floats, pixel_lon: Floats) -> Indices:
    """The cell at the centre of every pixel; (lat, lon)."""
    n_pixels = pixel_lat.size * pixel_lon.size
    n_blocks = min(pixel_lat.size, 1 + n_pixels // _PIXELS_PER_BLOCK)
    blocks = []
    for block_lat in np.array_split(pixel_lat, n_blocks):
        lat, lon = np.meshgrid(block_lat, pixel_lon, indexing="ij")
        blocks.append(find(lat, lon))
    return np.concatenate(blocks)


def _span(is_used: ArrayLike) -> Indices:
    """Every position from the first that is used to the last."""
    used = np.flatnonzero(is_used)
    return np.arange(used[0], used[-1] + 1)
