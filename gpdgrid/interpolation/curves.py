"""Kriging whole curves, so that a place has a level and bounds for any period.

Thresholds differ from gauge to gauge by chance, so the parameters themselves make poor maps. Two
others are kriged: the log of the 2-year level, or *base*, and the log of the *growth* from it to
the 100-year level. The base is well measured and follows the terrain, while the growth is noisy
and varies slowly, so each gets a variogram of its own. The shape is averaged with the growth's
weights. These three numbers fix the curve.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpdgrid.estimators.across_durations import make_durations_consistent
from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import Maps
from gpdgrid.interpolation.observations import FEWEST_SITES
from gpdgrid.interpolation.quantities import Levels, held_in_order, rising_bound
from gpdgrid.interpolation.site_errors import log_errors
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.consistency import levels_at_odds
from gpdgrid.results.curve import Curve, unit_excess
from gpdgrid.results.curve_errors import LOWER, UPPER, Margin, Side
from gpdgrid.results.frequency import at_periods, levels_of_curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import CURVE_PARAMETERS, OF_A_CLIMATE

_PERIODS = np.array([2.0, 100.0])  # of the base, and of the end of the growth
_GROWTH_HAZARD = float(np.log(_PERIODS[1] / _PERIODS[0]))
_BASE = 0
_GROWTH = 1
# From place to place, the growth varies about a third as much as the base. Judgement.
_UNITS = np.array([1, 1 / 3])
# The growth keeps at least this share of the 100-year level's standard error. Judgement.
_LEAST_GROWTH_ERROR = 0.25
# A curve is not carried down below this share of a level that it is known to have. Judgement.
_LOWEST_SHARE = 0.2
_RATE_MARGIN = 1 + 1e-6  # rounding must not put the shortest period below the threshold
_VALUES_AT_ONCE = 32_768  # members times places; it bounds the memory


@dataclass
class WholeCurves:
    """The maps of base and growth, with the shape as the growth's companion."""

    at_sites: Maps
    units: Floats
    layout: Layout
    rate: Floats  # (member, 1): how often the places' thresholds are exceeded, per year

    @classmethod
    def of(cls, fit: xr.Dataset, info: ResultInfo, layout: Layout) -> "WholeCurves":
        """`fit` has all its stored periods, and `layout` those that are wanted."""
        parameters = [layout.by_map(fit[name]).astype(float) for name in CURVE_PARAMETERS]
        threshold, scale, shape, rate = parameters  # each is (member, 1, site)
        curve = Curve(threshold, scale, shape, rate)
        with np.errstate(invalid="ignore", divide="ignore"):
            # A high threshold may lie above the 2-year level. The curve is then carried down.
            levels = curve.level_at_hazard(np.log(rate * _PERIODS[:, None]))
            log_levels = np.log(np.maximum(levels, _LOWEST_SHARE * threshold))
        # A user may have masked a site's levels, and left its curve.
        has_levels = np.isfinite(layout.by_map(fit["return_level"])).any(axis=1, keepdims=True)
        log_levels = np.where(has_levels, log_levels, np.nan)
        values = np.diff(log_levels, axis=1, prepend=0)
        values = np.where(values[:, [_GROWTH]] > 0, values, np.nan)

        errors = log_errors(at_periods(fit, levels_of_curve(fit, _PERIODS)), info)
        below, above = [_of_base_and_growth(layout.by_map(error)) for error in errors]
        at_sites = Maps(values, below, above, np.broadcast_to(shape, values.shape))
        site_rates = np.where(has_levels, rate, np.nan)[:, 0]
        return cls(at_sites, _UNITS, layout, _rate_of_places(site_rates, layout.periods))

    def levels(self, maps: Maps, errors_to_a_bound: float) -> Levels:
        n_members, _, n_places = maps.value.shape
        shape = (n_members, self.layout.periods.size, n_places)
        level, lower, upper = [np.full(shape, np.nan, np.float32) for _ in range(3)]
        parameters = np.full((len(CURVE_PARAMETERS), n_members, n_places), np.nan, np.float32)

        reached = np.flatnonzero(np.isfinite(maps.value).any(axis=(0, 1)))
        step = _VALUES_AT_ONCE // n_members + 1
        for start in range(0, reached.size, step):
            places = reached[start : start + step]
            some = maps.at(places)
            curve = self._curves(some)
            own_level = _periods_second(curve.levels(self.layout.periods))
            held = held_in_order(own_level.astype(np.float32), self.layout)
            down = self._distance(curve, LOWER, errors_to_a_bound * some.error_below)
            up = self._distance(curve, UPPER, errors_to_a_bound * some.error_above)
            own_lower = np.minimum(own_level * np.exp(-down), held)

            level[..., places] = held
            lower[..., places] = rising_bound(own_lower, LOWER, self.layout)
            upper[..., places] = rising_bound(own_level * np.exp(up), UPPER, self.layout)
            parameters[..., places] = _parameters_of(curve)
        return Levels(level, lower, upper, Curve(*parameters))

    def slopes(self) -> Floats:
        typical = Maps(*[_median_of_sites(array) for array in self.at_sites])
        curve = self._curves(typical)
        log_levels = np.log(curve.levels(self.layout.periods)[:, 0])  # (member, return period)
        share_of_growth = (log_levels - typical.value[:, _BASE]) / typical.value[:, _GROWTH]
        return np.stack([np.ones_like(share_of_growth), share_of_growth], axis=-1)

    def _curves(self, maps: Maps) -> Curve:
        """By member and place."""
        # A drift could carry the growth down to nothing.
        least_growth = np.fmin.reduce(self.at_sites.value[:, _GROWTH], axis=1, keepdims=True) / 2
        growth = np.maximum(maps.value[:, _GROWTH], least_growth)
        base = np.exp(maps.value[:, _BASE])
        shape = maps.companion[:, _GROWTH]
        scale = base * np.expm1(growth) / unit_excess(shape, _GROWTH_HAZARD)
        base_rate = np.full(base.shape, 1 / _PERIODS[0])
        curve = self._carried_down(Curve(base, scale, shape, base_rate), base)
        if self.layout.hours is None:
            return curve
        return self._carried_down(self._uncrossed(curve, self.layout.hours), base)

    def _carried_down(self, curve: Curve, base: Floats) -> Curve:
        """The curve from the rate of places, or from a lower one that keeps its levels positive."""
        whole = curve.with_rate(self.rate)
        highest_rate = 1 / whole.period(_LOWEST_SHARE * base)  # NaN if the curve starts above it
        return curve.with_rate(np.fmin(self.rate, highest_rate))

    def _uncrossed(self, curve: Curve, hours: Floats) -> Curve:
        """Each duration is kriged alone, so their curves can cross."""
        rising = np.argsort(hours)
        unfolded = np.array([self.layout.durations_last(p) for p in _parameters_of(curve)])
        rows = unfolded[..., rising].reshape(len(unfolded), -1, hours.size)
        uncrossed = make_durations_consistent(Curve(*rows), np.ones(rows[0].shape), hours[rising])
        unfolded[..., rising] = np.reshape(_parameters_of(uncrossed), unfolded.shape)
        return Curve(*[self.layout.members_first(parameter) for parameter in unfolded])

    def _distance(self, curve: Curve, side: Side, of_maps: Floats) -> Floats:
        """The log distance to a bound, (member, return period, place), from those of the maps."""
        of_base = of_maps[:, _BASE]
        known = np.stack([of_base, np.hypot(of_base, of_maps[:, _GROWTH])], axis=-1)
        by_period = curve.by_period()
        margin = Margin.through(by_period, side, _PERIODS, known)
        return _periods_second(margin.distance(by_period, self.layout.periods))


def with_trusted_curves(result: xr.Dataset, info: ResultInfo) -> xr.Dataset | None:
    """The result with curves that give its stored levels, or None if it can have none.

    Levels that were multiplied by a factor take their curves along.
    """
    if not info.has_curve:
        return None
    if not _is_at_odds(result):
        return result
    ratios = result["return_level"] / levels_of_curve(result, result["return_period"].values)
    factor = ratios.mean("return_period")
    scaled = result.assign({name: result[name] * factor for name in OF_A_CLIMATE})
    return None if _is_at_odds(scaled) else scaled


def _is_at_odds(result: xr.Dataset) -> bool:
    at_odds = levels_at_odds(result)
    return at_odds is not None and bool(at_odds.any())


def _of_base_and_growth(errors: Floats) -> Floats:
    """From the standard errors of the two log levels, (member, period, site).

    The errors of base and growth are taken as independent, here and when they are put together.
    """
    of_base = errors[:, 0]
    of_end = errors[:, 1]
    variance = np.maximum(of_end**2 - of_base**2, (_LEAST_GROWTH_ERROR * of_end) ** 2)
    return np.stack([of_base, np.sqrt(variance)], axis=1)


def _rate_of_places(site_rates: Floats, periods: Floats) -> Floats:
    """That of a typical site, or enough for the shortest period that a few sites have."""
    rates = _median_of_sites(site_rates)
    for period in periods:
        n_sites = (site_rates * period >= 1).sum(axis=1, keepdims=True)
        rates = np.where(n_sites >= FEWEST_SITES, np.maximum(rates, _RATE_MARGIN / period), rates)
    return rates


def _median_of_sites(array: Floats) -> Floats:
    """It keeps the last axis, and is NaN where no site has a value."""
    return np.ma.median(np.ma.masked_invalid(array), axis=-1, keepdims=True).filled(np.nan)


def _parameters_of(curve: Curve) -> list[Floats]:
    return [getattr(curve, name) for name in CURVE_PARAMETERS]


def _periods_second(array: Floats) -> Floats:
    return np.moveaxis(array, -1, 1)
