"""One gauge as the checks see it: its own rain, and its neighbours' on the same days."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import Clock
from gpdgrid.quality.gauges.findings import Action, Finding
from gpdgrid.quality.gauges.neighbourhood import Catch, Neighbourhood
from gpdgrid.quality.gauges.tail import RoughTail

_SHORTEST_SEASON_DAYS = 90
_CHANGED_BY_A_DROP = ("days", "is_valid", "rain", "n_years", "tail", "is_dry", "catch")


def daily_totals(steps: Floats, clock: Clock) -> Floats:
    """(day,). A day that lacks many steps has a total only if it is a storm even so."""
    if clock.steps_per_day == 1:
        return steps
    by_day = steps.reshape(clock.n_days, -1)
    is_known = ~np.isnan(by_day)
    totals = np.where(is_known, by_day, 0).sum(axis=1)
    is_whole = is_known.mean(axis=1) >= limits.WHOLE_DAY_SHARE
    wet = totals[totals > 0]
    is_storm = totals > (np.quantile(wet, 0.9) if wet.size else np.inf)
    return np.where(is_whole | is_storm, totals, np.nan)


def years_of_record(is_valid: Flags, clock: Clock) -> float:
    """The fullest year stands for the season that the gauge observes."""
    days_by_year = clock.by_year(is_valid)
    return float(days_by_year.sum() / max(days_by_year.max(), _SHORTEST_SEASON_DAYS))


class Setting(NamedTuple):
    """What all gauges of a check have in common."""

    clock: Clock
    is_in_mm: bool  # if not, the units are unknown


class Gauge:
    """Checks run in turn, and what one would drop is hidden from the next.

    Attributes
    ----------
    steps : (step,)
        On the clock, with NaN for missing.
    days, rain : (day,)
        Totals, with NaN and with 0 for missing.
    """

    def __init__(self, steps: Floats, neighbours: Neighbourhood, setting: Setting) -> None:
        self.steps = steps
        self.neighbours = neighbours
        self.clock = setting.clock
        self.is_in_mm = setting.is_in_mm

    @cached_property
    def days(self) -> Floats:
        return daily_totals(self.steps, self.clock)

    @cached_property
    def is_valid(self) -> Flags:
        return ~np.isnan(self.days)

    @cached_property
    def rain(self) -> Floats:
        return np.fmax(self.days, 0)

    @cached_property
    def n_years(self) -> float:
        return years_of_record(self.is_valid, self.clock)

    @cached_property
    def tail(self) -> RoughTail:
        return RoughTail.of(self.rain, self.n_years)

    @cached_property
    def is_dry(self) -> Flags:
        return self.days == 0

    @cached_property
    def catch(self) -> Catch:
        return Catch.of(self.rain, self.is_valid, self.neighbours, self.clock)

    def spell(self, depth: Any) -> str:
        number = f"{depth:,.0f}" if abs(depth) >= 100 else f"{depth:.3g}"
        return f"{number} mm" if self.is_in_mm else number

    def finding(
        self, days: tuple[int, int], kind: str, action: Action, evidence: str, **more: Any
    ) -> Finding:
        """For whole days, less any missing ones at either end."""
        per_day = self.clock.steps_per_day
        start = days[0] * per_day
        known = np.flatnonzero(~np.isnan(self.steps[start : (days[1] + 1) * per_day]))
        return Finding(start + known[0], start + known[-1], kind, action, evidence, **more)

    def is_serious(self, finding: Finding) -> bool:
        """Whether a finding could move the levels: it holds a large value, or is long."""
        if finding.is_serious is not None or finding.action != "drop":
            return bool(finding.is_serious)
        per_day = self.clock.steps_per_day
        span = slice(finding.first // per_day, finding.last // per_day + 1)
        is_large = self.rain[span].max() >= limits.SERIOUS_VALUE * self.tail.usual_maximum
        return bool(is_large or self.is_valid[span].sum() >= limits.SERIOUS_DAYS)

    def hide(self, findings: list[Finding]) -> None:
        for finding in findings:
            span = np.arange(finding.first, finding.last + 1)
            if finding.weekdays and self.clock.weekday is not None:
                weekday = self.clock.weekday[span // self.clock.steps_per_day]
                span = span[np.isin(weekday, finding.weekdays)]
            self.steps[span] = np.nan
        if findings:
            for name in _CHANGED_BY_A_DROP:
                vars(self).pop(name, None)
