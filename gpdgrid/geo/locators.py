"""Finding the cell of a grid that lies at a latitude and longitude."""

from collections.abc import Callable

import numpy as np

from gpdgrid.geo.coordinates import EARTH_RADIUS_KM, to_cartesian
from gpdgrid.geo.georeference import WGS84, Axes, transformer, unwrap, wrap
from gpdgrid.geo.pixels import Indices, cell_along, flat_index
from gpdgrid.kernels.arrays import Floats

# From latitudes and longitudes to indices in the flattened grid, with -1 outside it.
Locator = Callable[[Floats, Floats], Indices]

_ONE_CELL_AROUND = ((1, 1), (1, 1), (0, 0))  # pads (row, column, xyz)


def locator(axes: Axes | None, lat: Floats, lon: Floats) -> Locator:
    """By the grid's own axes if it has any, or else by its cells' centres, (row, column)."""
    if axes is None:
        return _by_nearest_centre(to_cartesian(lat, lon))
    return _by_axes(axes)


def with_ring(centres: Floats) -> Floats:
    """Cartesian centres, (row, column, xyz), with one more cell extrapolated on every side."""
    padded = np.pad(centres, _ONE_CELL_AROUND, "reflect", reflect_type="odd")
    # A straight line leaves the sphere, so the new centres are drawn back onto it.
    radius = np.linalg.norm(padded, axis=-1, keepdims=True)
    return padded * (EARTH_RADIUS_KM / radius)


def _by_axes(axes: Axes) -> Locator:
    project = transformer(WGS84, axes.crs).transform
    column_centres = unwrap(axes.x) if axes.crs.is_geographic else axes.x

    def find(lat: Floats, lon: Floats) -> Indices:
        # Older NumPy lets pyproj take an array of one for a number, with a warning.
        places = (lon.tolist(), lat.tolist()) if lon.size == 1 else (lon, lat)
        projected = project(*places)
        x = np.asarray(projected[0])
        y = np.asarray(projected[1])
        if axes.crs.is_geographic:
            middle = (column_centres.min() + column_centres.max()) / 2
            x = wrap(x, middle - 180)
        rows = cell_along(axes.y, y)
        columns = cell_along(column_centres, x)
        return flat_index(rows, columns, column_centres.size)

    return find


def _by_nearest_centre(centres: Floats) -> Locator:
    """A point that is nearest to the ring around the grid is outside it."""
    padded = with_ring(centres)
    grid_shape = centres.shape[:2]
    is_ring = np.pad(np.zeros(grid_shape, bool), 1, constant_values=True)
    ring = padded[is_ring]
    cells = centres.reshape(-1, 3)

    # Where a grid closes on itself, the ring falls on real cells and must not hide them.
    adjoining_cells = np.pad(centres, _ONE_CELL_AROUND, "edge")[is_ring]
    to_adjoining_cell = np.linalg.norm(ring - adjoining_cells, axis=-1)
    from scipy.spatial import KDTree  # It is slow to load, and regular grids need none.

    to_any_cell, _ = KDTree(cells).query(ring)
    ring = ring[to_any_cell > to_adjoining_cell / 2]

    tree = KDTree(np.concatenate([cells, ring]))
    diagonals = padded[1:, 1:] - padded[:-1, :-1]
    reach_km = np.linalg.norm(diagonals, axis=-1).max()

    def find(lat: Floats, lon: Floats) -> Indices:
        points = to_cartesian(lat, lon)
        _, nearest = tree.query(points, distance_upper_bound=reach_km, workers=-1)
        is_cell = nearest < len(cells)
        return np.where(is_cell, nearest, -1)

    return find
