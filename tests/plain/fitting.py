"""The whole path from rain to levels, under the names that `gpdgrid.fit` gives its variables."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tests.plain import durations, methods, trend
from tests.plain.design import RAIN_PRIOR
from tests.plain.gpd import PERIODS, Tail
from tests.plain.records import Record, thresholds_by_rate

_NO_BOUNDS = np.full(PERIODS.size, np.nan)
_NO_FIT = Tail(np.nan, np.nan, np.nan, 0, np.nan, np.nan, _NO_BOUNDS, _NO_BOUNDS)


@dataclass
class Options:
    """As those of `gpdgrid.fit`, but for the last four."""

    method: str = "paper"
    shape_prior: tuple = RAIN_PRIOR
    percentiles: list | None = None
    thresholds: list | None = None
    rule: str | None = "forward"
    interval: str = "delta"
    confidence: float = 0.95
    decluster: int | None = None
    pool: float | str | None = None
    replicates: int = 200
    seed: int = 0
    window_correction: bool = True
    hours: list | None = None  # the durations
    steps_per_day: int = 1
    covariate: np.ndarray | None = None  # by year
    test: Callable | None = None  # from excesses to their p-value


def fit(values, years, points, options):
    """Variables by duration and site, and then by period where they have one.

    `values` are by site and step, `years` by day from 0, and `points` by site. Some variables are
    not in gpdgrid's result; they let a test check that its data reach the branch it is meant for.
    """
    found = defaultdict(list)
    tails = []
    trends = []
    for hours in options.hours or [None]:
        records = [read_record(series, years, hours, options) for series in values]
        prior = durations.prior_for(hours or 24, options.shape_prior)
        own_tails, own_trends, variables = fit_series(records, points, prior, options)
        tails.append(own_tails)
        trends.append(own_trends)
        for name, by_site in variables.items():
            found[name].append(np.broadcast_to(by_site, len(values)))

    for site in range(len(values)):
        site_tails = [by_site[site] for by_site in tails]
        if options.covariate is not None:
            centres = [by_site[site] for by_site in found["covariate_centre"]]
            move_to_last_year(site_tails, [by_site[site] for by_site in trends], centres, options)
        if len(site_tails) > 1:
            found["tenths_uncrossed"].append(durations.reconcile(site_tails, options.hours))

    for own_tails, own_trends in zip(tails, trends, strict=True):
        for name, by_site in (describe(own_tails) | describe_trends(own_trends, options)).items():
            found[name].append(by_site)
    return {name: np.array(rows) for name, rows in found.items()}


def read_record(series, years, hours, options):
    if hours:
        steps = options.steps_per_day
        return durations.storm_record(series, years, hours, steps, options.window_correction)
    return Record(series, years, np.isfinite(series).sum() / 365.25, 0, options.decluster)


def standardised(covariate):
    return (covariate - covariate.mean()) / covariate.std()


def trend_threshold(record, options):
    if options.percentiles is None:
        return thresholds_by_rate(record, [8])[0]
    shares = 1 - np.array(options.percentiles) / 100
    return record.threshold(min(shares, key=lambda share: abs(np.log(share * 365.25 / 8))))


def without_trends(records, trends, covariate):
    pairs = zip(records, trends, strict=True)
    return [trend.detrended(record, covariate, own.slope) for record, own in pairs]


def fit_series(records, points, prior, options):
    """One duration's tails and trends by site, and its further variables."""
    variables = {"n_years": [record.n_years for record in records]}
    trends = []
    first = records
    if options.covariate is not None:
        covariate = standardised(options.covariate)
        evidence = [
            trend.find_evidence(record, covariate, trend_threshold(record, options))
            for record in records
        ]
        trends = [trend.trend_of(own) for own in evidence]
        first = without_trends(records, trends, covariate)
        variables["covariate_centre"] = [trend.centre_of(one, options.covariate) for one in records]

    is_design = options.method == "design"
    sites = (methods.design_rungs if is_design else methods.paper_rungs)(first, options)
    radius, spread = methods.radius_and_spread(sites, points, options)
    if trends and radius:
        trends, trend_radius, trend_spread = trend.pool_trends(np.array(evidence), points, radius)
        variables["trend_radius"] = trend_radius
        variables["trend_spread"] = trend_spread
    if trends:
        records = without_trends(records, trends, covariate)

    pooled = (sites, points, radius, spread)
    if is_design:
        tails, weights = methods.fit_design(first, records, *pooled, prior, options)
    else:
        tails, weights = methods.fit_paper(records, *pooled, options)
    if radius:
        variables["pool_radius"] = radius
        variables["pool_spread"] = spread
        variables["pool_shrinkage"] = weights
    return [tail or _NO_FIT for tail in tails], trends, variables


def move_to_last_year(tails, trends, centres, options):
    """The arguments are one site's, by duration."""
    if len(tails) > 1:
        slopes = [own.slope for own in trends]
        slopes = durations.smooth(slopes, [own.variance for own in trends], options.hours, 0.01)
        for own, slope in zip(trends, slopes, strict=True):
            own.slope = slope
    for tail, own, centre in zip(tails, trends, centres, strict=True):
        distance = (options.covariate[-1] - centre) / options.covariate.std()
        trend.move_tail(tail, own, distance, options.confidence)


def describe(tails):
    names = ("threshold", "scale", "shape", "n_exceedances", "rate")
    variables = {name: [getattr(tail, name) for tail in tails] for name in names}
    variables["return_level"] = [tail.levels() for tail in tails]
    variables["return_level_lower"] = [tail.lower for tail in tails]
    variables["return_level_upper"] = [tail.upper for tail in tails]
    return variables


def describe_trends(trends, options):
    """In the covariate's own units."""
    if not trends:
        return {}
    unit = options.covariate.std()
    slopes = np.array([own.slope for own in trends]) / unit
    half_widths = np.array([own.half_width(options.confidence) for own in trends]) / unit
    return {
        "trend": slopes,
        "trend_lower": slopes - half_widths,
        "trend_upper": slopes + half_widths,
        "trend_p_value": [own.p_value() for own in trends],
    }
