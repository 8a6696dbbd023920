"""Pooling: the weights of neighbours, a region's shape, and the choice of radius and spread."""

from dataclasses import dataclass

import numpy as np

from tests.plain import geometry
from tests.plain.rungs import FOLDS


@dataclass
class Region:
    """One site's region, by rung."""

    n: np.ndarray
    shapes: np.ndarray
    variances: np.ndarray


def region_weight(n, spread):
    return 1.2 / (1.2 + n * spread**2)


def find_donors(points, radius):
    """By site: whether it lends its tail to others."""
    if len(points) <= 314 or radius / 10 <= geometry.spacing(points):
        return np.ones(len(points), bool)
    firsts = [cube[0] for cube in geometry.by_cube(points, radius / 10)]
    return np.isin(np.arange(len(points)), firsts)


def lowest_rung_variances(sites):
    return np.array([(1 + max(site.shapes[0], 0)) ** 2 / site.n[0] for site in sites])


def likeness(gap, variance):
    z = np.abs(gap) / np.sqrt(variance)
    return np.maximum(1 - (z / 4) ** 4, 0) ** 2


def pool_shapes(sites, points, radius, donor_variances=None):
    """Each site's `Region`, from the `Rungs` of all."""
    n = np.array([site.n for site in sites])
    shapes = np.array([site.shapes for site in sites])
    influence = np.array([site.influence for site in sites])
    fold_shares = np.array([site.fold_shares for site in sites])
    variances = lowest_rung_variances(sites)
    if donor_variances is None:
        donor_variances = variances
    is_donor = find_donors(points, radius)

    regions = []
    for site, point in enumerate(points):
        weights = is_donor * geometry.nearness(point, points, geometry.chord(radius))
        weights *= likeness(shapes[:, 0] - shapes[site, 0], variances[site] + donor_variances)
        weights[site] = 1
        total = weights @ n
        total[total == 0] = np.nan
        fold_sums = np.tensordot(weights, influence, axes=1)
        n_folds = np.count_nonzero(weights @ fold_shares)
        factor = np.nanmean((fold_sums**2).sum(axis=1) / total) * n_folds / (n_folds - 1)
        regions.append(Region(total, weights @ (n * shapes) / total, max(factor, 0.5) / total))
    return regions


def split_by_fold(sites, rung):
    """By site and fold: n and nξ within the fold, then n and ξ without it."""
    n = np.array([[site.n[rung]] for site in sites])
    shapes = np.array([[site.shapes[rung]] for site in sites])
    held_n = n * np.array([site.fold_shares for site in sites])
    held_sum = held_n * shapes + np.array([site.influence[rung] for site in sites])
    kept_n = n - held_n
    kept_shapes = (n * shapes - held_sum) / np.where(kept_n > 0, kept_n, 1)
    return held_n, held_sum, kept_n, kept_shapes


def candidate_radii(points, fewest_sites):
    span = min(geometry.extent(points), 2000)
    radius = 3 * geometry.spacing(points)
    if fewest_sites:
        radius = max(radius, min(geometry.spacing(points, fewest_sites), span))
    radii = [radius]
    while radii[-1] < span:
        radii.append(1.5 * radii[-1])
    return radii


def choose_radius_and_spread(sites, points, fewest_sites=0):
    """The pair that best predicts the left-out folds."""
    totals = sum(site.n for site in sites)
    rung = np.argmin(np.abs(totals - 0.3 * totals.max()))
    held_n, held_sum, kept_n, kept_shapes = split_by_fold(sites, rung)
    lowest_shapes = split_by_fold(sites, 0)[3]
    variances = lowest_rung_variances(sites)
    usable = np.flatnonzero((kept_n > 0).all(axis=1))
    n_steps = min(np.clip(usable.size // 10, 100, 1000), usable.size)
    judges = usable[geometry.golden_picks(n_steps, usable.size)]

    losses = {}
    for radius in candidate_radii(points, fewest_sites):
        is_donor = find_donors(points, radius)
        for site in judges:
            near = is_donor * geometry.nearness(points[site], points, geometry.chord(radius))
            gaps = lowest_shapes - lowest_shapes[site]
            weights = near[:, None] * likeness(gaps, (variances + variances[site])[:, None])
            weights[site] = np.ones(FOLDS)
            pooled = np.average(kept_shapes, axis=0, weights=weights * kept_n)
            for spread in (0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.15, 0.3):
                weight = region_weight(kept_n[site], spread)
                predicted = weight * pooled + (1 - weight) * kept_shapes[site]
                loss = np.sum(held_n[site] * predicted**2 - 2 * held_sum[site] * predicted)
                losses[radius, spread] = losses.get((radius, spread), 0) + loss
    return min(losses, key=losses.get)


def pull_on_scale(site, log_scales, counts, points, radius, is_donor):
    """The change of one site's log scale, and its neighbours' weight in it."""
    others = np.flatnonzero(is_donor & (np.arange(len(points)) != site))
    reach = geometry.chord(radius)
    if others.size > 8:
        reach = min(reach, np.sort(geometry.distances(points[site], points[others]))[8])
    weights = geometry.nearness(points[site], points[others], reach)
    total = weights.sum()
    if total == 0:
        return 0.0, 0.0
    mean = np.average(log_scales[others], weights=weights)
    beyond_noise = (log_scales[others] - mean) ** 2 - 0.7 * 1.2 / counts[others]
    scatter = (max(weights @ beyond_noise, 0) + 0.2**2) / total
    gap = mean - log_scales[site]
    noise = 2.4 / counts[site]
    weight = noise / (noise + noise / total + scatter + gap**2 / 6)
    return weight * gap, weight
