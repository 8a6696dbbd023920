"""What an estimator sees of a batch of sites: a ladder of thresholds, and the excesses over each.

In the methods here, `candidate` is one position on the ladder, or one for each site. `wanted`,
(site,), marks the sites to work on; the others get no excesses, or NaN.
"""

from functools import cached_property

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses, fit_excesses
from gpdgrid.kernels.thresholds import take_excesses
from gpdgrid.results.status import Status
from gpdgrid.sampling import declustering
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.rounding import Rounding, Rows, scratch_for_ties, sorted_rows
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.spikes import tame_spikes, wide_gaps
from gpdgrid.sampling.thresholds import candidate_percentiles, place_thresholds, without_repeats
from gpdgrid.sampling.top import Dated, SortedTop
from gpdgrid.sampling.workspace import Workspace
from gpdgrid.sampling.years import valid_steps_per_year


class Sample:
    """The upper tails of a batch of sites.

    Its large arrays lie in the batch's workspace. Once that passes to another sample, this one
    raises an error instead of reading overwritten values.

    Attributes
    ----------
    series : (site, step)
        The values in season, in the data's units.
    n_years, highest, second_highest, rounding_step : (site,)
    is_witnessed : (site,)
        A neighbour saw the storm that gave the highest value. Pooling sets this.
    is_kept : (site,)
        A review says that the highest value is real.
    thresholds : (site, candidate)
        In the data's units; NaN where a candidate merged with the one before.
    testable : (site, candidate)
        Whether a candidate has enough exceedances, with three distinct values among them.
    """

    def __init__(self, batch: Batch, whole: "Sample | None" = None) -> None:
        """A sample of some years passes the `whole` one, whose season and rounding it keeps."""
        self.batch = batch
        self.options = batch.options
        self.timeline = batch.timeline
        self.ladder = batch.ladder
        self.duration_hours = batch.storms.hours if batch.storms else 24.0
        self.sites = np.arange(len(batch.values))
        self._turn = batch.workspace.take_over()

        # 1. Take the season, and sort its top.
        shape = (self.sites.size, self.timeline.steps.size)
        room = self._turn.array("series", shape, batch.values.dtype)
        self.season = SeasonSeries.gathered(batch.values, self.timeline.steps, room)
        self.series = self.season.values
        top = self._sorted_top(min((constants.LOWEST_PERCENTILE, *self.ladder.percentiles)))
        self.highest = top.highest()
        self.second_highest = top.highest(rank=2)
        self.is_witnessed: Flags = whole.is_witnessed if whole else np.zeros(self.sites.size, bool)

        # 2. Count the years.
        self.steps_per_year: Floats = whole.steps_per_year if whole else self._steps_per_year(top)
        self.n_years = self.season.n_valid / self.steps_per_year

        # 3. Set the ladder.
        self._percentiles = candidate_percentiles(self.ladder, top, self.n_years, batch.storms)
        candidates = place_thresholds(self.ladder, top, self._percentiles)

        # 4. Undo rounding.
        self.rounding: Rounding
        if whole:
            self.rounding = whole.rounding
        else:
            self.rounding = Rounding.find(top, candidates, self.options.resolution, self._scratch())
        self.rounding_step = self.rounding.step
        if self.rounding.has_heaps:
            # A heap spreads up from well below a threshold, so all values are needed.
            top = self._sorted_top(0)
            candidates = place_thresholds(self.ladder, top, self._percentiles)
        self._top = top
        self.is_kept: Flags = whole.is_kept if whole else self._is_highest_kept()
        # Comparing raw values with the highest one that stays below is exact in any units.
        self._cuts = top.last_below(candidates.n_below).astype(float)
        starts = self.rounding.align(top, candidates)
        self._spread_top = self.rounding.spread_ties(
            top.ordered, starts, top.stops, self._scratch(), self._turn, "spread top"
        )

        # 5. See which candidates can be fitted.
        self.thresholds = without_repeats(candidates.levels)
        self.thresholds[top.stops == 0] = np.nan
        self._n_above = top.stops[:, None] - candidates.n_below
        has_enough = self._n_above >= constants.FEWEST_EXCEEDANCES
        has_three_values = candidates.n_below <= top.third_highest_column()[:, None]
        self.testable = ~np.isnan(self.thresholds) & has_enough & has_three_values

    @property
    def n_years_spanned(self) -> int:
        return self.timeline.n_years

    def keeping_years(self, years: Integers, workspace: Workspace) -> "Sample":
        """The sample of these whole years, numbered from 0, which may repeat."""
        timeline = self.timeline.keeping_years(years)
        return Sample(self.batch._replace(timeline=timeline, workspace=workspace), whole=self)

    def status_before_fit(self) -> Integers:
        """`Status.OK` at the sites that are worth fitting, and elsewhere the reason why not."""
        is_short = self.n_years < self.options.min_years - constants.YEAR_TOLERANCE
        has_too_few = is_short | ~self.testable.any(axis=1)
        return np.select(
            [self.season.n_valid == 0, self.season.has_infinite, has_too_few],
            [Status.NO_DATA, Status.FIT_FAILED, Status.TOO_FEW_DATA],
            Status.OK,
        )

    def day_of_highest(self) -> Floats:
        """(site,): in days since 1970, or in steps where there are no dates."""
        self._turn.check()
        days = self.timeline.day_of(self._top.step_of_highest())
        return np.where(np.isnan(self.highest), np.nan, days)

    def threshold_at(self, candidate: int | Integers) -> Floats:
        return self.thresholds[self.sites, candidate]

    def percentiles(self) -> Floats:
        """Each candidate's percentile, as it was asked for or as a given threshold turns out."""
        if not self.ladder.thresholds:
            return self._percentiles
        return 100 - 100 * self._n_above / np.maximum(self.season.n_valid, 1)[:, None]

    @cached_property
    def standing_candidate(self) -> Integers:
        """(site, candidate): the candidate itself, or the lower one with which it merged."""
        positions = np.where(np.isnan(self.thresholds), 0, np.arange(self.ladder.size))
        return np.maximum.accumulate(positions, axis=1)

    @cached_property
    def ladder_years(self) -> Floats:
        """Exceedances over these years, (site,), are the rates that a `Ladder` speaks of."""
        return np.fmax(self.n_years, 1e-9) * self.ladder.storm_rate_factor

    def excesses(
        self, candidate: int | Integers, wanted: Flags, *, tamed: bool = False
    ) -> tuple[Floats, Integers]:
        """The sorted excesses, (site, column), and how many each site has.

        Ties are spread, and under declustering only the peaks of clusters count. `tamed` lowers
        a spike, if the ladder says how. The next call overwrites the rows.
        """
        threshold = np.where(wanted, self.threshold_at(candidate), np.nan)
        rows = self._spread_top
        if self.options.decluster:
            rows = self._spread_peaks(self.cut(candidate, ~np.isnan(threshold)), threshold)
        excesses = self._turn.array("excesses", rows.values.shape)
        counts = np.empty_like(rows.sizes)
        take_excesses(rows.values, rows.sizes, threshold, excesses, counts)
        if tamed and self.ladder.usual_shape is not None:
            free_hazard = np.where(
                self.is_witnessed, constants.WITNESSED_HAZARD, constants.FREE_HAZARD
            )
            free_hazard[self.is_kept] = np.inf
            tame_spikes(excesses, counts, self.ladder.usual_shape, free_hazard)
        return excesses, counts

    def has_wide_gap(self, wanted: Flags) -> Flags:
        """(site,): whether taming may lower the highest value, at any candidate."""
        is_wide = np.zeros(self.sites.size, bool)
        if self.ladder.usual_shape is None:
            return is_wide
        for candidate in range(self.ladder.size):
            excesses, counts = self.excesses(candidate, wanted & ~is_wide)
            gaps = wide_gaps(excesses, counts, self.ladder.usual_shape, constants.FREE_HAZARD)
            is_wide[gaps.sites] = True
        return is_wide

    def fit_above(
        self, candidate: int | Integers, wanted: Flags, *, tamed: bool = False
    ) -> tuple[FittedExcesses, Integers]:
        """`excesses` with their maximum-likelihood GPD; and their number, fitted or not."""
        excesses, counts = self.excesses(candidate, wanted, tamed=tamed)
        # Declustering can leave a testable candidate with too few.
        can_fit = self.testable[self.sites, candidate] & (counts >= constants.FEWEST_EXCEEDANCES)
        return fit_excesses(excesses, counts * can_fit, self.rounding_step), counts

    def cut(self, candidate: int | Integers, wanted: Flags) -> Floats:
        """What a raw value, with its ties not spread, must pass to exceed the candidate."""
        return np.where(wanted, self._cuts[self.sites, candidate], np.nan)

    def peaks(self, cut: Floats) -> Dated:
        """The peaks of the clusters above `cut` in time order, their steps, and their number.

        Without declustering they are all values above some lower floor. Those arrays are the
        sample's own, and a caller that climbs the ladder may drop the values below its cut.
        """
        if self.options.decluster:
            return self._cluster_peaks.in_time_order(cut)
        self._turn.check()
        return self._top.in_time_order

    def extremal_index(self, candidate: Integers, wanted: Flags) -> Floats:
        """About one over the mean size of a cluster of the raw values above the candidate."""
        cut = self.cut(candidate, wanted)
        return declustering.extremal_index(self.season, self._top, cut, self._turn)

    def runs_index(self, candidate: Integers, wanted: Flags) -> Floats:
        """One over the mean length of a run of raw values above the candidate."""
        return declustering.runs_index(self._top, self.cut(candidate, wanted))

    def _is_highest_kept(self) -> Flags:
        kept_days = self.batch.kept_days
        if kept_days is None:
            return np.zeros(self.sites.size, bool)
        # A total belongs to the day on which it ends, so it may have begun some days before.
        days_covered = 1.0
        if self.batch.storms is not None:
            days_covered = np.ceil(self.duration_hours / 24) + self.batch.storms.crosses_midnight
        last_day = self.day_of_highest()[:, None]
        first_day = last_day - days_covered + 1
        overlaps = (kept_days[:, ::2] <= last_day) & (kept_days[:, 1::2] >= first_day)
        return np.asarray(overlaps.any(axis=1))

    def _sorted_top(self, percentile: float) -> SortedTop:
        lowest_given = self.ladder.thresholds[0] if self.ladder.thresholds else np.inf
        return SortedTop.of(self.season, percentile, lowest_given, self._turn)

    def _steps_per_year(self, top: SortedTop) -> Floats:
        steps = valid_steps_per_year(self.season, top, self.timeline)
        return steps if self.batch.storms is None else steps / self.batch.storms.exposure

    def _scratch(self) -> Floats:
        return scratch_for_ties(self.series.shape[1], self._turn)

    @cached_property
    def _cluster_peaks(self) -> declustering.ClusterPeaks:
        assert self.options.decluster is not None
        return declustering.ClusterPeaks(
            self.season, self._top, self.timeline.after_gap, self.options.decluster, self._turn
        )

    def _spread_peaks(self, cut: Floats, threshold: Floats) -> Rows:
        ordered, counts = self._cluster_peaks.in_order(cut)
        starts = np.ones_like(counts)
        peaks, _ = self.rounding.spread_ties(
            ordered, starts, starts + counts, self._scratch(), self._turn, "spread peaks"
        )
        # A heap just above the threshold spreads across it. Mirroring those peaks back up keeps
        # every cluster.
        crosses = (counts > 0) & (peaks[:, 0] < threshold)
        if crosses.any():
            mirror = threshold[crosses, None]
            rows = sorted_rows(peaks[crosses], counts[crosses])
            peaks[crosses] = np.sort(mirror + np.abs(rows - mirror), axis=1)
        return Rows(peaks, counts)
