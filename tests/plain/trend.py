"""A changing climate: the trend, its error, its region, and levels in the last year.

The covariate is standardised throughout. **Evidence** is an array of two rows by fold: the
information on the trend, and that times the trend to which the fold points.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from tests.plain import geometry

FOLDS = 32


@dataclass
class Trend:
    slope: float
    variance: float
    freedom: float

    def half_width(self, confidence):
        return stats.t.ppf((1 + confidence) / 2, self.freedom) * np.sqrt(self.variance)

    def p_value(self):
        return 2 * stats.t.sf(abs(self.slope) / np.sqrt(self.variance), self.freedom)


def valid_days(record):
    """By year."""
    return np.bincount(record.years, ~np.isnan(record.values))


def centre_of(record, covariate):
    return np.average(covariate, weights=valid_days(record))


def detrended(record, covariate, slope):
    change = covariate - centre_of(record, covariate)
    return replace(record, values=record.values / np.exp(slope * change[record.years]))


class PoissonProcess:
    """The exceedances of one threshold. Parameters are log rate, log scale, trend and shape.

    Without the fourth, the shape is 0.
    """

    def __init__(self, record, covariate, threshold):
        days = np.flatnonzero(record.values > threshold)
        self.threshold = threshold
        self.values = record.values[days]
        self.years = record.years[days]
        self.exposure = valid_days(record)
        self.change = np.where(self.exposure > 0, covariate - centre_of(record, covariate), 0)

    def hazard(self, values, change, parameters):
        """The cumulative hazard of values, and the log of its slope in them."""
        log_scale, slope = parameters[1:3]
        t = (values * np.exp(-slope * change) - self.threshold) / np.exp(log_scale)
        log_stretch = -slope * change - log_scale
        if len(parameters) == 3:
            return t, log_stretch
        log_base = np.log(1 + parameters[3] * t)
        return log_base / parameters[3], log_stretch - log_base

    def expected(self, parameters):
        """The number of exceedances by year."""
        hazard, _ = self.hazard(self.threshold, self.change, parameters)
        return self.exposure * np.exp(parameters[0] - hazard)

    def log_likelihoods(self, parameters):
        """By year."""
        hazard, log_slope = self.hazard(self.values, self.change[self.years], parameters)
        by_year = -self.expected(parameters)
        np.add.at(by_year, self.years, parameters[0] - hazard + log_slope)
        return by_year

    def scores(self, parameters):
        """By parameter and year. A step along the imaginary axis gives an exact derivative."""
        steps = 1e-20j * np.eye(len(parameters))
        return np.array([self.log_likelihoods(parameters + step).imag * 1e20 for step in steps])

    def information(self, parameters):
        rows = []
        for step in 1e-6 * np.eye(len(parameters)):
            fall = self.scores(parameters - step) - self.scores(parameters + step)
            rows.append(fall.sum(axis=1) / 2e-6)
        return np.array(rows)

    def climb(self, start):
        def loss(parameters):
            with np.errstate(all="ignore"):
                value = -self.log_likelihoods(parameters).sum()
            return value if np.isfinite(value) else 1e30

        simplex = start + np.vstack([np.zeros(len(start)), 0.05 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "fatol": 1e-4, "xatol": 1e-2}
        return optimize.minimize(loss, start, method="Nelder-Mead", options=options).x

    def fit(self):
        log_rate = np.log(self.values.size / self.exposure.sum())
        start = [log_rate, np.log(self.values.mean() - self.threshold), 0.0]
        parameters = self.climb(np.array([*start, 0.03]))
        if parameters[3] <= -0.5:
            parameters = self.climb(np.array(start))
        for _ in range(3):
            gradient = self.scores(parameters).sum(axis=1)
            parameters = parameters + np.linalg.solve(self.information(parameters), gradient)
        return parameters


def find_evidence(record, covariate, threshold):
    process = PoissonProcess(record, covariate, threshold)
    parameters = process.fit()
    covariance = np.linalg.inv(process.information(parameters))
    influence = covariance[2] @ process.scores(parameters)
    expected = process.expected(parameters)
    squares = expected * (process.change - np.average(process.change, weights=expected)) ** 2
    shares = squares / squares.sum()
    folds = np.arange(shares.size) % FOLDS
    information = np.bincount(folds, shares, FOLDS)
    weighted = np.bincount(folds, shares * parameters[2] + influence, FOLDS)
    return np.array([information, weighted]) / covariance[2, 2]


def slope_and_residuals(evidence):
    information, weighted = evidence
    slope = weighted.sum() / information.sum()
    return slope, (weighted - slope * information) / information.sum()


def trend_of(evidence, spread=0.0):
    slope, residuals = slope_and_residuals(evidence)
    shares = evidence[0] / evidence[0].sum()
    n_folds = max(np.count_nonzero(shares), 3)
    leverage = np.minimum(shares + 1 / n_folds, 0.9)
    variance = np.sum(residuals**2 / (1 - leverage))
    return Trend(slope, variance + spread**2, min(1 / np.sum(shares**2), n_folds - 2))


def pool_evidence(evidence, points, radius):
    """By site: the evidence of its region."""
    cubes = geometry.by_cube(points, radius / 5)
    centres = np.array([points[cube].mean(axis=0) for cube in cubes])
    sums = np.array([evidence[cube].sum(axis=0) for cube in cubes])
    return [np.tensordot(geometry.nearness(point, centres, radius), sums, 1) for point in points]


def losses_by_fold(evidence, pooled):
    losses = np.zeros(FOLDS)
    for own, region in zip(evidence, pooled, strict=True):
        without_fold = region.sum(axis=1, keepdims=True) - region
        predicted = without_fold[1] / without_fold[0]
        losses += own[0] * predicted**2 - 2 * own[1] * predicted
    return losses


def spread_of_trends(narrow, wide):
    squares = []
    noises = []
    for narrow_evidence, wide_evidence in zip(narrow, wide, strict=True):
        narrow_slope, narrow_residuals = slope_and_residuals(narrow_evidence)
        wide_slope, wide_residuals = slope_and_residuals(wide_evidence)
        squares.append((narrow_slope - wide_slope) ** 2)
        noises.append(np.sum((narrow_residuals - wide_residuals) ** 2))
    n_folds = max(np.count_nonzero(sum(wide)[0]), 3)
    return np.sqrt(max(np.mean(squares) - np.mean(noises) * n_folds / (n_folds - 2), 0))


def pool_trends(evidence, points, pool_radius):
    """Each site's `Trend`, then the radius and the spread. Every site judges the radius."""
    span = min(2 * geometry.extent(points), 4000)
    radii = [max(pool_radius, span / 256)]
    while radii[-1] < span:
        radii.append(min(2 * radii[-1], 4000))
    pooled = {radius: pool_evidence(evidence, points, radius) for radius in radii}
    losses = {radius: losses_by_fold(evidence, pooled[radius]) for radius in radii}
    best = min(losses.values(), key=sum)

    def is_about_as_good(radius):
        excess = losses[radius] - best
        return excess.sum() <= 0.5 * excess.std() * np.sqrt(FOLDS)

    radius = max(filter(is_about_as_good, radii))
    spread = spread_of_trends(pooled[radii[0]], pooled[radius])
    return [trend_of(region, spread) for region in pooled[radius]], radius, spread


def move_tail(tail, trend, distance, confidence):
    """From the site's centre to a covariate that lies `distance` above it."""
    before = tail.levels()
    added = trend.half_width(confidence) * distance
    growth = np.exp(trend.slope * distance)
    tail.threshold *= growth
    tail.scale *= growth
    tail.lower = tail.levels() / np.exp(np.hypot(np.log(tail.lower / before), added))
    tail.upper = tail.levels() * np.exp(np.hypot(np.log(tail.upper / before), added))
