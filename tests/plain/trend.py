"""The trend and its error, at one site. The covariate is standardised, and by year."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from tests.plain import swings


@dataclass
class Trend:
    value: float
    residuals: np.ndarray  # By year.
    variance: float
    degrees: float
    n_years: int

    def half_width(self, confidence):
        return stats.t.ppf((1 + confidence) / 2, self.degrees) * np.sqrt(self.variance)

    def p_value(self):
        return 2 * stats.t.sf(abs(self.value) / np.sqrt(self.variance), self.degrees)


def centre(record, covariate):
    return covariate[record.years[np.isfinite(record.values)]].mean()


class Process:
    """Values above one threshold. The parameters are β, log λ, log σ and, unless it is 0, ξ."""

    def __init__(self, record, threshold, covariate):
        self.threshold = threshold
        self.excesses, self.years = record.exceedances(threshold)
        median = np.sort(self.excesses)[self.excesses.size // 2]
        self.excesses = np.minimum(self.excesses, 50 * median)
        self.c = covariate - centre(record, covariate)
        self.n_valid = np.bincount(record.years, np.isfinite(record.values))

    def hazard(self, parameters, values, c):
        trend, _, log_scale, *shape = parameters
        y = (values * np.exp(-trend * c) - self.threshold) / np.exp(log_scale)
        return np.log(1 + shape[0] * y) / shape[0] if shape else y

    def expected(self, parameters):
        """Exceedances by year."""
        hazard = self.hazard(parameters, self.threshold, self.c)
        return self.n_valid * np.exp(parameters[1] - hazard)

    def log_likelihoods(self, parameters):
        """By year."""
        trend, log_rate, log_scale, *shape = parameters
        c = self.c[self.years]
        hazard = self.hazard(parameters, self.threshold + self.excesses, c)
        totals = -self.expected(parameters)
        np.add.at(totals, self.years, log_rate - log_scale - trend * c - (1 + sum(shape)) * hazard)
        return totals

    def scores(self, parameters):
        """By parameter and year. An imaginary step gives a slope without loss of digits."""
        steps = 1e-20j * np.eye(len(parameters))
        return np.array([self.log_likelihoods(parameters + step).imag / 1e-20 for step in steps])

    def information(self, parameters):
        steps = 1e-6 * np.eye(len(parameters))
        changes = [self.scores(parameters - s) - self.scores(parameters + s) for s in steps]
        return np.sum(changes, axis=2) / 2e-6

    def maximum(self, start):
        """The parameters at the maximum, or None if the search ends anywhere else."""

        def loss(parameters):
            return np.nan_to_num(-self.log_likelihoods(parameters).sum(), nan=1e100)

        with np.errstate(all="ignore"):
            found = optimize.minimize(loss, start, method="Nelder-Mead").x
            if found.size == 4 and found[3] <= -0.5:
                return None
            for _ in range(4):
                step = np.linalg.solve(self.information(found), self.scores(found).sum(axis=1))
                found = found + step
        return found if np.abs(step).max() < 1e-7 else None


def evidence(record, threshold, covariate):
    """A, B, w, wx and wy, by year."""
    process = Process(record, threshold, covariate)
    start = [0.01, np.log(process.excesses.size / record.valid.size)]
    start.append(np.log(process.excesses.mean()))
    parameters = process.maximum([*start, 0.1])
    if parameters is None:
        parameters = process.maximum(start)

    observed = process.information(parameters)
    inverse = np.linalg.inv(observed)
    information = 1 / inverse[0, 0]
    expected = process.expected(parameters)
    x = process.c - np.average(process.c, weights=expected)
    w = information * expected / np.sum(expected * x**2)
    a = w * x**2
    scores = process.scores(parameters)
    b = a * parameters[0] + information * (inverse[0] @ scores)

    # A factor on the whole tail, as a change of log λ and log σ.
    shape = sum(parameters[3:])
    in_scales = threshold / np.exp(parameters[2])
    direction = np.array([0, in_scales, 1 - shape * in_scales, 0])[: parameters.size]
    of_year = direction @ observed @ direction * expected / expected.sum()
    anomaly = direction @ scores / np.where(expected > 0, of_year, np.inf)
    y = parameters[0] * x + anomaly
    return np.array([a, b, w, w * x, w * y])


def from_evidence(a, b, w, wx, wy):
    value = b.sum() / a.sum()
    residuals = (b - a * value) / a.sum()
    shares = a / a.sum()
    n_years = max(np.count_nonzero(w), 3)
    leverage = np.minimum(shares + 1 / n_years, 0.9)
    variance = np.sum(residuals**2 / (1 - leverage))
    degrees = min(1 / np.sum(shares**2), n_years - 2)

    years = np.flatnonzero(w)
    w = w[years]
    factor, log_variance = swings.inflation(years, w, wx[years] / w, wy[years] / w)
    degrees = max(2 / (2 / degrees + log_variance), 1)
    return Trend(value, residuals, variance * factor, degrees, n_years)
