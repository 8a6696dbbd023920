"""All gauges of a check: their rain, read once, and who is whose neighbour."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import HELP, parse_units
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import Clock, dates_of
from gpdgrid.quality.gauges.gauge import Gauge, Setting, daily_totals, years_of_record
from gpdgrid.quality.gauges.neighbourhood import Neighbourhood
from gpdgrid.quality.gauges.repeats import month_signatures
from gpdgrid.quality.gauges.rows import Rows
from gpdgrid.quality.gauges.sites import SiteNames
from gpdgrid.quality.gauges.tail import RoughTail

_DAYS_OF_AN_OPEN_YEAR = 120


class Network:
    """The sites of an array. Only a network's gauges have neighbours.

    A grid's cells were made from each other's gauges, or by one model, so they are no witnesses.
    """

    def __init__(self, data: xr.DataArray, dim: str, folder: Path) -> None:
        """`folder` takes the values, if they are too many for memory."""
        self.sites = SiteNames(data, dim)
        self.clock = Clock(dates_of(data, dim))
        to_mm = _to_millimetres(data, self.clock.step)
        self._factor = np.float32(to_mm or 1)
        self.setting = Setting(self.clock, is_in_mm=to_mm is not None)
        self._steps = Rows.of(data.variable.transpose(..., dim), folder)
        self._folder = folder
        self._points = self.sites.points
        self.has_places = bool(np.isfinite(self._points).all(axis=1).sum() > 1)
        self._tree: KDTree | None = None

    def survey(self, tick: Callable[[], object]) -> None:
        """Note what each gauge can tell others. `tick` is called after each."""
        clock = self.clock
        count = self.sites.count
        self._days = Rows((count, clock.n_days), self._folder) if clock.steps_per_day > 1 else None
        self._usual_maxima = np.full(count, np.nan, np.float32)
        self._is_open = np.zeros((count, clock.year_starts.size), bool)
        self.signatures = np.zeros((count, clock.month_starts.size), np.int64)
        for site in range(count):
            days = daily_totals(self._witnessed_steps(site), clock)
            if self._days is not None:
                self._days.write((site,), days)
            is_valid = ~np.isnan(days)
            n_years = years_of_record(is_valid, clock)
            self._usual_maxima[site] = RoughTail.of(days, n_years).usual_maximum
            days_by_year = clock.by_year(is_valid)
            self._is_open[site] = days_by_year >= min(_DAYS_OF_AN_OPEN_YEAR, days_by_year.max())
            self.signatures[site] = month_signatures(days, clock)
            tick()
        can_witness = np.isfinite(self._points).all(axis=1) & (self._usual_maxima > 0)
        witnesses = np.flatnonzero(can_witness)
        # The tree breaks ties by the order of its points, so they are given one that is their own.
        order = np.lexsort([self._usual_maxima[witnesses], *self._points[witnesses].T])
        self._witnesses = witnesses[order]
        self._tree = KDTree(self._points[self._witnesses]) if witnesses.size else None

    def gauge(self, site: int) -> Gauge:
        others, km = self.neighbours_of(site)
        days = np.empty((others.size, self.clock.n_days), np.float32)
        for row, other in enumerate(others.tolist()):
            days[row] = self.days_of(other)
        usual_maxima = self._usual_maxima[others] if others.size else np.ones(0, np.float32)
        return Gauge(
            self.steps_of(site), Neighbourhood(others, km, days, usual_maxima), self.setting
        )

    def steps_of(self, site: int) -> Floats:
        """A copy on the clock, in mm if the units are known."""
        steps = self.clock.spread(self._steps[site])
        if self._factor != 1:
            steps *= self._factor
        return steps

    def days_of(self, site: int) -> Floats:
        return self._witnessed_steps(site) if self._days is None else self._days[site]

    def neighbours_of(self, site: int) -> tuple[Integers, Floats]:
        """The nearest that were open in this gauge's years, and their distances in km."""
        if self._tree is None or not np.isfinite(self._points[site]).all():
            return np.zeros(0, int), np.zeros(0)
        km, found = self._tree.query(
            self._points[site],
            limits.NEIGHBOURS_CONSIDERED + 1,  # One of them is the gauge itself.
            distance_upper_bound=limits.FARTHEST_NEIGHBOUR_KM,
        )
        others = self._witnesses[found[np.isfinite(km)]]
        km = km[np.isfinite(km)]
        is_independent = (others != site) & ~self._are_copies(site, others)
        shares_year = self._is_open[others] & self._is_open[site] & is_independent[:, None]
        is_needed = shares_year & (shares_year.cumsum(axis=0) <= limits.NEIGHBOURS_IN_A_YEAR)
        n_years_needed = is_needed.sum(axis=1)
        chosen = np.argsort(-n_years_needed, kind="stable")[: limits.MOST_NEIGHBOURS]
        chosen = np.sort(chosen[n_years_needed[chosen] > 0])
        return others[chosen], km[chosen]

    def km_to_nearest(self, points: Floats, site: int) -> Floats:
        """From each of these points to any gauge but `site`."""
        if self._tree is None:
            return np.full(len(points), np.inf)
        km, found = self._tree.query(points, 2)
        is_itself = np.append(self._witnesses, -1)[found[:, 0]] == site
        return np.where(is_itself, km[:, 1], km[:, 0])

    def _are_copies(self, site: int, others: Integers) -> np.ndarray:
        """A copy of a gauge would confirm its every fault."""
        own = self.signatures[site]
        theirs = self.signatures[others]
        n_equal = np.count_nonzero((theirs == own) & (own != 0), axis=1)
        return n_equal > np.count_nonzero((theirs != 0) & (own != 0), axis=1) / 10

    def _witnessed_steps(self, site: int) -> Floats:
        """Without codes for gaps, which say nothing of a neighbour's rain."""
        steps = self.steps_of(site)
        steps[(steps < -1) | (steps > 1e9)] = np.nan
        return steps


def _to_millimetres(data: xr.DataArray, step: int) -> float | None:
    """None if the data state no units."""
    stated = str(data.attrs.get("units") or "").strip()
    if stated in ("", "1"):
        return None
    units = parse_units(stated)
    if units is None or units.may_be_wind:
        raise InputError(
            f"The checks are for rain, and the data are in {stated!r}. If they are rain, give "
            f"them units {HELP}."
        )
    return units.factor(step)
