"""Spikes: taming a highest value that stands too far above the rest."""

import numpy as np
from scipy import special

from tests.plain import gpd


def tamed(excesses, prior):
    """The excesses in order, with the highest replaced if it is doubtful."""
    ordered = np.sort(excesses)
    n = ordered.size
    second = ordered[-2]
    gap = ordered[-1] - second

    mean, deviation = prior
    shape = max(mean + min(deviation / 2, 0.15), 0.001)
    scale = ordered[n // 2] / gpd.unit_excess(shape, 2) + shape * second
    if np.log1p(shape * gap / scale) / shape <= 2.5:
        return ordered

    rest = gpd.fit(ordered[:-1])
    if rest:
        shape = max(shape, rest.shape)
        scale = max(scale, rest.scale + rest.shape * second)
    hazard = np.log1p(shape * gap / scale) / shape
    hazard += special.expit(2 * (hazard - 5)) * (np.log(3 / n) - hazard)

    if hazard < 0:
        ordered[-1] = ordered[-1 - int(np.exp(-hazard))]
    else:
        ordered[-1] = second + scale * np.expm1(shape * hazard) / shape
    return np.sort(ordered)
