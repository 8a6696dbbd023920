"""Drift and risk: the rung that a site takes under the pooled paper method."""

import numpy as np

from tests.plain import gpd, intervals


def nearest_rung(region, rung, factor):
    """The rung on that side whose log N comes nearest to that of `factor` times this one's."""
    n = region.n
    side = np.flatnonzero((n > n[rung]) if factor > 1 else (n < n[rung]) & (n > 0))
    return min(side, key=lambda other: abs(np.log(n[other] / (factor * n[rung]))), default=None)


def biases(region, ladder):
    """The shape's bias b, by rung."""
    estimates = np.zeros(len(ladder))
    floors = np.zeros(len(ladder))
    for rung in np.flatnonzero(region.n):
        gaps = np.abs(region.shape - region.shape[rung])
        ratios = region.n / region.n[rung]
        candidates = []
        fuller = nearest_rung(region, rung, 1 / 0.4)
        if fuller is not None:
            candidates.append(gaps[fuller] / (ratios[fuller] - 1))
        thinner = nearest_rung(region, rung, 0.4)
        if thinner is not None and ladder[thinner].count >= 30:
            second = gaps[thinner] / (1 - ratios[thinner])
            variance = max(region.variance[thinner] - region.variance[rung], 0)
            error = np.sqrt(variance) / (1 - ratios[thinner])
            candidates.append(second + 0.5 * error)
            floors[rung] = second - 2.5 * error
        estimates[rung] = min(candidates, default=0)
    return [0.75 * max(estimates[rung], *floors[rung:]) for rung in range(len(ladder))]


def risk(rung, variance, bias):
    m = max(100 * rung.rate, 3)
    known, slope = intervals.variance_terms(m**-0.1, 0.1, m, rung.count, np.inf)
    return known + slope**2 * (variance + bias**2 + (0.03 * rung.rate / 40) ** 2)


def least_risk(ladder, region, vetoed, options):
    """The index of the best rung above the vetoed threshold, or None."""
    bias = biases(region, ladder)
    allowed = [
        index
        for index, rung in enumerate(ladder)
        if rung.count >= 10 and region.n[index] > 0 and rung.threshold > vetoed
    ]
    if not allowed:
        return None
    if options.rule is None:
        return allowed[0]
    best = min(allowed, key=lambda index: risk(ladder[index], region.variance[index], bias[index]))
    return [rung.threshold for rung in ladder].index(ladder[best].threshold)


def highest_veto(ladder, region, options):
    """The highest threshold that the site's own test vetoes, as the choice is made and remade."""
    vetoed = -np.inf
    while options.rule is not None:
        index = least_risk(ladder, region, vetoed, options)
        if index is None or not options.test(ladder[index].excesses) < 0.001:
            break
        vetoed = ladder[index].threshold
    return vetoed


def estimate(record, ladder, first_ladder, region, spread, vetoed, options):
    """One site, or None if all is rejected. `first_ladder` is that of the first reading."""
    index = least_risk(ladder, region, vetoed, options)
    if index is None:
        return None
    rung = ladder[index]
    share = region.shrinkage[index]
    shape = share * region.shape[index] + (1 - share) * first_ladder[index].shape
    error = share * np.sqrt(region.variance[index])
    error += (1 - share) * (1 + shape) / np.sqrt(rung.count)
    variance = error**2 + (share * spread) ** 2 + biases(region, ladder)[index] ** 2
    curve = gpd.Curve(rung.threshold, gpd.fit_scale(rung.excesses, shape), shape, rung.rate)
    return intervals.Estimate(curve, rung.count, record.valid.size, variance, shrinkage=share)
