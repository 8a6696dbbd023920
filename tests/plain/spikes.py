"""Spikes: taming a highest value that stands too far above the rest."""

import numpy as np

from tests.plain import geometry, gpd


def witnessed(records, points, hours):
    """For each site, whether one of its eight nearest has its own highest in the same storm."""
    days = np.array([np.nanargmax(record.values) for record in records])
    found = []
    for site, point in enumerate(points):
        distance = geometry.distances(points, point)
        nearest = [other for other in np.argsort(distance)[1:9] if distance[other] <= 500]
        found.append(any(abs(days[nearest] - days[site]) <= np.ceil(hours / 24)))
    return found


def tamed(excesses, prior, free=1.5):
    """The excesses in order, with the highest bounded beyond the hazard `free`.

    With them comes whether the usual tail found the gap wide.
    """
    ordered = np.sort(excesses)
    n = ordered.size
    second = ordered[-2]
    gap = ordered[-1] - second

    mean, deviation = prior
    shape = max(mean + min(deviation / 2, 0.15), 0.001)
    scale = ordered[n // 2] / gpd.unit_excess(shape, 2) + shape * second
    if np.log1p(shape * gap / scale) / shape <= 1.5:
        return ordered, False

    rest = gpd.fit(ordered[:-1])
    if rest:
        shape = max(shape, rest.shape)
        scale = max(scale, rest.scale + rest.shape * second)
    hazard = np.log1p(shape * gap / scale) / shape
    if hazard > free:
        hazard = free + 0.3 * (1 - np.exp(-(hazard - free) / 0.3))
        ordered[-1] = second + scale * np.expm1(shape * hazard) / shape
    return ordered, True
