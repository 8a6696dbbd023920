"""The time axis: which steps are in season, and how many of them make a year."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Flags, Floats, Integers

_DAY = 86_400.0
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_SHARE = {"noleap": 0.0, "all_leap": 1.0, "360_day": 0.0}  # real calendars have a quarter
_SHORTEST_OFF_SEASON = 7  # days of the year without any value; fewer are a gap
_EVEN_COVERAGE = 0.75  # years in the least observed month, over those in the most


class Coverage(NamedTuple):
    """By row and month: the valid values, and the steps of one whole season."""

    valid: Floats
    steps: Floats

    def is_uneven(self) -> Flags:
        """Whether some part of the season was observed for far fewer years than another."""
        sizeable = self.steps >= self.steps.max(axis=1, keepdims=True) / 3
        years = self.valid / np.where(sizeable, self.steps, np.nan)
        return np.fmin.reduce(years, axis=1) < _EVEN_COVERAGE * np.fmax.reduce(years, axis=1)

    def years_of_highs(self, rows: Integers, highs: Floats) -> Floats:
        """The years that give high values, counted by slot, their right rate; NaN without any."""
        highs = _by_month(highs)
        rate = (highs * self.steps[rows] / np.maximum(self.valid[rows], 1)).sum(axis=1)
        return highs.sum(axis=1) / np.where(rate > 0, rate, np.nan)


def _by_month(by_slot: Floats) -> Floats:
    n_slots = by_slot.shape[1]
    starts = (
        np.cumsum(_MONTH_DAYS) - _MONTH_DAYS if n_slots == 365 else np.arange(12) * n_slots // 12
    )
    return np.add.reduceat(by_slot, np.unique(starts), axis=1)


@dataclass(frozen=True)
class Timeline:
    """The steps in season. A slot is a part of the year: a day, or a month for longer steps."""

    steps: Integers  # positions on the time axis
    slots: Integers
    after_gap: Flags
    years: Integers  # 0, 1, …; a season across New Year is one year
    slot_steps: Floats  # steps that each slot holds in a mean year
    step_days: float | None = None  # the usual step, where there are dates
    seconds: Integers | None = None  # likewise: the stamps, since 1970 in their calendar

    def coverage(self, valid: Floats) -> Coverage:
        """From rows of the valid values in each slot. Slots never observed are out of season."""
        observed = valid > 0
        if observed.shape[1] > 12:
            shifts = range(_SHORTEST_OFF_SEASON)
            widened = np.logical_or.reduce([np.roll(observed, i, axis=1) for i in shifts])
            observed = np.logical_and.reduce([np.roll(widened, -i, axis=1) for i in shifts])
        return Coverage(_by_month(valid), _by_month(observed * self.slot_steps))

    def resampled(self, random: np.random.Generator) -> "Timeline":
        """As many whole years, drawn with replacement."""
        n_years = self.years[-1] + 1
        edges = np.searchsorted(self.years, np.arange(n_years + 1))
        drawn = [np.arange(edges[y], edges[y + 1]) for y in random.integers(n_years, size=n_years)]
        picks, years = np.concatenate(drawn), np.repeat(np.arange(n_years), list(map(len, drawn)))
        after_gap = self.after_gap[picks] | (np.diff(years, prepend=0) > 0)
        steps, slots = self.steps[picks], self.slots[picks]
        return replace(
            self, steps=steps, slots=slots, after_gap=after_gap, years=years, seconds=None
        )

    def after_cut(self) -> "Timeline":
        """The same, for data from which the other steps have been dropped."""
        return replace(self, steps=np.arange(self.steps.size))


def in_season(data: xr.DataArray, options: Options) -> xr.DataArray:
    """`data` without the steps that `options.months` leaves out."""
    steps = read_timeline(data, options).steps
    return data if steps.size == data.sizes[options.dim] else data.isel({options.dim: steps})


def read_timeline(data: xr.DataArray, options: Options) -> Timeline:
    """Check the time axis of `data` and describe its season."""
    dim, per_year = options.dim, options.observations_per_year
    if dim not in data.dims:
        raise InputError(f"The data have no dimension {dim!r}, only {data.dims}; name it by dim=.")
    if data.sizes[dim] < 2:
        raise InputError(f"{dim!r} has {data.sizes[dim]} steps; a fit needs a series of years.")
    index = data.indexes.get(dim)
    if index is not None:
        _check_order(index, dim)
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return _dated_timeline(index, options)
    if options.months is not None or per_year is None:
        raise InputError(
            f"{dim!r} holds no dates. Give it dates (xarray.decode_cf or pandas.to_datetime), or "
            "give observations_per_year (365.25 for daily values) and no months."
        )
    steps = np.arange(data.sizes[dim])
    years = np.unique(steps // per_year, return_inverse=True)[1]
    return Timeline(steps, np.zeros_like(steps), steps == 0, years, np.array([per_year]))


def _check_order(index: pd.Index, dim: str) -> None:
    if index.nlevels == 1 and index.hasnans:
        raise InputError(f"{dim!r} has missing times; drop those steps.")
    if index.has_duplicates:
        raise InputError(
            f"{dim!r} has duplicate times, first {index[index.duplicated()][0]}; "
            f"keep one of each, as data.drop_duplicates({dim!r}) does."
        )
    if not index.is_monotonic_increasing:
        raise InputError(f"{dim!r} is not sorted, oldest first; use data.sortby({dim!r}).")


def _dated_timeline(index: Any, options: Options) -> Timeline:
    steps = _season_steps(np.asarray(index.month), options.months)
    index = index[steps]
    if isinstance(index, pd.DatetimeIndex):
        calendar, seconds = "standard", index.as_unit("s").asi8  # type: ignore[attr-defined]
    else:
        calendar, seconds = index.calendar, index.asi8 // 10**6
    waits = np.diff(seconds) / _DAY
    lengths, counts = np.unique(waits, return_counts=True)
    step = lengths[counts.argmax()]

    month_days = np.full(12, 30) if calendar == "360_day" else _MONTH_DAYS
    month, starts = np.asarray(index.month, np.int64) - 1, np.cumsum(month_days) - month_days
    slots = starts[month] + np.minimum(index.day, month_days[month]) - 1  # 29 February is the 28th
    slot_days = np.ones(month_days.sum())
    slot_days[58] += _LEAP_SHARE.get(calendar, 0.25)
    if step > 1:
        slots, slot_days = month, np.add.reduceat(slot_days, starts)
    slots = np.array(slots, np.int64)
    years = _season_years(np.asarray(index.year), slots, slot_days.size)
    after_gap = np.concatenate([[True], waits > 1.5 * step])
    if step > 1:  # dekads and half-months vary in length
        step = waits[waits <= 1.5 * step].mean()
    is_even = 0 < step <= 31 and lengths[0] >= step / 2
    is_monthly = step >= 29 and np.diff(12 * np.asarray(index.year) + month).all()
    slot_steps = np.ones(12) if is_monthly else slot_days / (step or 1)
    timeline = Timeline(steps, slots, after_gap, years, slot_steps, float(step), seconds)
    if (per_year := options.observations_per_year) is None:
        if is_even:
            return timeline
        raise InputError(
            f"The steps of {options.dim!r} are uneven or longer than a month (mostly {step:g} "
            f"days, at least {lengths[0]:g}); resample the data, or give observations_per_year."
        )
    room = timeline.coverage(np.bincount(slots, minlength=slot_steps.size)[None] * 1.0).steps.sum()
    if is_even and years[-1] > 1 and per_year > 1.1 * room:
        raise InputError(
            f"observations_per_year is {per_year:g}, but by the dates the season has {room:.5g} "
            "steps; leave it out, and the calendar will count them."
        )
    return replace(timeline, slots=np.zeros_like(steps), slot_steps=np.array([per_year]))


def _season_steps(month: Integers, months: tuple[int, ...] | None) -> Integers:
    if months is None:
        return np.arange(month.size)
    steps, present = np.flatnonzero(np.isin(month, months)), np.unique(month).tolist()
    if steps.size < 2:
        raise InputError(
            f"months={list(months)} leaves no series; choose from the data's months, {present}."
        )
    if absent := sorted(set(months) - set(present)):
        message = f"The time axis lacks months {absent}; the levels are for the other months."
        warnings.warn(message, stacklevel=2)
    return steps


def _season_years(year: Integers, slots: Integers, n_slots: int) -> Integers:
    """Number the years, each starting where the longest break in the season ends."""
    used = np.unique(slots)
    start = used[np.diff(used, prepend=used[-1] - n_slots).argmax()]
    return np.unique(year - (slots < start), return_inverse=True)[1]
