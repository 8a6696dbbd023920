"""A result's variables as plain arrays of maps."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from gpdgrid.interpolation.places import Places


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

    def by_map(self, array: xr.DataArray) -> NDArray[Any]:
        """As (member, return period, site)."""
        ordered = array.broadcast_like(self.levels).transpose(*self.map_sizes, *self.sites.sizes)
        return ordered.values.reshape(-1, self.levels.sizes["return_period"], self.sites.count)

    def by_member(self, array: xr.DataArray) -> NDArray[Any]:
        """As (member, site), for a variable that is the same for every return period."""
        return self.by_map(array)[:, 0]
