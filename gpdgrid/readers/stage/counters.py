"""Running totals: how their values give them away, and the rain of each step from them.

The stamps of every series here are those at which its values were read.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers.record import Series
from gpdgrid.readers.time_axis import Seconds, to_dates

_SAMPLE_DAYS = 4
_SAMPLES = 6
_CLEAR_CHANGE_MM = 0.05  # well above the noise of packing
_CLEAR_RISES = 30  # without a fall among them, at one time of day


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
    counts = np.zeros((3, max(DAY // step, 1)))
    seen = Movements(counts[0], counts[1], counts[2], series.values.ndim == 1)
    for values, seconds in _samples(series, step):
        before, change = values[:-1], np.diff(values, axis=0)
        # A fall that leaves most of a large total is a gauge's drift, not the end of a shower.
        fell = (change < -_CLEAR_CHANGE_MM) & (change < -0.02 * before)
        kinds = (change > _CLEAR_CHANGE_MM, fell, before > _CLEAR_CHANGE_MM)
        follows = np.diff(seconds) == step
        for count, kind in zip(counts, kinds, strict=True):
            by_step = kind.sum(axis=tuple(range(1, kind.ndim))) * follows
            count += np.bincount(_place_in_day(seconds[1:], step), by_step, count.size)
        if seen.falls.sum() > max(50, seen.rises.sum() / 1.5) and np.mean(seen.falls > 0) > 0.6:
            break
    return seen


def _samples(series: Series, step: int) -> Iterator[tuple[NDArray[Any], Seconds]]:
    """Values with time first. Of a lazy series: a few short spans of its middle chunk of sites."""
    length, values = series.seconds.size, series.values
    middles = [slice(None)] * values.ndim
    if series.is_lazy:
        length = max(_SAMPLE_DAYS * DAY // step, 16)
        halves = [(sizes, len(sizes) // 2) for sizes in values.chunks]
        middles = [slice(sum(sizes[:half]), sum(sizes[: half + 1])) for sizes, half in halves]
    last_start = max(series.seconds.size - length, 0)
    for start in np.unique(np.linspace(0, last_start, _SAMPLES).astype(int)):
        window = middles[series.axis] = slice(start, start + length)
        sample = np.moveaxis(np.asarray(values[tuple(middles)]), series.axis, 0)
        yield sample, series.seconds[window]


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
    steps, seconds = np.arange(series.seconds.size), series.seconds
    before, now = series.take(np.maximum(steps - 1, 0)).values, series.values

    def by_step(flags: Any) -> NDArray[np.bool_]:
        return np.reshape(flags, (-1, *[1] * (now.ndim - series.axis - 1)))

    daily = by_step(watch(series, step).resets[_place_in_day(seconds, step)])
    new_month = by_step(to_dates(seconds, calendar).day <= 1 + (step == DAY))
    emptied = now < before / 2  # evaporation takes only a little
    gain = np.where(emptied & (now > 0), np.nan, np.maximum(now - before, 0))
    gain = np.where(daily | (new_month & emptied), now, gain).round(4)
    waits = np.diff(seconds, prepend=seconds[0] - 2 * step)
    unknown = steps == 0 if across_gaps else waits > 1.5 * step
    return series._replace(values=gain).replacing(unknown, np.nan)
