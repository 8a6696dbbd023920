"""The time axis of a check: whole days without a break, each cut into the data's steps."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Floats, Integers

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MOST_JITTER = 0.1  # of a step


def dates_of(data: xr.DataArray, dim: str) -> Any:
    """The index of `dim`, if it holds dates in order."""
    index = data.indexes.get(dim)
    if not isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex) or index.size < 2:
        raise InputError(
            f"Findings and reviews go by dates, and {dim!r} holds none. Give it dates, as "
            "pandas.date_range makes them."
        )
    if not (index.is_monotonic_increasing and index.is_unique):
        raise InputError(
            f"{dim!r} is not sorted, or repeats a time. Sort it, and keep one of each."
        )
    return index


def local_seconds(dates: Any) -> Integers:
    """Since 1970, in the dates' own calendar. Summer time does not move them."""
    if isinstance(dates, xr.CFTimeIndex):
        return dates.asi8 // 10**6
    offset = dates[0].utcoffset() - dates[0].dst() if dates.tz and dates[0].dst() else None
    offset = offset if offset is not None else dates[0].utcoffset()
    return dates.as_unit("s").asi8 + (int(offset.total_seconds()) if offset else 0)


def usual_step(seconds: Integers) -> int:
    waits, counts = np.unique(np.diff(seconds), return_counts=True)
    return int(waits[counts.argmax()])


class Clock:
    """Checks count steps and days from the first midnight. Absent ones are missing.

    Attributes
    ----------
    month_starts, year_starts
        The first day of each month and calendar year.
    month_of_day, year_of_day, weekday : (day,)
        The first two count from 0 in the record. Monday is 0; model calendars have no weekdays.
    calendar_month, year_of_month : (month,)
        Both count from 0.
    """

    def __init__(self, dates: Any) -> None:
        seconds = local_seconds(dates)
        self.step = max(round(usual_step(seconds) / 60), 1) * 60
        in_steps = (seconds - seconds[0]) / self.step
        is_even = np.abs(in_steps - np.rint(in_steps)).max() <= _MOST_JITTER
        if DAY % self.step or not is_even:
            raise InputError(
                "The checks need even time steps of a day, or of a whole part of one. Read the "
                "data with open_precipitation, or resample them."
            )
        self.steps_per_day = DAY // self.step
        self._dates = dates
        self._places = seconds[0] % DAY // self.step + np.rint(in_steps).astype(np.int64)
        self.n_days = int(self._places[-1]) // self.steps_per_day + 1

        if isinstance(dates, xr.CFTimeIndex):
            days = xr.date_range(dates[0], periods=self.n_days, calendar=dates.calendar)
            self.weekday = None
        else:
            first_day = np.datetime64(int(seconds[0] // DAY), "D")
            days = pd.DatetimeIndex(first_day + np.arange(self.n_days))
            self.weekday = np.asarray(days.day_of_week)
        self._days = days
        year = np.asarray(days.year, np.int64)
        month = 12 * year + np.asarray(days.month) - 1
        self.first_year = int(year[0])
        self.year_of_day = year - year[0]
        self.month_of_day = month - month[0]
        self.first_day_of_month = int(days[0].day) - 1
        self.year_starts = np.flatnonzero(np.diff(year, prepend=-1))
        self.month_starts = np.flatnonzero(np.diff(month, prepend=-1))
        self.calendar_month = month[self.month_starts] % 12
        self.year_of_month = self.year_of_day[self.month_starts]
        self._first_months = self.month_of_day[self.year_starts]

    def spread(self, series: Floats) -> Floats:
        """A copy of one site's values, with NaN for the steps that the time axis lacks."""
        steps = np.full(self.n_days * self.steps_per_day, np.nan, np.float32)
        first, last = self._places[[0, -1]]
        has_every_step = last - first + 1 == self._places.size
        steps[slice(first, last + 1) if has_every_step else self._places] = series
        return steps

    def by_month(self, daily: np.ndarray) -> Floats:
        """Sums along the last axis."""
        return np.add.reduceat(daily, self.month_starts, axis=-1, dtype=np.float32)

    def by_year(self, daily: np.ndarray) -> Floats:
        return np.add.reduceat(daily, self.year_starts, axis=-1, dtype=np.float32)

    def months_by_year(self, monthly: np.ndarray) -> Floats:
        return np.add.reduceat(monthly, self._first_months, axis=-1, dtype=np.float32)

    def days_of_months(self, first: int, last: int) -> tuple[int, int]:
        return int(self.month_starts[first]), self._last_day(self.month_starts, last)

    def days_of_years(self, first: int, last: int) -> tuple[int, int]:
        return int(self.year_starts[first]), self._last_day(self.year_starts, last)

    def spell_day(self, day: int) -> str:
        return str(self._days[day].strftime("%Y-%m-%d"))

    def stamps(self, first_step: int, last_step: int) -> tuple[Any, Any]:
        """The data's own first and last stamps within these steps."""
        first = np.searchsorted(self._places, first_step)
        last = np.searchsorted(self._places, last_step, side="right") - 1
        return self._dates[first], self._dates[last]

    def _last_day(self, starts: Integers, number: int) -> int:
        return int(starts[number + 1] if number + 1 < starts.size else self.n_days) - 1
