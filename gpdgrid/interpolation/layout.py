"""A result's variables as plain arrays of maps."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.interpolation.places import Places
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.info import ResultInfo


@dataclass(frozen=True)
class Layout:
    """A result has one map for each member and return period.

    A *member* is one combination of all its other dimensions: durations, climates and the user's
    own. A result without any has a single member.
    """

    levels: xr.DataArray
    sites: Places

    @property
    def member_sizes(self) -> dict[Hashable, int]:
        not_members = {"return_period", *self.sites.sizes}
        return {dim: size for dim, size in self.levels.sizes.items() if dim not in not_members}

    @property
    def n_members(self) -> int:
        return math.prod(self.member_sizes.values())

    @property
    def map_sizes(self) -> dict[Hashable, int]:
        return self.member_sizes | {"return_period": self.levels.sizes["return_period"]}

    @property
    def level_dims(self) -> tuple[str, ...]:
        return ResultInfo.of(self.levels).level_dims

    @property
    def periods(self) -> Floats:
        return self.levels["return_period"].values.astype(float)

    @property
    def hours(self) -> Floats | None:
        """The durations, if the members differ in them."""
        if ResultInfo.of(self.levels).has_durations and "duration" in self.member_sizes:
            return self.levels["duration"].values
        return None

    def by_map(self, array: xr.DataArray) -> NDArray[Any]:
        """As (member, return period, site). The array may have periods of its own, or none."""
        n_periods = array.sizes.get("return_period", 1)
        sizes = self.member_sizes | {"return_period": n_periods} | self.sites.sizes
        return array.variable.set_dims(sizes).values.reshape(-1, n_periods, self.sites.count)

    def by_member(self, array: xr.DataArray) -> NDArray[Any]:
        """As (member, site), for a variable that is the same for every return period."""
        return self.by_map(array)[:, 0]

    def durations_last(self, array: Floats) -> Floats:
        """An array of (member, ...) with its members unfolded, and durations on the last axis."""
        unfolded = array.reshape(*self.member_sizes.values(), *array.shape[1:])
        return np.moveaxis(unfolded, list(self.member_sizes).index("duration"), -1)

    def members_first(self, array: Floats) -> Floats:
        """The inverse of `durations_last`."""
        unfolded = np.moveaxis(array, -1, list(self.member_sizes).index("duration"))
        return unfolded.reshape(self.n_members, *unfolded.shape[len(self.member_sizes) :])
