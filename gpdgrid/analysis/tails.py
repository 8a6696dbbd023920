"""From raw series to the excesses over any candidate, for one batch of sites."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpdgrid.analysis.calendar import Timeline
from gpdgrid.analysis.options import Options
from gpdgrid.kernels import clusters, rounding, spreading, thresholds
from gpdgrid.kernels.compiler import Flags, Floats, Integers
from gpdgrid.kernels.samples import Samples, fit_samples
from gpdgrid.kernels.series import gather, mark_observed, values_above

FEWEST_EXCEEDANCES = 10
_VALUES_PER_BATCH = 2**21
_MOST_SITES_PER_BATCH = 1024


def batches(n_sites: int, n_steps: int) -> Iterator[slice]:
    """Enough sites to hide Python's overhead, and few enough to stay in the processor's cache."""
    size = min(max(_VALUES_PER_BATCH // n_steps // 16 * 16, 16), _MOST_SITES_PER_BATCH)
    return (slice(start, start + size) for start in range(0, n_sites, size))


class Workspace:
    """Large arrays that batches reuse, since fresh memory costs more than the arithmetic on it."""

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[np.uint8]] = {}

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray:
        """An uninitialised array, valid until the next request for this name."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size + size // 8, np.uint8)
        return self._buffers[name][:size].view(dtype).reshape(shape)


class Tails:
    """The upper tails of a batch of sites, and the ladder on each.

    `thresholds` is by site and candidate, NaN where a candidate merged with the one before.
    `testable` marks those with enough exceedances. A resample passes its `original`, whose
    rounding and season it keeps.
    """

    rounding: Floats
    steps_per_year: Floats

    def __init__(
        self,
        block: Floats,
        timeline: Timeline,
        options: Options,
        workspace: Workspace,
        original: "Tails | None" = None,
    ) -> None:
        self.timeline, self.options, self.workspace = timeline, options, workspace
        self.sites, shape = np.arange(len(block)), (len(block), timeline.steps.size)
        self.series = workspace.array("series", shape, block.dtype)
        gather(block, timeline.steps, self.series)
        ordered = workspace.array("ordered", shape, block.dtype)
        ordered[:] = self.series
        ordered.sort(axis=1)
        self.n_valid = np.empty(len(block), np.int64)
        thresholds.count_valid(ordered, self.n_valid)
        self.infinite = np.isinf(ordered[:, 0]) | np.isinf(ordered[self.sites, self.n_valid - 1])
        stops = np.where(self.infinite, 0, self.n_valid)

        self.steps_per_year = original.steps_per_year if original else self._season_length()
        self.n_years = self.n_valid / self.steps_per_year
        self.thresholds, self.below = self._ladder(ordered, stops)
        self.rounding = original.rounding if original else self._find_rounding(ordered, stops)
        self.step = self.rounding[:, rounding.STEP].copy()
        # Comparing raw values with the highest one that stays below is exact in any units.
        self._cuts = np.take_along_axis(ordered, self.below - 1, axis=1).astype(float)
        self._cuts[self.below == 0] = -np.inf
        starts = np.empty_like(stops)
        spreading.align_thresholds(ordered, self.below, self.rounding, self.thresholds, starts)
        self._spread = self._spread_ties(ordered, np.minimum(starts, stops), stops, "tails")

        highest = np.maximum.accumulate(self.thresholds, axis=1)
        self.thresholds[:, 1:][~(self.thresholds[:, 1:] > highest[:, :-1])] = np.nan
        self.thresholds[stops == 0] = np.nan
        third_highest = np.empty_like(stops)
        thresholds.find_third_highest(ordered, stops, third_highest)
        most_below = np.minimum(third_highest, stops - FEWEST_EXCEEDANCES)
        self.testable = ~np.isnan(self.thresholds) & (self.below <= most_below[:, None])

    def percentiles(self) -> Floats:
        """Each candidate's percentile, as asked for or as a given threshold turns out."""
        if self.options.thresholds:
            return 100 * self.below / np.maximum(self.n_valid, 1)[:, None]
        return np.broadcast_to(self.options.percentiles, self.below.shape)

    def samples(self, candidate: int | Integers, wanted: Flags) -> tuple[Samples, Integers]:
        """The fitted excesses over a candidate at the wanted sites, and how many there are."""
        excesses, counts = self.excesses(candidate, wanted)
        enough = self.testable[self.sites, candidate] & (counts >= FEWEST_EXCEEDANCES)
        return fit_samples(excesses, counts * enough, self.step), counts

    def excesses(self, candidate: int | Integers, wanted: Flags) -> tuple[Floats, Integers]:
        """Sorted rows of excesses, of cluster peaks when declustering, and their lengths."""
        threshold = np.where(wanted, self.thresholds[self.sites, candidate], np.nan)
        tails, sizes = self._spread
        if self.options.decluster:
            tails, sizes = self._spread_peaks(self.cut(candidate, ~np.isnan(threshold)), threshold)
        excesses, counts = self.workspace.array("excesses", tails.shape), np.empty_like(sizes)
        thresholds.take_excesses(tails, sizes, threshold, excesses, counts)
        return excesses, counts

    def cut(self, candidate: int | Integers, wanted: Flags) -> Floats:
        """What a raw value must pass to exceed the candidate; NaN at the other sites."""
        return np.where(wanted, self._cuts[self.sites, candidate], np.nan)

    def extremal_index(self, candidate: Integers, wanted: Flags) -> Floats:
        """The extremal index of the raw series at the candidate."""
        index = np.empty(self.sites.size)
        clusters.extremal_index(self.series, self.cut(candidate, wanted), self._times(), index)
        return index

    def _times(self) -> Integers:
        return self.workspace.array("times", (self.series.shape[1] + 1,), np.int64)

    def _work(self) -> Floats:
        return self.workspace.array("groups", (3, max(self.series.shape[1], rounding.WINDOW)))

    def _season_length(self) -> Floats:
        """Steps in a year. A part of the year that a site never observes is not in its season."""
        timeline = self.timeline
        has_gaps = np.flatnonzero((self.n_valid > 0) & (self.n_valid < timeline.steps.size))
        observed = np.zeros((has_gaps.size + 1, timeline.slot_steps.size), bool)
        observed[-1, timeline.slots] = True
        if has_gaps.size:
            mark_observed(self.series, has_gaps, timeline.slots, observed)
        lengths = timeline.steps_per_year(observed)
        by_site = np.full(self.sites.size, lengths[-1])
        by_site[has_gaps] = lengths[:-1]
        return by_site

    def _ladder(self, ordered: Floats, stops: Integers) -> tuple[Floats, Integers]:
        candidates = np.array(self.options.candidates)
        levels = np.tile(candidates, (stops.size, 1))
        below = np.zeros(levels.shape, np.int64)
        if self.options.thresholds:
            # In the data's precision, so that a float32 0.3 does not exceed 0.3.
            thresholds.count_below(ordered, candidates.astype(ordered.dtype), below)
            reached = np.take_along_axis(ordered, below - 1, axis=1)
            levels = np.where(below > 0, np.maximum(levels, reached), levels)
        else:
            thresholds.percentile_ladder(ordered, stops, candidates, levels, below)
        return levels, below

    def _find_rounding(self, ordered: Floats, stops: Integers) -> Floats:
        found = np.zeros((stops.size, rounding.N_COLUMNS))
        if self.options.resolution:
            # From the top quarter at least, since a high threshold leaves few ties to go by.
            below, quartile = np.zeros((stops.size, 1), np.int64), np.empty((stops.size, 1))
            thresholds.percentile_ladder(ordered, stops, np.array([75.0]), quartile, below)
            starts = np.minimum(below[:, 0], self.below[:, 0])
            if self.options.resolution == "auto":
                rounding.detect_rounding(ordered, starts, stops, self._work(), found)
            else:
                rounding.apply_step(ordered, starts, stops, self.options.resolution, found)
        return found

    def _spread_ties(
        self, ordered: Floats, starts: Integers, stops: Integers, name: str
    ) -> tuple[Floats, Integers]:
        sizes, in_order = stops - starts, np.empty_like(stops)
        tails = self.workspace.array(name, (sizes.size, sizes.max() + spreading.SLACK))
        spreading.spread_rows(ordered, starts, stops, self.rounding, self._work(), tails, in_order)
        if (mixed := in_order == 0).any():
            tails[mixed] = _sorted_rows(tails[mixed], sizes[mixed])
        return tails, sizes

    def peaks(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        """Raw values above `cut`, or their clusters' peaks, in time order; steps; and counts."""
        shape, counts = (cut.size, self.series.shape[1] + 1), np.empty(cut.size, np.int64)
        values = self.workspace.array("peaks", shape, self.series.dtype)
        steps = self.workspace.array("peak steps", shape, np.int64)
        if self.options.decluster:
            run = -1 if self.options.decluster == "auto" else self.options.decluster
            clusters.cluster_peaks(
                self.series, self.timeline.after_gap, cut, run, self._times(), values, steps, counts
            )
        else:
            values_above(self.series, cut, values, steps, counts)
        return values, steps, counts

    def _spread_peaks(self, cut: Floats, threshold: Floats) -> tuple[Floats, Integers]:
        peaks, _, counts = self.peaks(cut)
        ordered = _sorted_rows(peaks[:, : counts.max() + 1], counts)
        tails, _ = self._spread_ties(ordered, np.zeros_like(counts), counts, "peak tails")
        # A heap just above the threshold spreads across it; folding back keeps every cluster.
        if (crossing := (counts > 0) & (tails[:, 0] < threshold)).any():
            fold = threshold[crossing, None]
            rows = _sorted_rows(tails[crossing], counts[crossing])
            tails[crossing] = np.sort(fold + np.abs(rows - fold), axis=1)
        return tails, counts


def _sorted_rows(rows: Floats, sizes: Integers) -> Floats:
    """The first `sizes` values of each row in order, then NaN."""
    return np.sort(np.where(np.arange(rows.shape[1]) < sizes[:, None], rows, np.nan), axis=1)
