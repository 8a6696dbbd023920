"""The one path of a batch: series → sample → threshold → estimate → interval → variables.

The functions here pass *columns*: a result's variables by name, each with the sites first.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR
from gpdgrid.core.options import Options
from gpdgrid.estimators.across_durations import joined_curves, smooth_over_durations
from gpdgrid.estimators.bootstrap import bootstrap_bounds
from gpdgrid.estimators.interface import Bounds, Choice, Fit
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.pooling.pooled_map import PooledMap
from gpdgrid.estimators.pooling.summary import row_length
from gpdgrid.estimators.registry import estimator_for
from gpdgrid.estimators.trends import Trend
from gpdgrid.fitting.cautions import cautions_of_curve, cautions_of_record, years_since_last_value
from gpdgrid.fitting.maxima_cautions import cautions_of_maxima
from gpdgrid.fitting.series import Series, each_series
from gpdgrid.fitting.sitewise import Columns
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.results.curve import ClimateShift, Curve
from gpdgrid.results.status import Status
from gpdgrid.results.variables import BOUNDS, CURVE_PARAMETERS
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.sample import Sample


def fit_batch(
    batch: Batch,
    labels: Floats | None = None,
    first_pass: Floats | None = None,
    regions: list[list[PooledMap]] | None = None,
) -> Columns:
    """The variables of `fit`, each (site, series) or (site, series, period).

    Under pooling the other arguments are those of `Neighbours.by_series`.
    """
    options = batch.options
    neighbours: list[Neighbours] = []
    if labels is not None and first_pass is not None and regions is not None:
        width = batch.timeline.n_years if options.takes_maxima else row_length(batch.ladder)
        neighbours = Neighbours.by_series(width, labels, first_pass, regions)
    pooled_trends = None
    if batch.covariate is not None:
        pooled_trends = [one.trend_evidence() for one in neighbours]

    by_series = []
    for index, series in enumerate(each_series(batch, pooled_trends, screen=True)):
        by_series.append(_fit_series(series, neighbours[index] if neighbours else None))
    columns = _stacked(by_series)

    if batch.covariate is not None:
        columns |= _in_the_last_year(columns, batch.covariate.values[:, -1:], options)
    if options.n_series > 1:
        columns |= _across_durations(columns, options)
    for name in BOUNDS:
        columns[name] = _rising_with_period(columns[name], options)
    columns["caution"] |= cautions_of_curve(
        _curve_of(columns), columns["highest"], columns["n_years"], options
    )
    # The mean is that of the time steps, which all durations share.
    columns["mean_precipitation"] = columns["mean_precipitation"][:, 0]
    return columns


def _fit_series(series: Series, neighbours: Neighbours | None) -> Columns:
    """Fit one duration's storms, or the batch's own values."""
    sample: Any = series.sample  # of the kind that the options' estimator takes
    options = sample.options
    estimator = estimator_for(options)

    choice = estimator.choose(sample, series.status, neighbours)
    fit = estimator.estimate(sample, choice)
    levels = fit.curve.levels(options.return_periods)
    if options.interval is None:
        bounds = Bounds(np.full(levels.shape, np.nan), np.full(levels.shape, np.nan))
    elif options.interval == "bootstrap":
        bounds = bootstrap_bounds(estimator, sample, neighbours, choice, fit)
    else:
        bounds = estimator.bounds(sample, choice, fit)

    def where_fitted(values: Floats) -> Floats:
        return np.where(fit.ok, values, np.nan)

    columns = {
        "status": fit.status,
        "return_level": levels,
        "return_level_lower": np.where(np.isnan(levels), np.nan, bounds.lower),
        "return_level_upper": np.where(np.isnan(levels), np.nan, bounds.upper),
        **_columns_of(fit.curve),
        "shape_variance": estimator.shape_variance(choice, fit),
        "n_exceedances": fit.n_exceedances,
        "n_years": sample.n_years,
        "mean_precipitation": series.mean,
        "highest": series.highest,
        "day_of_highest": series.day_of_highest,
    }
    for name, values in estimator.own_variables(sample, choice).items():
        columns[name] = where_fitted(values)
    symptoms = fit.ok * series.symptoms
    if not isinstance(sample, Sample):
        return columns | {"caution": cautions_of_maxima(sample, fit, columns) | symptoms}

    columns |= _threshold_columns(sample, series.rounding_step, choice, fit)
    columns["caution"] |= symptoms
    if series.trend is not None:
        columns["years_carried"] = where_fitted(years_since_last_value(sample))
    if neighbours is not None:
        columns["pool_radius"] = neighbours.radius()
        columns["pool_shrinkage"] = where_fitted(estimator.region_weight(choice))
    return columns | _trend_columns(series, neighbours)


def _threshold_columns(sample: Sample, rounding_step: Floats, choice: Choice, fit: Fit) -> Columns:
    """What there is to say of values over a threshold, and not of annual maxima."""
    extremal_index = sample.extremal_index(choice.candidate, fit.ok)
    percentile = sample.percentiles()[sample.sites, choice.candidate]
    return {
        "caution": cautions_of_record(sample, choice, fit, extremal_index),
        "percentile": np.where(fit.ok, percentile, np.nan),
        "p_value": np.where(fit.ok, choice.p_value, np.nan),
        "extremal_index": extremal_index,
        "resolution": np.where(sample.season.n_valid > 0, rounding_step, np.nan),
    }


def _trend_columns(series: Series, neighbours: Neighbours | None) -> Columns:
    """Of the standardised covariate. Labelling turns them into the covariate's own units."""
    if series.trend is None:
        return {}
    trend = Trend.of(series.trend.evidence)
    columns = {
        "trend": trend.slope,
        "trend_variance": trend.variance,
        "trend_degrees_of_freedom": trend.degrees_of_freedom,
        "covariate_centre": series.trend.centre,
    }
    if neighbours is not None:
        # A site's own trend differs from its region's.
        columns["trend_variance"] = trend.variance + neighbours.trend_spread() ** 2
        columns["trend_radius"] = neighbours.trend_radius()
    return columns


def _in_the_last_year(at_centre: Columns, last_covariate: Floats, options: Options) -> Columns:
    """Move curves and intervals from the climate of each site's centre to that of the last year."""
    trend = np.where(at_centre["status"] == Status.OK, at_centre["trend"], np.nan)
    variance = at_centre["trend_variance"]
    if options.n_series > 1:
        trend = smooth_over_durations(trend, variance, _hours(options), constants.TREND_WANDER)
    standard_error = np.sqrt(variance)
    freedom = at_centre["trend_degrees_of_freedom"]
    half_width = stdtrit(freedom, (1 + options.confidence) / 2) * standard_error
    change = last_covariate - at_centre["covariate_centre"]  # (site, series)

    columns = _columns_of(_curve_of(at_centre).in_climate(ClimateShift(trend, change)))
    shift = ClimateShift(trend[..., None], change[..., None], half_width[..., None])
    levels = at_centre["return_level"] * shift.growth
    columns["return_level"] = levels
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in BOUNDS:
            ratio_at_centre = at_centre[name] / at_centre["return_level"]
            columns[name] = levels * shift.bound_over_level(ratio_at_centre)
        columns["trend_p_value"] = 2 * stdtr(freedom, -np.abs(trend) / standard_error)
    columns["trend"] = trend
    columns["trend_lower"] = trend - half_width
    columns["trend_upper"] = trend + half_width
    return columns


def _across_durations(alone: Columns, options: Options) -> Columns:
    """The curves, levels and intervals once the durations have informed each other."""
    hours = _hours(options)
    curve = joined_curves(
        _curve_of(alone),
        alone["shape_variance"],
        alone["n_exceedances"],
        hours,
        # The paper's thresholds are low, and the lighter tails that they give to long totals would
        # bias the day's level.
        keep_day=options.method == "paper",
        keep_thresholds=not options.takes_maxima,
    )
    levels = replace(curve, hours=hours).levels(options.return_periods)

    # An interval moves with its level. Then it widens until its bounds rise with the duration too.
    lower = alone["return_level_lower"] * levels / alone["return_level"]
    upper = alone["return_level_upper"] * levels / alone["return_level"]
    least_of_longer = np.fmin.accumulate(lower[:, ::-1], axis=1)[:, ::-1]
    most_of_shorter = np.fmax.accumulate(upper, axis=1)
    return {
        **_columns_of(curve),
        "return_level": levels,
        "return_level_lower": np.where(np.isnan(lower), np.nan, least_of_longer),
        "return_level_upper": np.where(np.isnan(upper), np.nan, most_of_shorter),
    }


def _rising_with_period(bound: Floats, options: Options) -> Floats:
    """A rarer level is no lower than a commoner one, so neither are its bounds."""
    rising = np.argsort(options.return_periods)
    raised = np.empty_like(bound)
    raised[..., rising] = np.fmax.accumulate(bound[..., rising], axis=-1)
    return np.where(np.isnan(bound), np.nan, raised)


def ladder_batch(batch: Batch) -> Columns:
    """The variables of `ladder`, each (site, series, candidate): every candidate's fit and test."""
    columns = _stacked([_ladder_of_series(series) for series in each_series(batch, screen=True)])
    if batch.covariate is not None:
        change = batch.covariate.values[:, -1:] - columns["covariate_centre"]
        growth = ClimateShift(columns["trend"], change).growth[..., None]
        columns["threshold"] = columns["threshold"] * growth
        columns["scale"] = columns["scale"] * growth
    return columns


def _ladder_of_series(series: Series) -> Columns:
    sample = series.sample
    assert isinstance(sample, Sample)
    every_site = np.ones(sample.sites.size, bool)
    by_candidate = []
    for candidate in range(sample.ladder.size):
        fitted, counts = sample.fit_above(candidate, every_site)
        statistic, p_value = TESTS[sample.options.test](fitted)
        by_candidate.append(
            {
                "threshold": sample.threshold_at(candidate),
                "n_exceedances": counts,
                "scale": fitted.scale,
                "shape": fitted.shape,
                "statistic": statistic,
                "p_value": p_value,
            }
        )
    return _stacked(by_candidate) | _trend_columns(series, None)


def _stacked(parts: list[Columns]) -> Columns:
    """The parts along a new axis, after the sites."""
    return {name: np.stack([part[name] for part in parts], axis=1) for name in parts[0]}


def _curve_of(columns: Columns) -> Curve:
    return Curve(columns["threshold"], columns["scale"], columns["shape"], columns["rate"])


def _columns_of(curve: Curve) -> Columns:
    return {name: getattr(curve, name) for name in CURVE_PARAMETERS}


def _hours(options: Options) -> Floats:
    return np.array(options.duration_seconds) / HOUR
