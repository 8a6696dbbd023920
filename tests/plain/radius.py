"""Radius and shrinkage: the choice that best predicts left-out years."""

from itertools import combinations

import numpy as np

from tests.plain import geometry, pooling


def radii(points, method):
    first = 3 * geometry.median_distance(points, 1)
    if method == "design":
        rank = min(60, round(0.9 * (len(points) - 1)))
        first = max(first, geometry.median_distance(points, rank))
    last = max(1.5 * geometry.width(points), first)
    return np.geomspace(min(first, 2000), min(last, 2000), 7)


def judged_rung(network):
    totals = network.n.sum(axis=0)
    return np.argmin(np.abs(totals - 0.3 * totals.max()))


def left_out(network, rung):
    """By site and fold: the fold's n′ and s′, then the count and the sum nξ without it."""
    n = network.n[:, rung, None]
    shape = network.shape[:, rung, None]
    fold_n = n * network.share
    fold_sum = fold_n * shape + network.influence[:, rung]
    return fold_n, fold_sum, n - fold_n, n * shape - fold_sum


def losses(network, radius, spreads):
    """The loss at one radius, by spread and fold."""
    rung = judged_rung(network)
    fold_n, fold_sum, rest_n, rest_sum = left_out(network, rung)
    rest_shape = np.nan_to_num(pooling.ratio(rest_sum, rest_n))

    able = np.flatnonzero((rest_n > 0).all(axis=1))
    ordered = geometry.in_order(able, network.points)
    judges = geometry.picks(ordered, np.clip(able.size // 10, 200, 1000))
    donors = geometry.donors(network.points, radius)
    _, _, lowest_n, lowest_sum = left_out(network, 0)
    lowest_shape = np.nan_to_num(pooling.ratio(lowest_sum, lowest_n))

    loss = np.zeros((spreads.size, 16))
    for site in judges:
        for fold in range(16):
            shapes = lowest_shape[:, fold]
            weights = network.weights(site, radius, donors, shapes, network.lowest_variance)
            regional = (weights @ rest_sum[:, fold]) / (weights @ rest_n[:, fold])
            share = pooling.shrinkage(rest_n[site, fold], spreads)
            predicted = share * regional + (1 - share) * rest_shape[site, fold]
            loss[:, fold] += predicted * (fold_n[site, fold] * predicted - 2 * fold_sum[site, fold])
    return loss


def choose(network, options):
    """The radius in km, and the spread."""
    if options.pool != "auto":
        return options.pool, 0.0
    tried = radii(network.points[network.lends], options.method)
    spreads = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.15, 0.3])
    table = np.array([losses(network, radius, spreads) for radius in tried])
    folds = np.flatnonzero(network.share.any(axis=0))
    wins = np.zeros(table.shape[:2])
    for half in combinations(folds, (folds.size + 1) // 2):
        total = table[:, :, half].sum(axis=2)
        is_best = total <= total.min() + 0.001
        wins += is_best / is_best.sum()

    radius = np.exp(np.average(np.log(tried), weights=wins.sum(axis=1)))
    if options.method == "design":
        spreads = np.minimum(spreads, 0.04)
    n = network.n[network.lends, judged_rung(network)].mean()
    share = np.average(pooling.shrinkage(n, spreads), weights=wins.sum(axis=0))
    return radius, np.sqrt(max(1.2 * (1 / share - 1) / n, 0))
