"""From raw series to the excesses over any candidate, for one batch of sites."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpdgrid.kernels import clusters, rounding, spreading, thresholds
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses, fit_excesses
from gpdgrid.kernels.scanning import count_by_slot, count_valid, find_floors, gather, values_above
from gpdgrid.kernels.simd.lanes import LANES
from gpdgrid.kernels.simd.sorting import sort_above_floors
from gpdgrid.results.status import Status
from gpdgrid.sampling.declustering import Clusters
from gpdgrid.sampling.ladder import LOWEST_PERCENTILE, Ladder
from gpdgrid.sampling.spikes import tame_spikes
from gpdgrid.sampling.workspace import Batch, borrow_workspace

FEWEST_EXCEEDANCES = 10
_FEWEST_ABOVE_DRIZZLE = 25  # values that the ladder keeps, however small
_QUARTILE, _HIGH_PERCENTILE = 75.0, 95.0
_TOP_STORMS = 0.3  # no candidate keeps more of the storms; the lesser ones are no tail
_RAREST_STORMS = 0.75  # a year; nor fewer, so that there is a 2-year level
_YEAR_TOLERANCE = 0.01  # ten years with two leap days are ten years
_PROBES = 100  # values of a series among which to look for a floor under its top


class Tails:
    """The upper tails of a batch of sites, and the ladder on each.

    `thresholds` is by site and candidate, NaN where a candidate merged with the one before.
    `testable` marks those with enough exceedances. A resample passes its `original`, whose
    rounding and season it keeps. The large arrays lie in the batch's workspace: once that passes
    to another `Tails`, this one refuses to go on.
    """

    thresholds: Floats
    rounding: Floats
    steps_per_year: Floats

    def __init__(self, batch: Batch, original: "Tails | None" = None, replicate: int = 0) -> None:
        self.replicate = replicate  # counted from 1; 0 for the data themselves
        self.batch, (block, timeline, options, self._workspace) = batch, batch[:4]
        self.ladder = batch.ladder or Ladder.of(options)
        self.timeline, self.options, self._turn = timeline, options, batch.workspace.take_over()
        self.sites, shape = np.arange(len(block)), (len(block), timeline.steps.size)
        self.series = self._array("series", shape, block.dtype)
        gather(block, timeline.steps, self.series)
        self.n_valid, self.infinite = np.empty(len(block), np.int64), np.empty(len(block), bool)
        self.totals = np.empty(len(block))
        count_valid(self.series, self.n_valid, self.infinite, self.totals)

        ordered, stops = self._sort_top(min(_QUARTILE, *self.ladder.percentiles or [100]))
        self.highest, self.second_highest = (
            np.where(stops >= rank, ordered[self.sites, np.maximum(stops - rank, 0)], np.nan)
            for rank in (1, 2)
        )
        self.steps_per_year = (
            original.steps_per_year if original else self._steps_per_year(ordered, stops)
        )
        self.n_years = self.n_valid / self.steps_per_year
        self.ladder_years = np.fmax(self.n_years, 1e-9) * self.ladder.pace  # that its rates count
        self._asked = self._candidate_percentiles(ordered, stops)
        self._set_ladder(ordered, stops)
        self.rounding = original.rounding if original else self._find_rounding(ordered, stops)
        if self.rounding[:, rounding.HEAPS].any():  # a heap spreads up from well below a threshold
            ordered, stops = self._sort_top(0)
            self._set_ladder(ordered, stops)
        self.step = self.rounding[:, rounding.STEP].copy()
        # Comparing raw values with the highest one that stays below is exact in any units.
        self._cuts = np.take_along_axis(ordered, self.below - 1, axis=1).astype(float)
        starts = np.empty_like(stops)
        spreading.align_thresholds(ordered, self.below, self.rounding, self.thresholds, starts)
        self._spread = self._spread_ties(ordered, np.minimum(starts, stops), stops, "tails")
        self._ordered = ordered

        highest = np.maximum.accumulate(self.thresholds, axis=1)
        self.thresholds[:, 1:][~(self.thresholds[:, 1:] > highest[:, :-1])] = np.nan
        self.thresholds[stops == 0] = np.nan
        third_highest = np.empty_like(stops)
        thresholds.find_third_highest(ordered, stops, third_highest)
        self._above = stops[:, None] - self.below
        self.testable = ~np.isnan(self.thresholds) & (self._above >= FEWEST_EXCEEDANCES)
        self.testable &= self.below <= third_highest[:, None]

    def screen(self) -> Integers:
        """The status of each site before any fit: ok if it is worth fitting."""
        short = self.n_years < self.options.min_years - _YEAR_TOLERANCE
        return np.select(
            [self.n_valid == 0, self.infinite, short | ~self.testable.any(axis=1)],
            [Status.NO_DATA, Status.FIT_FAILED, Status.TOO_FEW_DATA],
            Status.OK,
        )

    def resamples(self) -> Iterator["Tails"]:
        """Bootstrap replicates, of the same years in every batch. Each lasts until the next."""
        random = np.random.default_rng(self.options.seed)
        with borrow_workspace() as workspace:
            for number in range(1, self.options.replicates + 1):
                timeline = self.timeline.resampled(random)
                batch = self.batch._replace(timeline=timeline, workspace=workspace)
                yield Tails(batch, self, number)

    def percentiles(self) -> Floats:
        """Each candidate's percentile, as asked for or as a given threshold turns out."""
        if self.ladder.thresholds:
            return 100 - 100 * self._above / np.maximum(self.n_valid, 1)[:, None]
        return self._asked

    def samples(
        self, candidate: int | Integers, wanted: Flags, *, tamed: bool = False
    ) -> tuple[FittedExcesses, Integers]:
        """The fitted excesses over a candidate at the wanted sites, and how many there are."""
        excesses, counts = self.excesses(candidate, wanted, tamed=tamed)
        enough = self.testable[self.sites, candidate] & (counts >= FEWEST_EXCEEDANCES)
        return fit_excesses(excesses, counts * enough, self.step), counts

    def excesses(
        self, candidate: int | Integers, wanted: Flags, *, tamed: bool = False
    ) -> tuple[Floats, Integers]:
        """Sorted rows of excesses, of cluster peaks when declustering, and their lengths.

        `tamed` lowers a spike, if the ladder says how. The next call, or that of `samples`,
        overwrites the rows.
        """
        threshold = np.where(wanted, self.thresholds[self.sites, candidate], np.nan)
        tails, sizes = self._spread
        if self.options.decluster:
            tails, sizes = self._spread_peaks(self.cut(candidate, ~np.isnan(threshold)), threshold)
        excesses, counts = self._array("excesses", tails.shape), np.empty_like(sizes)
        thresholds.take_excesses(tails, sizes, threshold, excesses, counts)
        if tamed and self.ladder.usual_shape is not None:
            tame_spikes(excesses, counts, self.ladder.usual_shape)
        return excesses, counts

    def cut(self, candidate: int | Integers, wanted: Flags) -> Floats:
        """What a raw value must pass to exceed the candidate; NaN at the other sites."""
        return np.where(wanted, self._cuts[self.sites, candidate], np.nan)

    def extremal_index(self, candidate: Integers, wanted: Flags) -> Floats:
        """The extremal index of the raw series at the candidate."""
        index = np.empty(self.sites.size)
        has_gaps, cut = self.n_valid < self.series.shape[1], self.cut(candidate, wanted)
        times = self._array("times", (self.series.shape[1] + 1,), np.int64)
        clusters.extremal_index(self.series, has_gaps, self._highs, cut, times, index)
        return index

    def runs_index(self, candidate: Integers, wanted: Flags) -> Floats:
        """One over the mean length of a run of values above the candidate."""
        index = np.full(self.sites.size, np.nan)
        if wanted.any():
            clusters.runs_index(self._highs, self.cut(candidate, wanted), index)
        return index

    def _array(self, name: str, shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
        self._workspace.check(self._turn)
        return self._workspace.array(name, shape, dtype)

    def _work(self) -> Floats:
        return self._array("groups", (3, max(self.series.shape[1], rounding.WINDOW)))

    def _steps_per_year(self, ordered: Floats, stops: Integers) -> Floats:
        """How many valid values make a year, at each site."""
        timeline, floors = self.timeline, np.full(self.sites.size, -np.inf)
        has_gaps = np.flatnonzero((stops > 0) & (self.n_valid < timeline.steps.size))
        valid = self._count_by_slot(has_gaps, floors)
        valid = np.vstack([valid, np.bincount(timeline.slots, minlength=valid.shape[1])])
        kinds = np.full(self.sites.size, has_gaps.size)  # sites without gaps share the last row
        kinds[has_gaps] = np.arange(has_gaps.size)
        coverage = timeline.coverage(valid)
        steps = coverage.steps.sum(axis=1)[kinds]
        if (uneven := np.flatnonzero(coverage.is_uneven()[kinds] & (stops > 0))).size:
            floors = self._percentiles(ordered, stops, (_HIGH_PERCENTILE,))[0][:, 0]
            years = coverage.years_of_highs(kinds[uneven], self._count_by_slot(uneven, floors))
            steps[uneven] = np.where(years > 0, self.n_valid[uneven] / years, steps[uneven])
        return steps / self.batch.storms.exposure if self.batch.storms else steps

    def _count_by_slot(self, rows: Integers, floors: Floats) -> Floats:
        counts = np.zeros((rows.size, self.timeline.slot_steps.size))
        if rows.size:
            count_by_slot(self.series, rows, floors[rows], self.timeline.slots, counts)
        return counts

    def _sort_top(self, percentile: float) -> tuple[Floats, Integers]:
        """Sort little more than the values above this percentile."""
        series, given = self.series, self.ladder.thresholds
        wanted = np.where(self.infinite, 0, np.ceil(self.n_valid * (1 - percentile / 100)) + 1)
        wanted = np.minimum(wanted, self.n_valid).astype(np.int64)
        probes = np.sort(series[:, :: max(series.shape[1] // _PROBES, 1)], axis=1)
        floors = np.empty(len(series), series.dtype)
        find_floors(series, probes, wanted, given[0] if given else np.inf, floors)
        values = self._array("highs", series.shape, series.dtype)
        counts = np.empty_like(wanted)
        self._highs = values, self._array("steps of highs", series.shape, np.int32), counts
        values_above(series, floors, *self._highs)
        ordered = self._array("ordered", (len(series), counts.max() + 1), series.dtype)
        columns = self._array("columns", (ordered.shape[1], LANES), series.dtype)
        sort_above_floors(values, counts, floors, columns, ordered)
        return ordered, np.where(wanted > 0, counts + 1, 0)

    def _candidate_percentiles(self, ordered: Floats, stops: Integers) -> Floats:
        """By site and candidate. A candidate in the drizzle merges with the lowest above it."""
        ladder, n_valid = self.ladder, np.maximum(self.n_valid, 1)[:, None]
        asked = np.tile(ladder.percentiles, (stops.size, 1)).astype(float)
        yearly = 100 * np.nan_to_num(self.n_years)[:, None] / n_valid  # per cent of the values
        if ladder.rates:
            asked = np.maximum(100 - yearly * ladder.rates, LOWEST_PERCENTILE)
        if self.batch.storms and ladder.is_of_storms:
            asked = np.minimum(100 - (100 - asked) * ladder.pace, 100 - yearly * _RAREST_STORMS)
            asked = np.maximum(asked, 100 - 100 * _TOP_STORMS * self.batch.storms.share[:, None])
            asked = np.maximum(asked, LOWEST_PERCENTILE)
        if not ladder.drizzle:
            return asked
        rare = np.maximum(
            100 - np.maximum(yearly / 2, 100 * FEWEST_EXCEEDANCES / n_valid), _QUARTILE
        )
        limit = ladder.drizzle * self._percentiles(ordered, stops, rare)[0]
        above = stops[:, None] - self._count_below(ordered, limit)
        lowest = 100 - 100 * np.maximum(above, _FEWEST_ABOVE_DRIZZLE) / n_valid
        lowest = np.where((limit >= 0) & (above < stops[:, None] - 1), lowest, 0)
        if ladder.percentiles:  # these stay among those asked for
            lowest = np.where(asked >= lowest, asked, asked[:, -1:]).min(axis=1, keepdims=True)
        return np.maximum(asked, lowest)

    def _set_ladder(self, ordered: Floats, stops: Integers) -> None:
        if given := self.ladder.thresholds:
            self.below = self._count_below(ordered, given)
            self.thresholds = np.maximum(given, np.take_along_axis(ordered, self.below - 1, axis=1))
        else:
            self.thresholds, self.below = self._percentiles(ordered, stops, self._asked)

    def _count_below(self, ordered: Floats, limits: Any) -> Integers:
        # In the data's precision, so that a float32 0.3 does not exceed 0.3.
        limits = np.zeros((len(ordered), 1), ordered.dtype) + np.asarray(limits, ordered.dtype)
        below = np.empty(limits.shape, np.int64)
        thresholds.count_below(ordered, limits, below)
        return below

    def _percentiles(
        self, ordered: Floats, stops: Integers, percentiles: Any
    ) -> tuple[Floats, Integers]:
        """Of each row, for percentiles that are its own or the same for all."""
        percentiles = np.zeros((stops.size, 1)) + percentiles
        levels, below = np.zeros(percentiles.shape), np.zeros(percentiles.shape, np.int64)
        thresholds.percentile_ladder(ordered, stops, self.n_valid, percentiles, levels, below)
        return levels, below

    def _find_rounding(self, ordered: Floats, stops: Integers) -> Floats:
        found = np.zeros((stops.size, rounding.N_COLUMNS))
        if self.options.resolution:
            # From the top quarter at least, since a high threshold leaves few ties to go by.
            quartile = self._percentiles(ordered, stops, (_QUARTILE,))[1]
            starts = np.minimum(quartile[:, 0], self.below[:, 0])
            if self.options.resolution == "auto":
                rounding.detect_rounding(ordered, starts, stops, self._work(), found)
            else:
                rounding.apply_step(ordered, starts, stops, self.options.resolution, found)
        return found

    def _spread_ties(
        self, ordered: Floats, starts: Integers, stops: Integers, name: str
    ) -> tuple[Floats, Integers]:
        sizes, in_order = stops - starts, np.empty_like(stops)
        tails = self._array(name, (sizes.size, sizes.max() + spreading.SLACK))
        spreading.spread_rows(ordered, starts, stops, self.rounding, self._work(), tails, in_order)
        if (mixed := in_order == 0).any():
            tails[mixed] = _sorted_rows(tails[mixed], sizes[mixed])
        return tails, sizes

    def peaks(self, cut: Floats) -> tuple[Floats, Integers, Integers]:
        """The peaks of the clusters above `cut` in time order, their steps, and their number.

        Without declustering: all values above some lower floor, in arrays that callers may reduce.
        """
        if not self.options.decluster:
            self._workspace.check(self._turn)
            return self._highs
        return self._clusters.in_time_order(cut)

    @cached_property
    def _clusters(self) -> Clusters:
        gaps = self.n_valid < self.series.shape[1], self.timeline.after_gap
        top, run = (self._highs, self._ordered), self.options.decluster or 0
        return Clusters(self.series, *gaps, *top, run, self._array)

    def _spread_peaks(self, cut: Floats, threshold: Floats) -> tuple[Floats, Integers]:
        ordered, counts = self._clusters.in_order(cut)
        tails, _ = self._spread_ties(ordered, np.ones_like(counts), counts + 1, "peak tails")
        # A heap just above the threshold spreads across it; folding back keeps every cluster.
        if (crossing := (counts > 0) & (tails[:, 0] < threshold)).any():
            fold = threshold[crossing, None]
            rows = _sorted_rows(tails[crossing], counts[crossing])
            tails[crossing] = np.sort(fold + np.abs(rows - fold), axis=1)
        return tails, counts


def _sorted_rows(rows: Floats, sizes: Integers) -> Floats:
    """The first `sizes` values of each row in order, then NaN."""
    return np.sort(np.where(np.arange(rows.shape[1]) < sizes[:, None], rows, np.nan), axis=1)
