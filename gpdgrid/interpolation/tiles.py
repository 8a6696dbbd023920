"""Which sites inform which places. Places that share their sites share one kriging system."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.geo.placement import Indices
from gpdgrid.kernels.arrays import Floats

# These trade time against likeness to one system of all the sites, which
# benchmarks/interpolation.py measures.
ALL_SITES_UP_TO = 200
NEIGHBOURS = 80  # the sites of one tile, in a larger network
MOST_PLACES_AT_ONCE = 4096  # bounds the memory

# Among this many sites, as on a fitted grid, a few scattered places are not worth tiling.
_DENSE_FROM_SITES = 6000
_SCATTERED_BELOW_PLACES_PER_SITE = 2


class Tile(NamedTuple):
    """Some places, and the sites that inform them."""

    places: Indices
    sites: Indices


def plan_tiles(site_points: Floats, place_points: Floats) -> list[Tile] | None:
    """Halve the places until each group lies well inside one neighbourhood of sites.

    Returns None for places scattered among dense sites, where each would be a tile of its own.
    """
    n_sites = len(site_points)
    n_places = len(place_points)
    if n_sites >= _DENSE_FROM_SITES and n_places < _SCATTERED_BELOW_PLACES_PER_SITE * n_sites:
        return None
    tree = KDTree(site_points)
    tiles = []
    pending = [np.arange(n_places)] if n_places else []
    while pending:
        group = pending.pop()
        points = place_points[group]
        sites = _shared_sites(points, tree)
        if sites is None:
            pending += _halves(group, points)
        else:
            tiles.append(Tile(group, sites))
    return tiles


def _shared_sites(points: Floats, tree: KDTree) -> Indices | None:
    """The sites that can serve all these places, or None if they are too many or too far apart."""
    if len(points) > MOST_PLACES_AT_ONCE:
        return None
    if tree.n <= ALL_SITES_UP_TO:
        return np.arange(tree.n)
    low_corner = points.min(axis=0)
    high_corner = points.max(axis=0)
    distances, neighbours = tree.query((low_corner + high_corner) / 2, NEIGHBOURS)
    diagonal = np.linalg.norm(high_corner - low_corner)
    return neighbours if diagonal <= distances[-1] else None


def _halves(group: Indices, points: Floats) -> list[Indices]:
    longest_axis = np.argmax(np.ptp(points, axis=0))
    half = len(group) // 2
    order = np.argpartition(points[:, longest_axis], half)
    return [group[order[:half]], group[order[half:]]]
