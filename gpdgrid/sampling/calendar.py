"""The time axis: which steps are in season, and how many of them make a year.

A *slot* is a part of the year: a day of the year, or a month where steps are longer than a day.
Counting valid values by slot tells a part of the year that is never observed, which is out of
season, from a gap in the record.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Flags, Floats, Integers

_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_SLOT_OF_28_FEBRUARY = 58
# The share of years that have a 29 February: in the models' calendars, and in all others.
_MODEL_LEAP_SHARES = {"noleap": 0.0, "all_leap": 1.0, "360_day": 0.0}
_REAL_LEAP_SHARE = 0.25
_SHORTEST_MONTHLY_STEP_DAYS = 29
_LONGEST_STEP_DAYS = 31

# A wait of more than this many usual steps has room for a step that is absent.
_GAP_STEPS = 1.5
# A run of this many days of the year without any value is out of season. A shorter one is a gap.
_SHORTEST_OFF_SEASON_DAYS = 7
# Coverage is even if the least observed month has this share of the years of the most observed.
_EVEN_COVERAGE = 0.75
# A month with under a third of the steps of the fullest is only the season's edge.
_EDGE_MONTH_DIVISOR = 3
# `observations_per_year` may exceed what the dates allow by this factor, as a round figure may.
_STATED_STEPS_TOLERANCE = 1.1


class Coverage(NamedTuple):
    """How well each month was observed. A row is a site, or several with the same gaps."""

    valid: Floats  # (row, month): the valid values in the whole record
    steps: Floats  # (row, month): the steps of one whole season

    def is_uneven(self) -> Flags:
        """Whether some part of the season was observed for far fewer years than another; (row,)."""
        fullest_month = self.steps.max(axis=1, keepdims=True)
        is_sizeable = self.steps >= fullest_month / _EDGE_MONTH_DIVISOR
        years_observed = self.valid / np.where(is_sizeable, self.steps, np.nan)
        fewest_years = np.fmin.reduce(years_observed, axis=1)
        most_years = np.fmax.reduce(years_observed, axis=1)
        return fewest_years < _EVEN_COVERAGE * most_years

    def years_of_highs(self, rows: Integers, highs: Floats) -> Floats:
        """The length of record, in years, that gives high values their right annual rate.

        The annual rate is the sum over months of the high values per valid step, times the
        month's steps. So a month counts the same however seldom it was observed.

        `rows` (site,) gives each site's row, and `highs` (site, slot) counts its high values.
        The result is (site,), and NaN for a site without any.
        """
        monthly_highs = _sum_by_month(highs)
        monthly_valid = np.maximum(self.valid[rows], 1)
        monthly_rate = monthly_highs * self.steps[rows] / monthly_valid
        annual_rate = monthly_rate.sum(axis=1)
        annual_rate = np.where(annual_rate > 0, annual_rate, np.nan)
        return monthly_highs.sum(axis=1) / annual_rate


def _sum_by_month(by_slot: Floats) -> Floats:
    """Sum (row, slot) to (row, month). A year of one slot has one month."""
    return np.add.reduceat(by_slot, _first_slots_of_months(by_slot.shape[1]), axis=1)


def _first_slots_of_months(n_slots: int) -> Integers:
    if n_slots == 365:
        return _month_starts(_MONTH_DAYS)
    return np.unique(np.arange(12) * n_slots // 12)


def _month_starts(month_days: Integers) -> Integers:
    """The day of the year, from 0, on which each month starts."""
    return np.cumsum(month_days) - month_days


@dataclass(frozen=True)
class Timeline:
    """The steps that are in season. Arrays are (step,), but for `slot_steps`."""

    steps: Integers  # positions on the time axis
    slots: Integers  # the slot in which each step lies
    after_gap: Flags  # whether the step before is absent or out of season
    years: Integers  # 0, 1, …; a season across New Year is one year
    slot_steps: Floats  # (slot,): the steps that each slot holds in a mean year
    step_days: float | None = None  # the usual step; None without dates
    seconds: Integers | None = None  # the stamps since 1970, in their calendar; None without dates
    # What the dates say of `observations_per_year`, if that was given and they can tell.
    dated_steps_per_year: float | None = None

    @property
    def n_years(self) -> int:
        """How many years have a step in season, counting incomplete ones."""
        return int(self.years[-1]) + 1

    @property
    def months(self) -> Integers:
        """The month in which each step lies, from 0, as `Coverage` counts them."""
        first_slots = _first_slots_of_months(self.slot_steps.size)
        return np.searchsorted(first_slots, self.slots, side="right") - 1

    def coverage(self, valid: Floats) -> Coverage:
        """From counts of valid values, (row, slot). Slots never observed are out of season."""
        is_in_season = valid > 0
        has_daily_slots = valid.shape[1] > 12
        if has_daily_slots:
            is_in_season = _close_short_gaps(is_in_season)
        season_steps = is_in_season * self.slot_steps
        return Coverage(_sum_by_month(valid), _sum_by_month(season_steps))

    def day_of(self, step: Integers) -> Floats:
        """In days since 1970, or in steps where there are no dates."""
        days = self.steps if self.seconds is None else self.seconds // DAY
        return days[step].astype(float)

    def keeping_years(self, years: Integers) -> "Timeline":
        """These whole years, numbered from 0, in this order and perhaps repeated.

        The result numbers its years afresh, and has no stamps. Each year after its first starts
        after a gap, so that no storm runs on from one year into another.
        """
        edges = np.searchsorted(self.years, np.arange(self.n_years + 1))
        positions_by_year = [np.arange(edges[year], edges[year + 1]) for year in years]
        kept = np.concatenate(positions_by_year)
        year_lengths = np.diff(edges)[years]
        new_years = np.repeat(np.arange(len(years)), year_lengths)
        starts_a_year = np.diff(new_years, prepend=0) > 0
        return replace(
            self,
            steps=self.steps[kept],
            slots=self.slots[kept],
            after_gap=self.after_gap[kept] | starts_a_year,
            years=new_years,
            seconds=None,
        )

    def after_cut(self) -> "Timeline":
        """The same timeline, for data from which the other steps have been dropped."""
        return replace(self, steps=np.arange(self.steps.size))


def _close_short_gaps(is_observed: Flags) -> Flags:
    """Count short runs of unobserved days as observed; (row, day), with the year as a circle.

    This is a morphological closing: widen every observed run, and then narrow it by as much.
    """
    widened = is_observed.copy()
    for shift in range(1, _SHORTEST_OFF_SEASON_DAYS):
        widened |= np.roll(is_observed, shift, axis=1)
    closed = widened.copy()
    for shift in range(1, _SHORTEST_OFF_SEASON_DAYS):
        closed &= np.roll(widened, -shift, axis=1)
    return closed


def in_season(data: xr.DataArray, options: Options) -> xr.DataArray:
    """`data` without the steps that `options.months` leaves out."""
    steps = read_timeline(data, options).steps
    if steps.size == data.sizes[options.dim]:
        return data
    return data.isel({options.dim: steps})


def read_timeline(data: xr.DataArray, options: Options) -> Timeline:
    """Check the time axis of `data` and describe its season."""
    dim = options.dim
    if dim not in data.dims:
        raise InputError(f"The data have no dimension {dim!r}, only {data.dims}; name it by dim=.")
    n_steps = data.sizes[dim]
    if n_steps < 2:
        raise InputError(f"{dim!r} has {n_steps} steps; a fit needs a series of years.")
    index = data.indexes.get(dim)
    if index is not None:
        _check_order(index, dim)
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return _dated_timeline(index, options)
    if options.months is not None or options.observations_per_year is None:
        raise InputError(
            f"{dim!r} holds no dates. Give it dates (xarray.decode_cf or pandas.to_datetime), or "
            "give observations_per_year (365.25 for daily values) and no months."
        )
    return _undated_timeline(n_steps, options.observations_per_year)


def _check_order(index: pd.Index, dim: str) -> None:
    if index.nlevels == 1 and index.hasnans:
        raise InputError(f"{dim!r} has missing times; drop those steps.")
    if index.has_duplicates:
        duplicates = index[index.duplicated()]
        raise InputError(
            f"{dim!r} has duplicate times, first {duplicates[0]}; "
            f"keep one of each, as data.drop_duplicates({dim!r}) does."
        )
    if not index.is_monotonic_increasing:
        raise InputError(f"{dim!r} is not sorted, oldest first; use data.sortby({dim!r}).")


def _undated_timeline(n_steps: int, steps_per_year: float) -> Timeline:
    """An unbroken series, whose year is a single slot."""
    steps = np.arange(n_steps)
    return Timeline(
        steps=steps,
        slots=np.zeros_like(steps),
        after_gap=steps == 0,
        years=_number_from_zero(steps // steps_per_year),
        slot_steps=np.array([steps_per_year]),
    )


def _dated_timeline(index: Any, options: Options) -> Timeline:
    """The timeline of a pandas or cftime index of dates."""
    steps = _season_steps(np.asarray(index.month), options.months)
    dates = index[steps]
    seconds = _seconds_since_1970(dates)
    wait_days = np.diff(seconds) / DAY
    step_days = _commonest(wait_days)
    is_gap = wait_days > _GAP_STEPS * step_days

    slots, slot_days = _slots(dates, by_month=step_days > 1)
    if step_days > 1:
        # Dekads, half-months and months vary in length, so their mean is the step.
        step_days = float(wait_days[~is_gap].mean())
    slot_steps: Floats
    if _is_monthly(dates, step_days):
        slot_steps = np.ones(12)
    elif step_days > 0:
        slot_steps = slot_days / step_days
    else:
        # Stamps under a second apart have no step, and count as uneven below.
        slot_steps = slot_days

    timeline = Timeline(
        steps=steps,
        slots=slots,
        after_gap=np.concatenate([[True], is_gap]),
        years=_season_years(np.asarray(dates.year), slots, slot_days.size),
        slot_steps=slot_steps,
        step_days=step_days,
        seconds=seconds,
    )
    shortest_wait = wait_days.min()
    is_even = 0 < step_days <= _LONGEST_STEP_DAYS and shortest_wait >= step_days / 2
    steps_per_year = options.observations_per_year
    if steps_per_year is None:
        if not is_even:
            raise InputError(
                f"The steps of {options.dim!r} are uneven or longer than a month (mostly "
                f"{step_days:g} days, at least {shortest_wait:g}); resample the data, or give "
                "observations_per_year."
            )
        return timeline

    # Only a record of three years or more is sure to hold one whole season.
    by_dates = None
    if is_even and timeline.n_years > 2:
        by_dates = _checked_steps_per_year(steps_per_year, timeline)
    return replace(
        timeline,
        slots=np.zeros_like(steps),
        slot_steps=np.array([steps_per_year]),
        dated_steps_per_year=by_dates,
    )


def _season_steps(month_of_step: Integers, months: tuple[int, ...] | None) -> Integers:
    """The positions of the steps that lie in the given months, or of all steps."""
    if months is None:
        return np.arange(month_of_step.size)
    steps = np.flatnonzero(np.isin(month_of_step, months))
    present = np.unique(month_of_step).tolist()
    if steps.size < 2:
        raise InputError(
            f"months={list(months)} leaves no series; choose from the data's months, {present}."
        )
    absent = sorted(set(months) - set(present))
    if absent:
        message = f"The time axis lacks months {absent}; the levels are for the other months."
        warnings.warn(message, stacklevel=2)
    return steps


def _seconds_since_1970(dates: Any) -> Integers:
    if isinstance(dates, xr.CFTimeIndex):
        microseconds = dates.asi8
        return microseconds // 10**6
    return dates.as_unit("s").asi8


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def _slots(dates: Any, *, by_month: bool) -> tuple[Integers, Floats]:
    """The slot of each date, (step,), and the days of each slot in a mean year, (slot,)."""
    calendar = dates.calendar if isinstance(dates, xr.CFTimeIndex) else "standard"
    month_days = np.full(12, 30) if calendar == "360_day" else _MONTH_DAYS
    month_starts = _month_starts(month_days)
    month = np.asarray(dates.month, np.int64) - 1

    # 29 February shares the slot of the 28th, which so holds more than one day.
    slot_days = np.ones(month_days.sum())
    slot_days[_SLOT_OF_28_FEBRUARY] += _MODEL_LEAP_SHARES.get(calendar, _REAL_LEAP_SHARE)
    if by_month:
        return month, np.add.reduceat(slot_days, month_starts)
    day_of_month = np.minimum(dates.day, month_days[month])
    day_of_year = month_starts[month] + day_of_month - 1
    return np.array(day_of_year, np.int64), slot_days


def _is_monthly(dates: Any, step_days: float) -> bool:
    """Whether the step is about a month or more, and no month has two dates."""
    if step_days < _SHORTEST_MONTHLY_STEP_DAYS:
        return False
    months_apart = np.diff(month_numbers(dates))
    return bool(months_apart.all())


def month_numbers(dates: Any) -> Integers:
    """The month of each date, counted from 0 at January of the year 0."""
    year = np.asarray(dates.year)
    month = np.asarray(dates.month)
    return 12 * year + month - 1


def _season_years(calendar_year: Integers, slots: Integers, n_slots: int) -> Integers:
    """Number the years from 0, each starting where the longest break in the season ends."""
    used_slots = np.unique(slots)
    last_of_year_before = used_slots[-1] - n_slots
    break_before = np.diff(used_slots, prepend=last_of_year_before)
    first_slot = used_slots[break_before.argmax()]
    starting_year = np.where(slots < first_slot, calendar_year - 1, calendar_year)
    return _number_from_zero(starting_year)


def _number_from_zero(labels: np.ndarray) -> Integers:
    """Replace the distinct labels by 0, 1, … in ascending order."""
    _, numbers = np.unique(labels, return_inverse=True)
    return numbers


def _checked_steps_per_year(stated: float, timeline: Timeline) -> float:
    """The steps a year that the dates have room for. It refuses a far higher `stated` number."""
    steps_by_slot = np.bincount(timeline.slots, minlength=timeline.slot_steps.size)
    one_row = steps_by_slot[np.newaxis].astype(float)
    season_steps = timeline.coverage(one_row).steps.sum()
    if stated > _STATED_STEPS_TOLERANCE * season_steps:
        raise InputError(
            f"observations_per_year is {stated:g}, but by the dates the season has "
            f"{season_steps:.5g} steps; leave it out, and the calendar will count them."
        )
    return float(season_steps)
