"""The one path of a batch: series → exceedances → threshold → estimate → interval → variables."""

from itertools import repeat
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from gpdgrid.core.lengths import HOUR
from gpdgrid.core.options import Options
from gpdgrid.estimators import estimator_for
from gpdgrid.estimators.across_durations import (
    TREND_WANDER,
    in_order,
    share_shapes,
    smooth,
    untangle,
)
from gpdgrid.estimators.interface import Choice, Fit
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.trends import Trend
from gpdgrid.fitting.cautions import cautions_of_fit, cautions_of_record
from gpdgrid.fitting.series import Series, each_series
from gpdgrid.fitting.sitewise import Columns
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.results.climates import widened
from gpdgrid.results.status import Status
from gpdgrid.results.variables import LEVELS
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Batch


def ladder_batch(batch: Batch) -> Columns:
    """The variables of `ladder`: every candidate's fit and test."""
    columns = _stacked(list(map(_ladder, each_series(batch, screen=True))))
    if batch.covariate is not None:
        growth = np.exp(columns["trend"] * (batch.covariate[:, -1:] - columns["covariate_centre"]))
        columns |= {name: columns[name] * growth[..., None] for name in ("threshold", "scale")}
    return columns


def _ladder(series: Series) -> Columns:
    tails, names = series.tails, ("n_exceedances", "scale", "shape", "statistic", "p_value")
    columns = []
    for candidate in range(tails.thresholds.shape[1]):
        samples, counts = tails.samples(candidate, np.ones(tails.sites.size, bool))
        columns.append((counts, samples.scale, samples.shape, *TESTS[tails.options.test](samples)))
    table = dict(zip(names, np.array(columns).transpose(1, 2, 0), strict=True))
    return {"threshold": tails.thresholds, **table, **_trend(series, None)}


def fit_batch(batch: Batch, *first_pass: Any) -> Columns:
    """The variables of `fit`. When pooling, `first_pass` is for `Neighbours.by_series`."""
    pooled = Neighbours.by_series(batch.ladder, *first_pass) if batch.ladder and first_pass else []
    trends = [one.trend_evidence() for one in pooled if batch.covariate is not None]
    series = each_series(batch, trends, screen=True)
    columns = _stacked(list(map(_fit, series, pooled or repeat(None))))
    if batch.covariate is not None:
        columns |= _in_the_last_year(columns, batch.covariate[:, -1:], batch.options)
    if batch.options.n_series > 1:
        columns |= _across_durations(columns, batch.options)
    columns["caution"] |= cautions_of_fit(columns, batch.options)
    return columns | {"mean_precipitation": columns["mean_precipitation"][:, 0]}


def _stacked(parts: list[Columns]) -> Columns:
    """By site, then series."""
    return {name: np.stack([part[name] for part in parts], axis=1) for name in parts[0]}


def _fit(series: Series, neighbours: Neighbours | None) -> Columns:
    tails = series.tails
    estimator = estimator_for(tails.options)
    choice = estimator.choose(tails, series.status, neighbours, None)
    fit = estimator.estimate(tails, choice)
    levels = fit.levels(tails.options.return_periods)
    lower, upper = np.where(np.isnan(levels), np.nan, _bounds(tails, neighbours, choice, fit))
    percentile = tails.percentiles()[tails.sites, choice.candidate]
    extremal_index = tails.extremal_index(choice.candidate, fit.ok)
    return {
        **fit._asdict(),
        "return_level": levels,
        "return_level_lower": lower,
        "return_level_upper": upper,
        "shape_variance": estimator.shape_variance(choice, fit),
        "percentile": np.where(fit.ok, percentile, np.nan),
        "p_value": np.where(fit.ok, choice.p_value, np.nan),
        "n_years": tails.n_years,
        "mean_precipitation": series.mean,
        "highest": series.highest,
        "resolution": np.where(tails.n_valid > 0, series.step, np.nan),
        "extremal_index": extremal_index,
        "caution": cautions_of_record(tails, choice, fit, extremal_index),
        **{name: describe(choice, fit) for name, describe in estimator.variables.items()},
        **_trend(series, neighbours),
    }


def _trend(series: Series, neighbours: Neighbours | None) -> Columns:
    if series.evidence is None or series.centre is None:
        return {}
    slope, variance, freedom = Trend.of(series.evidence)
    radius, spread = neighbours.trend_reach() if neighbours else np.zeros((2, slope.size))
    return {
        "trend": slope,
        "trend_variance": variance + spread**2,
        "trend_freedom": freedom,
        "trend_radius": radius,
        "covariate_centre": series.centre,
    }


def _in_the_last_year(own: Columns, last: Floats, options: Options) -> Columns:
    """From the tails at each site's centre. The trend stays one of the standardised covariate."""
    trend, error = np.where(own["status"] == Status.OK, own["trend"], np.nan), own["trend_variance"]
    if options.n_series > 1:
        trend = smooth(trend, error, np.array(options.duration_seconds) / HOUR, TREND_WANDER)
    error, freedom, distance = np.sqrt(error), own["trend_freedom"], last - own["covariate_centre"]
    half_width = stdtrit(freedom, (1 + options.confidence) / 2) * error
    growth, added = np.exp(trend * distance), (half_width * distance)[..., None] ** 2
    levels = own["return_level"] * growth[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            **{name: own[name] * growth for name in ("threshold", "scale")},
            **{n: levels * widened(own[n] / own["return_level"], added) for n in LEVELS[1:]},
            "return_level": levels,
            "trend": trend,
            "trend_lower": trend - half_width,
            "trend_upper": trend + half_width,
            "trend_p_value": 2 * stdtr(freedom, -np.abs(trend) / error),
        }


def _across_durations(own: Columns, options: Options) -> Columns:
    """The tails and levels once the durations have informed each other."""
    hours, rate = np.array(options.duration_seconds) / HOUR, own["rate"]
    scale, shape = share_shapes(own["scale"], own["shape"], own["shape_variance"], hours)
    tail = untangle(own["threshold"], scale, shape, rate, own["n_exceedances"], hours)
    hazards = period_hazard(rate[..., None], np.array(options.return_periods))
    levels = return_level(tail[0, ..., None], tail[1, ..., None], tail[2, ..., None], hazards)
    levels = in_order(levels.swapaxes(1, 2), hours).swapaxes(1, 2)
    # An interval moves with its level, and widens until its bounds are in order too.
    lower, upper = (own[name] * levels / own["return_level"] for name in LEVELS[1:])
    widest = np.fmin.accumulate(lower[:, ::-1], axis=1)[:, ::-1], np.fmax.accumulate(upper, axis=1)
    bounds = np.where(np.isnan([lower, upper]), np.nan, widest)
    names = ("threshold", "scale", "shape", *LEVELS)
    return dict(zip(names, (*tail, levels, *bounds), strict=True))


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
