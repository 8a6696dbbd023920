"""How sites lie on the map. Positions are (site, 3), in km from the Earth's centre."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.geo.coordinates import EARTH_RADIUS_KM
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import cell_keys

_GOLDEN_RATIO = 0.618034


def chord(arc_km: float) -> float:
    """The straight distance through the Earth between two places this far apart on it."""
    angle = min(arc_km / EARTH_RADIUS_KM, np.pi)
    return float(2 * EARTH_RADIUS_KM * np.sin(angle / 2))


def extent(positions: Floats) -> float:
    """The diagonal, in km, of the box that holds all the sites."""
    return float(np.linalg.norm(np.ptp(positions, axis=0)))


def width(positions: Floats) -> float:
    """The diameter, in km, of a ball about the middle of the sites that holds nine in ten."""
    distances = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    return 2 * float(np.quantile(distances, constants.SHARE_OF_SITES_IN_WIDTH))


def in_order_of_position(positions: Floats) -> Integers:
    """An order of the sites that does not depend on the one that they came in."""
    return np.lexsort(positions.T)


def separate_maps(positions: Floats, reach_km: float) -> Integers:
    """Number the groups of sites that lie out of each other's reach, (site,).

    Sites within `reach_km` always share a map. Those without a position are put on the first.
    """
    maps = np.zeros(len(positions), np.int64)
    has_position = np.isfinite(positions).all(axis=1)
    if not has_position.any():
        return maps
    side = constants.MAP_CUBE_KM
    placed = positions[has_position]
    _, firsts, cube_of_site = np.unique(
        cell_keys(placed, side), return_index=True, return_inverse=True
    )
    cubes = KDTree(np.floor(placed[firsts] / side) * side)
    diagonal = np.sqrt(3) * side
    links = cubes.sparse_distance_matrix(cubes, reach_km + diagonal, output_type="coo_matrix")
    _, map_of_cube = connected_components(links, directed=False)
    maps[has_position] = map_of_cube[cube_of_site]
    return maps


def spacing(positions: Floats, rank: int = 1) -> float:
    """The median distance in km from a place to its `rank`-th nearest; 0 if it is alone."""
    places = np.unique(positions, axis=0)
    if len(places) < 2:
        return 0.0
    probes = places[:: len(places) // constants.MOST_TUNING_SITES + 1]
    # The nearest place to each is itself.
    distances, _ = KDTree(places).query(probes, [min(rank + 1, len(places))])
    return float(np.median(distances))


def thin(positions: Floats, size_km: float) -> Integers:
    """The first site in each cube of this size."""
    _, firsts = np.unique(cell_keys(positions, size_km), return_index=True)
    return np.sort(firsts)


def spread_evenly(n_sites: int, n_wanted: int) -> Integers:
    """About so many sites. Steps of the golden ratio cover a grid evenly, whatever its width."""
    if n_wanted >= n_sites:
        return np.arange(n_sites)
    shares = np.arange(n_wanted) * _GOLDEN_RATIO % 1
    return np.unique((shares * n_sites).astype(int))
