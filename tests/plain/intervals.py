"""Intervals: on a log scale, and from the bootstrap."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.plain.gpd import PERIODS, Curve, unit_excess


@dataclass
class Estimate:
    """What a method says of one site."""

    curve: Curve
    n_exceedances: float
    n_valid: int
    shape_variance: float  # V
    inflation: float = 1.0  # I
    shrinkage: float = np.nan  # W
    unseen_variance: float = 0.0  # The part of V that redrawn years cannot show.
    wide: tuple | None = None  # The shape and its variance under the design method's wide prior.


def variance_terms(scale, shape, m, n, n_valid):
    """K, the level's variance with the shape known, and D, its slope in the shape."""
    shape = max(shape, -0.4)
    excess = scale * unit_excess(shape, m)
    of_scale = excess**2 * (1 + 2 * shape) / n
    of_rate = (scale * m**shape) ** 2 * (1 / n - 1 / n_valid)
    slope = scale * (unit_excess(shape + 1e-5, m) - unit_excess(shape - 1e-5, m)) / 2e-5
    return of_scale + of_rate, slope - excess / (1 + shape)


def about_shape(estimate, centre, variance, z):
    """The bounds by period, for a shape with this centre and variance."""
    threshold, scale, shape, rate = estimate.curve
    m = rate * PERIODS
    known, _ = variance_terms(scale, shape, m, estimate.n_exceedances, estimate.n_valid)
    a = z * np.sqrt(estimate.inflation * known) / (scale + scale * unit_excess(max(shape, -0.4), m))

    def height(other):
        other_scale = scale * (1 + max(shape, -0.5)) / (1 + max(other, -0.5))
        return Curve(threshold, other_scale, other, rate).level(PERIODS) - threshold + scale

    ends = [height(centre + sign * z * np.sqrt(variance)) for sign in (-1, 1)]
    b = np.log(ends / height(centre))
    fall = np.hypot(a, np.minimum(b.min(axis=0), 0))
    rise = np.hypot(a, np.maximum(b.max(axis=0), 0))
    return threshold - scale + height(centre) * np.exp([-fall, rise])


def on_log_scale(estimate, confidence):
    """The lower and the upper bounds, by period."""
    z = stats.norm.ppf((1 + confidence) / 2)
    narrow = about_shape(estimate, estimate.curve.shape, estimate.shape_variance, z)
    wide = about_shape(estimate, *estimate.wide, z) if estimate.wide else narrow
    return np.array([np.minimum(narrow[0], wide[0]), np.maximum(narrow[1], wide[1])])


def drawn_years(n_years, options):
    """Each replicate's years, which serve all sites."""
    random = np.random.default_rng(options.seed)
    return [random.integers(n_years, size=n_years) for _ in range(options.replicates)]


def from_replicates(estimates, original, confidence):
    """The lower and the upper bounds, by period. Quantile p lies at rank p (B + 1)."""
    levels = [estimate.curve.level(PERIODS) for estimate in estimates]
    shares = [(1 - confidence) / 2, (1 + confidence) / 2]
    lower, upper = np.quantile(levels, shares, axis=0, method="weibull")
    own = original.curve.level(PERIODS)
    return np.array([np.minimum(lower, own), np.maximum(upper, own)])
