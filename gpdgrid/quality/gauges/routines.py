"""Totals that come from when a gauge is read: not at weekends, or only once a day."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import WEEKDAYS
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import TAKEN, runs, strongest_stretch

# The days on which a gauge may go unread: one, two or three running, or all but one.
_BREAKS = [
    tuple((first + day) % 7 for day in range(length))
    for length in (1, 2, 3, 6)
    for first in range(7)
]


def _evidence_of_a_wet_day() -> np.ndarray:
    """(break, weekday): the log-likelihood ratio of a wet day on that weekday."""
    is_unread = np.array([np.isin(np.arange(7), days) for days in _BREAKS])
    shares = np.where(is_unread, limits.UNREAD_DAY_WET_SHARE, 1)
    return np.log(shares / shares.mean(axis=1, keepdims=True))


_WET_DAY_EVIDENCE = _evidence_of_a_wet_day()


def unread_weekdays(gauge: Gauge) -> Iterator[Finding]:
    """Months in which some weekdays are never wet. Only those and the next are dropped."""
    clock = gauge.clock
    if clock.weekday is None:
        return
    n_months = clock.month_starts.size
    wet_days = np.flatnonzero(gauge.rain > 0)
    cells = clock.weekday[wet_days] * n_months + clock.month_of_day[wet_days]
    n_wet = np.bincount(cells, minlength=7 * n_months).reshape(7, n_months)
    evidence = _WET_DAY_EVIDENCE @ n_wet  # (break, month)
    while True:
        row, first, last, total = strongest_stretch(evidence)
        if total < limits.WEEKDAY_EVIDENCE:
            return
        evidence[:, first : last + 1] = TAKEN
        yield from _name_the_break(gauge, clock.days_of_months(first, last), _BREAKS[row])


def _name_the_break(
    gauge: Gauge, days: tuple[int, int], unread: tuple[int, ...]
) -> Iterator[Finding]:
    """The rain of those days is in the next reading, or lost in zeros, or honestly missing."""
    assert gauge.clock.weekday is not None
    span = slice(days[0], days[1] + 1)
    weekday = gauge.clock.weekday[span]
    rain = gauge.rain[span]
    reading_day = (unread[-1] + 1) % 7
    is_unread = np.isin(weekday, unread)
    is_reading = (weekday == reading_day) & gauge.is_valid[span]
    is_other = ~is_unread & ~is_reading & gauge.is_valid[span]
    if not is_reading.any():
        return
    other_mean = rain[is_other].mean() if is_other.any() else 0
    ratio = rain[is_reading].mean() / other_mean if other_mean else np.inf

    names = ", ".join(WEEKDAYS[day] for day in unread)
    n_wet = np.count_nonzero(rain)
    evidence = f"Of {n_wet:,} wet days, {np.count_nonzero(rain[is_unread])} fall on {names}"
    are_zeros = gauge.is_valid[span][is_unread].mean() > 0.5
    if ratio >= limits.LEAST_READING_DAY_RATIO or are_zeros:
        share = f"{ratio:.1f} times the rain of other days" if other_mean else "all the rain"
        evidence += f", and {WEEKDAYS[reading_day]} has {share}."
        weekdays = (*unread, reading_day) if len(unread) < 6 else ()
        yield gauge.finding(days, "accumulation", "drop", evidence, weekdays=weekdays)


def daily_totals_in_one_step(gauge: Gauge) -> Iterator[Finding]:
    """In sub-daily data: wet days running that have all their rain at the same time of day."""
    per_day = gauge.clock.steps_per_day
    if per_day < 12:  # With fewer steps, afternoon showers would do the same.
        return
    wet_days = np.flatnonzero(gauge.rain > 0)
    is_wet = gauge.steps.reshape(-1, per_day)[wet_days] > 0
    time_of_day = np.where(is_wet.sum(axis=1) == 1, is_wet.argmax(axis=1), np.nan)
    for first, last in zip(*runs(np.diff(time_of_day) == 0), strict=True):
        n_days = last - first + 2
        if n_days >= limits.SINGLE_STEP_DAYS:
            minutes = int(time_of_day[first]) * gauge.clock.step // 60
            evidence = (
                f"{n_days} wet days running have all their rain in the step at "
                f"{minutes // 60:02}:{minutes % 60:02}, as daily readings would."
            )
            days = (wet_days[first], wet_days[last + 1])
            yield gauge.finding(days, "accumulation", "drop", evidence, is_serious=True)
