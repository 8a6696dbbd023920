"""The paper's estimator: climb the ladder, let a stopping rule choose, and keep that fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.delta_intervals import symmetric_bounds
from gpdgrid.estimators.interface import Bounds, Choice, Estimator, Fit, Replicate
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.profile import profile_interval
from gpdgrid.kernels.rules import RULES
from gpdgrid.results.status import Status
from gpdgrid.sampling.sample import Sample


@dataclass
class PaperChoice(Choice):
    """With the maximum-likelihood fit that the chosen candidate was tested on."""

    n_exceedances: Integers
    scale: Floats
    shape: Floats


class _Climb(NamedTuple):
    """What each candidate gave, (site, candidate). It is NaN for those that were not fitted."""

    n_exceedances: Floats
    scale: Floats
    shape: Floats
    p_value: Floats
    evidence: Floats  # what the rule reads: the p-value, unless it has a measure of its own


class PaperEstimator(Estimator[Sample, PaperChoice]):
    def choose(
        self,
        sample: Sample,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[PaperChoice] | None = None,
    ) -> PaperChoice:
        climb = _climb(sample, status == Status.OK)
        candidate = RULES[sample.options.rule].choose(climb.evidence, sample.options.alpha)
        was_tested = ~np.isnan(climb.evidence)
        if replicate is not None:
            # A replicate whose candidates are all rejected takes the highest. Dropping it would
            # leave out the very samples that differ most.
            highest = np.where(was_tested, np.arange(sample.ladder.size), -1).max(axis=1)
            candidate = np.where(candidate < 0, highest, candidate)
        has_choice = candidate >= 0
        had_enough = (climb.n_exceedances >= constants.FEWEST_EXCEEDANCES).any(axis=1)
        status = np.select(
            [status != Status.OK, has_choice, was_tested.any(axis=1), had_enough],
            [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
            Status.TOO_FEW_DATA,
        )

        def at_choice(table: Floats) -> Floats:
            return np.where(has_choice, table[sample.sites, candidate], np.nan)

        return PaperChoice(
            status=status,
            candidate=candidate,
            p_value=at_choice(climb.p_value),
            n_exceedances=np.nan_to_num(at_choice(climb.n_exceedances)).astype(np.int64),
            scale=at_choice(climb.scale),
            shape=at_choice(climb.shape),
        )

    def estimate(self, sample: Sample, choice: PaperChoice) -> Fit:
        return Fit.of(sample, choice, choice.n_exceedances, choice.scale, choice.shape)

    def bounds(self, sample: Sample, choice: PaperChoice, fit: Fit) -> Bounds:
        if sample.options.interval == "delta":
            return symmetric_bounds(sample, fit)
        excesses, counts = sample.excesses(choice.candidate, fit.ok)
        curve = fit.curve
        fitted = FittedExcesses(excesses, counts, curve.scale, curve.shape, sample.rounding_step)
        hazards = curve.by_period().hazard(sample.options.return_periods)
        lowest, highest = profile_interval(fitted, hazards, sample.options.confidence)
        return Bounds(curve.threshold[:, None] + lowest, curve.threshold[:, None] + highest)

    def shape_variance(self, choice: PaperChoice, fit: Fit) -> Floats:
        # The fitted shape is left out. With it, those that are low by chance would weigh most.
        return constants.TYPICAL_VARIANCE / np.maximum(fit.n_exceedances, 1)


def _climb(sample: Sample, wanted: Flags) -> _Climb:
    """Fit and test the candidates in turn. A site stops as soon as the rule's choice is certain."""
    options = sample.options
    rule = RULES[options.rule]
    climb = _Climb(*np.full((len(_Climb._fields), *sample.thresholds.shape), np.nan))
    n_testable = sample.testable.sum(axis=1)
    is_climbing = wanted.copy()
    for candidate in range(sample.ladder.size):
        sites = is_climbing & sample.testable[:, candidate]
        if not sites.any():
            continue
        fitted, counts = sample.fit_above(candidate, sites)
        _, p_value = TESTS[options.test](fitted)
        climb.n_exceedances[:, candidate] = counts
        climb.scale[:, candidate] = fitted.scale
        climb.shape[:, candidate] = fitted.shape
        climb.p_value[:, candidate] = p_value
        evidence = rule.measure(fitted, options.seed) if rule.measure else p_value
        climb.evidence[:, candidate] = evidence
        if rule.settled:
            so_far = climb.evidence[sites, : candidate + 1]
            is_climbing[sites] = ~rule.settled(so_far, n_testable[sites], options.alpha)
    return climb
