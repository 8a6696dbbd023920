"""Comparing each site of a result with its nearest: eight cells of a grid, or eight stations."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import dask.array
import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.geo.coordinates import find_lat_lon, in_degrees, to_cartesian
from gpdgrid.kernels.arrays import Flags, Floats

# These dimensions make a grid even where no latitude and longitude say so.
_GRID_DIMS = (("y", "x"), ("rlat", "rlon"))


class Compared(NamedTuple):
    """One quantity at some sites, and at their neighbours."""

    own: Floats  # (...,)
    neighbours: Floats  # (..., neighbour); NaN is no neighbour


# A rule takes one `Compared` for each quantity, and answers for each site.
Rule = Callable[..., Flags]


def compare_with_neighbours(
    result: xr.Dataset, rule: Rule, quantities: Sequence[xr.Variable]
) -> xr.Variable | None:
    """The rule's answer at each site, or None if the sites have no places.

    Sites where the first quantity is NaN are nobody's neighbours. The answer is lazy if the
    quantities are, and then a chunk of a grid needs only those around it.
    """
    caution = result["caution"].variable
    lat_lon = [in_degrees(result[name].variable) for name in find_lat_lon(result) or ()]
    dims = _spatial_dims(lat_lon, caution)
    if len(dims) == 2:
        ordered = [quantity.transpose(*caution.dims) for quantity in quantities]
        answer = _on_grid(rule, [quantity.transpose(..., *dims) for quantity in ordered])
    elif len(dims) == 1:
        answer = _on_network(rule, quantities, lat_lon, dims[0])
    else:
        return None
    answer = answer.transpose(*caution.dims)
    return answer.chunk(dict(caution.chunksizes)) if caution.chunks else answer


def _spatial_dims(lat_lon: list[xr.Variable], caution: xr.Variable) -> list[Hashable]:
    """The dimensions along which sites have neighbours: one for stations, and two for a grid."""
    dims: list[Hashable] = []
    for coordinate in lat_lon:
        dims += [dim for dim in coordinate.dims if dim not in dims]
    if dims:
        return dims
    for pair in _GRID_DIMS:
        if set(pair) <= set(caution.dims):
            return list(pair)
    return []


def _on_grid(rule: Rule, quantities: list[xr.Variable]) -> xr.Variable:
    """The last two dimensions are the grid's rows and columns."""
    first = quantities[0]
    arrays = [quantity.data for quantity in quantities]
    if not first.chunks:
        return first.copy(data=_among_cells(rule, *arrays))
    overlap = {first.ndim - 2: 1, first.ndim - 1: 1}
    answer = dask.array.map_overlap(
        partial(_among_cells, rule), *arrays, depth=overlap, boundary="none", dtype=bool
    )
    return first.copy(data=answer)


def _among_cells(rule: Rule, *quantities: Floats) -> Flags:
    """Compare each cell of (..., row, column) with the eight around it."""
    answer = np.zeros(quantities[0].shape, bool)
    if answer.size == 0:
        return answer
    # Each duration, ensemble member or the like is a map of its own.
    for layer in np.ndindex(answer.shape[:-2]):
        maps = [quantity[layer] for quantity in quantities]
        answer[layer] = rule(*[Compared(values, _cells_around(values)) for values in maps])
    return answer


def _cells_around(values: Floats) -> Floats:
    padded = np.pad(values, 1, constant_values=np.nan)
    nine_cells = sliding_window_view(padded, (3, 3)).reshape(*values.shape, 9)
    return np.delete(nine_cells, 4, axis=-1)  # The middle one is the cell itself.


def _on_network(
    rule: Rule, quantities: Sequence[xr.Variable], lat_lon: list[xr.Variable], dim: Hashable
) -> xr.Variable:
    # One of the coordinates may be a single number that all stations share.
    sizes = {dim: quantities[0].sizes[dim]}
    positions = [coordinate.set_dims(sizes) for coordinate in lat_lon]
    inputs = []
    for variable in (*positions, *quantities):
        # Any station may be a neighbour of any other, so all must lie in one chunk.
        inputs.append(variable.chunk({dim: -1}) if variable.chunks else variable)
    return xr.apply_ufunc(
        partial(_among_stations, rule),
        *inputs,
        input_core_dims=[[dim]] * len(inputs),
        output_core_dims=[[dim]],
        dask="parallelized" if quantities[0].chunks else "allowed",
        output_dtypes=[bool],
    )


def _among_stations(rule: Rule, lat: Floats, lon: Floats, *quantities: Floats) -> Flags:
    """Compare each station of (..., station) with the nearest that have a value and a position."""
    answer = np.zeros(quantities[0].shape, bool)
    has_numeric_positions = lat.dtype.kind in "fiu" and lon.dtype.kind in "fiu"
    if not has_numeric_positions:
        return answer
    positions = to_cartesian(lat, lon).reshape(-1, 3)  # (station, xyz), in km
    has_position = np.isfinite(positions).all(axis=1)

    for layer in np.ndindex(answer.shape[:-1]):
        is_known = np.isfinite(quantities[0][layer]) & has_position
        if not is_known.any():
            continue
        nearest = _nearest(positions[is_known])
        known = [np.asarray(quantity)[layer][is_known] for quantity in quantities]
        compared = [Compared(values, np.append(values, np.nan)[nearest]) for values in known]
        answer[layer][is_known] = rule(*compared)
    return answer


def _nearest(positions: Floats) -> np.ndarray:
    """Each station's neighbours, (station, neighbour). The index after the last one is nobody."""
    nobody = len(positions)
    # The tree breaks ties by the order of its points, so they are given one that is their own.
    order = np.lexsort(positions.T)
    _, found = KDTree(positions[order]).query(
        positions,
        constants.NEIGHBOURS_COMPARED + 1,  # one of them is the station itself
        distance_upper_bound=constants.FARTHEST_NEIGHBOUR_KM,
    )
    nearest = np.append(order, nobody)[found]
    nearest[nearest == np.arange(nobody)[:, np.newaxis]] = nobody
    return nearest
