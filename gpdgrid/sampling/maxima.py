"""Annual maxima: which years have one, and the sample that they make.

A *year* is one of the timeline's, so a season across New Year is one year. docs/method.md gives
the rule for gaps, under "Annual maxima".
"""

from dataclasses import dataclass, replace

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.scanning import count_by_run, count_by_slot
from gpdgrid.results.status import Status
from gpdgrid.sampling.calendar import Timeline
from gpdgrid.sampling.series import SeasonSeries


@dataclass(frozen=True)
class AnnualMaxima:
    """What an estimator of annual maxima sees of a batch of sites. It knows of no time steps."""

    values: Floats  # (site, year), with NaN for a year that has no maximum
    years: Integers  # (year,): which year of the whole record each column is, counted from 0
    options: Options

    @property
    def n_years(self) -> Integers:
        """(site,): how many maxima each has."""
        return np.isfinite(self.values).sum(axis=1)

    @property
    def n_years_spanned(self) -> int:
        return self.years.size

    def keeping_years(self, years: Integers, workspace: object = None) -> "AnnualMaxima":
        """The sample of these years, which may repeat. Unlike a `Sample` it needs no workspace."""
        return replace(self, values=self.values[:, years], years=self.years[years])

    def status_before_fit(self) -> Integers:
        """`Status.OK` at the sites that have enough maxima, and maxima that differ."""
        fewest = max(self.options.min_years - constants.YEAR_TOLERANCE, constants.FEWEST_MAXIMA)
        varies = np.fmax.reduce(self.values, axis=1) > np.fmin.reduce(self.values, axis=1)
        return np.where((self.n_years >= fewest) & varies, Status.OK, Status.TOO_FEW_DATA)


def take_maxima(series: SeasonSeries, timeline: Timeline, is_whole: Flags) -> Floats:
    """The highest value of each complete year, (site, year), and NaN for the other years.

    A complete year is whole, and its gaps spare the months of the site's large storms. `is_whole`
    is the `whole_years` of the time steps, of which `series` may hold sliding totals.
    """
    # A *run* is one month of one year.
    month_of_step = timeline.months
    starts_a_run = np.diff(12 * timeline.years + month_of_step, prepend=-1) != 0
    run_starts = np.flatnonzero(starts_a_run)
    year_of_run = timeline.years[run_starts]
    month_of_run = month_of_step[run_starts]
    first_runs = np.searchsorted(year_of_run, np.arange(timeline.n_years))

    run_maxima = np.fmax.reduceat(series.values, run_starts, axis=1).astype(float)  # (site, run)
    maxima = np.fmax.reduceat(run_maxima, first_runs, axis=1)
    maxima[~is_whole | series.has_infinite[:, None]] = np.nan

    valid_steps = _count_valid(series, run_starts)  # (site, run)
    is_large = run_maxima >= _median(maxima)[:, None]
    in_month = (month_of_run[:, None] == np.arange(12)).astype(float)  # (run, month)
    storms_per_step = (is_large @ in_month) / np.maximum(valid_steps @ in_month, 1)  # (site, month)
    storms_in_a_year = (storms_per_step * _season_steps(series, timeline)).sum(axis=1)
    storms_in_run = storms_per_step[:, month_of_run] * valid_steps
    storms_observed = np.add.reduceat(storms_in_run, first_runs, axis=1)  # (site, year)
    is_watched = storms_observed >= constants.LEAST_STORM_SEASON_SHARE * storms_in_a_year[:, None]
    return np.where(is_watched, maxima, np.nan)


def whole_years(series: SeasonSeries, timeline: Timeline) -> Flags:
    """(site, year): whether enough of the steps of the site's season have a value."""
    year_starts = np.searchsorted(timeline.years, np.arange(timeline.n_years))
    steps_per_year = _season_steps(series, timeline).sum(axis=1, keepdims=True)
    return _count_valid(series, year_starts) >= constants.WHOLE_YEAR_SHARE * steps_per_year


def _count_valid(series: SeasonSeries, starts: Integers) -> Floats:
    """The values from each start to the next, or to the end; (site, start)."""
    counts = np.empty((len(series.values), starts.size))
    count_by_run(series.values, np.append(starts, series.values.shape[1]), counts)
    return counts


def _season_steps(series: SeasonSeries, timeline: Timeline) -> Floats:
    """(site, month): the steps of one year, less those of the days that a site never observed."""
    n_sites = len(series.values)
    n_slots = timeline.slot_steps.size
    valid = np.zeros((n_sites, n_slots))
    valid[~series.has_gaps] = np.bincount(timeline.slots, minlength=n_slots)
    with_gaps = np.flatnonzero(series.has_gaps & (series.n_valid > 0))
    if with_gaps.size:
        counts = np.zeros((with_gaps.size, n_slots))
        no_floor = np.full(with_gaps.size, -np.inf)
        count_by_slot(series.values, with_gaps, no_floor, timeline.slots, counts)
        valid[with_gaps] = counts
    by_month = timeline.coverage(valid).steps
    # A year of one slot has one month.
    return np.pad(by_month, [(0, 0), (0, 12 - by_month.shape[1])])


def _median(maxima: Floats) -> Floats:
    """The lower middle one of each site's; NaN, and no warning, for a site without any."""
    ordered = np.sort(maxima, axis=1)  # NaN comes last
    middle = (np.isfinite(maxima).sum(axis=1) - 1) // 2
    return ordered[np.arange(len(maxima)), middle]
