"""The numbers for one finding's picture: the gauge's rain above its neighbours'."""

from typing import NamedTuple

import numpy as np

from gpdgrid.core.words import printable
from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.gauges.clock import WEEKDAYS, Clock
from gpdgrid.quality.gauges.network import Network
from gpdgrid.quality.gauges.series_tools import divided

_NEIGHBOURS_SHOWN = 5
_MOST_DAYS = 62  # A longer span is shown by months, and one over so many months by years.
_MOST_MONTHS = 60
_DAYS_AROUND = 7
_MONTHS_AROUND = 12
_LEAST_VALID_SHARE = 0.5
_OF_SINGLE_DAYS = ("day_offset", "misplaced", "copied")  # Totals would hide these.


class Strip(NamedTuple):
    """One gauge's bars."""

    label: str
    values: list[float | None]  # None is missing


class Sketch(NamedTuple):
    strips: list[Strip]  # The gauge itself comes first.
    labels: list[str]  # of the bars
    marked: tuple[int, int]  # the first and last bar of the finding
    highest: float  # of all bars, which share one scale
    caption: str


def sketch(network: Network, site: int, first: int, last: int, kind: str) -> Sketch:
    """`first` and `last` are the finding's days on the network's clock."""
    clock = network.clock
    names = network.sites.names
    gauge = network.gauge(site)
    others, km = gauge.neighbours.sites, gauge.neighbours.km
    # Those that were open at the time come first.
    is_open = gauge.neighbours.is_valid[:, first : last + 1].mean(axis=1) >= _LEAST_VALID_SHARE
    chosen = np.argsort(~is_open, kind="stable")[:_NEIGHBOURS_SHOWN]
    days = np.array([gauge.days, *(network.days_of(other) for other in others[chosen])])
    titles = [names[site], *(f"{names[others[i]]}, {km[i]:.0f} km" for i in chosen)]

    is_long = last - first >= _MOST_DAYS
    if is_long and kind in _OF_SINGLE_DAYS:
        wettest = first + int(gauge.rain[first : last + 1].argmax())
        first, last = max(first, wettest - 20), min(last, wettest + 20)
    if last - first < _MOST_DAYS:
        values, labels, marked, caption = _by_day(days, clock, first, last)
    elif kind == "accumulation" and clock.weekday is not None and clock.steps_per_day == 1:
        values, labels, marked, caption = _by_weekday(days, clock, first, last)
    else:
        values, labels, marked, caption = _by_month_or_year(days, clock, first, last)

    strips = [
        Strip(printable(title), [None if np.isnan(v) else float(f"{v:.4g}") for v in row])
        for title, row in zip(titles, np.clip(values, -1e30, 1e30), strict=True)
    ]
    highest = max([value or 0 for strip in strips for value in strip.values])
    units = ", in mm" if network.setting.is_in_mm else ""
    return Sketch(strips, labels, marked, highest or 1, caption + units)


_Bars = tuple[Floats, list[str], tuple[int, int], str]


def _by_day(days: Floats, clock: Clock, first: int, last: int) -> _Bars:
    start = max(first - _DAYS_AROUND, 0)
    stop = min(last + _DAYS_AROUND + 1, clock.n_days)
    labels = [clock.spell_day(day) for day in range(start, stop)]
    return days[:, start:stop], labels, (first - start, last - start), "Daily totals"


def _by_weekday(days: Floats, clock: Clock, first: int, last: int) -> _Bars:
    assert clock.weekday is not None
    span = days[:, first : last + 1]
    is_weekday = (clock.weekday[first : last + 1, None] == np.arange(7)).astype(np.float32)
    means = divided(np.fmax(span, 0) @ is_weekday, ~np.isnan(span) @ is_weekday)
    return means, list(WEEKDAYS), (0, 6), "Mean rain by day of the week"


def _by_month_or_year(days: Floats, clock: Clock, first: int, last: int) -> _Bars:
    first_month, last_month = clock.month_of_day[[first, last]]
    if last_month - first_month < _MOST_MONTHS:
        by_period, starts, of_day = clock.by_month, clock.month_starts, clock.month_of_day
        start = max(first_month - _MONTHS_AROUND, 0)
        shown = slice(start, last_month + _MONTHS_AROUND + 1)
        label_length, caption = len("2013-08"), "Monthly totals"
    else:
        by_period, starts, of_day = clock.by_year, clock.year_starts, clock.year_of_day
        own_years = of_day[~np.isnan(days[0])]
        start = own_years[0] if own_years.size else 0
        shown = slice(start, own_years[-1] + 1 if own_years.size else None)
        label_length, caption = len("2013"), "Yearly totals"
    n_valid = by_period(~np.isnan(days))
    is_known = n_valid >= np.maximum(_LEAST_VALID_SHARE * n_valid.max(axis=0), 1)
    totals = np.where(is_known, by_period(np.fmax(days, 0)), np.nan)
    labels = [clock.spell_day(day)[:label_length] for day in starts[shown]]
    return (
        totals[:, shown],
        labels,
        (int(of_day[first] - start), int(of_day[last] - start)),
        caption,
    )
