"""Along one axis of a grid: which cell lies at a point, and which each even pixel shows."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import wrap
from gpdgrid.kernels.arrays import Floats

Indices = NDArray[np.intp]

_TOLERANCE = 0.02  # of a cell; float32 coordinates of fine grids are this far off
_MOST_PIXELS = 400_000_000
# Where pixels cannot match the cells, there are this many to the narrowest cell of an uneven axis,
# and this many to a cell of a grid that is split at the date line.
_PIXELS_PER_UNEVEN_CELL = 3
_PIXELS_PER_SPLIT_CELL = 4
# A gap of over this many times the gap on a cell's other side holds a hole in the grid.
_WIDEST_GAP_RATIO = 3


class Pixels(NamedTuple):
    """Even pixels along one axis, in ascending order and in that axis's units."""

    cells: Indices  # (pixel,): the cell that each shows, or -1
    first_edge: float
    size: float  # of one pixel


def even_pixels(centres: Floats, dim: Hashable, cyclic: bool = False) -> tuple[Pixels, bool]:
    """Pixels for the cells with these centres, and whether they match the cells exactly."""
    ordered, cells = np.unique(centres, return_index=True)
    n_cells = centres.size
    if cyclic and n_cells > 2 and centres[0] == centres[-1]:
        # A global grid may repeat its first meridian at its end.
        n_cells -= 1
    if ordered.size < n_cells:
        raise InputError(f"Two cells along `{dim}` are at the same place. Drop the duplicates.")
    gaps = np.diff(ordered)
    span = ordered[-1] - ordered[0]

    # Whole multiples of one step are a regular grid, perhaps with rows or columns cut out.
    typical_gap = np.quantile(gaps, 0.5, method="lower")
    steps_in_gap = np.maximum(np.rint(gaps / typical_gap), 1)
    pixel_of_cell = np.append(0, np.cumsum(steps_in_gap)).astype(int)
    last_pixel = pixel_of_cell[-1]
    size = span / last_pixel
    misfit = np.abs(ordered[0] + pixel_of_cell * size - ordered)
    if misfit.max() <= _TOLERANCE * size:
        shown = np.full(last_pixel + 1, -1)
        shown[pixel_of_cell] = cells
        return Pixels(shown, ordered[0] - size / 2, size), True

    first_edge = ordered[0] - gaps[0] / 2
    length = span + (gaps[0] + gaps[-1]) / 2
    n_pixels = int(np.ceil(_PIXELS_PER_UNEVEN_CELL * length / gaps.min()))
    check_raster_size(n_pixels, 1)
    size = length / n_pixels
    pixel_centres = first_edge + size * (np.arange(n_pixels) + 0.5)
    return Pixels(cell_along(centres, pixel_centres), first_edge, size), False


def cell_along(centres: Floats, points: Floats) -> Indices:
    """The cell of one axis that holds each point, or -1. Cells meet halfway, but span no hole."""
    ordered, cells = np.unique(centres, return_index=True)
    gaps = np.diff(ordered)
    gap_below = np.append(gaps[0], gaps)
    gap_above = np.append(gaps, gaps[-1])
    reach_below = np.minimum(gap_below, _WIDEST_GAP_RATIO * gap_above) / 2
    reach_above = np.minimum(gap_above, _WIDEST_GAP_RATIO * gap_below) / 2

    midpoints = ordered[:-1] + gaps / 2
    nearest = np.searchsorted(midpoints, points)
    offset = points - ordered[nearest]
    is_inside = (-offset <= reach_below[nearest]) & (offset <= reach_above[nearest])
    return np.where(is_inside, cells[nearest], -1)


def split_at_date_line(columns: Pixels) -> Pixels:
    """Move columns east of 180° to the west end, which makes the raster span the globe."""
    cells, west, width = columns
    first_centre = west + width / 2
    last_centre = first_centre + (cells.size - 1) * width
    if last_centre <= 180 + _TOLERANCE * width:
        return columns

    n_pixels = round(360 / width)
    misfit = abs(360 / width - n_pixels) * cells.size / n_pixels  # in cells, at the far end
    if misfit <= _TOLERANCE:
        size = 360 / n_pixels
        pixels_to_the_west = np.floor((first_centre + 180) / size + _TOLERANCE)
        start = first_centre - size * pixels_to_the_west
        east_edge = start + (n_pixels - 0.5) * size
        if east_edge < 180 - _TOLERANCE * size:
            n_pixels += 1
    else:
        # The cells do not line up again on the other side, so finer pixels must show them.
        n_pixels *= _PIXELS_PER_SPLIT_CELL
        size = 360 / n_pixels
        start = size / 2 - 180

    pixel_centres = start + size * np.arange(n_pixels)
    degrees_from_west = wrap(pixel_centres, west) - west
    old_column = (degrees_from_west / width).astype(int)
    cells_then_outside = np.append(cells, -1)
    shown = cells_then_outside[np.minimum(old_column, cells.size)]
    return Pixels(shown, start - size / 2, size)


def flat_index(rows: Indices, columns: Indices, n_columns: int) -> Indices:
    """The index of each cell in the flattened grid; -1 where its row or column is."""
    is_outside = (rows < 0) | (columns < 0)
    index = rows * n_columns + columns
    return np.where(is_outside, -1, index)


def check_raster_size(rows: int, columns: int) -> None:
    if rows * columns > _MOST_PIXELS:
        raise InputError(
            f"This grid needs a raster of {rows:,} by {columns:,} pixels. Export a part of it, "
            "or export .nc, which keeps the grid as it is."
        )
