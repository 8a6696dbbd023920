"""The paper's ladder under pooling: threshold and shape from the region, scale and rate local.

docs/method.md derives this, under "Pooling".
"""

from dataclasses import dataclass

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.estimators.delta_intervals import log_scale_bounds
from gpdgrid.estimators.drift import drift_bias, level_risk
from gpdgrid.estimators.interface import Bounds, Choice, Estimator, Fit, Replicate
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.pooling.shrinkage import (
    blended_shape,
    blended_variance,
    fold_variance,
    region_weight,
)
from gpdgrid.estimators.scales import scale_given_shape
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample


@dataclass
class RegionalChoice(Choice):
    """With what the region says of the shape at the chosen rung."""

    shape: Floats
    bias: Floats  # of that shape, from its drift along the ladder
    region_weight: Floats
    spread: Floats  # the standard deviation of true shapes within the region
    # These two are (site, rung), and the bootstrap's replicates use them again.
    region_variance: Floats
    is_allowed: Flags  # the site's own test has not vetoed the rung


class RegionalEstimator(Estimator[Sample, RegionalChoice]):
    def ladder(self, options: Options) -> Ladder:
        """The options' ladder, thinned to *rungs*. Near candidates tell a region nothing new."""
        whole = Ladder.of(options)
        if whole.thresholds:
            picks = np.linspace(0, whole.size - 1, constants.MOST_GIVEN_RUNGS).round().astype(int)
            kept = np.unique(np.array(whole.thresholds)[picks])
            return whole._replace(thresholds=tuple(kept.tolist()))
        rungs = [whole.percentiles[0]]
        for percentile in whole.percentiles:
            if 100 - rungs[-1] >= constants.RUNG_RATIO * (100 - percentile):
                rungs.append(percentile)
        takes_lowest_as_it_is = whole.is_given or options.rule is None
        drizzle = 0.0 if takes_lowest_as_it_is else constants.POOLED_DRIZZLE
        return whole._replace(percentiles=tuple(rungs), drizzle=drizzle)

    def choose(
        self,
        sample: Sample,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[RegionalChoice] | None = None,
    ) -> RegionalChoice:
        """The rung with the least risk, among those that the site's own test does not veto."""
        assert neighbours is not None
        own, region, counts = neighbours.shapes_by_rung(sample, status == Status.OK)
        spread = neighbours.shape_spread()
        weight = region_weight(own.n_fitted, spread[:, None])
        shape = blended_shape(own, region, weight)
        variance = replicate.original.region_variance if replicate else fold_variance(region)
        bias = drift_bias(region, variance, counts)

        # With no rule every rung has the same risk, so the lowest usable one is chosen.
        risk: Floats = np.zeros(counts.shape)
        if sample.options.rule is not None:
            risk = level_risk(variance + bias**2, counts, sample.n_years)
        has_enough = counts >= constants.FEWEST_EXCEEDANCES
        risk = np.where(has_enough & (shape > -1) & (variance > 0), risk, np.inf)
        if replicate:
            is_allowed = replicate.original.is_allowed
            p_value = replicate.original.p_value
        else:
            is_allowed, p_value = _apply_vetoes(sample, status == Status.OK, risk)
        risk = np.where(is_allowed, risk, np.inf)

        has_choice = np.isfinite(risk).any(axis=1)
        was_vetoed = ~is_allowed.all(axis=1)
        status = np.select(
            [status != Status.OK, has_choice, was_vetoed, has_enough.any(axis=1)],
            [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
            Status.TOO_FEW_DATA,
        )
        rung = sample.standing_candidate[sample.sites, risk.argmin(axis=1)]
        return RegionalChoice(
            status=status,
            candidate=rung,
            p_value=p_value,
            shape=shape[sample.sites, rung],
            bias=bias[sample.sites, rung],
            region_weight=weight[sample.sites, rung],
            spread=spread,
            region_variance=variance,
            is_allowed=is_allowed,
        )

    def estimate(self, sample: Sample, choice: RegionalChoice) -> Fit:
        excesses, counts = sample.excesses(choice.candidate, choice.ok)
        scale = scale_given_shape(excesses, counts, choice.shape)
        return Fit.of(sample, choice, counts, scale, choice.shape)

    def bounds(self, sample: Sample, choice: RegionalChoice, fit: Fit) -> Bounds:
        return log_scale_bounds(sample, fit, fit.curve.shape, self.shape_variance(choice, fit))

    def shape_variance(self, choice: RegionalChoice, fit: Fit) -> Floats:
        """The mean squared error: noise, the true spread between sites, and the bias."""
        own_variance = (1 + np.nan_to_num(fit.curve.shape)) ** 2 / np.maximum(fit.n_exceedances, 1)
        sites = np.arange(own_variance.size)
        region_variance = choice.region_variance[sites, choice.candidate]
        noise = blended_variance(own_variance, region_variance, choice.region_weight)
        return noise + (choice.region_weight * choice.spread) ** 2 + choice.bias**2

    def region_weight(self, choice: RegionalChoice) -> Floats:
        return choice.region_weight


def _apply_vetoes(sample: Sample, wanted: Flags, risk: Floats) -> tuple[Flags, Floats]:
    """Test each site's best rung. A plain rejection rules it out, with all below, and we try again.

    It returns the rungs that are left, (site, rung), and the last p-value of each site.
    """
    is_allowed = np.ones(risk.shape, bool)
    p_value = np.full(wanted.size, np.nan)
    is_testing = wanted & np.isfinite(risk).any(axis=1)
    while is_testing.any():
        best = np.where(is_allowed, risk, np.inf).argmin(axis=1)
        rung = sample.standing_candidate[sample.sites, best]
        fitted, _ = sample.fit_above(rung, is_testing)
        _, new_p_value = TESTS[sample.options.test](fitted)
        p_value[is_testing] = new_p_value[is_testing]
        if sample.options.rule is None:
            break
        is_vetoed = is_testing & (p_value < constants.VETO_P_VALUE)
        is_higher = sample.standing_candidate > rung[:, None]
        is_allowed[is_vetoed] &= is_higher[is_vetoed]
        is_testing = is_vetoed & (is_allowed & np.isfinite(risk)).any(axis=1)
    return is_allowed, p_value
