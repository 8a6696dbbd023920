"""How sites lie on the map. Positions are (site, 3), in km from the Earth's centre."""

import numpy as np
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
    shares = np.arange(n_wanted) * _GOLDEN_RATIO % 1
    return np.unique((shares * n_sites).astype(int))
