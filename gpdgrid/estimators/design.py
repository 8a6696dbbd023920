"""The design method: thresholds by exceedances a year, and a shape weighed against a prior.

docs/method.md derives it, under "The design method". The steps are:

1. `choose` fits a shape at each rung, blends it with the region's if sites are pooled, combines
   the rungs into one piece of evidence, and weighs that against the prior.
2. `estimate` fits the scale with that shape, and draws it towards the closest sites' if pooled.
3. `bounds` turns the errors of shape, scale and rate into an interval.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.estimators.delta_intervals import log_scale_bounds
from gpdgrid.estimators.interface import Bounds, Choice, Estimator, Fit, Replicate
from gpdgrid.estimators.pooling.local_scale import ScalePull
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.pooling.shrinkage import (
    blended_shape,
    blended_variance,
    fold_variance,
    region_weight,
)
from gpdgrid.estimators.pooling.summary import Summary, short_summary
from gpdgrid.estimators.scales import main_rung, scale_given_shape
from gpdgrid.estimators.shape_posterior import combine_rungs, posterior
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample


class FromRegion(NamedTuple):
    """What pooling gave each site. The bootstrap's replicates keep it as it is."""

    variance: Floats  # (site, rung): of the region's shape
    weight: Floats  # (site,): of the region in the shape at the main rung
    spread: Floats  # (site,): the standard deviation of true shapes within the region
    scale_pull: ScalePull


@dataclass
class DesignChoice(Choice):
    """The candidate is the main rung. With it comes the shape's posterior."""

    counts: Floats  # (site, rung): the exceedances
    shape: Floats
    shape_variance: Floats
    unsampled_variance: Floats  # the part of that which redrawn years cannot show
    region: FromRegion | None


class _Rungs(NamedTuple):
    """What each rung says of the shape, (site, rung). NaN marks a rung without a fit."""

    shape: Floats
    variance: Floats
    counts: Floats  # the site's own exceedances


class DesignEstimator(Estimator[Sample, DesignChoice]):
    def ladder(self, options: Options) -> Ladder:
        mean, spread = options.prior
        # Spikes are judged under a somewhat heavy tail, so that a real storm gets the benefit of
        # the doubt.
        heavier_by = constants.SPIKE_SPREAD_SHARE * min(spread, constants.MOST_SPIKE_SPREAD)
        return Ladder(
            rates=constants.DESIGN_RATES,
            drizzle=constants.DESIGN_DRIZZLE,
            usual_shape=mean + heavier_by,
        )

    def choose(
        self,
        sample: Sample,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[DesignChoice] | None = None,
    ) -> DesignChoice:
        wanted = status == Status.OK
        if neighbours is None:
            region = None
            rungs = _own_rungs(sample, wanted)
        else:
            rungs, region = _pooled_rungs(sample, wanted, neighbours, replicate)

        evidence = combine_rungs(rungs.shape, rungs.variance, _informing_rates(sample, rungs))
        shape, variance = posterior(evidence.shape, evidence.variance, *sample.options.prior)
        # The posterior mean moves by this share of any change in the evidence, so other years
        # would scatter it by that share of the evidence's noise.
        evidence_weight = np.minimum(variance / evidence.variance, 1)
        sampled_variance = evidence_weight**2 * evidence.noise
        if region is not None:
            # The site's true shape differs from its region's, as far as it leans on that.
            real_spread = constants.REAL_SHARE_OF_SPREAD * region.spread
            variance = variance + (region.weight * real_spread) ** 2

        has_enough = (rungs.counts >= constants.FEWEST_EXCEEDANCES).any(axis=1)
        status = np.where(wanted & ~has_enough, Status.TOO_FEW_DATA, status)
        candidate = sample.unmerged[sample.sites, main_rung(sample, rungs.counts)]
        if replicate is None:
            fitted, _ = sample.fit_above(candidate, status == Status.OK)
            _, p_value = TESTS[sample.options.test](fitted)
        else:
            p_value = replicate.original.p_value
            shape = shape + _unsampled_error(replicate, sample.options.seed)
        return DesignChoice(
            status=status,
            candidate=candidate,
            p_value=p_value,
            counts=rungs.counts,
            shape=np.maximum(shape, constants.LOWEST_DESIGN_SHAPE),
            shape_variance=variance,
            unsampled_variance=np.maximum(variance - sampled_variance, 0),
            region=region,
        )

    def estimate(self, sample: Sample, choice: DesignChoice) -> Fit:
        """The scale at the main rung that gives the mean of three rungs' 100-year levels."""
        candidates, usable_counts = _scale_rungs(sample, choice)
        fits = [
            _fit_rung(sample, candidates[:, column], usable_counts[:, column] > 0, choice.shape)
            for column in range(candidates.shape[1])
        ]
        main = fits[_MAIN]
        levels = np.array([fit.curve.level(constants.TARGET_PERIOD) for fit in fits])
        mean_level = np.nansum(levels, axis=0) / np.maximum(np.isfinite(levels).sum(axis=0), 1)

        # A level's excess over the threshold is in proportion to the scale.
        threshold = main.curve.threshold
        correction = (mean_level - threshold) / (levels[_MAIN] - threshold)
        scale = main.curve.scale * np.where(correction > 0, correction, 1)
        if choice.region is not None:
            scale = scale * np.exp(choice.region.scale_pull.log_change)

        # A bounded tail ends at the excess −σ/ξ, which must lie beyond the highest one.
        least_scale = -constants.END_POINT_MARGIN * choice.shape * main.highest_excess
        scale = np.maximum(scale, least_scale)
        return Fit.of(sample, choice, main.n_exceedances, scale, choice.shape)

    def bounds(self, sample: Sample, choice: DesignChoice, fit: Fit) -> Bounds:
        """A delta interval, for "profile" too, with three corrections to the scale's variance."""
        _, usable_counts = _scale_rungs(sample, choice)
        variance_factor = _variance_of_mean_level(usable_counts)
        if choice.region is not None:
            variance_factor *= 1 - constants.NEIGHBOURS_CREDIT * choice.region.scale_pull.weight
        if not sample.options.decluster:
            # A run of high values is one storm, so there are fewer independent exceedances.
            variance_factor /= sample.runs_index(choice.candidate, fit.ok)
        return log_scale_bounds(sample, fit, choice.shape_variance, variance_factor)

    def shape_variance(self, choice: DesignChoice, fit: Fit) -> Floats:
        return choice.shape_variance

    def region_weight(self, choice: DesignChoice) -> Floats:
        return super().region_weight(choice) if choice.region is None else choice.region.weight


# ---- The shape -----------------------------------------------------------------------------------


def _own_rungs(sample: Sample, wanted: Flags) -> _Rungs:
    rows, counts = short_summary(sample, wanted)
    own = Summary.of(rows.astype(float), sample.ladder.size)
    return _Rungs(own.shape, _own_variance(sample, own), counts)


def _pooled_rungs(
    sample: Sample,
    wanted: Flags,
    neighbours: Neighbours,
    replicate: Replicate[DesignChoice] | None,
) -> tuple[_Rungs, FromRegion]:
    """At each rung, a blend of the site's own shape and its region's."""
    own, pooled, counts = neighbours.shapes_by_rung(sample, wanted)
    spread = np.minimum(neighbours.shape_spread(), constants.MOST_SHAPE_SPREAD)
    weight = region_weight(own.n_fitted, spread[:, None])
    region = replicate.original.region if replicate else None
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
    rates = np.maximum(rungs.counts, 1) / sample.ladder_years[:, None]
    # Of rungs that have merged, only the last counts.
    repeats_the_next = np.diff(rungs.counts, axis=1, append=-1) == 0
    # The highest rung always counts, whatever its rate.
    is_too_low = rates > np.maximum(constants.HIGHEST_INFORMING_RATE, rates[:, -1:])
    return np.where(repeats_the_next | is_too_low, np.nan, rates)


def _unsampled_error(replicate: Replicate[DesignChoice], seed: int) -> Floats:
    """A draw of the shape's error that comes from the prior and the drift, alike at all sites."""
    draw = np.random.default_rng([seed, replicate.number]).standard_normal()
    return draw * np.sqrt(replicate.original.unsampled_variance)


# ---- The scale -----------------------------------------------------------------------------------

# The scale is fitted at these offsets from the main rung, which is the last of them.
_OFFSETS = np.array([-1, 1, 0])
_MAIN = -1


class _RungFit(NamedTuple):
    """One rung's fit with a given shape, (site,)."""

    curve: Curve
    n_exceedances: Integers
    highest_excess: Floats


def _scale_rungs(sample: Sample, choice: DesignChoice) -> tuple[Integers, Floats]:
    """The three candidates, (site, 3), and their exceedances, or 0 where those are too few.

    At an end of the ladder the main rung stands in for the one that is missing.
    """
    rungs = main_rung(sample, choice.counts)[:, None] + _OFFSETS
    rungs = np.clip(rungs, 0, sample.ladder.size - 1)
    counts = np.take_along_axis(choice.counts, rungs, axis=1)
    is_usable = choice.ok[:, None] & (counts >= constants.FEWEST_EXCEEDANCES)
    return np.take_along_axis(sample.unmerged, rungs, axis=1), counts * is_usable


def _fit_rung(sample: Sample, candidate: Integers, wanted: Flags, shape: Floats) -> _RungFit:
    excesses, counts = sample.excesses(candidate, wanted, tamed=True)
    curve = Curve(
        threshold=sample.threshold_at(candidate),
        scale=scale_given_shape(excesses, counts, shape),
        shape=shape,
        rate=counts / np.fmax(sample.n_years, 1e-9),
    )
    highest_excess = np.where(counts > 0, excesses[sample.sites, counts - 1], np.nan)
    return _RungFit(curve, counts, highest_excess)


def _variance_of_mean_level(usable_counts: Floats) -> Floats:
    """That of the mean of three rungs' levels, over that of the main rung's level alone, (site,).

    A level's variance goes as 1/n, and two nested samples have the covariance of the larger one.
    The variance of a mean is the mean of all the covariances.
    """
    n = np.where(usable_counts > 0, usable_counts, np.nan)
    larger_of_pair = np.maximum(n[:, :, None], n[:, None, :])  # (site, 3, 3)
    covariances = n[:, _MAIN, None, None] / larger_of_pair
    n_pairs = np.isfinite(covariances).sum(axis=(1, 2))
    return np.nansum(covariances, axis=(1, 2)) / np.maximum(n_pairs, 1)
