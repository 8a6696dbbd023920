"""The part of a large map that is validated.

It is made of patches of neighbours, spread over the map. A pooled fit then still finds both the
closest sites and distant ones.
"""

import math

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.estimators.pooling.spacing import chord, spread_evenly
from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.kernels.arrays import Floats, Integers

SAMPLED_DIM = "sampled_site"
Place = tuple[xr.DataArray, xr.DataArray]  # latitudes and longitudes, along the same dimensions


def sample_sites(
    data: xr.DataArray, place: Place | None, options: Options, most_sites: int
) -> dict[str, xr.Variable]:
    """The indexers that take the sample, along `SAMPLED_DIM`; none if the data are few enough.

    A further dimension, such as an ensemble's members, is kept whole at each place.
    """
    n_steps = data.sizes[options.dim]
    n_sites = data.size // n_steps
    most_sites = min(most_sites, constants.MOST_VALIDATED_VALUES // n_steps)
    if n_sites <= max(most_sites, 1):
        return {}

    if place is None or place[0].ndim == 0:
        sizes = {dim: size for dim, size in data.sizes.items() if dim != options.dim}
        chosen = spread_evenly(n_sites, max(most_sites, 1))
    else:
        sizes = dict(place[0].sizes)
        sites_per_place = n_sites // math.prod(sizes.values())
        positions = to_cartesian(*place).reshape(-1, 3)
        chosen = _patches(positions, max(most_sites // sites_per_place, 1), options)
    indices = np.unravel_index(chosen, tuple(sizes.values()))
    return {
        str(dim): xr.Variable(SAMPLED_DIM, index) for dim, index in zip(sizes, indices, strict=True)
    }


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
