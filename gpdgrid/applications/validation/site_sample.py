"""The part of a large map that is validated.

It is made of patches of neighbours, spread over the map. A pooled fit then still finds both the
closest sites and distant ones.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.spacing import chord, spread_evenly
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.sampling.calendar import read_timeline

SAMPLED_DIM = "sampled_site"
Place = tuple[xr.DataArray, xr.DataArray]  # latitudes and longitudes, along the same dimensions
Indexers = dict[Any, xr.Variable]

_LEAST_SHARE_WITH_DATA = 0.5
_GLIMPSES = 10  # time steps, which show the places that have data


def read_sample(
    data: xr.DataArray, place: Place | None, options: Options, most_sites: int
) -> tuple[xr.DataArray, Indexers]:
    """The sample in memory, along `SAMPLED_DIM`, and what took it. Few enough data stay whole.

    A further dimension, such as an ensemble's members, is kept whole at each place.
    """
    n_steps = data.sizes[options.dim]
    n_sites = data.size // n_steps
    most_sites = max(min(most_sites, constants.MOST_VALIDATED_VALUES // n_steps), 1)
    if n_sites <= most_sites:
        return data.compute(), {}
    if place is None or place[0].ndim == 0:
        sizes = {dim: size for dim, size in data.sizes.items() if dim != options.dim}
        return _read(data, sizes, spread_evenly(n_sites, most_sites))

    if find_lat_lon(data) is None:
        # A projected grid loses its axes in the sample.
        data = data.assign_coords(lat=place[0].variable, lon=place[1].variable)
    sizes = dict(place[0].sizes)
    positions = to_cartesian(*place).reshape(-1, 3)
    most_places = max(most_sites * len(positions) // n_sites, 1)
    sample, indexers = _read(data, sizes, _patches(positions, most_places, options))
    is_mostly_empty = sample.notnull().any(options.dim).mean() < _LEAST_SHARE_WITH_DATA
    if not is_mostly_empty:
        return sample, indexers

    # Finding the land may read every chunk of the map, so it waits until the sea is in the way.
    steps = read_timeline(data, options).steps
    glimpses = data.isel({options.dim: steps[spread_evenly(steps.size, _GLIMPSES)]}).notnull()
    has_data = glimpses.any([dim for dim in data.dims if dim not in sizes]).transpose(*sizes)
    on_land = np.where(has_data.values.reshape(-1, 1), positions, np.nan)
    if np.isnan(on_land).all():
        return sample, indexers
    return _read(data, sizes, _patches(on_land, most_places, options))


def _read(
    data: xr.DataArray, sizes: dict[Any, int], chosen: Integers
) -> tuple[xr.DataArray, Indexers]:
    """`chosen` counts along the flattened dimensions of `sizes`."""
    indices = np.unravel_index(chosen, tuple(sizes.values()))
    indexers = {
        dim: xr.Variable(SAMPLED_DIM, index) for dim, index in zip(sizes, indices, strict=True)
    }
    return data.isel(indexers).compute(), indexers


def _patches(positions: Floats, most: int, options: Options) -> Integers:
    """At most so many of the places, (place, 3)."""
    placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
    if placed.size <= most:
        return placed
    tree = KDTree(positions[placed])
    patch_size = constants.VALIDATED_PATCH_SITES
    if isinstance(options.pool, float):
        # A given radius cannot grow to reach other patches, so each must hold a whole region.
        probes = tree.data[spread_evenly(placed.size, patch_size)]
        in_reach = tree.query_ball_point(probes, chord(options.pool), return_length=True)
        patch_size = max(patch_size, int(in_reach.max()))
    patch_size = min(patch_size, most)
    centres = _far_apart(tree.data, most // patch_size)
    _, members = tree.query(centres, patch_size)
    return placed[np.unique(members)]


def _far_apart(positions: Floats, count: int) -> Floats:
    """The middles of so many parts of the map, which hold about equally many places."""
    if count == 1:
        return positions.mean(axis=0, keepdims=True)
    longest_axis = np.ptp(positions, axis=0).argmax()
    ordered = positions[np.argsort(positions[:, longest_axis], kind="stable")]
    half = count // 2
    cut = len(ordered) * half // count
    return np.vstack([_far_apart(ordered[:cut], half), _far_apart(ordered[cut:], count - half)])
