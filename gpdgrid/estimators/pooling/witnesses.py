"""Whether a site's highest value was a storm that its neighbours saw, and so is no spike."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Flags, Floats, Integers


def days_of_one_storm(duration_hours: Any) -> Any:
    """How many days apart two gauges may write the same storm.

    Gauges are read at different hours, so a storm may be put on either of two days. A longer total
    adds its own days.
    """
    return np.ceil(duration_hours / 24)


class Witnesses:
    """The day of the highest value at every site of one map."""

    def __init__(self, ids: Integers, positions: Floats, days: Floats) -> None:
        self._positions = positions
        # The tree marks a neighbour that it did not find by the index after the last site's.
        self._ids = np.append(ids, -1)
        self._days = np.append(days, np.nan)

    def saw(self, ids: Integers, positions: Floats, days: Floats, duration_hours: float) -> Flags:
        """For each of these sites, whether one of its nearest had its highest value then too."""
        _, nearest = self._tree.query(
            positions,
            constants.NEIGHBOURS_COMPARED + 1,  # one of them is the site itself
            distance_upper_bound=constants.FARTHEST_NEIGHBOUR_KM,
        )
        is_itself = self._ids[nearest] == ids[:, None]
        their_days = np.where(is_itself, np.nan, self._days[nearest])
        is_same_storm = np.abs(their_days - days[:, None]) <= days_of_one_storm(duration_hours)
        return np.asarray(is_same_storm.any(axis=1))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._positions)
