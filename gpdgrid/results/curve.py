"""The frequency curve: the one place where parameters become levels, periods or another climate.

Above a threshold u, which is exceeded λ times a year, excesses follow a generalized Pareto
distribution with scale σ and shape ξ. The T-year level is passed by one in λT exceedances, so its
excess has the *cumulative hazard* h = log λT, and the level is

    u + σ (exp(ξh) − 1) / ξ          (Bader, Yan and Zhang, 2018, equation 5).

A GEV of annual maxima with location μ gives the same levels as this curve with u = μ and λ = 1.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import exprel, hyp1f1

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.results.duration_order import hold_in_order

_LONGEST_LOG_PERIOD = 40.0  # a longer period is called infinite
_BISECTIONS = 50
_LOWEST_SHAPE = -0.5  # below it, the likelihood no longer says how the scale follows the shape


class Sensitivity(NamedTuple):
    """The two parts of a level's error, by site and period."""

    variance_if_shape_known: Floats  # from the scale and the rate, in the level's units squared
    slope_in_shape: Floats  # the level's derivative in the shape, with the scale fitted anew

    def variance(self, shape_variance: Floats) -> Floats:
        """The level's variance, by the delta method."""
        return self.variance_if_shape_known + self.slope_in_shape**2 * shape_variance


@dataclass(frozen=True)
class Curve:
    """The curves of any number of sites. The four parameters broadcast against each other."""

    threshold: Floats  # u, in the units of the levels
    scale: Floats  # σ, likewise
    shape: Floats  # ξ, positive for a heavy tail
    rate: Floats  # λ, in exceedances a year
    # If the last axis holds durations: their lengths. Levels are then held in order along it.
    hours: Floats | None = None

    def hazard(self, period: ArrayLike) -> Floats:
        """log λT. It is NaN where the period is so short that its level lies below u."""
        exceedances = self.rate * np.asarray(period)
        return np.log(np.where(exceedances >= 1, exceedances, np.nan))

    def level_at_hazard(self, hazard: Floats) -> Floats:
        """Each curve's own level, whatever those of other durations."""
        return self.threshold + self.scale * unit_excess(self.shape, hazard)

    def level(self, period: ArrayLike) -> Floats:
        """The level for a period in years, which broadcasts against the parameters."""
        level = self.level_at_hazard(self.hazard(period))
        return level if self.hours is None else hold_in_order(level, self.hours)

    def levels(self, periods: ArrayLike) -> Floats:
        """The levels for each of several periods, along a new last axis."""
        site_axes = (1,) * np.ndim(self.threshold)
        periods_first = np.reshape(periods, (-1, *site_axes))
        return np.moveaxis(self.level(periods_first), 0, -1)

    def by_period(self) -> "Curve":
        """The same curves with a new last axis, so that they broadcast against many periods."""
        parameters = (self.threshold, self.scale, self.shape, self.rate)
        return Curve(*[parameter[..., None] for parameter in parameters])

    def period(self, level: Floats) -> Floats:
        """The inverse of `level`: (1 + ξ (x − u) / σ)^(1/ξ) / λ years.

        It is NaN below the threshold, and infinite beyond the end of a bounded tail.
        """
        excess = np.where(level >= self.threshold, level - self.threshold, np.nan) / self.scale
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_growth = np.log1p(np.maximum(self.shape * excess, -1))
            hazard = np.where(self.shape == 0, excess, log_growth / self.shape)
            period = np.exp(hazard) / self.rate
        return period if self.hours is None else self._period_where_held(level, period)

    def with_rate(self, rate: Floats) -> "Curve":
        """The same curve, counted from the level that is exceeded `rate` times a year."""
        hazard = np.log(self.rate / rate)
        threshold = self.level_at_hazard(hazard)
        scale = self.scale * np.exp(self.shape * hazard)
        rate = np.broadcast_to(rate, hazard.shape)
        return replace(self, threshold=threshold, scale=scale, rate=rate)

    def in_climate(self, shift: "ClimateShift") -> "Curve":
        """The curve in another climate. The whole tail grows by one factor."""
        return self.scaled(shift.growth)

    def scaled(self, factor: Floats) -> "Curve":
        """The curve whose levels are all this factor higher."""
        return replace(self, threshold=self.threshold * factor, scale=self.scale * factor)

    def with_shape(self, shape: Floats) -> "Curve":
        """The curve with another shape, and with the scale that then suits the same data best.

        To first order, the likelihood keeps σ (1 + ξ) as it is.
        """
        own_factor = 1 + np.maximum(self.shape, _LOWEST_SHAPE)
        new_factor = 1 + np.maximum(shape, _LOWEST_SHAPE)
        return replace(self, scale=self.scale * own_factor / new_factor, shape=shape)

    def sensitivity(
        self,
        period: ArrayLike,
        n_exceedances: Integers | Floats,
        log_rate_variance: Floats,
        information_shape: Floats | None = None,
    ) -> Sensitivity:
        """How a level's error comes about, from the GPD's expected information.

        With the shape known, log σ has the variance (1 + 2ξ)/n. If the shape is taken higher, the
        fitted log σ falls by 1/(1 + ξ) for each unit. Those two take ξ from `information_shape`,
        if it is given.
        """
        if information_shape is None:
            information_shape = self.shape
        hazard = self.hazard(period)
        excess = self.scale * unit_excess(self.shape, hazard)

        from_scale = excess**2 * (1 + 2 * information_shape) / n_exceedances
        slope_in_log_rate = self.scale * np.exp(self.shape * hazard)
        from_rate = slope_in_log_rate**2 * log_rate_variance

        # This confluent hypergeometric function is twice the derivative of exprel, and safe at 0.
        slope_at_fixed_scale = self.scale * hazard**2 * hyp1f1(2, 3, self.shape * hazard) / 2
        slope_in_shape = slope_at_fixed_scale - excess / (1 + information_shape)
        return Sensitivity(from_scale + from_rate, slope_in_shape)

    def standard_error(
        self,
        period: ArrayLike,
        n_exceedances: Integers | Floats,
        log_rate_variance: Floats,
        lowest_shape: float | None = None,
    ) -> Floats:
        """That of a level whose curve is the maximum-likelihood fit, by the delta method.

        The information is infinite for shapes up to −0.5. They give NaN, unless `lowest_shape` is
        given: lower shapes then borrow its information.
        """
        if lowest_shape is None:
            regular_shape = np.where(self.shape > -0.5, self.shape, np.nan)
        else:
            regular_shape = np.maximum(self.shape, lowest_shape)
        sensitivity = self.sensitivity(period, n_exceedances, log_rate_variance, regular_shape)
        shape_variance = (1 + regular_shape) ** 2 / n_exceedances
        return np.sqrt(sensitivity.variance(shape_variance))

    def _period_where_held(self, level: Floats, own_period: Floats) -> Floats:
        """Correct `own_period`, (..., duration), where other durations hold a curve's level."""
        n_durations = own_period.shape[-1]

        def as_rows(array: Floats) -> Floats:
            return np.broadcast_to(array, own_period.shape).reshape(-1, n_durations)

        parameters = [as_rows(array) for array in (self.threshold, self.scale, self.shape)]
        threshold, scale, shape = parameters
        curves = Curve(threshold, scale, shape, as_rows(self.rate), self.hours)
        level = as_rows(level)
        period = as_rows(own_period).copy()
        for duration in range(n_durations):
            shortest = 1e-12 - np.log(curves.rate[:, duration])  # log years, just above u
            guess = np.clip(np.log(period[:, duration]), shortest, _LONGEST_LOG_PERIOD)
            own = curves.level_at_hazard(guess[:, None] + np.log(curves.rate))[:, duration]
            held = curves.level(np.exp(guess)[:, None])[:, duration]
            is_held = np.abs(held - own) > 1e-9 * np.abs(own)
            if is_held.any():
                period[is_held, duration] = curves._rows(is_held)._search_period(
                    level[is_held, duration], duration, shortest[is_held]
                )
        return period.reshape(own_period.shape)

    def _rows(self, wanted: Flags) -> "Curve":
        return Curve(
            self.threshold[wanted],
            self.scale[wanted],
            self.shape[wanted],
            self.rate[wanted],
            self.hours,
        )

    def _search_period(self, level: Floats, duration: int, shortest: Floats) -> Floats:
        """Each site's period of one level at one duration, by bisection of its logarithm."""
        low = shortest
        high = np.full(level.size, _LONGEST_LOG_PERIOD)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_too_short = self.level(np.exp(middle)[:, None])[:, duration] < level
            low = np.where(is_too_short, middle, low)
            high = np.where(is_too_short, high, middle)
        return np.where(high < _LONGEST_LOG_PERIOD, np.exp(high), np.inf)


def unit_excess(shape: Floats, hazard: Floats | float) -> Floats:
    """(exp(ξh) − 1) / ξ: the excess with cumulative hazard h, for a scale of 1. Safe at ξ = 0."""
    return hazard * exprel(shape * hazard)


@dataclass(frozen=True)
class ClimateShift:
    """A change of the covariate, and what it does to a curve and to its intervals.

    The fields broadcast against each other, as NumPy arrays or as DataArrays that may be lazy.
    """

    trend: Any  # the change of the log level for each unit of the covariate
    change: Any  # of the covariate
    trend_half_width: Any = 0.0  # of the trend's own interval
    start: Any = 0.0  # the covariate before the change, less its mean over the site's years

    @property
    def growth(self) -> Any:
        """The factor on the threshold, the scale and every level."""
        return np.exp(self.trend * self.change)

    def bound_over_level(self, ratio_before: Any) -> Any:
        """A bound's ratio to its level after the change, from that ratio before.

        The trend's error adds to the interval in proportion to the distance from the mean of the
        site's years. On a log scale the two add as independent errors do, by their squares.
        """
        end = self.start + self.change
        added_square = self.trend_half_width**2 * (end**2 - self.start**2)
        return xr.apply_ufunc(
            _widened, ratio_before, added_square, dask="parallelized", output_dtypes=[float]
        )


def _widened(ratio: Floats, added_square: Floats) -> Floats:
    log_ratio = np.log(np.maximum(ratio, 1e-300))
    distance = np.sqrt(np.maximum(log_ratio**2 + added_square, 0))
    widened = np.exp(np.sign(log_ratio) * distance)
    # A delta interval can reach below zero, where it has no logarithm.
    return np.where(ratio > 0, widened, ratio)
