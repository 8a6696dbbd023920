"""The paper's estimator: climb the ladder, let a stopping rule choose, and keep that fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gpdgrid.estimators.interface import Choice, Estimator, Fit
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.levels import delta_error
from gpdgrid.kernels.profile import profile_interval
from gpdgrid.kernels.rules import RULES
from gpdgrid.results.status import Status
from gpdgrid.sampling.sample import FEWEST_EXCEEDANCES, Tails


@dataclass
class _Tested(Choice):
    """With the maximum-likelihood fit that the chosen candidate was tested on."""

    n_exceedances: Integers
    scale: Floats
    shape: Floats


def _choose(tails: Tails, status: Integers, _: None, original: _Tested | None) -> _Tested:
    """Apply the rule, leaving each site's ladder as soon as its choice is certain."""
    options = tails.options
    rule, test = RULES[options.rule], TESTS[options.test]
    table = np.full((5, *tails.thresholds.shape), np.nan)
    evidence, counts, scale, shape, p_value = table
    climbing, most = status == Status.OK, tails.testable.sum(axis=1)
    for k in range(evidence.shape[1]):
        if not (wanted := climbing & tails.testable[:, k]).any():
            continue
        samples, counts[:, k] = tails.samples(k, wanted)
        scale[:, k], shape[:, k], p_value[:, k] = samples.scale, samples.shape, test(samples)[1]
        evidence[:, k] = rule.measure(samples, options.seed) if rule.measure else p_value[:, k]
        if rule.settled:
            climbing[wanted] = ~rule.settled(evidence[wanted, : k + 1], most[wanted], options.alpha)

    candidate, usable = rule.choose(evidence, options.alpha), ~np.isnan(evidence)
    if original is not None:  # a replicate whose candidates are all rejected takes the highest
        highest = np.where(usable, np.arange(usable.shape[1]), -1).max(axis=1)
        candidate = np.where(candidate < 0, highest, candidate)
    status = np.select(
        [status != Status.OK, candidate >= 0, usable.any(1), (counts >= FEWEST_EXCEEDANCES).any(1)],
        [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
        Status.TOO_FEW_DATA,
    )
    n, scale, shape, p_value = np.where(candidate >= 0, table[1:, tails.sites, candidate], np.nan)
    return _Tested(status, candidate, p_value, np.nan_to_num(n).astype(np.int64), scale, shape)


def _estimate(tails: Tails, choice: _Tested) -> Fit:
    return Fit.of(tails, choice, choice.n_exceedances, choice.scale, choice.shape)


def _profile_bounds(tails: Tails, choice: _Tested, fit: Fit) -> Floats:
    samples = FittedExcesses(
        *tails.excesses(choice.candidate, fit.ok), fit.scale, fit.shape, tails.step
    )
    hazards = fit.hazards(tails.options.return_periods)
    return fit.threshold[:, None] + profile_interval(samples, hazards, tails.options.confidence)


def _delta_bounds(tails: Tails, _: _Tested, fit: Fit) -> Floats:
    error, z = delta_error(*fit.delta_terms(tails)), ndtri((1 + tails.options.confidence) / 2)
    return fit.levels(tails.options.return_periods) + z * np.array([-error, error])


def _shape_variance(_: _Tested, fit: Fit) -> Floats:
    # The fitted shape is left out: with it, those that are low by chance would weigh most.
    return 1.2 / np.maximum(fit.n_exceedances, 1)


ESTIMATOR = Estimator(
    _choose, _estimate, _shape_variance, {"profile": _profile_bounds, "delta": _delta_bounds}
)
