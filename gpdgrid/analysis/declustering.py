"""The peaks of the clusters above any candidate, for one batch of sites."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from gpdgrid.kernels import clusters
from gpdgrid.kernels.arrays import Flags, Floats, Integers


class Clusters:
    """Dates and ranks the top of each series once, so that no candidate scans or sorts it again.

    `highs` are its values, steps and counts in time order, and `ordered` the same values sorted.
    `array` lends memory by name, shape and type.
    """

    def __init__(
        self,
        series: Floats,
        has_gaps: Flags,
        after_gap: Flags,
        highs: tuple[Floats, Integers, Integers],
        ordered: Floats,
        run_length: int | Literal["auto"],
        array: Callable[..., np.ndarray],
    ) -> None:
        self._highs, self._ordered, self._array = highs, ordered, array
        self._run = -1 if run_length == "auto" else min(run_length, clusters.LEAP - 1)
        self._clocks = array("clocks", (2, *ordered.shape), np.int64)
        self._ranks = array("ranks", ordered.shape, np.int32)
        spell_clock = np.arange(after_gap.size) + clusters.LEAP * np.cumsum(after_gap)
        work = np.empty(after_gap.size, np.int64)
        clusters.set_clocks(series, has_gaps, spell_clock, highs, work, self._clocks)
        clusters.rank_highs(highs, ordered, work, self._ranks)

    def in_time_order(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        """The peaks above `cut`, their steps, and their number."""
        peaks, counts = self._find(cut)
        values, steps, _ = self._highs
        flat = peaks[:, : counts.max() + 1] + values.shape[1] * np.arange(counts.size)[:, None]
        return values.take(flat, mode="clip"), steps.take(flat, mode="clip"), counts

    def in_order(self, cut: Floats) -> tuple[Floats, Integers]:
        """The peaks above `cut` from the lowest up, and their number."""
        (peaks, counts), ordered = self._find(cut), self._ordered
        rows = self._array("sorted peaks", ordered.shape, ordered.dtype)
        marks = np.zeros(ordered.shape[1], bool)
        clusters.sort_peaks(ordered, self._ranks, peaks, counts, marks, rows)
        return rows, counts

    def _find(self, cut: Floats) -> tuple[Integers, Integers]:
        (n_sites, width), dtype = self._ordered.shape, self._ordered.dtype
        peaks, counts = (
            self._array("peaks", (n_sites, width), np.int32),
            np.empty(n_sites, np.int64),
        )
        work = np.zeros(width, dtype), np.empty(width, np.int32), np.empty(width, np.int64)
        clusters.cluster_peaks(
            self._highs, self._clocks, cut.astype(dtype), self._run, work, peaks, counts
        )
        return peaks, counts
