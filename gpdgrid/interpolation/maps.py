"""Kriging one map after another, from the same sites to the same places.

Every map has the same model of error. A site's error has an *own* part, which kriging weighs the
site by and averages away, and a *shared* part, which its neighbours have too and which a place
therefore inherits whole. The variogram's fit finds the share of each. A place's variance is

    (t / z)² × kriging variance + (1 − own share) × (Σ weight × site's standard error)²,

and that of the drift. Student's t over the normal z allows for a variogram from few sites.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.cross_validation import BAND, leave_each_out
from gpdgrid.interpolation.drift import DriftTerms
from gpdgrid.interpolation.kriging import Estimate, KrigedField
from gpdgrid.interpolation.observations import Observations, are_enough_sites
from gpdgrid.interpolation.tiles import Tile, plan_tiles
from gpdgrid.interpolation.variogram import Variogram, fit_variogram
from gpdgrid.kernels.arrays import Flags, Floats

# A few sites may agree by chance, and cannot show that the field is flat. So the kriging error of
# log level is at least this, over the degrees of freedom. Judgement: four gauges of an Alpine
# network then claim less than all 47 do.
_LEAST_ERROR_TIMES_FREEDOM = 0.4

# The standard error of a typical gauge's log level, which the variogram's priors suit. Judgement.
_TYPICAL_LOG_ERROR = 0.05

MapIndex = tuple[int, int]  # member and map


class Maps(NamedTuple):
    """Numbers with their errors, at sites or at places. Each array is (member, map, site)."""

    value: Floats
    error_below: Floats  # a standard error
    error_above: Floats
    companion: Floats  # another number, which is averaged with the weights of `value`

    @classmethod
    def blank(cls, n_members: int, n_maps: int, n_places: int) -> "Maps":
        shape = (n_members, n_maps, n_places)
        return cls(*[np.full(shape, np.nan, np.float32) for _ in cls._fields])

    def at(self, places: Indices | slice) -> "Maps":
        return Maps(*[array[..., places].astype(float) for array in self])


def unit_of_errors(errors: Floats) -> float:
    """The unit in which these standard errors are as large as those of log levels."""
    known = errors[np.isfinite(errors) & (errors > 0)]
    return float(np.median(known)) / _TYPICAL_LOG_ERROR if known.size else 1.0


class FittedMap(NamedTuple):
    """One map's sites and variogram."""

    sites: Indices
    field: KrigedField  # of the values over `unit`
    unit: float

    @property
    def variogram(self) -> Variogram:
        """In the map's own units."""
        fitted = self.field.variogram
        sill = fitted.sill * self.unit**2
        nugget = fitted.nugget * self.unit**2
        return replace(fitted, sill=sill, nugget=nugget, slopes=fitted.slopes * self.unit)

    @property
    def typical_error_variance(self) -> float:
        return float(np.median(self.field.observations.variances)) * self.unit**2


FittedMaps = dict[MapIndex, FittedMap]  # it lacks the maps that have too few sites


class _Plan(NamedTuple):
    """The geometry of one map, which holds for any other with the same sites and places."""

    sites: Indices
    is_wanted: Flags  # by place
    places: Indices  # those that are wanted and within reach
    tiles: list[Tile] | None


@dataclass
class MapKriger:
    """What stays the same from one map to the next."""

    site_points: Floats  # (site, 3)
    place_points: Floats  # (place, 3)
    is_used: Flags  # (site,)
    is_wanted: Flags  # (member, place)
    drift: DriftTerms
    reach: float  # km; places farther from every site get no level
    confidence: float
    _last_plan: _Plan | None = field(default=None, init=False)

    def fit(self, at_sites: Maps, units: Floats) -> FittedMaps:
        """The variograms. `units`, (map,), say how much each varies, against log levels."""
        # Taking the sites by position keeps their order from mattering even in the last digits.
        by_position = np.lexsort(self.site_points.T)
        fitted = {}
        for member, number in np.ndindex(at_sites.value.shape[:2]):
            index = (member, number)
            value, below, above, companion = [array[index] for array in at_sites]
            is_known = self.is_used & np.isfinite(value + below + above)
            sites = by_position[is_known[by_position]]
            if not are_enough_sites(self.site_points[sites], len(self.drift.names)):
                continue
            unit = float(units[number])
            mean_error = (below[sites] + above[sites]) / 2
            observations = Observations(
                points=self.site_points[sites],
                values=value[sites] / unit,
                variances=(mean_error / unit) ** 2,
                drift=self.drift.at_sites[sites],
                carried=np.column_stack([below, above, companion])[sites],
            )
            kriged_field = KrigedField(observations, fit_variogram(observations))
            fitted[index] = FittedMap(sites, kriged_field, unit)
        return fitted

    def predict(self, at_sites: Maps, fitted: FittedMaps) -> Maps:
        """The maps at the places. They are NaN where they are not wanted, or out of reach."""
        n_members, n_maps, _ = at_sites.value.shape
        maps = Maps.blank(n_members, n_maps, len(self.place_points))
        for (member, number), one in fitted.items():
            plan = self._plan(one, self.is_wanted[member])
            points = self.place_points[plan.places]
            estimate = one.field.predict(points, self.drift.at_places[plan.places], plan.tiles)
            site_below, site_above, companion = _carried(estimate, one).T
            variance = self._variance(estimate, one, self.confidence, len(one.sites))
            shared = 1 - one.variogram.own_share

            index = (member, number, plan.places)
            maps.value[index] = estimate.value * one.unit
            maps.error_below[index] = np.sqrt(variance + shared * site_below**2)
            maps.error_above[index] = np.sqrt(variance + shared * site_above**2)
            maps.companion[index] = companion
        return maps

    def leave_out(self, at_sites: Maps, fitted: FittedMaps, tested: Indices, refit: bool) -> Maps:
        """What the maps would say at each `tested` site if it were a place without a gauge.

        The errors are those of the difference from the site's own value, so what both share drops
        out. `refit` is as for `leave_each_out`.
        """
        n_members, n_maps, n_sites = at_sites.value.shape
        maps = Maps.blank(n_members, n_maps, len(tested))
        for (member, number), one in fitted.items():
            rank_in_map = np.full(n_sites, -1)
            rank_in_map[one.sites] = np.arange(len(one.sites))
            is_in_map = rank_in_map[tested] >= 0
            sites = tested[is_in_map]
            drift = self.drift.mapped_at_sites[sites]
            estimate = leave_each_out(one.field, rank_in_map[sites], drift, refit)
            error = np.sqrt(self._variance(estimate, one, BAND, len(one.sites) - 1))

            index = (member, number, is_in_map)
            maps.value[index] = estimate.value * one.unit
            maps.error_below[index] = error
            maps.error_above[index] = error
            _, _, maps.companion[index] = _carried(estimate, one).T
        return maps

    def without_drift(self) -> "MapKriger":
        return replace(self, drift=self.drift.none())

    def _variance(
        self, estimate: Estimate, one: FittedMap, confidence: float, n_sites: int
    ) -> Floats:
        """All but that of the error which the sites share, in the map's own units."""
        freedom = n_sites - 1 - len(self.drift.names)
        probability = (1 + confidence) / 2
        widening = stdtrit(freedom, probability) / ndtri(probability)
        least_variance = (_LEAST_ERROR_TIMES_FREEDOM / freedom) ** 2
        from_kriging = np.maximum(estimate.variance, least_variance) * (widening * one.unit) ** 2
        return from_kriging + self.drift.added_variance(one.variogram.slopes)

    def _plan(self, one: FittedMap, is_wanted: Flags) -> _Plan:
        last = self._last_plan
        if (
            last is not None
            and np.array_equal(last.sites, one.sites)
            and np.array_equal(last.is_wanted, is_wanted)
        ):
            return last
        observations = one.field.observations
        distance, _ = observations.tree.query(self.place_points[is_wanted], workers=-1)
        places = np.flatnonzero(is_wanted)[distance <= self.reach]
        tiles = plan_tiles(observations.points, self.place_points[places])
        self._last_plan = _Plan(one.sites, is_wanted, places, tiles)
        return self._last_plan


def _carried(estimate: Estimate, one: FittedMap) -> Floats:
    """Weights can be negative, so an average is held within the range of the sites."""
    at_sites = one.field.observations.carried
    return np.clip(estimate.carried, at_sites.min(axis=0), at_sites.max(axis=0))
