"""Fitting: the generalized Pareto distribution (GPD)."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

PERIODS = np.array([2, 5, 10, 25, 50, 100, 250])


class Tail(NamedTuple):
    scale: float
    shape: float


class Curve(NamedTuple):
    threshold: float
    scale: float
    shape: float
    rate: float

    def level(self, periods):
        m = self.rate * periods
        return np.where(m < 1, np.nan, self.threshold + self.scale * unit_excess(self.shape, m))


def unit_excess(shape, m):
    """(m^ξ − 1) / ξ, which one in m excesses passes at a scale of 1."""
    return np.log(m) * special.exprel(shape * np.log(m))


def fit(excesses):
    """The highest maximum of the likelihood with a shape over −1, or None."""
    if np.unique(excesses).size < 3:
        return None

    def profile_slope(theta):
        products = np.multiply.outer(theta, excesses)
        shape = np.log1p(products).mean(axis=-1)
        shape_slope = (excesses / (1 + products)).mean(axis=-1)
        return 1 / theta - shape_slope / shape - shape_slope

    # The scan crowds towards the least possible θ = ξ/σ, and steps over 0.
    thetas = np.expm1(np.arange(-20.1, 15, 0.25)) / excesses.max()
    slopes = profile_slope(thetas)
    maxima = []
    for i in np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0)):
        theta = optimize.brentq(profile_slope, thetas[i], thetas[i + 1], xtol=1e-15)
        shape = np.log1p(theta * excesses).mean()
        if shape > -1:
            maxima.append(Tail(shape / theta, shape))
    return max(maxima, key=lambda tail: -np.log(tail.scale) - tail.shape, default=None)


def fit_scale(excesses, shape):
    """The scale with the highest likelihood, for a fixed shape."""

    def slope(scale):
        return np.mean((1 + shape) * excesses / (scale + shape * excesses)) - 1

    highest = excesses.max()
    least = (max(-shape, 0) + 1e-12) * highest
    return optimize.brentq(slope, least, 10 * highest)
