"""The upper part of each series, sorted. Sorting all of it would be most of a fit's cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpdgrid.kernels import thresholds
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.scanning import find_floors, values_above
from gpdgrid.kernels.simd.lanes import LANES
from gpdgrid.kernels.simd.sorting import sort_above_floors
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.workspace import Turn

_PROBES = 100  # values of a series among which to look for a floor under its top

# Values in time order, (site, column); their steps, likewise; and how many each site has.
Dated = tuple[Floats, Integers, Integers]


class Ranked(NamedTuple):
    """Some levels within a sorted top. Both fields are (site, level)."""

    levels: Floats
    n_below: Integers  # the entries of the sorted row that do not exceed the level


class SortedTop(NamedTuple):
    """The values of each site above a floor of its own."""

    ordered: Floats  # (site, column): the floor, then the values above it, rising, then +inf
    stops: Integers  # (site,): where each row's values end; 0 for a site that cannot be fitted
    in_time_order: Dated
    n_valid: Integers  # (site,): of the whole series

    @classmethod
    def of(
        cls, series: SeasonSeries, percentile: float, highest_floor: float, turn: Turn
    ) -> "SortedTop":
        """Sort little more than the values that are above `percentile` or `highest_floor`."""
        values = series.values
        n_sites, n_steps = values.shape
        # One more than the share, since a percentile is interpolated from the value below it.
        n_wanted = np.ceil(series.n_valid * (1 - percentile / 100)) + 1
        n_wanted = np.where(series.has_infinite, 0, np.minimum(n_wanted, series.n_valid))
        n_wanted = n_wanted.astype(np.int64)

        probes = np.sort(values[:, :: max(n_steps // _PROBES, 1)], axis=1)
        floors = np.empty(n_sites, values.dtype)
        find_floors(values, probes, n_wanted, highest_floor, floors)

        highs = turn.array("highs", values.shape, values.dtype)
        steps = turn.array("steps of highs", values.shape, np.int32)
        n_highs = np.empty(n_sites, np.int64)
        values_above(values, floors, highs, steps, n_highs)

        width = n_highs.max() + 1
        ordered = turn.array("ordered", (n_sites, width), values.dtype)
        scratch = turn.array("columns", (width, LANES), values.dtype)
        sort_above_floors(highs, n_highs, floors, scratch, ordered)
        stops = np.where(n_wanted > 0, n_highs + 1, 0)
        return cls(ordered, stops, (highs, steps, n_highs), series.n_valid)

    def highest(self, rank: int = 1) -> Floats:
        """Each site's highest value, or its second-highest and so on; NaN if it has none."""
        sites = np.arange(self.stops.size)
        values = self.ordered[sites, np.maximum(self.stops - rank, 0)]
        return np.where(self.stops >= rank, values, np.nan)

    def step_of_highest(self) -> Integers:
        """The first step that holds each site's highest value; 0 if it has none above its floor."""
        highs, steps, n_highs = self.in_time_order
        is_highest = highs[:, : n_highs.max() + 1] == self.highest()[:, None].astype(highs.dtype)
        found = steps[np.arange(n_highs.size), is_highest.argmax(axis=1)]
        return np.where((n_highs > 0) & (self.stops > 0), found, 0)

    def percentiles(self, percentiles: ArrayLike) -> Ranked:
        """Of the whole series. `percentiles` is (level,) for all sites, or (site, level)."""
        wanted = np.zeros((self.stops.size, 1)) + np.asarray(percentiles, float)
        levels = np.zeros(wanted.shape)
        n_below = np.zeros(wanted.shape, np.int64)
        thresholds.percentile_ladder(
            self.ordered, self.stops, self.n_valid, wanted, levels, n_below
        )
        return Ranked(levels, n_below)

    def count_below(self, limits: ArrayLike) -> Integers:
        """The entries that do not exceed each limit; `limits` is (limit,) or (site, limit)."""
        # They are compared in the data's precision, so that a float32 0.3 does not exceed 0.3.
        dtype = self.ordered.dtype
        by_site = np.zeros((self.stops.size, 1), dtype) + np.asarray(limits, dtype)
        n_below = np.empty(by_site.shape, np.int64)
        thresholds.count_below(self.ordered, by_site, n_below)
        return n_below

    def last_below(self, n_below: Integers) -> Floats:
        """The highest of the first `n_below` entries, (site, level)."""
        return np.take_along_axis(self.ordered, n_below - 1, axis=1)

    def third_highest_column(self) -> Integers:
        """The last column that holds each site's third-highest distinct value, or −1."""
        columns = np.empty_like(self.stops)
        thresholds.find_third_highest(self.ordered, self.stops, columns)
        return columns
