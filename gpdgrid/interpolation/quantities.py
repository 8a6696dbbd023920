"""What is kriged, and how it becomes levels and bounds again.

A fit's curves are kriged whole (`curves.py`). Ratios and bare levels have no curve, so they are
kriged period by period.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import Maps, unit_of_errors
from gpdgrid.interpolation.site_errors import log_errors
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.curve_errors import LOWER, UPPER, Side, widened_to_rise
from gpdgrid.results.duration_order import hold_in_order
from gpdgrid.results.info import ResultInfo


class Levels(NamedTuple):
    """Levels at places, in single precision. Each is (member, return period, place)."""

    level: Floats
    lower: Floats
    upper: Floats
    curve: Curve | None = None  # its parameters are (member, place)


class Quantities(Protocol):
    """The maps that stand for a result's levels."""

    at_sites: Maps
    units: Floats  # (map,), as for `MapKriger.fit`

    def levels(self, maps: Maps, errors_to_a_bound: float) -> Levels:
        """From the maps at any places."""

    def slopes(self) -> Floats:
        """(member, return period, map): how a typical site's log level moves with each map."""


@dataclass
class EachPeriod:
    """A map of log levels for each return period."""

    at_sites: Maps
    units: Floats
    layout: Layout
    must_rise: bool  # with the period and the duration, as levels do and ratios do not

    @classmethod
    def of(cls, result: xr.Dataset, info: ResultInfo, layout: Layout) -> "EachPeriod":
        log_level = np.log(layout.by_map(result["return_level"]).astype(float))
        below, above = [layout.by_map(error) for error in log_errors(result, info)]
        at_sites = Maps(log_level, below, above, companion=np.zeros(log_level.shape))
        # The ratio of two close climates is far surer, and varies far less, than any level.
        unit = min(unit_of_errors(above), 1.0) if info.is_comparison else 1.0
        return cls(at_sites, np.full(layout.periods.size, unit), layout, not info.is_comparison)

    def levels(self, maps: Maps, errors_to_a_bound: float) -> Levels:
        level = np.exp(maps.value)
        if self.must_rise:
            _sort_by_period(level, self.layout.periods)
            level = held_in_order(level, self.layout)
        lower = level * np.exp(-errors_to_a_bound * maps.error_below)
        upper = level * np.exp(errors_to_a_bound * maps.error_above)
        if self.must_rise:
            lower = rising_bound(lower, LOWER, self.layout)
            upper = rising_bound(upper, UPPER, self.layout)
        return Levels(level, lower, upper)

    def slopes(self) -> Floats:
        return np.tile(np.eye(self.layout.periods.size), (self.layout.n_members, 1, 1))


def held_in_order(level: Floats, layout: Layout) -> Floats:
    """`hold_in_order` for levels of (member, ...), which may have no durations."""
    if layout.hours is None:
        return level
    return layout.members_first(hold_in_order(layout.durations_last(level), layout.hours))


def rising_bound(bound: Floats, side: Side, layout: Layout) -> Floats:
    """Widen a bound, (member, return period, place), until it rises with period and duration."""
    bound = widened_to_rise(bound, side, layout.periods, axis=1)
    if layout.hours is None:
        return bound
    widened = widened_to_rise(layout.durations_last(bound), side, layout.hours, axis=-1)
    return layout.members_first(widened)


def _sort_by_period(level: Floats, periods: Floats) -> None:
    """Make `level`, (member, return period, place), rise with the period, in place.

    Each period is kriged alone, so their maps can cross. Sorting can only bring them nearer to a
    truth that rises. It goes by pairs, so that missing levels stay where they are.
    """
    rising = np.argsort(periods)
    for position, longer_period in enumerate(rising):
        for shorter_period in rising[:position]:
            shorter = level[:, shorter_period]
            longer = level[:, longer_period]
            is_crossed = shorter > longer
            shorter[is_crossed], longer[is_crossed] = longer[is_crossed], shorter[is_crossed]
