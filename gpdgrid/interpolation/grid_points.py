"""The levels at places on a grid: those of the cells that hold them."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from gpdgrid.geo.coordinates import find_lat_lon, is_grid_mapping
from gpdgrid.geo.georeference import wrap
from gpdgrid.geo.placement import Indices, cells_at
from gpdgrid.interpolation.places import Places
from gpdgrid.interpolation.point_faults import Faults, lacks_levels, spell_span, typing_hint
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.status import MEANINGS, Status


def levels_of_cells(grid: Places, lat: Floats, lon: Floats) -> tuple[xr.Dataset, Faults | None]:
    """The cells' variables along `point`, in memory, and any places that have no levels."""
    dims, cells = cells_at(grid.data, lat, lon)
    is_inside = cells >= 0
    # A place outside reads the first cell, and is then blanked.
    found = _read_cells(grid, dims, np.maximum(cells, 0))
    found = _blanked_outside(found, is_inside)

    empty_points = np.flatnonzero(lacks_levels(found))
    if empty_points.size == 0:
        return found, None
    first = int(empty_points[0])
    if is_inside[first]:
        reason = _why_empty(found.isel(point=first))
    else:
        reason = _why_outside(grid, lat[first], lon[first])
    return found, Faults(empty_points.size, first, reason)


def _read_cells(grid: Places, dims: Sequence[Hashable], cells: Indices) -> xr.Dataset:
    """`cells` count through the grid's `dims`, in that order."""
    along_dims = np.unravel_index(cells, [grid.sizes[dim] for dim in dims])
    index = {dim: xr.Variable("point", at) for dim, at in zip(dims, along_dims, strict=True)}
    found = _variables_of_cells(grid.data, dims).isel(index).compute()
    found["cell_lat"] = grid.unflat(grid.lat).isel(index)
    found["cell_lon"] = grid.unflat(wrap(grid.lon)).isel(index)
    return found


def _variables_of_cells(grid: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """The result without what places its grid, or is said of the grid as a whole."""
    mappings = [name for name, coordinate in grid.coords.items() if is_grid_mapping(coordinate)]
    positions = find_lat_lon(grid) or ()
    unplaced = grid.drop_vars([*mappings, *dims, *positions], errors="ignore")
    of_whole_grid = [
        name
        for name, array in unplaced.data_vars.items()
        if not set(dims) <= set(array.dims) and name != "covariate_series"
    ]
    return unplaced.drop_vars(of_whole_grid)


def _blanked_outside(found: xr.Dataset, is_inside: Flags) -> xr.Dataset:
    keeps = xr.Variable("point", is_inside)
    blanked = {}
    for name, array in found.data_vars.items():
        if "point" in array.dims:
            values = array.variable.where(keeps, _blank_value(array))
            blanked[name] = array.variable.copy(data=values.data)
    return found.assign(blanked)


def _blank_value(array: xr.DataArray) -> np.generic:
    if array.dtype.kind == "f":
        return array.dtype.type(np.nan)
    if array.name == "status":
        return array.dtype.type(Status.NO_DATA)
    return array.dtype.type(0)


def _why_empty(cell: xr.Dataset) -> str:
    if "status" not in cell:
        return "its cell is empty, as at sea or far from every gauge."
    status = cell["status"]
    name = flag_meanings(status)[status.values.flat[0]]
    return f"its cell has the status {name}. {MEANINGS[name]}"


def _why_outside(grid: Places, lat: float, lon: float) -> str:
    def covers(lat: Floats, lon: Floats) -> bool:
        _, cells = cells_at(grid.data, lat, lon)
        return bool(cells[0] >= 0)

    hint = typing_hint(covers, lat, lon)
    return f"it is outside the grid, which spans {spell_span(grid)}.{hint}"
