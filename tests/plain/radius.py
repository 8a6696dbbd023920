"""Radius and shrinkage: the choice that best predicts left-out years."""

import numpy as np

from tests.plain import geometry, pooling


def radii(points, method):
    span = min(geometry.diagonal(points), 2000)
    first = 3 * geometry.median_distance(points, 1)
    if method == "design":
        first = max(first, min(geometry.median_distance(points, 60), span))
    tried = [first]
    while tried[-1] < span:
        tried.append(1.5 * tried[-1])
    return tried


def left_out(network, rung):
    """By site and fold: the fold's n′ and s′, then the count and the sum nξ without it."""
    n = network.n[:, rung, None]
    shape = network.shape[:, rung, None]
    fold_n = n * network.share
    fold_sum = fold_n * shape + network.influence[:, rung]
    return fold_n, fold_sum, n - fold_n, n * shape - fold_sum


def losses(network, radius, spreads):
    """The loss of each spread at one radius."""
    totals = network.n.sum(axis=0)
    rung = np.argmin(np.abs(totals - 0.3 * totals.max()))
    fold_n, fold_sum, rest_n, rest_sum = left_out(network, rung)
    rest_shape = np.nan_to_num(pooling.ratio(rest_sum, rest_n))

    able = np.flatnonzero((rest_n > 0).all(axis=1))
    judges = geometry.picks(able, min(np.clip(able.size // 10, 100, 1000), able.size))
    donors = geometry.donors(network.points, radius)
    _, _, lowest_n, lowest_sum = left_out(network, 0)
    lowest_shape = np.nan_to_num(pooling.ratio(lowest_sum, lowest_n))

    loss = np.zeros(spreads.size)
    for site in judges:
        for fold in range(16):
            shapes = lowest_shape[:, fold]
            weights = network.weights(site, radius, donors, shapes, network.lowest_variance)
            regional = (weights @ rest_sum[:, fold]) / (weights @ rest_n[:, fold])
            share = pooling.shrinkage(rest_n[site, fold], spreads)
            predicted = share * regional + (1 - share) * rest_shape[site, fold]
            loss += fold_n[site, fold] * predicted**2 - 2 * fold_sum[site, fold] * predicted
    return loss


def choose(network, options):
    """The radius in km, and the spread."""
    if options.pool != "auto":
        return options.pool, 0.0
    tried = radii(network.points[network.lends], options.method)
    spreads = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.15, 0.3])
    table = np.array([losses(network, radius, spreads) for radius in tried])
    row, column = np.unravel_index(table.argmin(), table.shape)
    spread = spreads[column]
    return tried[row], min(spread, 0.04) if options.method == "design" else spread
