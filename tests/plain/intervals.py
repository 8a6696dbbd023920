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


def variance_terms(scale, shape, m, n, n_valid):
    """K, the level's variance with the shape known, and D, its slope in the shape."""
    shape = max(shape, -0.4)
    excess = scale * unit_excess(shape, m)
    of_scale = excess**2 * (1 + 2 * shape) / n
    of_rate = (scale * m**shape) ** 2 * (1 / n - 1 / n_valid)
    slope = scale * (unit_excess(shape + 1e-5, m) - unit_excess(shape - 1e-5, m)) / 2e-5
    return of_scale + of_rate, slope - excess / (1 + shape)


def on_log_scale(estimate, confidence):
    """The lower and the upper bounds, by period."""
    threshold, scale, shape, rate = estimate.curve
    m = rate * PERIODS
    known, slope = variance_terms(scale, shape, m, estimate.n_exceedances, estimate.n_valid)
    error = np.sqrt(estimate.inflation * known + slope**2 * estimate.shape_variance)
    height = estimate.curve.level(PERIODS) - threshold + scale
    z = stats.norm.ppf([[(1 - confidence) / 2], [(1 + confidence) / 2]])
    return threshold - scale + height * np.exp(z * error / height)


def drawn_years(n_years, options):
    """Each replicate's years, which serve all sites."""
    random = np.random.default_rng(options.seed)
    return [random.integers(n_years, size=n_years) for _ in range(options.replicates)]


def from_replicates(estimates, confidence):
    """The lower and the upper bounds, by period. Quantile p lies at rank p (B + 1)."""
    levels = [estimate.curve.level(PERIODS) for estimate in estimates]
    shares = [(1 - confidence) / 2, (1 + confidence) / 2]
    return np.quantile(levels, shares, axis=0, method="weibull")
