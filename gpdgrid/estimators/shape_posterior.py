"""The design method's shape: the evidence of several thresholds, weighed against a prior.

docs/method.md derives this, under "The design method".
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats

_NO_EVIDENCE = 1e9  # the variance of a rung without a fit, which gives it no weight

# Student's t is a mixture of normal distributions whose precisions have a gamma distribution.
# These precisions, even on a log scale, stand for all of them.
_PRECISIONS = np.exp(np.arange(-12, 2.6, 0.5))
_LOG_SHARES = constants.PRIOR_DEGREES_OF_FREEDOM / 2 * (np.log(_PRECISIONS) - _PRECISIONS)


class Evidence(NamedTuple):
    """What the data alone say of each site's shape, (site,)."""

    shape: Floats
    variance: Floats
    noise: Floats  # the part of the variance that is due to the sample, and not to drift


def combine_rungs(shapes: Floats, variances: Floats, rates: Floats) -> Evidence:
    """One shape from those of nested samples, by generalised least squares.

    Low rungs are precise, but their shape may have drifted far from that of the rare values. The
    model is ξᵢ = ξ + b dᵢ + eᵢ + noise, where dᵢ counts the doublings of the rate from 4 a year,
    b is a steady drift, and eᵢ an unsteady one.

    Parameters
    ----------
    shapes, variances, rates : (site, rung)
        Rates are exceedances a year. NaN in any of the three leaves a rung out.
    """
    is_known = np.isfinite(shapes + variances + rates)
    shapes = np.where(is_known, shapes, 0)
    doublings = np.where(is_known, np.log2(rates / constants.SHAPE_TARGET_RATE), 0)

    # The covariances are (site, rung, rung). Two nested samples have the variance of the larger
    # one in common.
    both_known = is_known[:, :, None] & is_known[:, None, :]
    noise = np.where(both_known, np.minimum(variances[:, :, None], variances[:, None, :]), 0)
    steady = constants.STEADY_DRIFT**2 * doublings[:, :, None] * doublings[:, None, :]
    unsteady = (constants.UNSTEADY_DRIFT * (1 + np.abs(doublings))) ** 2
    diagonal = np.where(is_known, unsteady, _NO_EVIDENCE)
    covariance = noise + steady + diagonal[:, :, None] * np.eye(is_known.shape[1])

    # With C that matrix, the weights are in proportion to C⁻¹1, and the variance is 1 / 1'C⁻¹1.
    right_sides = np.stack([np.ones(shapes.shape), shapes], axis=-1)
    solved = np.linalg.solve(covariance, right_sides)
    inverse_times_ones = solved[..., 0]
    inverse_times_shapes = solved[..., 1]
    variance = 1 / inverse_times_ones.sum(axis=1)
    weights = inverse_times_ones * variance[:, None]
    shape = (weights * shapes).sum(axis=1)
    noise_variance = ((noise * weights[:, None, :]).sum(axis=2) * weights).sum(axis=1)

    # Rungs that disagree far beyond this model, as at a faulty gauge, are trusted that much less.
    chi_square = (inverse_times_shapes * shapes).sum(axis=1) - shape**2 / variance
    tolerated = constants.TOLERATED_CHI_SQUARE * (1 + is_known.sum(axis=1))
    return Evidence(shape, variance * np.maximum(chi_square / tolerated, 1), noise_variance)


def posterior(
    shape: Floats, variance: Floats, prior_mean: float, prior_spread: float
) -> tuple[Floats, Floats]:
    """The shape's mean and variance, (site,), from normal evidence and a Student prior.

    Each normal component of the prior is updated in the usual way, and weighted by how well it
    predicted the evidence. `prior_spread` is the prior's standard deviation.
    """
    freedom = constants.PRIOR_DEGREES_OF_FREEDOM
    prior_variances = prior_spread**2 * (freedom - 2) / freedom / _PRECISIONS  # (component,)
    evidence_variance = variance[:, None]
    surprise = (shape - prior_mean)[:, None]
    surprise_variance = prior_variances + evidence_variance  # (site, component)

    log_weights = _LOG_SHARES - (np.log(surprise_variance) + surprise**2 / surprise_variance) / 2
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)

    moves = surprise * prior_variances / surprise_variance
    mean_move = (weights * moves).sum(axis=1)
    within_components = evidence_variance * prior_variances / surprise_variance
    between_components = (moves - mean_move[:, None]) ** 2
    return prior_mean + mean_move, (weights * (within_components + between_components)).sum(axis=1)
