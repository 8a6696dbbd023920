"""The caution for a site whose level is far from its neighbours'. It needs every site's fit."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.results.status import Caution

_NEIGHBOURS, _FEWEST_NEIGHBOURS = 8, 3
_FARTHEST_KM = 500.0
_LEAST_RATIO = 1.6  # of the levels
_LEAST_DEVIATIONS = 4.5  # median absolute deviations of the neighbours; about three standard ones
_GRID_DIMS = (("y", "x"), ("rlat", "rlon"))


def with_outliers(result: xr.Dataset) -> xr.Dataset:
    """`result` with the flag set or cleared. Of a lazy grid, a chunk needs only those around it."""
    caution, names = result["caution"].variable, find_lat_lon(result)
    places = [result[name].variable.to_base_variable() for name in names or ()]
    dims = list(dict.fromkeys(dim for place in places for dim in place.dims))
    dims = dims or next((list(pair) for pair in _GRID_DIMS if set(pair) <= set(caution.dims)), [])
    if len(dims) not in (1, 2):
        return result
    terms = [result[name].variable for name in ("threshold", "scale", "shape", "rate")]
    level = xr.apply_ufunc(_log_level, *terms, dask="parallelized", output_dtypes=[float])
    if len(dims) == 2:
        far = _on_grid(level.transpose(..., *dims))
    else:
        whole = [v.set_dims({dims[0]: level.sizes[dims[0]]}) for v in places]
        whole = [v.chunk({dims[0]: -1}) if v.chunks else v for v in (level, *whole)]
        far = xr.apply_ufunc(
            _among_stations,
            *whole,
            input_core_dims=[dims] * 3,
            output_core_dims=[dims],
            dask="parallelized" if level.chunks else "allowed",
            output_dtypes=[bool],
        )
    flag = caution.dtype.type(Caution.UNLIKE_NEIGHBOURS)
    far = far.transpose(*caution.dims)
    far = far.chunk(dict(caution.chunksizes)) if caution.chunks else far
    return result.assign(caution=caution.copy(data=caution.data & ~flag | far.data * flag))


def _log_level(threshold: Floats, scale: Floats, shape: Floats, rate: Floats) -> Floats:
    level = return_level(threshold, scale, shape, period_hazard(rate, np.array(100.0)))
    return np.log(np.where((threshold >= 0) & (level > 0), level, np.nan))


def _is_far(own: Floats, others: Floats) -> Flags:
    """`others` has the neighbours along its last axis, with NaN for none."""
    middle = _median(others)
    limit = np.maximum(_LEAST_DEVIATIONS * _median(np.abs(others - middle)), np.log(_LEAST_RATIO))
    enough = np.isfinite(others).sum(axis=-1) >= _FEWEST_NEIGHBOURS
    return enough & (np.abs(own - middle[..., 0]) > limit[..., 0])


def _median(values: Floats) -> Floats:
    """Unlike NumPy's, it is quick with many short rows, and quiet about empty ones."""
    ordered, count = np.sort(values, axis=-1), np.isfinite(values).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, rank // 2, axis=-1) for rank in (count - 1, count))
    return (low + high) / 2


def _on_grid(level: xr.Variable) -> xr.Variable:
    values: Any = level.data
    if not level.chunks:
        return level.copy(data=_among_cells(values))
    depth = {level.ndim - 2: 1, level.ndim - 1: 1}
    return level.copy(data=values.map_overlap(_among_cells, depth, boundary="none", dtype=bool))


def _among_cells(level: Floats) -> Flags:
    if not level.size:
        return np.zeros(level.shape, bool)
    edges = [(0, 0)] * (level.ndim - 2) + [(1, 1)] * 2
    around = sliding_window_view(np.pad(level, edges, constant_values=np.nan), (3, 3), (-2, -1))
    return _is_far(level, np.delete(around.reshape(*level.shape, 9), 4, axis=-1))


def _among_stations(level: Floats, lat: Floats, lon: Floats) -> Flags:
    level, far = np.asarray(level), np.zeros(level.shape, bool)
    if not {lat.dtype.kind, lon.dtype.kind} <= set("fiu"):
        return far
    positions = to_cartesian(lat, lon).reshape(-1, 3)
    for member in np.ndindex(level.shape[:-1]):
        known = np.flatnonzero(np.isfinite(level[member] + positions.sum(axis=1)))
        if known.size > _FEWEST_NEIGHBOURS:
            tree, own = KDTree(positions[known]), level[member][known]
            _, nearest = tree.query(tree.data, _NEIGHBOURS + 1, distance_upper_bound=_FARTHEST_KM)
            nearest[nearest == np.arange(known.size)[:, None]] = known.size
            far[member][known] = _is_far(own, np.append(own, np.nan)[nearest])
    return far
