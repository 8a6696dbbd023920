"""Kriging one map after another, from the same sites to the same places."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.cross_validation import Validation, cross_validate
from gpdgrid.interpolation.drift import DriftTerms
from gpdgrid.interpolation.kriging import KrigedField
from gpdgrid.interpolation.observations import Observations, are_enough_sites
from gpdgrid.interpolation.site_errors import SiteErrors
from gpdgrid.interpolation.tiles import Tile, plan_tiles
from gpdgrid.interpolation.variogram import Variogram, fit_variogram
from gpdgrid.kernels.arrays import Flags, Floats

# A trend is kriged as the growth over a span of the covariate. The span is chosen to give the log
# of that growth this typical half-width, like a level's, so that the variogram's priors suit it.
_TYPICAL_LOG_HALF_WIDTH = 0.1
# The standard errors from a trend to either bound. It turns the sites' bounds into errors and the
# kriged error back into bounds, so the fit's confidence roughly carries over.
_ERRORS_TO_A_TREND_BOUND = 2

MapIndex = tuple[int, int]  # member and return period


@dataclass(frozen=True)
class KrigedLevels:
    """All the maps of a result. Those with too few sites are NaN, and have no variogram."""

    level: Floats  # (member, return period, place)
    log_error: Floats  # likewise: the standard error of log level
    variograms: dict[MapIndex, Variogram]
    validations: dict[MapIndex, Validation]


class Trends(NamedTuple):
    """Each is (member, site) or (member, place), and they are in the order of `TRENDS`."""

    trend: Floats
    lower: Floats
    upper: Floats


class _Map(NamedTuple):
    """One map, at the places within reach of its sites."""

    places: Indices
    log_level: Floats
    log_error: Floats
    field: KrigedField


class _Plan(NamedTuple):
    """The geometry of one map, which holds for any other with the same sites and places."""

    is_known: Flags  # by site
    is_wanted: Flags  # by place
    places: Indices  # those that are wanted and within reach
    nearest_site: Indices  # for each of them, counted among the known sites
    tiles: list[Tile] | None


@dataclass
class MapKriger:
    """What stays the same from one return period or member to the next."""

    site_points: Floats  # (site, 3)
    place_points: Floats  # (place, 3)
    is_used: Flags  # (site,)
    is_wanted: Flags  # (member, place)
    drift: DriftTerms
    reach: float  # km; places farther from every site get no level
    _last_plan: _Plan | None = None

    def krige_levels(self, levels: Floats, errors: SiteErrors, validate: bool) -> KrigedLevels:
        """From `levels` and their `errors`, which are (member, return period, site)."""
        n_members, n_periods, _ = levels.shape
        shape = (n_members, n_periods, len(self.place_points))
        level = np.full(shape, np.nan, np.float32)
        log_error = np.full(shape, np.nan, np.float32)
        variograms = {}
        validations = {}
        for member, period in np.ndindex(n_members, n_periods):
            index = (member, period)
            is_known = self.is_used & np.isfinite(levels[index])
            if not self._are_enough(is_known):
                continue
            kriged = self._krige_map(levels[index], errors[index], is_known, self.is_wanted[member])
            level[member, period, kriged.places] = np.exp(kriged.log_level)
            log_error[member, period, kriged.places] = kriged.log_error
            variograms[index] = kriged.field.variogram
            if validate:
                validations[index] = cross_validate(kriged.field)
        return KrigedLevels(level, log_error, variograms, validations)

    def krige_trends(self, at_sites: Trends) -> Trends:
        """The trend and its bounds at the places."""
        trend = np.full(self.is_wanted.shape, np.nan)
        half_width = np.full(self.is_wanted.shape, np.nan)
        for member, site_trend in enumerate(at_sites.trend):
            site_half_width = (at_sites.upper[member] - at_sites.lower[member]) / 2
            is_known = self.is_used & np.isfinite(site_trend) & np.isfinite(site_half_width)
            if not self._are_enough(is_known):
                continue
            span = _TYPICAL_LOG_HALF_WIDTH / np.median(site_half_width[is_known])
            growth = np.exp(span * site_trend)
            log_growth_error = span * site_half_width / _ERRORS_TO_A_TREND_BOUND
            errors = SiteErrors.of_trends(log_growth_error**2)
            kriged = self._krige_map(growth, errors, is_known, self.is_wanted[member])
            trend[member, kriged.places] = kriged.log_level / span
            half_width[member, kriged.places] = _ERRORS_TO_A_TREND_BOUND * kriged.log_error / span
        return Trends(trend, trend - half_width, trend + half_width)

    def _are_enough(self, is_known: Flags) -> bool:
        return are_enough_sites(self.site_points[is_known], len(self.drift.names))

    def _krige_map(
        self, levels: Floats, errors: SiteErrors, is_known: Flags, is_wanted: Flags
    ) -> _Map:
        """Fit a variogram to the known sites' log levels, and krige them."""
        known_errors = errors[is_known]
        observations = Observations(
            points=self.site_points[is_known],
            values=np.log(levels[is_known].astype(float)),
            variances=known_errors.own_variance,
            drift=self.drift.at_sites[is_known],
        )
        variogram = fit_variogram(observations)
        field = KrigedField(observations, variogram)

        plan = self._plan(observations, is_known, is_wanted)
        points = self.place_points[plan.places]
        estimate = field.predict(points, self.drift.at_places[plan.places], plan.tiles)
        variance = known_errors.variance_at_places(estimate.variance, plan.nearest_site)
        variance += self.drift.added_variance(variogram.slopes)
        return _Map(plan.places, estimate.value, np.sqrt(variance), field)

    def _plan(self, observations: Observations, is_known: Flags, is_wanted: Flags) -> _Plan:
        last = self._last_plan
        if (
            last is not None
            and np.array_equal(last.is_known, is_known)
            and np.array_equal(last.is_wanted, is_wanted)
        ):
            return last
        distance, nearest_site = observations.tree.query(self.place_points[is_wanted], workers=-1)
        is_in_reach = distance <= self.reach
        places = np.flatnonzero(is_wanted)[is_in_reach]
        tiles = plan_tiles(observations.points, self.place_points[places])
        self._last_plan = _Plan(is_known, is_wanted, places, nearest_site[is_in_reach], tiles)
        return self._last_plan
