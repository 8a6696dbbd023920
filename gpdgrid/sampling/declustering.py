"""Clusters of exceedances: how large they are, and their peaks. See docs/method.md, "Clusters".

A *cut*, (site,), is what a raw value must pass to be an exceedance. It is NaN at a site to skip.
"""

from typing import Literal

import numpy as np

from gpdgrid.kernels import clusters
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.top import Dated, SortedTop
from gpdgrid.sampling.workspace import Turn

_CHOOSE_RUN_LENGTH = -1  # tells the kernel to take it from the extremal index


def extremal_index(series: SeasonSeries, top: SortedTop, cut: Floats, turn: Turn) -> Floats:
    """Ferro and Segers's (2003) intervals estimator: about one over a cluster's mean size."""
    index = np.empty(cut.size)
    scratch = turn.array("times", (series.values.shape[1] + 1,), np.int64)
    clusters.extremal_index(series.values, series.has_gaps, top.in_time_order, cut, scratch, index)
    return index


def runs_index(top: SortedTop, cut: Floats) -> Floats:
    """One over the mean length of a run of exceedances that follow each other directly."""
    index = np.full(cut.size, np.nan)
    if not np.isnan(cut).all():
        clusters.runs_index(top.in_time_order, cut, index)
    return index


class ClusterPeaks:
    """Dates the top of each series once, so that no candidate scans the whole of it again."""

    def __init__(
        self,
        series: SeasonSeries,
        top: SortedTop,
        after_gap: Flags,
        run_length: int | Literal["auto"],
        turn: Turn,
    ) -> None:
        self._top = top
        self._turn = turn
        if run_length == "auto":
            self._run_length = _CHOOSE_RUN_LENGTH
        else:
            self._run_length = min(run_length, clusters.LEAP - 1)

        # The clock leaps at each break in the time axis, so that no cluster spans one.
        clock = np.arange(after_gap.size) + clusters.LEAP * np.cumsum(after_gap)
        _, _, n_highs = top.in_time_order
        self._clocks = turn.array("clocks", (n_highs.size, n_highs.max() + 2), np.int64)
        scratch = np.empty_like(clock)
        clusters.set_clocks(
            series.values, series.has_gaps, clock, top.in_time_order, scratch, self._clocks
        )

    def in_time_order(self, cut: Floats) -> Dated:
        """The peaks above `cut`, their steps, and their number."""
        peaks, n_peaks, run_lengths = self._find(cut)
        steps = self._turn.array("steps of peaks", peaks.shape, np.int32)
        cut = cut.astype(peaks.dtype)
        clusters.date_peaks(self._top.in_time_order, self._clocks, cut, run_lengths, peaks, steps)
        return peaks[:, 1:].copy(), steps[:, 1:].copy(), n_peaks

    def in_order(self, cut: Floats) -> tuple[Floats, Integers]:
        """The peaks above `cut`, (site, column), rising from column 1 on; and their number."""
        peaks, n_peaks, run_lengths = self._find(cut)
        # With a run length of 0 every exceedance is a peak, and the kernel copies them in order.
        unsorted_sites = np.flatnonzero((n_peaks > 0) & (run_lengths != 0))
        columns = slice(1, n_peaks.max() + 1)
        rows = peaks[unsorted_sites, columns]
        rows.sort(axis=1)
        peaks[unsorted_sites, columns] = rows
        return peaks, n_peaks

    def _find(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        """The peaks, their number, and the run length that ended each site's clusters."""
        n_sites, width = self._clocks.shape
        dtype = self._top.ordered.dtype
        peaks = self._turn.array("peaks", (n_sites, width), dtype)
        n_peaks = np.empty(n_sites, np.int64)
        run_lengths = np.empty(n_sites, np.int64)
        scratch = (np.empty(2, dtype), np.empty(width, dtype), np.empty(width, np.int64))
        clusters.cluster_peaks(
            self._top.in_time_order,
            self._top.ordered,
            self._clocks,
            cut.astype(dtype),
            self._run_length,
            scratch,
            peaks,
            n_peaks,
            run_lengths,
        )
        return peaks, n_peaks, run_lengths
