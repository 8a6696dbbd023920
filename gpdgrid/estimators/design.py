"""The design method: thresholds by exceedances a year, and a shape weighed against a prior.

docs/method.md derives it, under "The design method". The steps are:

1. `choose` takes the rung nearest 8 exceedances a year as the threshold, and has
   `design_shape.py` infer the shape from all rungs, the region and the prior.
2. `estimate` fits the scale with that shape, and draws it towards the closest sites' if pooled.
3. `bounds` turns the errors of shape, scale and rate into an interval.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.estimators.delta_intervals import log_scale_bounds
from gpdgrid.estimators.design_shape import InferredShape, infer_shape
from gpdgrid.estimators.interface import Bounds, Choice, Estimator, Fit, Replicate
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.scales import main_rung, scale_given_shape
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample


@dataclass
class DesignChoice(Choice):
    """The candidate is the main rung. With it comes what is known of the shape."""

    shape: Floats  # the one to fit the scale with
    inferred: InferredShape


class DesignEstimator(Estimator[Sample, DesignChoice]):
    def ladder(self, options: Options) -> Ladder:
        mean, spread = options.prior
        # Spikes are judged under a somewhat heavy tail, so that a real storm gets the benefit of
        # the doubt.
        heavier_by = constants.SPIKE_SPREAD_SHARE * min(spread, constants.MOST_SPIKE_SPREAD)
        return Ladder(
            rates=constants.DESIGN_RATES,
            drizzle=constants.DESIGN_DRIZZLE,
            usual_shape=mean + heavier_by if options.tame_spikes else None,
        )

    def choose(
        self,
        sample: Sample,
        status: Integers,
        neighbours: Neighbours | None,
        replicate: Replicate[DesignChoice] | None = None,
    ) -> DesignChoice:
        wanted = status == Status.OK
        if neighbours is not None and replicate is None:
            # This sets `sample.is_witnessed`, which the scale and the replicates then obey.
            neighbours = neighbours.mark_witnessed_storms(sample, wanted)
        kept_region = replicate.original.inferred.region if replicate else None
        inferred = infer_shape(sample, wanted, neighbours, kept_region)

        has_enough = (inferred.counts >= constants.FEWEST_EXCEEDANCES).any(axis=1)
        status = np.where(wanted & ~has_enough, Status.TOO_FEW_DATA, status)
        candidate = sample.standing_candidate[sample.sites, main_rung(sample, inferred.counts)]
        if replicate is not None:
            shape = _shape_of_replicate(inferred, replicate, sample.options.seed)
            return DesignChoice(status, candidate, replicate.original.p_value, shape, inferred)

        # The test asks whether any GPD suits the site's own values. It changes no level.
        fitted, _ = sample.fit_above(candidate, status == Status.OK)
        _, p_value = TESTS[sample.options.test](fitted)
        return DesignChoice(status, candidate, p_value, inferred.for_level.mean, inferred)

    def estimate(self, sample: Sample, choice: DesignChoice) -> Fit:
        """The scale at the main rung that gives the mean of three rungs' 100-year levels."""
        candidates, usable_counts = _scale_rungs(sample, choice)
        fits = [
            _fit_rung(sample, candidates[:, column], usable_counts[:, column] > 0, choice.shape)
            for column in range(candidates.shape[1])
        ]
        main = fits[_MAIN_COLUMN]
        levels = np.array([fit.curve.level(constants.TARGET_PERIOD) for fit in fits])
        mean_level = np.nansum(levels, axis=0) / np.maximum(np.isfinite(levels).sum(axis=0), 1)

        # A level's excess over the threshold is in proportion to the scale.
        threshold = main.curve.threshold
        correction = (mean_level - threshold) / (levels[_MAIN_COLUMN] - threshold)
        scale = main.curve.scale * np.where(correction > 0, correction, 1)
        if choice.inferred.region is not None:
            scale = scale * np.exp(choice.inferred.region.scale_pull.log_change)

        # A bounded tail ends at the excess −σ/ξ, which must lie beyond the highest one.
        least_scale = -constants.END_POINT_MARGIN * choice.shape * main.highest_excess
        scale = np.maximum(scale, least_scale)
        return Fit.of(sample, choice, main.n_exceedances, scale, choice.shape)

    def bounds(self, sample: Sample, choice: DesignChoice, fit: Fit) -> Bounds:
        """The span of two delta intervals: one under the level's prior, and one under a wider.

        Each lies about its own posterior mean. No likelihood is profiled, even for "profile".
        """
        inferred = choice.inferred
        _, usable_counts = _scale_rungs(sample, choice)
        variance_factor = _variance_of_mean_level(usable_counts)
        if inferred.region is not None:
            variance_factor *= 1 - constants.NEIGHBOURS_CREDIT * inferred.region.scale_pull.weight
        if not sample.options.decluster:
            # A run of high values is one storm, so there are fewer independent exceedances.
            variance_factor /= sample.runs_index(choice.candidate, fit.ok)
        narrow, wide = (
            log_scale_bounds(sample, fit, known.mean, known.variance, variance_factor)
            for known in (inferred.for_level, inferred.for_interval)
        )
        return Bounds(np.minimum(narrow.lower, wide.lower), np.maximum(narrow.upper, wide.upper))

    def shape_variance(self, choice: DesignChoice, fit: Fit) -> Floats:
        return choice.inferred.for_level.variance

    def region_weight(self, choice: DesignChoice) -> Floats:
        region = choice.inferred.region
        return super().region_weight(choice) if region is None else region.weight


def _shape_of_replicate(
    inferred: InferredShape, replicate: Replicate[DesignChoice], seed: int
) -> Floats:
    """With a draw of the error that comes from the prior and the drift, alike at all sites."""
    draw = np.random.default_rng([seed, replicate.number]).standard_normal()
    error = draw * np.sqrt(replicate.original.inferred.for_interval.unsampled_variance)
    return np.maximum(inferred.for_interval.mean + error, constants.LOWEST_DESIGN_SHAPE)


# ---- The scale -----------------------------------------------------------------------------------

# The scale is fitted at these offsets from the main rung.
_OFFSETS = [-1, 1, 0]
_MAIN_COLUMN = _OFFSETS.index(0)


class _RungFit(NamedTuple):
    """One rung's fit with a given shape, (site,)."""

    curve: Curve
    n_exceedances: Integers
    highest_excess: Floats


def _scale_rungs(sample: Sample, choice: DesignChoice) -> tuple[Integers, Floats]:
    """The three candidates, (site, 3), and their exceedances, or 0 where those are too few.

    At an end of the ladder the main rung stands in for the one that is missing.
    """
    rungs = main_rung(sample, choice.inferred.counts)[:, None] + _OFFSETS
    rungs = np.clip(rungs, 0, sample.ladder.size - 1)
    counts = np.take_along_axis(choice.inferred.counts, rungs, axis=1)
    is_usable = choice.ok[:, None] & (counts >= constants.FEWEST_EXCEEDANCES)
    return np.take_along_axis(sample.standing_candidate, rungs, axis=1), counts * is_usable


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
    covariances = n[:, _MAIN_COLUMN, None, None] / larger_of_pair
    n_pairs = np.isfinite(covariances).sum(axis=(1, 2))
    return np.nansum(covariances, axis=(1, 2)) / np.maximum(n_pairs, 1)
