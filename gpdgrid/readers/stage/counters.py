"""Running totals: how their values give them away, and the rain of each step from them.

The stamps of every series here are those at which its values were read.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers.record import Series
from gpdgrid.readers.time_axis import Seconds, to_dates

_SAMPLE_DAYS = 4
_SAMPLES = 6
_CLEAR_CHANGE_MM = 0.05  # well above the noise of packing
_DRIFT_SHARE = 0.02  # of a reading: a smaller fall is drift
_CLEAR_RISES = 30  # without a fall among them, at one time of day
_LARGEST_WOBBLE_MM = 5  # A larger fall is taken for an emptying.
_LEAST_DROPOUT_MM = 10  # From a lower reading, one shower could bring a counter back after a reset.


class Movements(NamedTuple):
    """Counts of steps, by their place in the day; the first place follows midnight."""

    rises: NDArray[Any]
    falls: NDArray[Any]
    wet: NDArray[Any]  # before the step, so that they could have fallen
    is_one_site: bool

    @property
    def resets(self) -> NDArray[np.bool_]:
        """The places in the day at which totals start again, if they fall there alone."""
        falling = self.falls > 0.01 * self.rises
        elsewhere = self.rises[~falling].sum()
        is_regular = (self.falls[falling] >= np.maximum(0.3 * self.wet[falling], 5)).all()
        return falling & bool(is_regular and elsewhere >= max(_CLEAR_RISES, self.rises.sum() / 2))

    @property
    def behaviour(self) -> str:
        """How values move within a day. Rain falls off as often as it rises."""
        rises, falls = self.rises[1:].sum(), self.falls[1:].sum()
        if self.resets[1:].any():
            return "resets within the day"
        if falls > rises / 4:
            return "falls"
        if rises < (11 if self.is_one_site else 3):
            return "unclear"
        if falls > rises / 100:
            return "resets within the day"
        return "never resets" if self.wet[0] > 2 and self.falls[0] < self.wet[0] / 4 else "rises"

    @property
    def may_be_counter(self) -> bool:
        return bool(self.resets.any() or self.falls.sum() <= self.rises.sum() / 1.5)


def watch(series: Series, step: int) -> Movements:
    """Count the rises and falls, for no longer than it takes to see that values are rain."""
    steps_per_day = max(DAY // step, 1)
    rises, falls, wet = np.zeros((3, steps_per_day))
    for values, seconds in _samples(series, step):
        previous = values[:-1]
        change = np.diff(values, axis=0)
        rose = change > _CLEAR_CHANGE_MM
        # A fall that leaves most of a large total is a gauge's drift, not the end of a shower.
        fell = (change < -_CLEAR_CHANGE_MM) & (change < -_DRIFT_SHARE * previous)
        was_wet = previous > _CLEAR_CHANGE_MM

        follows_on = np.diff(seconds) == step
        places = _place_in_day(seconds[1:], step)
        site_axes = tuple(range(1, values.ndim))
        for count, flags in ((rises, rose), (falls, fell), (wet, was_wet)):
            by_step = flags.sum(axis=site_axes) * follows_on
            count += np.bincount(places, by_step, steps_per_day)

        # Rain falls back about as often as it rises, and at any time of day.
        falls_often = falls.sum() > max(50, rises.sum() / 1.5)
        falls_at_most_times = np.mean(falls > 0) > 0.6
        if falls_often and falls_at_most_times:
            break
    return Movements(rises, falls, wet, is_one_site=series.values.ndim == 1)


def _samples(series: Series, step: int) -> Iterator[tuple[NDArray[Any], Seconds]]:
    """Values with time first. Of a lazy series: a few short spans of its middle chunk of sites."""
    values = series.values
    if series.is_lazy:
        length = max(_SAMPLE_DAYS * DAY // step, 16)
        box = [_middle_chunk(lengths) for lengths in values.chunks]
    else:
        length = series.seconds.size
        box = [slice(None)] * values.ndim
    last_start = max(series.seconds.size - length, 0)
    starts = np.linspace(0, last_start, _SAMPLES).astype(int)
    for start in np.unique(starts):
        span = slice(start, start + length)
        box[series.axis] = span
        sample = np.asarray(values[tuple(box)])
        yield np.moveaxis(sample, series.axis, 0), series.seconds[span]


def _middle_chunk(lengths: tuple[int, ...]) -> slice:
    middle = len(lengths) // 2
    start = sum(lengths[:middle])
    return slice(start, start + lengths[middle])


def _place_in_day(seconds: Seconds, step: int) -> Seconds:
    return (seconds - 1) % DAY // step


def take_midnights(series: Series, where: str) -> Series:
    """Daily totals from totals since midnight."""
    closes = np.flatnonzero(series.seconds % DAY == 0)
    if closes.size == 0:
        raise InputError(f"{where} has no value at 00:00, which holds the total of a day.")
    days = np.unique((series.seconds - 1) // DAY) * DAY
    closing = series.take(closes)
    return closing._replace(seconds=closing.seconds - DAY).at(days)


def take_gains_since_midnight(series: Series, step: int) -> Series:
    """The rain of each step, stamped by its start, from totals since midnight."""
    seconds, now = series.seconds, series.values
    before = series.take(np.maximum(np.arange(seconds.size) - 1, 0))
    opens_day = _place_in_day(seconds, step) == 0
    gain = np.maximum(now - before.replacing(opens_day, 0).values, 0).round(4)
    unknown = ~opens_day & (seconds - before.seconds != step)
    return Series(gain, seconds - step, series.axis).replacing(unknown, np.nan)


def take_differences(series: Series, step: int, calendar: str, across_gaps: bool) -> Series:
    """What a counter gained before each reading.

    After a reset by the clock or the calendar, that is the reading itself. After any other large
    fall it is unknown, since a gauge that is emptied by hand need not be left at zero.
    """
    seconds = series.seconds
    steps = np.arange(seconds.size)
    is_one_gauge = series.values.ndim == 1 and not series.is_lazy
    if is_one_gauge:
        series = _without_dropouts(series)
    reading = series.values
    previous = series.take(np.maximum(steps - 1, 0)).values
    later_axes = reading.ndim - series.axis - 1
    along_time = (-1,) + (1,) * later_axes  # the shape that broadcasts against the readings

    daily_resets = watch(series, step).resets
    follows_daily_reset = np.reshape(daily_resets[_place_in_day(seconds, step)], along_time)
    # A daily reading on the 2nd may be the first that follows a reset on the 1st.
    latest_day = 2 if step == DAY else 1
    begins_month = np.reshape(to_dates(seconds, calendar).day <= latest_day, along_time)

    was_emptied = reading < previous / 2  # Evaporation takes only a little.
    reset_places = np.flatnonzero(daily_resets)
    if reset_places.size == 2 and np.ptp(reset_places) * step == 3600:
        # The reset follows summer time, so on any day only one of these hours has it.
        follows_daily_reset = follows_daily_reset & (reading < previous)
    level = previous
    if is_one_gauge and _wobbles(reading):
        level = _high_water_mark(series, was_emptied | follows_daily_reset)
    rise = np.maximum(reading - level, 0)
    gain = np.where(was_emptied & (reading > 0), np.nan, rise)
    was_reset = follows_daily_reset | (begins_month & was_emptied)
    gain = np.where(was_reset, reading, gain).round(4)

    if across_gaps:
        is_unknown = steps == 0
    else:
        waits = np.diff(seconds, prepend=seconds[0] - 2 * step)
        is_unknown = waits > 1.5 * step
    return series._replace(values=gain).replacing(is_unknown, np.nan)


def _without_dropouts(series: Series) -> Series:
    """A reading that falls to nothing and soon jumps back to where it was is no reset."""
    reading = series.values
    change = np.diff(reading)
    falls = np.flatnonzero((reading[1:] < reading[:-1] / 2) & (reading[:-1] > _LEAST_DROPOUT_MM))
    rises = np.flatnonzero(change > 0)
    is_dropout = np.zeros(reading.size, bool)
    for fall in falls[falls < rises.max(initial=0)]:
        back = rises[np.searchsorted(rises, fall)] + 1
        is_soon = series.seconds[back] - series.seconds[fall] <= DAY
        if is_soon and abs(reading[back] - reading[fall]) <= _DRIFT_SHARE * reading[fall]:
            is_dropout[fall + 1 : back] = True
    return series.replacing(is_dropout, np.nan)


def _wobbles(reading: NDArray[Any]) -> bool:
    """Whether small falls are mostly made good again. Evaporation is not, until it rains."""
    change = np.diff(reading[~np.isnan(reading)]).round(4)
    change = change[change != 0]
    is_trough = (change[:-1] < 0) & (change[:-1] > -_LARGEST_WOBBLE_MM) & (change[1:] > 0)
    is_made_good = is_trough & (change[1:] <= -2 * change[:-1])
    return bool(is_made_good.sum() > is_trough.sum() / 2)


def _high_water_mark(series: Series, was_reset: NDArray[np.bool_]) -> NDArray[Any]:
    """Before each reading, the highest of the last day. Only what passes that is rain."""
    reading = series.values
    fell_far = np.diff(reading, prepend=reading[0]) < -_LARGEST_WOBBLE_MM
    # Lifting each span between resets above all earlier ones keeps the marks apart.
    lift = np.cumsum(was_reset | fell_far) * (np.nanmax(reading) + 1)
    lifted = pd.Series(reading + lift, series.seconds.astype("M8[s]"))
    marks = lifted.rolling("24h").max().to_numpy() - lift
    marks[np.isnan(reading)] = np.nan
    return np.append(marks[0], marks[:-1])
