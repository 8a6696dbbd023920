"""What a gauge's neighbours say of its rain, day by day and month by month."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.clock import Clock
from gpdgrid.quality.gauges.series_tools import divided, median, median_of_rows, middle_mean_of_rows

_LEAST_KM = 5  # in the weights, so that no one neighbour has them all
_RAINY_SHARE = 0.7  # of the neighbours' weight
_MONTHS_OF_A_TELLING_YEAR = 6


class Neighbourhood:
    """A gauge's neighbours, the nearest first. Arrays are (neighbour, day) or (neighbour,)."""

    def __init__(self, sites: Integers, km: Floats, days: Floats, usual_maxima: Floats) -> None:
        self.sites = sites  # their numbers in the network
        self.km = km
        self.usual_maxima = usual_maxima
        self.is_valid = ~np.isnan(days)
        self.rain = np.fmax(days, 0)  # with 0 for missing
        self._weights = (np.maximum(km, _LEAST_KM) ** -2.0).astype(np.float32)

    def __len__(self) -> int:
        return self.km.size

    @cached_property
    def are_enough(self) -> Flags:
        """(day,): whether enough of them have a value."""
        return np.asarray(self.is_valid.sum(axis=0, dtype=np.int8) >= limits.FEWEST_NEIGHBOURS)

    @cached_property
    def mean_rain(self) -> Floats:
        """(day,): in usual maxima, by inverse squared distance; 0 where they are too few."""
        return self._mean((self._weights / self.usual_maxima) @ self.rain)

    @cached_property
    def is_rainy(self) -> Flags:
        """(day,): whether it rained all around."""
        least = limits.WET_SHARE_OF_USUAL_MAXIMUM * self.usual_maxima
        is_wet = self.rain >= least[:, None]
        return self._mean(self._weights @ is_wet.astype(np.float32)) > _RAINY_SHARE

    @cached_property
    def _total_weight(self) -> Floats:
        return self._weights @ self.is_valid.astype(np.float32)

    def _mean(self, weighted_sum: Floats) -> Floats:
        return np.where(self.are_enough, divided(weighted_sum, self._total_weight), 0)


class Catch(NamedTuple):
    """A gauge's monthly totals, and what its neighbours' make of them. Arrays are (month,)."""

    own: Floats
    expected: Floats  # on the gauge's own valid days; NaN without neighbours
    usual_ratio: float  # of its rain to theirs, which `expected` includes

    @classmethod
    def of(cls, rain: Floats, is_valid: Flags, neighbours: Neighbourhood, clock: Clock) -> "Catch":
        own = clock.by_month(rain)
        n_days = clock.by_month(is_valid)
        theirs = clock.by_month(neighbours.rain * is_valid)  # (neighbour, month)
        n_shared = clock.by_month(neighbours.is_valid & is_valid)
        is_usable = (n_shared >= limits.WHOLE_MONTH_SHARE * n_days) & (n_days > 0)
        own_by_year = clock.months_by_year(own * is_usable)  # (neighbour, year)
        theirs_by_year = clock.months_by_year(theirs * is_usable)
        is_telling = theirs_by_year >= limits.LEAST_YEAR_SHARE * median(clock.months_by_year(own))
        is_telling |= clock.months_by_year(is_usable) >= _MONTHS_OF_A_TELLING_YEAR
        ratios = divided(own_by_year, theirs_by_year * is_telling)
        ratios[ratios == 0] = np.nan

        # A median polish parts each neighbour's own factor from each year's. Without it, a
        # neighbour that opened after a step would hide that step.
        factors = median_of_rows(ratios.T)
        for _ in range(2):
            of_year = median_of_rows(ratios / factors[:, None])
            factors = median_of_rows((ratios / of_year).T)
        factors = factors * median(median_of_rows(ratios / factors[:, None]))

        is_usable &= ~np.isnan(factors)[:, None]
        is_usable &= is_usable.cumsum(axis=0) <= limits.NEIGHBOURS_FOR_CATCH
        expected = middle_mean_of_rows(np.where(is_usable, factors[:, None] * theirs, np.nan))
        expected[is_usable.sum(axis=0) < limits.FEWEST_NEIGHBOURS] = np.nan
        return cls(own, expected, median(factors[: limits.NEIGHBOURS_FOR_CATCH]))
