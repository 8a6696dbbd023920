"""The peaks of the clusters above any candidate, for one batch of sites."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from gpdgrid.kernels import clusters
from gpdgrid.kernels.arrays import Flags, Floats, Integers


class Clusters:
    """Dates the top of each series once, so that no candidate scans the whole of it again.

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
        self._clocks = array("clocks", (len(series), highs[2].max() + 2), np.int64)
        clock = np.arange(after_gap.size) + clusters.LEAP * np.cumsum(after_gap)
        clusters.set_clocks(series, has_gaps, clock, highs, np.empty_like(clock), self._clocks)

    def in_time_order(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        """The peaks above `cut`, their steps, and their number."""
        peaks, counts, runs = self._find(cut)
        steps = self._array("steps of peaks", peaks.shape, np.int32)
        clusters.date_peaks(self._highs, self._clocks, cut.astype(peaks.dtype), runs, peaks, steps)
        return peaks[:, 1:].copy(), steps[:, 1:].copy(), counts

    def in_order(self, cut: Floats) -> tuple[Floats, Integers]:
        """The peaks above `cut`, rising from column 1 on, and their number."""
        peaks, counts, runs = self._find(cut)
        unsorted = np.flatnonzero(counts * runs), slice(1, counts.max() + 1)
        rows = peaks[unsorted]
        rows.sort(axis=1)
        peaks[unsorted] = rows
        return peaks, counts

    def _find(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        (n_sites, width), dtype = self._clocks.shape, self._highs[0].dtype
        peaks = self._array("peaks", (n_sites, width), dtype)
        work = np.empty(2, dtype), np.empty(width, dtype), np.empty(width, np.int64)
        counts, runs = np.empty((2, n_sites), np.int64)
        top = self._highs, self._ordered, self._clocks
        clusters.cluster_peaks(*top, cut.astype(dtype), self._run, work, peaks, counts, runs)
        return peaks, counts, runs
