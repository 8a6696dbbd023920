"""Intervals from refits to redrawn years, for any estimator."""

import numpy as np

from gpdgrid.estimators.interface import Bounds, Estimator, Fit, OwnChoice, Replicate
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.status import Status
from gpdgrid.sampling.resampling import OwnSample, resamples


def bootstrap_bounds(
    estimator: Estimator[OwnSample, OwnChoice],
    sample: OwnSample,
    neighbours: Neighbours | None,
    choice: OwnChoice,
    fit: Fit,
) -> Bounds:
    """Choose and estimate again in each replicate, at the sites that have a fit."""
    status = np.where(fit.ok, Status.OK, Status.NOT_COMPUTED)
    levels = []
    for index, resample in enumerate(resamples(sample)):
        their_neighbours = None if neighbours is None else neighbours.in_replicate(index)
        new_choice = estimator.choose(
            resample, status, their_neighbours, Replicate(index + 1, choice)
        )
        refit = estimator.estimate(resample, new_choice)
        levels.append(refit.curve.levels(sample.options.return_periods))
    plain = percentile_interval(levels, sample.options.confidence)
    lower, upper = estimator.correct_bootstrap(sample, fit, plain)
    # Replicates can all lie to one side, but an interval must hold the level that it is for.
    own_levels = fit.curve.levels(sample.options.return_periods)
    return Bounds(np.minimum(lower, own_levels), np.maximum(upper, own_levels))


def percentile_interval(replicates: list[Floats], confidence: float) -> Bounds:
    """The central share of the replicates' levels; NaN where over half of them have none."""
    ordered = np.sort(replicates, axis=0)  # (replicate, site, period), with NaN last
    n_levels = (~np.isnan(ordered)).sum(axis=0)
    has_enough = 2 * n_levels >= len(replicates)

    def quantile(probability: float) -> Floats:
        # The k-th of n values stands at the probability k / (n + 1).
        position = np.clip(probability * (n_levels + 1) - 1, 0, np.maximum(n_levels - 1, 0))
        below = np.take_along_axis(ordered, np.floor(position).astype(int)[None], axis=0)[0]
        above = np.take_along_axis(ordered, np.ceil(position).astype(int)[None], axis=0)[0]
        return np.where(has_enough, below + position % 1 * (above - below), np.nan)

    return Bounds(quantile((1 - confidence) / 2), quantile((1 + confidence) / 2))
