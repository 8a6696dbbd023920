"""The values that one map is kriged from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.geo.placement import Indices
from gpdgrid.kernels.arrays import Floats

FEWEST_SITES = 3  # at different places; each term of the drift needs one more
_METRE_DECIMALS = 3  # of a km; sites are at one place if their points agree to these
_FIRST_LOOK = 100  # sites


@dataclass(frozen=True)
class Observations:
    """The values of one map, at the sites that have them."""

    points: Floats  # (site, 3), in km from the Earth's centre
    values: Floats  # (site,)
    variances: Floats  # (site,), of each value's error
    drift: Floats  # (site, term)
    carried: Floats  # (site, column): other numbers, to be averaged with the same weights

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def subset(self, sites: Indices) -> "Observations":
        return Observations(
            points=self.points[sites],
            values=self.values[sites],
            variances=self.variances[sites],
            drift=self.drift[sites],
            carried=self.carried[sites],
        )


def are_enough_sites(points: Floats, n_drift_terms: int) -> bool:
    """Whether `points`, (site, 3), hold enough different places to krige from."""
    needed = FEWEST_SITES + n_drift_terms
    # The first few nearly always settle it, which saves sorting a whole grid.
    return _count_places(points[:_FIRST_LOOK]) >= needed or _count_places(points) >= needed


def fixed_random_sites(points: Floats, count: int) -> Indices:
    """At most `count` sites, drawn in a way that does not depend on the order of the sites."""
    by_position = np.lexsort(points.T)
    if len(by_position) <= count:
        return by_position
    return np.random.default_rng(0).choice(by_position, count, replace=False)


def _count_places(points: Floats) -> int:
    return len(np.unique(points.round(_METRE_DECIMALS), axis=0))
