"""One site's durations, made to inform each other and so to agree.

docs/method.md derives this, under "Durations". Arrays are (site, duration) unless they say so,
and `hours`, (duration,), rises.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve, unit_excess

_NO_PRECISION = 1e-6  # of a duration without an estimate; it keeps the equations regular
_LEAST_VARIANCE = 1e-14
_OVERRULING_WEIGHT = 1e15  # against counts of exceedances
_LEAST_BASE = 1e-6  # of the scale, so that a level of zero has a logarithm
# These hazards count from the shortest period at which all of a site's curves have a level.
_CHECKED_HAZARDS = np.linspace(
    0, np.log(constants.LONGEST_ORDERED_PERIOD), constants.N_ORDERED_PERIODS
)
_GROWTH_HAZARD = np.log(constants.TARGET_PERIOD)


def smooth_over_durations(
    values: Floats, variances: Floats, hours: Floats, wander: float
) -> Floats:
    """The posterior means, if the true values are a random walk in log duration.

    `wander` is the standard deviation of that walk over one e-fold. NaN stays NaN.
    """
    is_known = np.isfinite(values + variances)
    own_variances = constants.OWN_VARIANCE_SHARE * np.maximum(variances, _LEAST_VARIANCE)
    precision = np.where(is_known, 1 / own_variances, _NO_PRECISION)

    identity = np.eye(hours.size)
    # Each row takes the difference of two neighbouring durations, in steps of the walk.
    walk_steps = np.diff(identity, axis=0) / np.sqrt(np.diff(np.log(hours)))[:, None]
    prior_precision = walk_steps.T @ walk_steps / wander**2
    posterior_precision = prior_precision + precision[:, :, None] * identity
    weighted_values = np.where(is_known, precision * values, 0)
    smoothed = np.linalg.solve(posterior_precision, weighted_values[..., None])[..., 0]
    return np.where(is_known, smoothed, values)


def joined_curves(
    own: Curve,
    shape_variance: Floats,
    n_exceedances: Floats,
    hours: Floats,
    *,
    keep_day: bool,
    keep_thresholds: bool,
) -> Curve:
    """Curves that share their shapes and do not cross.

    With `keep_day`, the duration nearest a day keeps its own curve, and the others yield to it.
    With `keep_thresholds`, each is written above its own threshold. A GEV's location may move.
    """
    weights = n_exceedances.astype(float)
    if keep_day:
        is_kept = np.arange(hours.size) == np.abs(np.log(hours / 24)).argmin()
        shape_variance = np.where(is_kept, 0, shape_variance)
        weights = np.where(is_kept & np.isfinite(own.shape), _OVERRULING_WEIGHT, weights)
    shape = smooth_over_durations(own.shape, shape_variance, hours, constants.SHAPE_WANDER)
    consistent = make_durations_consistent(own.with_shape(shape), weights, hours)
    return _above_own_threshold(consistent, own) if keep_thresholds else consistent


def _above_own_threshold(curve: Curve, own: Curve) -> Curve:
    """The same levels as `curve`, written above the threshold that was selected.

    Above any level u′, a GPD goes on with the same shape and the scale σ + ξ (u′ − u). Its rate is
    how often it passes u′. Where no sensible rate will do, the 100-year level alone is kept.
    """
    scale_ratio = 1 + curve.shape * (own.threshold - curve.threshold) / curve.scale
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        hazard = np.where(
            curve.shape == 0,
            (own.threshold - curve.threshold) / curve.scale,
            np.log(np.maximum(scale_ratio, 0)) / curve.shape,
        )
        rate = np.clip(
            curve.rate * np.exp(-hazard),
            np.minimum(own.rate, constants.LOWEST_JOINED_RATE),
            np.maximum(own.rate, constants.HIGHEST_JOINED_RATE),
        )
        rise = curve.level(constants.TARGET_PERIOD) - own.threshold
        scale = rise / unit_excess(curve.shape, np.log(rate * constants.TARGET_PERIOD))
    has_moved = curve.threshold != own.threshold
    # A curve that was moved wholly below its threshold keeps its own scale.
    scale = np.where(has_moved & (scale > 0), scale, curve.scale)
    return Curve(own.threshold, scale, curve.shape, np.where(has_moved, rate, own.rate))


def make_durations_consistent(curve: Curve, weights: Floats, hours: Floats) -> Curve:
    """Curves whose depth grows, and whose intensity falls, with the duration.

    Only sites whose curves would cross are changed. A curve with more `weights` moves less.
    The thresholds move too, as parameters of the curves.
    """
    threshold = curve.threshold.copy()
    scale = curve.scale.copy()
    shape = curve.shape.copy()
    is_usable = np.isfinite(threshold + scale + shape) & (threshold >= 0)
    # Sites that have the same usable durations are worked on together.
    has_several = is_usable.sum(axis=1) > 1
    for durations in np.unique(is_usable[has_several], axis=0):
        group = np.ix_((is_usable == durations).all(axis=1), durations)
        own = Curve(threshold[group], scale[group], shape[group], curve.rate[group])
        uncrossed = _uncrossed(own, weights[group], hours[durations])
        threshold[group] = uncrossed.threshold
        scale[group] = uncrossed.scale
        shape[group] = uncrossed.shape
    return replace(curve, threshold=threshold, scale=scale, shape=shape)


class _Profile(NamedTuple):
    """A curve in the three terms in which it is easy to keep from crossing another.

    Two curves with one shape cannot cross if their bases and their growths are both in order.
    """

    log_base: Floats  # of the level at the site's shortest period
    log_growth: Floats  # of the rise from there to a period a hundred times as long
    shape: Floats

    @classmethod
    def of(cls, curve: Curve, base_hazard: Floats) -> "_Profile":
        base = np.maximum(curve.level_at_hazard(base_hazard), _LEAST_BASE * curve.scale)
        scale_at_base = curve.scale * np.exp(curve.shape * base_hazard)
        growth = scale_at_base * unit_excess(curve.shape, _GROWTH_HAZARD)
        return cls(np.log(base), np.log(growth), curve.shape)

    def curve(self, rate: Floats, base_hazard: Floats) -> Curve:
        """The inverse of `of`."""
        scale_at_base = np.exp(self.log_growth) / unit_excess(self.shape, _GROWTH_HAZARD)
        scale = scale_at_base * np.exp(-self.shape * base_hazard)
        threshold = np.exp(self.log_base) - scale * unit_excess(self.shape, base_hazard)
        return Curve(threshold, scale, self.shape, rate)

    def crosses(self, log_duration_steps: Floats) -> Flags:
        """(site, pair of durations): whether depth falls, or intensity rises, at any period."""
        shape = self.shape[..., None]
        share_of_growth = unit_excess(shape, _CHECKED_HAZARDS) / unit_excess(shape, _GROWTH_HAZARD)
        rise = np.exp(self.log_growth)[..., None] * share_of_growth
        levels = np.exp(self.log_base)[..., None] + rise  # (site, duration, period)
        # Depth goes as the duration to this power, which must lie between 0 and 1.
        exponent = np.diff(np.log(levels), axis=1) / log_duration_steps[:, None]
        margin = constants.EXPONENT_MARGIN
        return np.any((exponent < margin) | (exponent > 1 - margin), axis=2)


def _uncrossed(own: Curve, weights: Floats, hours: Floats) -> Curve:
    """Draw each pair of curves that cross, step by step, towards the nearest pair that cannot."""
    lowest_rate = np.minimum(own.rate.min(axis=1, keepdims=True), 1)
    base_hazard = np.log(own.rate / lowest_rate)
    own_terms = np.array(_Profile.of(own, base_hazard))  # (term, site, duration)
    log_duration_steps = np.diff(np.log(hours))

    # The safe differences between neighbouring durations have twice the margin, and one shape.
    own_differences = np.diff(own_terms, axis=2)  # (term, site, pair)
    margin = 2 * constants.EXPONENT_MARGIN
    safe_differences = np.clip(
        own_differences, margin * log_duration_steps, (1 - margin) * log_duration_steps
    )
    safe_differences[_Profile._fields.index("shape")] = 0
    full_correction = safe_differences - own_differences

    shares = weights / weights.sum(axis=1, keepdims=True)
    terms = own_terms.copy()
    steps_taken = np.zeros(own_differences.shape[1:])  # (site, pair)
    sites = np.arange(len(weights))  # those that may still cross
    while True:
        crosses = _Profile(*terms[:, sites]).crosses(log_duration_steps)
        takes_step = crosses & (steps_taken[sites] < constants.UNCROSSING_STEPS)
        if not takes_step.any():
            break
        steps_taken[sites] += takes_step
        sites = sites[takes_step.any(axis=1)]
        correction = full_correction[:, sites] * steps_taken[sites] / constants.UNCROSSING_STEPS
        # A pair's correction moves all longer durations. Then the weighted mean is put back.
        moves = np.zeros((len(terms), sites.size, hours.size))
        moves[..., 1:] = np.cumsum(correction, axis=2)
        mean_move = (moves * shares[sites]).sum(axis=2, keepdims=True)
        terms[:, sites] = own_terms[:, sites] + moves - mean_move

    moved = _Profile(*terms).curve(own.rate, base_hazard)
    has_moved = steps_taken.any(axis=1, keepdims=True)
    return Curve(
        threshold=np.where(has_moved, moved.threshold, own.threshold),
        scale=np.where(has_moved, moved.scale, own.scale),
        shape=np.where(has_moved, moved.shape, own.shape),
        rate=own.rate,
    )
