"""The one path of a batch: series → exceedances → threshold → estimate → interval → variables."""

from typing import Any

import numpy as np

from gpdgrid.analysis.cautions import own_cautions
from gpdgrid.analysis.estimators import estimator_for
from gpdgrid.analysis.estimators.interface import Choice, Fit
from gpdgrid.analysis.pooling.neighbourhood import Neighbours
from gpdgrid.analysis.screening import warn_of_symptoms
from gpdgrid.analysis.sitewise import Columns
from gpdgrid.analysis.status import Status
from gpdgrid.analysis.tails import Tails
from gpdgrid.analysis.workspace import Batch
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.goodness import TESTS


def ladder_batch(batch: Batch) -> Columns:
    """The variables of `ladder`: every candidate's fit and test."""
    tails = Tails(batch)
    warn_of_symptoms(tails)
    names = ("n_exceedances", "scale", "shape", "statistic", "p_value")
    columns = []
    for candidate in range(tails.thresholds.shape[1]):
        samples, counts = tails.samples(candidate, np.ones(tails.sites.size, bool))
        columns.append((counts, samples.scale, samples.shape, *TESTS[tails.options.test](samples)))
    table = np.array(columns).transpose(1, 2, 0)
    return {"threshold": tails.thresholds, **dict(zip(names, table, strict=True))}


def fit_batch(batch: Batch, *first_pass: Any) -> Columns:
    """The variables of `fit`. When pooling, `first_pass` holds the fields of `Neighbours`."""
    estimator, neighbours = (
        estimator_for(batch.options),
        Neighbours(*first_pass) if first_pass else None,
    )
    tails = Tails(batch)
    warn_of_symptoms(tails)
    choice = estimator.choose(tails, tails.screen(), neighbours, None)
    fit = estimator.estimate(tails, choice)
    levels = fit.levels(batch.options.return_periods)
    lower, upper = np.where(np.isnan(levels), np.nan, _bounds(tails, neighbours, choice, fit))
    percentile = tails.percentiles()[tails.sites, choice.candidate]
    extremal_index = tails.extremal_index(choice.candidate, fit.ok)
    return {
        **fit._asdict(),
        "return_level": levels,
        "return_level_lower": lower,
        "return_level_upper": upper,
        "percentile": np.where(fit.ok, percentile, np.nan),
        "p_value": np.where(fit.ok, choice.p_value, np.nan),
        "n_years": tails.n_years,
        "mean_precipitation": tails.totals / np.where(tails.n_valid > 0, tails.n_valid, np.nan),
        "highest": tails.highest,
        "resolution": np.where(tails.n_valid > 0, tails.step, np.nan),
        "extremal_index": extremal_index,
        "caution": own_cautions(tails, choice, fit, extremal_index),
        **{name: describe(choice, fit) for name, describe in estimator.variables.items()},
    }


def _bounds(tails: Tails, neighbours: Neighbours | None, choice: Choice, fit: Fit) -> Floats:
    options, estimator = tails.options, estimator_for(tails.options)
    if options.interval is None:
        return np.full((2, 1, 1), np.nan)
    if options.interval != "bootstrap":
        return estimator.bounds[options.interval](tails, choice, fit)
    levels, status = [], np.where(fit.ok, Status.OK, Status.NOT_COMPUTED)
    for replicate, again in enumerate(tails.resamples()):
        others = neighbours and neighbours._replace(replicate=replicate)
        refit = estimator.estimate(again, estimator.choose(again, status, others, choice))
        levels.append(refit.levels(options.return_periods))
    return percentile_interval(levels, options.confidence)


def percentile_interval(replicates: list[Floats], confidence: float) -> Floats:
    """The central share of the replicates; NaN where over half of them have no level."""
    ordered = np.sort(replicates, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    shares = np.array([1 - confidence, 1 + confidence])[:, None, None] / 2
    position = np.clip(shares * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rank(position).astype(int), axis=0)
        for rank in (np.floor, np.ceil)
    )
    return np.where(2 * count >= len(replicates), below + position % 1 * (above - below), np.nan)
