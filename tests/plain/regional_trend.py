"""The trend in a region. Evidence is by site, then kind (A, B and so on), then year."""

import numpy as np

from tests.plain import geometry, trend


def added_up(evidence, points, radius):
    """The evidence of each site's region, with A adding up to 1."""
    fixed_radius = 4000 / 2 ** np.ceil(np.log2(4000 / radius))
    cubes = geometry.cubes(points, min(fixed_radius, 4000) / 5)
    positions = np.array([points[sites].mean(axis=0) for sites in cubes])
    sums = np.array([evidence[sites].sum(axis=0) for sites in cubes])
    regions = []
    for point in points:
        weights = geometry.closeness(geometry.distances(positions, point), radius)
        region = np.tensordot(weights, sums, axes=1)
        regions.append(region / region[0].sum())
    return np.array(regions)


def radii(points, pool_radius):
    widest = min(3 * geometry.width(points), 4000)
    first = max(pool_radius, widest / 256)
    halvings = widest / 2 ** np.arange(9)
    return np.array([first, *sorted(halvings[halvings > first])])


def losses(evidence, regions, judges):
    """By year."""
    loss = 0
    for site in judges:
        a, b = evidence[site, :2]
        region_a, region_b = regions[site, :2]
        predicted = (region_b.sum() - region_b) / (region_a.sum() - region_a)
        loss += a * predicted**2 - 2 * b * predicted
    return loss


def shares_of_radii(table):
    """From the losses by radius and year."""
    shares = np.zeros(len(table))
    for index in reversed(range(1, len(table))):
        excesses = [table[index] - narrower for narrower in table[:index]]
        # Radii that reach the same sites can agree exactly.
        worst = max(one.sum() / (np.sqrt(one.size) * one.std() + 1e-6) for one in excesses)
        shares[index] = (1 - shares.sum()) * np.clip(1.25 - worst, 0, 1)
    shares[0] = 1 - shares.sum()
    return shares


def squared_spread(local_regions, chosen_regions, judges):
    beyond_noise = []
    for site in judges:
        local = trend.from_evidence(*local_regions[site])
        chosen = trend.from_evidence(*chosen_regions[site])
        n_years = max(np.count_nonzero(chosen_regions[:, 0].sum(axis=0)), 3)
        noise = np.sum((local.residuals - chosen.residuals) ** 2) * n_years / (n_years - 2)
        beyond_noise.append((local.value - chosen.value) ** 2 - noise)
    return max(np.mean(beyond_noise), 0)


def pooled(evidence, points, pool_radius):
    """Each site's trend, then the radius and the spread."""
    tried = radii(points, pool_radius)
    regions = np.array([added_up(evidence, points, radius) for radius in tried])
    judges = geometry.picks(geometry.in_order(range(len(points)), points), 1000)
    table = np.array([losses(evidence, region, judges) for region in regions])
    shares = shares_of_radii(table[:, evidence[:, 2].any(axis=0)])
    blended = np.tensordot(shares, regions, axes=1)

    scatter = squared_spread(regions[0], blended, judges)
    trends = [trend.from_evidence(*region) for region in blended]
    for found in trends:
        found.variance += scatter
    return trends, np.prod(tried**shares), np.sqrt(scatter)
