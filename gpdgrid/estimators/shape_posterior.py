"""The design method's shape: the evidence of several thresholds, weighed against a prior.

This is not in the paper; docs/method.md derives it, under "The design method".
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats

_FREEDOM = 5  # of the prior, whose heavy tails let clear evidence overrule it
_DRIFT, _WOBBLE = 0.02, 0.005  # the shape's steady and unsteady change as exceedances double
_TARGET_RATE = 4.0  # exceedances a year; the shape up there gives rare levels best
_UNKNOWN = 1e6  # the variance that stands for no evidence

# A Student distribution is a normal one whose precision has a gamma distribution.
_PRECISIONS = np.exp(np.arange(-12, 2.6, 0.5))
_LOG_SHARES = _FREEDOM / 2 * (np.log(_PRECISIONS) - _PRECISIONS)


class Evidence(NamedTuple):
    """One estimate of each site's shape."""

    shape: Floats
    variance: Floats
    noise: Floats  # the part of the variance that is due to the sample


def combine_rungs(shapes: Floats, variances: Floats, rates: Floats) -> Evidence:
    """Generalised least squares over nested samples, by site and rung; NaN marks no evidence.

    Low rungs are precise, but their shape may have drifted far from that of the rare values.
    """
    known = np.isfinite(shapes + variances + rates)
    both = known[:, :, None] & known[:, None]
    doublings = np.log2(np.where(known, rates, _TARGET_RATE) / _TARGET_RATE)
    # Two nested samples have the variance of the larger one in common.
    noise = np.where(both, np.minimum(variances[:, :, None], variances[:, None]), 0)
    own = np.where(known, (_WOBBLE * (1 + np.abs(doublings))) ** 2, _UNKNOWN)
    covariance = noise + _DRIFT**2 * doublings[:, :, None] * doublings[:, None]
    covariance += own[:, :, None] * np.eye(known.shape[1])
    shapes = np.where(known, shapes, 0)
    solved = np.linalg.solve(covariance, np.stack([np.ones(known.shape), shapes], axis=-1))
    variance = 1 / solved[..., 0].sum(axis=1)
    weights = solved[..., 0] * variance[:, None]
    shape = (weights * shapes).sum(axis=1)
    # Rungs that disagree far beyond this model, as at a faulty gauge, are trusted that much less.
    chi_square = (solved[..., 1] * shapes).sum(axis=1) - shape**2 / variance
    variance *= np.maximum(chi_square / (2 + 2 * known.sum(axis=1)), 1)
    return Evidence(shape, variance, ((noise * weights[:, None]).sum(2) * weights).sum(1))


def posterior(shape: Floats, variance: Floats, mean: float, spread: float) -> tuple[Floats, Floats]:
    """The shape's mean and variance, from normal evidence and a Student prior."""
    priors = spread**2 * (_FREEDOM - 2) / _FREEDOM / _PRECISIONS
    total, miss = priors + variance[:, None], (shape - mean)[:, None]
    log_weights = _LOG_SHARES - (np.log(total) + miss**2 / total) / 2
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    moves = miss * priors / total
    move = (weights * moves).sum(axis=1)
    scatter = (moves - move[:, None]) ** 2 + variance[:, None] * priors / total
    return mean + move, (weights * scatter).sum(axis=1)
