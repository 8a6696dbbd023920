"""The trend in a region. Evidence is by site, then A or B, then fold."""

import numpy as np

from tests.plain import geometry, trend


def added_up(evidence, points, radius):
    """The evidence of each site's region."""
    cubes = geometry.cubes(points, radius / 5)
    positions = np.array([points[sites].mean(axis=0) for sites in cubes])
    sums = np.array([evidence[sites].sum(axis=0) for sites in cubes])
    regions = []
    for point in points:
        weights = geometry.closeness(geometry.distances(positions, point), radius)
        regions.append(np.tensordot(weights, sums, axes=1))
    return np.array(regions)


def radii(points, pool_radius):
    widest = min(2 * geometry.diagonal(points), 4000)
    tried = [max(pool_radius, widest / 256)]
    while tried[-1] < widest:
        tried.append(min(2 * tried[-1], 4000))
    return tried


def losses(evidence, regions, judges):
    """By fold."""
    loss = np.zeros(32)
    for site in judges:
        a, b = evidence[site]
        region_a, region_b = regions[site]
        predicted = (region_b.sum() - region_b) / (region_a.sum() - region_a)
        loss += a * predicted**2 - 2 * b * predicted
    return loss


def squared_spread(local_regions, chosen_regions, judges):
    beyond_noise = []
    for site in judges:
        local = trend.from_evidence(*local_regions[site])
        chosen = trend.from_evidence(*chosen_regions[site])
        noise = np.sum((local.residuals - chosen.residuals) ** 2) * local.folds / (local.folds - 2)
        beyond_noise.append((local.value - chosen.value) ** 2 - noise)
    return max(np.mean(beyond_noise), 0)


def pooled(evidence, points, pool_radius):
    """Each site's trend, then the radius and the spread."""
    tried = radii(points, pool_radius)
    regions = [added_up(evidence, points, radius) for radius in tried]
    judges = geometry.picks(range(len(points)), 1000)
    table = np.array([losses(evidence, region, judges) for region in regions])
    excess = table - table[table.sum(axis=1).argmin()]
    error = np.sqrt(32) * excess.std(axis=1, ddof=1)
    chosen = np.flatnonzero(excess.sum(axis=1) <= error / 2)[-1]

    scatter = squared_spread(regions[0], regions[chosen], judges)
    trends = [trend.from_evidence(*region) for region in regions[chosen]]
    for found in trends:
        found.variance += scatter
    return trends, tried[chosen], np.sqrt(scatter)
