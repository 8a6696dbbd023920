"""The generalized Pareto distribution: its fits, its levels and their interval."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

PERIODS = np.array([2, 5, 10, 25, 50, 100, 250])


def fit_gpd(excesses):
    """Scale and shape at the likelihood's highest maximum with a shape above −1, or None."""
    n = excesses.size
    top = excesses.max()

    def parameters(tilt):
        shape_over_scale = np.expm1(tilt) / top
        shape = np.log1p(np.multiply.outer(shape_over_scale, excesses)).sum(axis=-1) / n
        return shape / shape_over_scale, shape

    def loss(tilt):
        scale, shape = parameters(tilt)
        return np.log(scale) + shape

    # The tilt is log(1 + ξ max/σ). Only a small sample has a maximum that is easy to step over.
    tilts = np.arange(-12.01, 12, 0.05 if excesses.size < 50 else 0.4)
    losses = loss(tilts)
    is_dip = (losses[1:-1] < losses[:-2]) & (losses[1:-1] < losses[2:])
    maxima = []
    for before in np.flatnonzero(is_dip):
        bracket = tuple(tilts[before : before + 3])
        found = optimize.minimize_scalar(loss, bracket=bracket, tol=1e-6)
        if parameters(found.x)[1] > -1:
            maxima.append((found.fun, found.x))
    return parameters(min(maxima)[1]) if maxima else None


def fit_scale(excesses, shape):
    """The scale with the highest likelihood, for a given shape."""

    def score(scale):
        return (1 + shape) * (excesses / (scale + shape * excesses)).sum() - excesses.size

    top = excesses.max()
    return optimize.brentq(score, max(-shape * top, 0) + 1e-12 * top, 10 * top)


def unit_excess(shape, expected):
    """The excess that is passed once in `expected` exceedances, for a scale of 1."""
    return np.expm1(shape * np.log(expected)) / shape


def level_errors(scale, shape, expected, n, log_rate_variance):
    """The level's variance with the shape known, and its slope in the shape."""
    excess = scale * unit_excess(shape, expected)
    scale_at_level = scale * expected**shape
    variance = excess**2 * (1 + 2 * shape) / n + scale_at_level**2 * log_rate_variance
    slope_at_fixed_scale = (scale_at_level * np.log(expected) - excess) / shape
    return variance, slope_at_fixed_scale - excess / (1 + shape)


@dataclass
class Tail:
    """One site's fit to one series. The bounds are by period."""

    threshold: float
    scale: float
    shape: float
    n_exceedances: int
    rate: float
    shape_variance: float = np.nan
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None

    def levels(self, periods=PERIODS):
        return self.threshold + self.scale * unit_excess(self.shape, self.rate * periods)


def set_interval(tail, n_valid, confidence, inflation=1.0):
    """Give the tail its delta interval on a log scale."""
    n = tail.n_exceedances
    known_shape, slope = level_errors(
        tail.scale, max(tail.shape, -0.4), tail.rate * PERIODS, n, 1 / n - 1 / n_valid
    )
    error = np.sqrt(inflation * known_shape + slope**2 * tail.shape_variance)
    origin = tail.threshold - tail.scale
    height = tail.levels() - origin
    factor = np.exp(special.ndtri((1 + confidence) / 2) * error / height)
    tail.lower = origin + height / factor
    tail.upper = origin + height * factor
