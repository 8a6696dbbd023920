"""The design method's shape: what each rung says, the region's help, and the prior.

docs/method.md derives it, under "The design method". A *rung* is one of the five thresholds that
are set by their exceedances a year.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.local_scale import ScalePull
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.pooling.shrinkage import (
    blended_shape,
    blended_variance,
    fold_variance,
    region_weight,
)
from gpdgrid.estimators.pooling.summary import Summary, short_summary
from gpdgrid.estimators.scales import main_rung
from gpdgrid.estimators.shape_posterior import Evidence, combine_rungs, posterior
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.sampling.sample import Sample


class FromRegion(NamedTuple):
    """What pooling gave each site. The bootstrap's replicates keep it as it is."""

    variance: Floats  # (site, rung): of the region's shape
    weight: Floats  # (site,): of the region in the shape at the main rung
    spread: Floats  # (site,): the standard deviation of true shapes within the region
    scale_pull: ScalePull


class Posterior(NamedTuple):
    """What is known of each site's shape under one prior, (site,)."""

    mean: Floats
    variance: Floats
    unsampled_variance: Floats  # the part of that which redrawn years cannot show


class InferredShape(NamedTuple):
    """A narrow prior gives the best level, but too narrow an interval. So there are two."""

    for_level: Posterior
    for_interval: Posterior
    counts: Floats  # (site, rung): the site's own exceedances
    region: FromRegion | None


class _Rungs(NamedTuple):
    """What each rung says of the shape, (site, rung). NaN marks a rung without a fit."""

    shape: Floats
    variance: Floats
    counts: Floats  # the site's own exceedances


def infer_shape(
    sample: Sample, wanted: Flags, neighbours: Neighbours | None, region: FromRegion | None
) -> InferredShape:
    """Combine the rungs into one piece of evidence, and weigh that against each prior.

    A replicate of the bootstrap passes the `region` that the data themselves gave.
    """
    if neighbours is None:
        rungs = _own_rungs(sample, wanted)
    else:
        rungs, region = _pooled_rungs(sample, wanted, neighbours, region)
    evidence = combine_rungs(rungs.shape, rungs.variance, _informing_rates(sample, rungs))
    prior_mean, prior_deviation = sample.options.prior
    return InferredShape(
        for_level=_weighed(evidence, prior_mean, prior_deviation, region),
        for_interval=_weighed(
            evidence, prior_mean, _deviation_for_interval(prior_deviation), region
        ),
        counts=rungs.counts,
        region=region,
    )


def _deviation_for_interval(deviation: float) -> float:
    """The wider prior's standard deviation. A very narrow prior is meant, and stays narrow."""
    usual_deviation = constants.RAIN_SHAPE_PRIOR[1]
    added = constants.ADDED_SPREAD_FOR_INTERVAL * min(deviation / usual_deviation, 1)
    return float(np.hypot(deviation, added))


def _weighed(
    evidence: Evidence, prior_mean: float, prior_deviation: float, region: FromRegion | None
) -> Posterior:
    mean, variance = posterior(evidence.shape, evidence.variance, prior_mean, prior_deviation)
    # The posterior mean moves by this share of any change in the evidence, so other years would
    # scatter it by that share of the evidence's noise.
    evidence_weight = np.minimum(variance / evidence.variance, 1)
    sampled_variance = evidence_weight**2 * evidence.noise
    if region is not None:
        # The site's true shape differs from its region's, as far as it leans on that.
        real_spread = constants.REAL_SHARE_OF_SPREAD * region.spread
        variance = variance + (region.weight * real_spread) ** 2
    return Posterior(
        mean=np.maximum(mean, constants.LOWEST_DESIGN_SHAPE),
        variance=variance,
        unsampled_variance=np.maximum(variance - sampled_variance, 0),
    )


def _own_rungs(sample: Sample, wanted: Flags) -> _Rungs:
    rows, counts = short_summary(sample, wanted)
    own = Summary.of(rows.astype(float), sample.ladder.size)
    return _Rungs(own.shape, _own_variance(sample, own), counts)


def _pooled_rungs(
    sample: Sample, wanted: Flags, neighbours: Neighbours, region: FromRegion | None
) -> tuple[_Rungs, FromRegion]:
    """At each rung, a blend of the site's own shape and its region's."""
    own, pooled, counts = neighbours.shapes_by_rung(sample, wanted)
    spread = neighbours.shape_spread()
    weight = region_weight(own.n_fitted, spread[:, None])
    if region is None:
        region = FromRegion(
            variance=fold_variance(pooled),
            weight=weight[sample.sites, main_rung(sample, counts)],
            spread=spread,
            scale_pull=neighbours.scale_pull(),
        )
    shape = blended_shape(own, pooled, weight)
    variance = blended_variance(_own_variance(sample, own), region.variance, weight)
    return _Rungs(shape, variance, counts), region


def _own_variance(sample: Sample, own: Summary) -> Floats:
    """That of a site's own shape at each rung: (1 + ξ)²/n, and more in a small sample.

    It takes ξ from the prior. With the fitted shapes, those low by chance would weigh most.
    """
    prior_mean, _ = sample.options.prior
    n = np.where(own.n_fitted > 0, own.n_fitted, np.nan)
    return (1 + prior_mean) ** 2 / n * (1 + constants.SMALL_SAMPLE_SIZE / n)


def _informing_rates(sample: Sample, rungs: _Rungs) -> Floats:
    """Each rung's exceedances a year, (site, rung); NaN for those that do not inform the shape."""
    # A rung that cannot be tested has the count 0. Under pooling it still has the region's shape,
    # which then stands at the rate of one exceedance in the record, where drift discounts it.
    rates = np.maximum(rungs.counts, 1) / sample.ladder_years[:, None]
    # Of rungs that have merged, only the last counts.
    repeats_the_next = np.diff(rungs.counts, axis=1, append=-1) == 0
    # The highest rung always counts, whatever its rate.
    has_too_low_a_threshold = rates > np.maximum(constants.HIGHEST_INFORMING_RATE, rates[:, -1:])
    return np.where(repeats_the_next | has_too_low_a_threshold, np.nan, rates)
