"""The whole fit, in the order of docs/method.md, with results named as gpdgrid names them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tests.plain import climate, crossing, durations, methods, records, regional_trend, trend
from tests.plain.gpd import PERIODS, Curve
from tests.plain.intervals import Estimate


@dataclass
class Options:
    test: Callable  # From excesses to a p-value.
    method: str = "paper"
    rule: str | None = "forward"
    percentiles: list | None = None
    thresholds: list | None = None
    decluster: int | None = None
    pool: float | str | None = None
    shape_prior: tuple | None = None
    tame_spikes: bool = True
    interval: str = "profile"
    confidence: float = 0.95
    replicates: int = 200
    seed: int = 0
    hours: list | None = None
    steps_per_day: int = 1
    window_correction: bool = True
    covariate: np.ndarray | None = None  # By year.


@dataclass
class SiteFit:
    """One duration at one site, before the durations meet."""

    record: records.Record
    estimate: Estimate | None
    bounds: np.ndarray | None
    trend: trend.Trend | None
    outputs: dict

    @property
    def curve(self):
        return self.estimate.curve

    def multiply(self, factor):
        threshold, scale, shape, rate = self.curve
        self.estimate.curve = Curve(factor * threshold, factor * scale, shape, rate)
        self.bounds = factor * self.bounds


def fit_duration(sites, points, prior, hours, options):
    """A `SiteFit` for each of the records."""
    covariate = options.covariate
    steady = sites
    trends = [None] * len(sites)
    if covariate is not None:
        evidence = np.array([climate.site_evidence(record, options) for record in sites])
        trends = [trend.from_evidence(*pair) for pair in evidence]
        steady = climate.without_trends(sites, trends, covariate)

    method = methods.Method(steady, points, prior, hours, options)
    outputs = {}
    if options.pool:
        outputs.update(pool_radius=method.radius, pool_spread=method.spread)
    if options.pool and covariate is not None:
        trends, radius, spread = regional_trend.pooled(evidence, points, method.radius)
        outputs.update(trend_radius=radius, trend_spread=spread)
        steady = climate.without_trends(sites, trends, covariate)

    estimates = method.estimates(steady)
    bounds = method.bounds(steady, estimates)
    rows = zip(sites, estimates, bounds, trends, strict=True)
    return [SiteFit(*row, dict(outputs)) for row in rows]


def carry_to_last_year(fits, options):
    """Change one site's durations in place."""
    covariate = options.covariate
    values = [fit.trend.value for fit in fits]
    if options.hours:
        variances = [fit.trend.variance for fit in fits]
        values = durations.smoothed(values, variances, options.hours, 0.01)
    for fit, value in zip(fits, values, strict=True):
        half_width = fit.trend.half_width(options.confidence)
        c = climate.centred(fit.record, covariate)[-1]
        levels = fit.curve.level(PERIODS)
        fit.bounds = levels * climate.widened(fit.bounds / levels, half_width, c)
        fit.multiply(np.exp(value * c))
        fit.outputs.update(
            trend=value / covariate.std(),
            trend_lower=(value - half_width) / covariate.std(),
            trend_upper=(value + half_width) / covariate.std(),
            trend_p_value=replace(fit.trend, value=value).p_value(),
            covariate_centre=trend.centre(fit.record, covariate),
        )


def join_durations(fits, options):
    """Change one site's durations in place."""
    hours = options.hours
    if options.window_correction:
        for fit, length in zip(fits, hours, strict=True):
            fit.multiply(durations.window_factor(length * options.steps_per_day // 24))
    ratios = np.array([fit.bounds / fit.curve.level(PERIODS) for fit in fits])

    variances = np.array([fit.estimate.shape_variance for fit in fits])
    weights = [fit.estimate.n_exceedances for fit in fits]
    if options.method == "paper":
        day = np.argmin(np.abs(np.log(np.array(hours) / 24)))
        variances[day] = 1e-14
        weights = np.arange(len(hours)) == day
    own = [fit.curve for fit in fits]
    curves = durations.with_shared_shapes(own, variances, hours)
    curves, tenths = crossing.uncrossed(curves, weights, hours)
    curves = list(map(crossing.above_threshold_of, curves, own))

    levels = durations.held_in_order([curve.level(PERIODS) for curve in curves], hours)
    lower, upper = crossing.widened(levels * ratios[:, 0], levels * ratios[:, 1])
    for i, fit in enumerate(fits):
        fit.estimate.curve = curves[i]
        fit.bounds = lower[i], upper[i]
        fit.outputs.update(return_level=levels[i], tenths_uncrossed=tenths.sum())


def report(fit, options):
    outputs = {"n_years": fit.record.n_years, "status": 4, "n_exceedances": 0}
    if fit.estimate:
        outputs.update(fit.curve._asdict(), status=1, n_exceedances=fit.estimate.n_exceedances)
        outputs["return_level"] = fit.curve.level(PERIODS)
        outputs["return_level_lower"], outputs["return_level_upper"] = [
            [max(bound[: i + 1]) for i in range(len(bound))] for bound in fit.bounds
        ]
        if options.pool:
            outputs["pool_shrinkage"] = fit.estimate.shrinkage
    return outputs | fit.outputs


def fit(values, years, points, options):
    """Arrays by duration and site, from `values` by site and step and from each day's year."""
    by_duration = []
    for hours in options.hours or [24]:
        sites = [durations.storms(series, years, hours, options.steps_per_day) for series in values]
        sites = [replace(record, decluster=options.decluster) for record in sites]
        prior = options.shape_prior or durations.prior(hours)
        by_duration.append(fit_duration(sites, points, prior, hours, options))

    for fits in zip(*by_duration, strict=True):
        if options.covariate is not None:
            carry_to_last_year(fits, options)
        if options.hours:
            join_durations(fits, options)

    reports = [report(fit, options) for fits in by_duration for fit in fits]
    result = {}
    for name, example in max(reports, key=len).items():
        missing = np.full(np.shape(example), np.nan)
        column = np.array([outputs.get(name, missing) for outputs in reports])
        result[name] = column.reshape(len(by_duration), len(values), *missing.shape)
    return result
