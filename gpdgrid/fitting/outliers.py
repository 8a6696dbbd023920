"""The caution for a site whose level is far from its neighbours'. It needs every site's fit.

A site is flagged if its 100-year level differs from the median of its neighbours' both by a large
factor and by much more than they differ among themselves. docs/method.md lists the cautions.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Caution

_COMPARED_PERIOD = 100.0  # years
_NEIGHBOURS = 8  # A station has as many as surround a grid cell.
_FEWEST_NEIGHBOURS = 3
_FARTHEST_KM = 500.0
_LEAST_RATIO = 1.6  # of the levels
# This many median absolute deviations are about three standard deviations of a normal variable.
_LEAST_DEVIATIONS = 4.5
# These dimensions make a grid even where no latitude and longitude say so.
_GRID_DIMS = (("y", "x"), ("rlat", "rlon"))


def with_outliers(result: xr.Dataset) -> xr.Dataset:
    """`result` with the flag set or cleared. Of a lazy grid, a chunk needs only those around it."""
    caution = result["caution"].variable
    lat_lon_names = find_lat_lon(result) or ()
    lat_lon = [result[name].variable.to_base_variable() for name in lat_lon_names]
    dims = _spatial_dims(lat_lon, caution)
    if len(dims) not in (1, 2):
        return result

    parameters = [result[name].variable for name in ("threshold", "scale", "shape", "rate")]
    log_level = xr.apply_ufunc(_log_level, *parameters, dask="parallelized", output_dtypes=[float])
    if len(dims) == 2:
        is_outlier = _grid_outliers(log_level.transpose(..., *dims))
    else:
        is_outlier = _station_outliers(log_level, lat_lon, dims[0])
    is_outlier = is_outlier.transpose(*caution.dims)
    if caution.chunks:
        is_outlier = is_outlier.chunk(dict(caution.chunksizes))

    flag = caution.dtype.type(Caution.UNLIKE_NEIGHBOURS)
    other_flags = caution.data & ~flag
    flags = other_flags | (is_outlier.data * flag)
    return result.assign(caution=caution.copy(data=flags))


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


def _log_level(threshold: Floats, scale: Floats, shape: Floats, rate: Floats) -> Floats:
    """The log of the compared level; NaN where the data may be negative, so that ratios fail."""
    level = Curve(threshold, scale, shape, rate).level(_COMPARED_PERIOD)
    is_positive = (threshold >= 0) & (level > 0)
    return np.log(np.where(is_positive, level, np.nan))


def _is_outlier(own: Floats, neighbours: Floats) -> Flags:
    """Compare log levels, (...,), with their neighbours', (..., neighbour); NaN is no neighbour."""
    centre = _median(neighbours)
    median_deviation = _median(np.abs(neighbours - centre[..., np.newaxis]))
    limit = np.maximum(_LEAST_DEVIATIONS * median_deviation, np.log(_LEAST_RATIO))
    is_far = np.abs(own - centre) > limit
    n_neighbours = np.isfinite(neighbours).sum(axis=-1)
    return is_far & (n_neighbours >= _FEWEST_NEIGHBOURS)


def _median(values: Floats) -> Floats:
    """Along the last axis, skipping NaN.

    Unlike NumPy's, it is quick with many short rows, and quiet about empty ones.
    """
    ordered = np.sort(values, axis=-1)  # NaN comes last.
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower + upper)[..., 0] / 2


def _grid_outliers(log_level: xr.Variable) -> xr.Variable:
    """The outliers of a grid whose last dimensions are its rows and columns, lazy or not."""
    values: Any = log_level.data
    if log_level.chunks:
        row_axis = log_level.ndim - 2
        column_axis = log_level.ndim - 1
        overlap = {row_axis: 1, column_axis: 1}
        is_outlier = values.map_overlap(_among_cells, overlap, boundary="none", dtype=bool)
    else:
        is_outlier = _among_cells(values)
    return log_level.copy(data=is_outlier)


def _among_cells(log_level: Floats) -> Flags:
    """Compare each cell of (..., row, column) with the eight around it."""
    if log_level.size == 0:
        return np.zeros(log_level.shape, bool)
    unpadded_axes = [(0, 0)] * (log_level.ndim - 2)
    margins = [*unpadded_axes, (1, 1), (1, 1)]
    padded = np.pad(log_level, margins, constant_values=np.nan)
    squares = sliding_window_view(padded, (3, 3), axis=(-2, -1))
    nine_cells = squares.reshape(*log_level.shape, 9)
    neighbours = np.delete(nine_cells, 4, axis=-1)  # The middle one is the cell itself.
    return _is_outlier(log_level, neighbours)


def _station_outliers(
    log_level: xr.Variable, lat_lon: list[xr.Variable], dim: Hashable
) -> xr.Variable:
    """The outliers among the stations along `dim`, lazy or not."""
    # One of the coordinates may be a single number that all stations share.
    sizes = {dim: log_level.sizes[dim]}
    positions = [coordinate.set_dims(sizes) for coordinate in lat_lon]
    inputs = []
    for variable in (log_level, *positions):
        # Any station may be a neighbour of any other, so all must lie in one chunk.
        inputs.append(variable.chunk({dim: -1}) if variable.chunks else variable)
    return xr.apply_ufunc(
        _among_stations,
        *inputs,
        input_core_dims=[[dim], [dim], [dim]],
        output_core_dims=[[dim]],
        dask="parallelized" if log_level.chunks else "allowed",
        output_dtypes=[bool],
    )


def _among_stations(log_level: Floats, lat: Floats, lon: Floats) -> Flags:
    """Compare each station of (..., station) with the nearest that have a level and a position."""
    log_level = np.asarray(log_level)
    is_outlier = np.zeros(log_level.shape, bool)
    has_numeric_positions = lat.dtype.kind in "fiu" and lon.dtype.kind in "fiu"
    if not has_numeric_positions:
        return is_outlier
    positions = to_cartesian(lat, lon).reshape(-1, 3)  # (station, xyz), in km
    has_position = np.isfinite(positions).all(axis=1)

    # Each duration, ensemble member or the like is a map of its own.
    for layer in np.ndindex(log_level.shape[:-1]):
        is_known = np.isfinite(log_level[layer]) & has_position
        if is_known.sum() > _FEWEST_NEIGHBOURS:
            own = log_level[layer][is_known]
            neighbours = _values_of_nearest(own, positions[is_known])
            is_outlier[layer][is_known] = _is_outlier(own, neighbours)
    return is_outlier


def _values_of_nearest(values: Floats, positions: Floats) -> Floats:
    """The values at each station's neighbours, (station, neighbour), padded with NaN."""
    tree = KDTree(positions)
    _, nearest = tree.query(positions, _NEIGHBOURS + 1, distance_upper_bound=_FARTHEST_KM)
    # The tree marks a neighbour that it did not find by the index after the last station's.
    nobody = values.size
    is_itself = nearest == np.arange(values.size)[:, np.newaxis]
    nearest[is_itself] = nobody
    return np.append(values, np.nan)[nearest]
