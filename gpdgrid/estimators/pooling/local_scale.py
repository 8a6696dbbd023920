"""The design method's scale, drawn towards those of the closest sites where these agree.

docs/method.md derives the weight, under "The design method".
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.scales import scale_given_shape
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.sampling.sample import Sample


class ScalePull(NamedTuple):
    """What the closest sites do to each site's scale, (site,)."""

    log_change: Floats
    weight: Floats  # of those sites, from 0 to 1


def comparable_scale(sample: Sample, candidate: Integers, wanted: Flags) -> Floats:
    """(site, 2): the candidate's exceedances, and the log scale that they give; 0 for no fit.

    So that sites can be compared, each scale is fitted with the same typical shape, which keeps
    the noise of their own shapes out, and is moved to the threshold of the main rate.
    """
    excesses, counts = sample.excesses(candidate, wanted, tamed=True)
    scale = scale_given_shape(excesses, counts, np.full(counts.size, constants.TYPICAL_SHAPE))
    rate = np.maximum(counts, 1) / sample.ladder_years
    # A GPD's scale goes as its threshold's rate to the power −ξ.
    log_scale = np.log(scale) + constants.TYPICAL_SHAPE * np.log(rate / constants.MAIN_RATE)
    return np.where(np.isnan(scale)[:, None], 0, np.column_stack([counts, log_scale]))


def pull_towards_neighbours(own: Floats, others: Floats, nearness: Floats) -> ScalePull:
    """Weigh each site's log scale against the mean of its closest neighbours'.

    Both estimate the site's true log scale, so each is weighted by one over its variance:

        the site's own:    s, from its count of exceedances
        the neighbours':   s / (their total weight) + (scatter of true scales) + gap² / 6

    Parameters
    ----------
    own : (site, 2)
    others : (site, neighbour, 2)
        As `comparable_scale` gives them.
    nearness : (site, neighbour)
        Weights from 0 to 1.
    """
    own_count = own[:, 0]
    own_log_scale = own[:, 1]
    their_counts = others[..., 0]
    their_log_scales = others[..., 1]
    weights = nearness * (their_counts > 0) * (own_count[:, None] > 0)
    total_weight = np.maximum(weights.sum(axis=1), 1e-9)
    their_mean = (weights * their_log_scales).sum(axis=1) / total_weight
    gap = their_mean - own_log_scale

    # How far true scales differ nearby: the neighbours' scatter, beyond what noise explains.
    their_noise = constants.TYPICAL_VARIANCE / np.maximum(their_counts, 1)
    squares = (their_log_scales - their_mean[:, None]) ** 2
    excess_squares = (weights * (squares - constants.UNSHARED_NOISE * their_noise)).sum(axis=1)
    true_scatter = (np.maximum(excess_squares, 0) + constants.UNSEEN_SCALE_SPREAD**2) / total_weight

    own_noise = constants.TYPICAL_VARIANCE / np.maximum(own_count, 1)
    own_variance = constants.SCALE_VARIANCE_INFLATION * own_noise
    # The neighbours' mean misses the site's true scale by their noise, by that scatter, and by
    # more if the site plainly differs from them.
    their_variance = (
        own_variance / total_weight + true_scatter + gap**2 / constants.ODD_SITE_DIVISOR
    )
    weight = np.where(weights.any(axis=1), own_variance / (own_variance + their_variance), 0)
    return ScalePull(weight * gap, weight)
