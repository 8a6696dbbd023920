"""The design method, at a lone site and with a region."""

from dataclasses import dataclass

import numpy as np

from tests.plain.gpd import Tail, fit_scale, set_interval
from tests.plain.pooling import Region, region_weight
from tests.plain.records import tamed, thresholds_by_rate

RATES = (32, 16, 8, 4, 2)
RAIN_PRIOR = (0.095, 0.04)


@dataclass
class Neighbourhood:
    """What pooling tells one site."""

    region: Region
    spread: float
    pull: float
    pull_weight: float


def usual_shape(prior):
    mean, deviation = prior
    return mean + min(deviation, 0.3) / 2


def main_rung(record, rungs):
    usable = np.flatnonzero(rungs.counts)
    return min(usable, key=lambda rung: abs(np.log(record.ladder_rate(rungs.counts[rung]) / 8)))


def standard_log_scale(record, rungs, usual):
    """The log scale for a shape of 0.1, moved to 8 exceedances a year; and its exceedances."""
    excesses = tamed(record.excesses(rungs.thresholds[main_rung(record, rungs)]), usual)
    rate = record.ladder_rate(excesses.size)
    return np.log(fit_scale(excesses, 0.1) * (rate / 8) ** 0.1), excesses.size


def evidence_by_rung(record, rungs, prior_mean, neighbourhood):
    """The shape, its variance and the rate, at each rung that informs the shape."""
    rows = []
    last = len(RATES) - 1
    for rung, n in enumerate(rungs.n):
        rate = record.ladder_rate(max(rungs.counts[rung], 1))
        if rung < last and (rate > 22 or rungs.counts[rung] == rungs.counts[rung + 1]):
            continue
        shape = rungs.shapes[rung]
        error = np.sqrt((1 + prior_mean) ** 2 / n * (1 + 10 / n)) if n else 0.0
        if neighbourhood:
            region = neighbourhood.region
            weight = region_weight(n, neighbourhood.spread)
            shape = weight * region.shapes[rung] + (1 - weight) * shape
            error = weight * np.sqrt(region.variances[rung]) + (1 - weight) * error
        if error > 0:
            rows.append((shape, error**2, rate))
    return np.array(rows).T


def least_squares(shapes, variances, rates):
    """The shape at 4 exceedances a year, its variance, and the part of that due to noise."""
    k = shapes.size
    doublings = np.log2(rates / 4)
    noise = np.minimum.outer(variances, variances)
    steady = 0.02**2 * np.outer(doublings, doublings)
    unsteady = np.diag((0.005 * (1 + np.abs(doublings))) ** 2)
    inverse = np.linalg.inv(noise + steady + unsteady)
    variance = 1 / inverse.sum()
    weights = variance * inverse.sum(axis=0)
    shape = weights @ shapes
    chi_square = (shapes - shape) @ inverse @ (shapes - shape)
    return shape, variance * max(chi_square / (2 + 2 * k), 1), weights @ noise @ weights


def posterior(shape, variance, prior):
    """The mean and variance under Student's prior, by a sum over a fine grid."""
    mean, deviation = prior
    reach = 9 * np.sqrt(variance)
    grid = np.linspace(min(shape, mean) - reach, max(shape, mean) + reach, 4001)
    t = (grid - mean) / (deviation * np.sqrt(3 / 5))
    density = (1 + t**2 / 5) ** -3 * np.exp(-((grid - shape) ** 2) / (2 * variance))
    centre = np.average(grid, weights=density)
    return centre, np.average((grid - centre) ** 2, weights=density)


def estimate_shape(record, rungs, prior, neighbourhood=None):
    """The shape, its variance, and the part of that which redrawn years cannot show."""
    by_rung = evidence_by_rung(record, rungs, prior[0], neighbourhood)
    if not by_rung.size:
        return prior[0], prior[1] ** 2, prior[1] ** 2
    evidence, evidence_variance, noise = least_squares(*by_rung)
    shape, variance = posterior(evidence, evidence_variance, prior)
    shown = min(variance / evidence_variance, 1) ** 2 * noise
    if neighbourhood:
        weight = region_weight(rungs.n[main_rung(record, rungs)], neighbourhood.spread)
        variance += (weight * neighbourhood.spread / 2) ** 2
    return shape, variance, max(variance - shown, 0)


def blended_rungs(record, rungs):
    """The main rung, then those beside it. At an end of the ladder, the main one counts twice."""
    main = main_rung(record, rungs)
    beside = [main, max(main - 1, 0), min(main + 1, len(RATES) - 1)]
    return [rung for rung in beside if rungs.counts[rung]]


def estimate_tail(record, blended, shape, usual, pull=0.0):
    """The tail at the main rung whose 100-year level is the mean of the blended rungs'."""
    shape = max(shape, -0.9)
    thresholds = thresholds_by_rate(record, RATES)
    tails = []
    for rung in blended:
        excesses = tamed(record.excesses(thresholds[rung]), usual)
        n = excesses.size
        tails.append(
            Tail(thresholds[rung], fit_scale(excesses, shape), shape, n, n / record.n_years)
        )
    main = tails[0]
    mean_level = np.mean([tail.levels(100) for tail in tails])
    main.scale *= (mean_level - main.threshold) / (main.levels(100) - main.threshold)
    main.scale *= np.exp(pull)
    highest = tamed(record.excesses(main.threshold), usual).max()
    main.scale = max(main.scale, -1.001 * shape * highest)
    return main


def set_design_interval(tail, record, counts, pull_weight, confidence):
    """`counts` are the exceedances of the blended rungs, the main one first."""
    inflation = np.mean([counts[0] / max(one, other) for one in counts for other in counts])
    inflation *= 1 - pull_weight / 2
    if not record.decluster:
        inflation *= record.mean_run_length(tail.threshold)
    set_interval(tail, record.valid.size, confidence, inflation)
