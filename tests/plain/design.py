"""The design method: evidence on the shape, the prior, the scale and the interval."""

import numpy as np
from scipy import stats

from tests.plain import gpd, intervals


def evidence(record, ladder, prior, region):
    """The informing rungs' shapes, variances and rates, as the rows of an array."""
    rows = {}
    for index, rung in enumerate(ladder):
        shape, error = 0.0, 0.0
        if rung.n:
            shape = rung.shape
            error = (1 + prior[0]) * np.sqrt((1 + 10 / rung.n) / rung.n)
        n = rung.count if rung.count >= 10 else 1
        if region:
            share = region.shrinkage[index]
            shape = share * region.shape[index] + (1 - share) * shape
            error = share * np.sqrt(region.variance[index]) + (1 - share) * error
        rate = n / record.n_years / record.storm_factor
        if error > 0 and rate <= 22:
            # A higher rung replaces one with the same count.
            rows[n] = shape, error**2, rate
    return np.array(list(rows.values())).T


def least_squares(shapes, variances, rates):
    """The shape at 4 exceedances a year, its variance E, and the part E′ that is due to noise."""
    doublings = np.log2(rates / 4)
    noise = np.minimum.outer(variances, variances)
    steady = 0.02**2 * np.outer(doublings, doublings)
    unsteady = np.diag((0.005 * (1 + np.abs(doublings))) ** 2)
    precision = np.linalg.inv(noise + steady + unsteady)

    variance = 1 / precision.sum()
    weights = variance * precision.sum(axis=0)
    shape = weights @ shapes
    chi_squared = (shapes - shape) @ precision @ (shapes - shape)
    misfit = max(chi_squared / (2 + 2 * shapes.size), 1)
    return shape, misfit * variance, weights @ noise @ weights


def posterior(shape, variance, prior):
    """The mean and the variance of the shape, by summing over a fine grid."""
    mean, deviation = prior
    grid = shape + np.sqrt(variance) * np.linspace(-12, 12, 2001)
    density = stats.t.pdf(grid, 5, mean, deviation * np.sqrt(3 / 5))
    density *= np.exp(-((grid - shape) ** 2) / (2 * variance))
    centre = np.average(grid, weights=density)
    return centre, np.average((grid - centre) ** 2, weights=density)


def weigh(rows, prior):
    """The shape, its variance V, and the part of V that redrawn years show."""
    if rows.size == 0:
        return prior[0], prior[1] ** 2, 0.0
    shape, variance, noise = least_squares(*rows)
    mean, posterior_variance = posterior(shape, variance, prior)
    return mean, posterior_variance, min(posterior_variance / variance, 1) ** 2 * noise


def main_rung(record, ladder):
    """Its index. Of equal rungs, `min` takes the first."""
    able = [index for index, rung in enumerate(ladder) if rung.count >= 10]
    return min(able, key=lambda index: abs(np.log(ladder[index].rate / record.storm_factor / 8)))


def blended_scale(main, blended, shape):
    levels = []
    for rung in blended:
        scale = gpd.fit_scale(rung.excesses, shape)
        levels.append(gpd.Curve(rung.threshold, scale, shape, rung.rate).level(100))
    return (np.mean(levels) - main.threshold) / gpd.unit_excess(shape, 100 * main.rate)


def inflation(record, main, blended):
    nesting = np.mean([main.count / max(i.count, j.count) for i in blended for j in blended])
    if record.decluster:
        return nesting
    return nesting * main.count / len(record.clusters(main.threshold, run=1))


def wide_prior(prior):
    mean, deviation = prior
    return mean, np.sqrt(deviation**2 + (0.085 * min(deviation / 0.04, 1)) ** 2)


def estimate(record, ladder, first_ladder, prior, region=None, spread=0.0, pull=(0, 0), draw=None):
    """One site. `first_ladder` is that of the first reading. A replicate gives its `draw`."""
    index = main_rung(record, ladder)
    main = ladder[index]
    rows = evidence(record, first_ladder, prior, region)
    shape, variance, _ = weigh(rows, prior)
    wide_shape, wide_variance, shown = weigh(rows, wide_prior(prior))
    share = np.nan
    if region:
        share = region.shrinkage[index]
        variance += (share * spread / 2) ** 2
        wide_variance += (share * spread / 2) ** 2
    wide_shape = max(wide_shape, -0.9)
    shape = max(shape if draw is None else wide_shape + draw, -0.9)

    beside = [ladder[max(index - 1, 0)], main, ladder[min(index + 1, 4)]]
    blended = [rung for rung in beside if rung.count >= 10]
    pull_weight, pull_gap = pull
    scale = blended_scale(main, blended, shape) * np.exp(pull_weight * pull_gap)
    scale = max(scale, -1.001 * shape * main.excesses.max())

    curve = gpd.Curve(main.threshold, scale, shape, main.rate)
    factor = inflation(record, main, blended) * (1 - pull_weight / 2)
    unseen = max(wide_variance - shown, 0)
    wide = (wide_shape, wide_variance)
    return intervals.Estimate(
        curve, main.count, record.valid.size, variance, factor, share, unseen, wide
    )
