"""The paper's ladder under pooling: threshold and shape from the region, scale and rate local.

docs/method.md derives the drift, the risk and their constants, under "Pooling".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdgrid.estimators.interface import Choice, Estimator, Fit
from gpdgrid.estimators.pooling.donors import shrinkage
from gpdgrid.estimators.pooling.neighbourhood import Neighbours, fold_variance
from gpdgrid.estimators.pooling.summary import Summary, thinned_ladder, unmerged
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.influence import fit_scales
from gpdgrid.kernels.levels import level_sensitivity
from gpdgrid.results.status import Status
from gpdgrid.sampling.sample import FEWEST_EXCEEDANCES, Tails

_TARGET_PERIOD, _TYPICAL_SHAPE = 100, 0.1  # the threshold is chosen for this level and tail
_DRIFT_SHARE = 0.4  # drift is measured between rungs whose exceedances are in about this ratio
_FEWEST_FOR_DRIFT = 30  # exceedances at a site; the shapes of fewer drift by themselves
_DISCOUNT = 0.75  # noise inflates the size of a drift
_CLEAR, _PLAUSIBLE = 2.5, 0.5  # standard errors
_VETO_BELOW = 1e-3  # a site's own p-value
_UNSEEN_DRIFT = 0.03  # at 40 exceedances a year, and in proportion to them


@dataclass
class _Regional(Choice):
    """With what the region says of the shape at the chosen rung."""

    shape: Floats
    bias: Floats
    trust: Floats  # the region's weight in the shape
    radius: Floats
    spread: Floats
    # By rung too, and kept for the bootstrap's replicates:
    variance: Floats
    allowed: Flags


def _choose(
    tails: Tails, status: Integers, neighbours: Neighbours, original: _Regional | None
) -> _Regional:
    """The rung with the least risk, among those that the site's own test does not veto."""
    own, region, counts = neighbours.evidence(tails, status == Status.OK)
    radius, spread = neighbours.reach()
    variance = original.variance if original else fold_variance(region)
    trust, bias = shrinkage(own.precision, spread[:, None]), _bias(region, variance, counts)
    shape = trust * region.shape + (1 - trust) * np.nan_to_num(own.shape)
    enough = counts >= FEWEST_EXCEEDANCES
    risk = _risk(variance + bias**2, counts, tails.n_years) if tails.options.rule else 0.0
    risk = np.where(enough & (shape > -1) & (variance > 0), risk, np.inf)
    allowed, p_value = (
        (original.allowed, original.p_value) if original else _vetoes(tails, status, risk)
    )
    risk = np.where(allowed, risk, np.inf)
    status = np.select(
        [status != Status.OK, np.isfinite(risk).any(1), ~allowed.all(1), enough.any(1)],
        [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
        Status.TOO_FEW_DATA,
    )
    rung = unmerged(tails)[tails.sites, risk.argmin(axis=1)]
    at = (tails.sites, rung)
    return _Regional(
        status, rung, p_value, shape[at], bias[at], trust[at], radius, spread, variance, allowed
    )


def _estimate(tails: Tails, choice: _Regional) -> Fit:
    excesses, n = tails.excesses(choice.candidate, choice.ok)
    scale = np.empty(n.size)
    fit_scales(excesses, n, choice.shape, scale)
    return Fit.of(tails, choice, n, scale, choice.shape)


def _shape_variance(choice: _Regional, fit: Fit) -> Floats:
    # The site's own error goes with its region's, so their standard errors add.
    alone = (1 + np.nan_to_num(fit.shape)) / np.sqrt(np.maximum(fit.n_exceedances, 1))
    pooled = np.sqrt(choice.variance[np.arange(alone.size), choice.candidate])
    noise = choice.trust * pooled + (1 - choice.trust) * alone
    return noise**2 + (choice.trust * choice.spread) ** 2 + choice.bias**2


def _bounds(tails: Tails, choice: _Regional, fit: Fit) -> Floats:
    return fit.log_delta_bounds(tails, _shape_variance(choice, fit))


def _vetoes(tails: Tails, status: Integers, risk: Floats) -> tuple[Flags, Floats]:
    """The rungs above any choice that the site's own test plainly rejects; the last p-value."""
    rungs, allowed = unmerged(tails), np.ones(risk.shape, bool)
    p_value, testing = np.full(status.size, np.nan), status == Status.OK
    while (testing := testing & (allowed & np.isfinite(risk)).any(axis=1)).any():
        rung = rungs[tails.sites, np.where(allowed, risk, np.inf).argmin(axis=1)]
        p_value[testing] = TESTS[tails.options.test](tails.samples(rung, testing)[0])[1][testing]
        testing &= (p_value < _VETO_BELOW) & bool(tails.options.rule)
        allowed[testing] &= (rungs > rung[:, None])[testing]
    return allowed, p_value


def _bias(region: Summary, variance: Floats, counts: Floats) -> Floats:
    """The pooled shape's bias at each rung, from how the shape drifts along the ladder.

    `carried` continues the drift from a lower rung: precise, but right only if bias is in
    proportion to the number of exceedances. `seen` is the drift on to a higher rung: noisy, but
    it assumes less, so it sets limits on the first.
    """
    precision, shape = np.where(region.precision > 0, region.precision, np.nan), region.shape
    log_shares = np.log(precision[:, None, :] / precision[:, :, None])  # of each rung to each

    def partner(log_share: float) -> Callable[[Floats], Floats]:
        miss = np.where(log_shares * log_share > 1e-3, np.abs(log_shares - log_share), np.inf)
        rung, exists = miss.argmin(axis=2), np.isfinite(miss.min(axis=2))
        return lambda values: np.where(exists, np.take_along_axis(values, rung, axis=1), np.nan)

    lower, higher = partner(-np.log(_DRIFT_SHARE)), partner(np.log(_DRIFT_SHARE))
    carried = np.abs(lower(shape) - shape) / (lower(precision) / precision - 1)
    stretch = 1 / (1 - higher(precision) / precision)
    seen = np.abs(higher(np.where(counts < _FEWEST_FOR_DRIFT, np.nan, shape)) - shape) * stretch
    noise = np.sqrt(np.abs(higher(variance) - variance)) * stretch
    # A low rung is no better than a clear drift above it, even where its own drifts cancel.
    least = np.fmax.accumulate((seen - _CLEAR * noise)[:, ::-1], axis=1)[:, ::-1]
    bias = np.fmax(np.fmin(carried, seen + _PLAUSIBLE * noise), least)
    return _DISCOUNT * np.nan_to_num(bias)


def _risk(shape_error: Floats, counts: Floats, n_years: Floats) -> Floats:
    """The mean squared error of the target level at each rung, in units of the scale up there."""
    n = np.maximum(counts, 1).astype(float)
    rate = n / np.maximum(n_years, 1e-9)[:, None]
    hazard = np.log(np.maximum(_TARGET_PERIOD * rate, 3))
    scale, shape = np.exp(-_TYPICAL_SHAPE * hazard), np.array(_TYPICAL_SHAPE)
    known_shape, by_shape = level_sensitivity(scale, shape, n, hazard, 1 / n)
    unseen = _UNSEEN_DRIFT * rate / 40
    return known_shape + by_shape**2 * (shape_error + unseen**2)


POOL_VARIABLES: dict[str, Callable[[Any, Fit], Floats]] = {
    "pool_radius": lambda region, fit: region.radius,
    "pool_shrinkage": lambda region, fit: np.where(fit.ok, region.trust, np.nan),
}
ESTIMATOR = Estimator(
    _choose,
    _estimate,
    _shape_variance,
    {"profile": _bounds, "delta": _bounds},
    thinned_ladder,
    POOL_VARIABLES,
)
