"""The design method's scale, drawn towards those of the closest sites where these agree.

docs/method.md derives the weight, under "The design method".
"""

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.influence import fit_scales
from gpdgrid.sampling.sample import FEWEST_EXCEEDANCES, Tails

MAIN_RATE = 8.0  # exceedances a year
CLOSEST = 8  # sites
_COMMON_SHAPE = 0.1  # scales are compared at one shape, so that its noise stays out of them
_REAL_NOISE = 2.0  # clusters and slow swings make a scale twice as uncertain as its count says
_UNSHARED = 0.7  # of a neighbour's noise; the rest is storms that all of them saw
_UNSEEN_SPREAD = 0.2  # between true log scales, counted as one more neighbour would be
_ODDNESS = 6.0  # the squared gap to the neighbours, over this, adds to the spread


def main_rung(counts: Floats, tails: Tails) -> Integers:
    """The rung whose exceedances come nearest to the main rate, among those with enough."""
    miss = np.abs(np.log(np.maximum(counts, 1) / MAIN_RATE / tails.ladder_years[:, None]))
    return np.where(counts >= FEWEST_EXCEEDANCES, miss, np.inf).argmin(axis=1)


def standard_scale(tails: Tails, rung: Integers, counts: Floats) -> Floats:
    """By site: the exceedances of this rung, and the log scale that they give at the main rate."""
    excesses, n = tails.excesses(rung, counts >= FEWEST_EXCEEDANCES, tamed=True)
    scale = np.empty(n.size)
    fit_scales(excesses, n, np.full(n.size, _COMMON_SHAPE), scale)
    rate = np.maximum(n, 1) / tails.ladder_years
    log_scale = np.log(scale) + _COMMON_SHAPE * np.log(rate / MAIN_RATE)
    return np.where(np.isnan(scale), 0, [n, log_scale]).T


def pull(own: Floats, others: Floats, nearness: Floats) -> tuple[Floats, Floats]:
    """The change of each site's log scale, and the weight that its neighbours have in it.

    `own` and `others` hold what `standard_scale` gives, the latter by site and neighbour.
    """
    weights = nearness * (others[..., 0] > 0) * (own[:, :1] > 0)
    total = np.maximum(weights.sum(axis=1), 1e-9)
    noise, their_noise = (1.2 / np.maximum(found[..., 0], 1) for found in (own, others))
    mean = (weights * others[..., 1]).sum(axis=1) / total
    scatter = (others[..., 1] - mean[:, None]) ** 2 - _UNSHARED * their_noise
    spread = (np.maximum((weights * scatter).sum(axis=1), 0) + _UNSEEN_SPREAD**2) / total
    gap, noise = mean - own[:, 1], _REAL_NOISE * noise
    weight = noise / (noise + noise / total + spread + gap**2 / _ODDNESS)
    return weight * gap * weights.any(axis=1), weight * weights.any(axis=1)
