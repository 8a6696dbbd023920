"""What the plots of one site need beyond the results of `fit` and `ladder`.

Each function takes the result of one site, at one duration.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.options import Options
from gpdgrid.estimators.registry import estimator_for
from gpdgrid.estimators.trends import Evidence
from gpdgrid.fitting.plan import prepare
from gpdgrid.fitting.series import Series, each_series
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.kernels.rules import RULES
from gpdgrid.quality.dropping import dropped_spans, without_spans
from gpdgrid.quality.gauges.sites import SiteNames
from gpdgrid.quality.review_rows import Matcher
from gpdgrid.results.curve import ClimateShift
from gpdgrid.results.info import ResultInfo
from gpdgrid.sampling.batch import Origin
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.workspace import Workspace

_THE_SITE = np.ones(1, bool)
# How far a result's threshold may lie from its candidate's, and how far if other durations or a
# pooled trend have moved it. Under such a trend its count of exceedances may differ too.
_SAME_THRESHOLD = 1e-5
_MOVED_THRESHOLD = 0.5
_MOVED_COUNT = 0.1
_OTHER_SERIES = (
    "This series did not give this result; pass the same site of both, in the same units (the "
    "command line fits in mm, as open_precipitation gives them)."
)


def rule_path(ladder: xr.Dataset, rule: str | None, alpha: float) -> tuple[Floats, Floats]:
    """A rule's path and its bound along one site's ladder; NaN for rules without p-values.

    The rule rejects every candidate up to the last at which the path is at or below the bound.
    """
    stopping_rule = RULES[Options.of(rule=rule).rule]
    p_values = ladder["p_value"].values.reshape(1, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        path, bound = stopping_rule.path(p_values, alpha)
    has_value = ~np.isnan(p_values[0]) & (stopping_rule.measure is None)
    return np.where(has_value, path[0], np.nan), np.where(has_value, bound[0], np.nan)


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The keywords that fit the site again, at its one duration."""
    info = ResultInfo.of(result)
    keywords = info.fit_keywords()
    if info.covariate is not None:
        series = result["covariate_series"].reset_coords(drop=True)
        keywords["covariate"] = series.rename(info.covariate.name)
    if keywords.get("durations"):
        keywords["durations"] = [spell_length(result["duration"].item() * HOUR)]
    return keywords


def site_sample(series: xr.DataArray, result: xr.Dataset) -> tuple[Sample, float]:
    """What `result` was fitted to, and the factor from that to the climate of its levels."""
    found, growth = _fitted_series(series, result)
    if not isinstance(found.sample, Sample):
        raise InputError("A fit to annual maxima has no thresholds to draw. See plot.diagnostics.")
    return found.sample, growth


def annual_maxima(series: xr.DataArray, result: xr.Dataset) -> Floats:
    """What a fit by L-moments was fitted to, (year,), with NaN for an incomplete year."""
    found, _ = _fitted_series(series, result)
    sample = found.sample
    assert not isinstance(sample, Sample)
    has_same_years = sample.n_years[0] == result["n_years"].item()
    has_same_highest = np.isclose(found.highest[0], result["highest"].item(), rtol=_SAME_THRESHOLD)
    if not (has_same_years and has_same_highest):
        raise InputError(_OTHER_SERIES)
    return sample.values[0]


def as_reviewed(series: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """One site's series without what the fit's review dropped. Twice is as once."""
    info = ResultInfo.of(result)
    rows = info.record.get("review", {}).get("rows")
    if not rows:
        return series
    from gpdgrid.readers.review_table import read_review

    dim = info.options["dim"]
    matcher = Matcher(series, dim)
    site_dims = [name for name in info.record["extent"]["sizes"] if name != dim]
    labelled = series.expand_dims([name for name in site_dims if name in series.coords])
    (own_name,) = SiteNames(labelled, dim).names
    table = pd.DataFrame(rows)
    own_rows = read_review(table[table["station"] == own_name])
    spans = [matcher.span(row._replace(station="")) for row in own_rows]
    return without_spans(series, dropped_spans(spans), matcher, dim)


def _fitted_series(series: xr.DataArray, result: xr.Dataset) -> tuple[Series, float]:
    options = Options.of(**options_of(result))
    series = as_reviewed(series, result)
    series, plan = prepare(series, options, estimator_for(options).ladder(options))
    growth = 1.0
    evidence = None
    if plan.covariate is not None and np.isfinite(result["trend"].item()):
        trend = result["trend"].item()
        change = (result["covariate_reference"] - result["covariate_centre"]).item()
        growth = ClimateShift(trend, change).growth
        # The result's own trend is taken out, which may be a region's.
        evidence = [Evidence.rows_for(trend * plan.covariate.unit)]
    batch = plan.batch(series.values.reshape(1, -1), Workspace(), Origin())
    return next(each_series(batch, evidence)), growth


def exceedances(series: xr.DataArray, result: xr.Dataset) -> Floats:
    """The sorted values that `result` was fitted to, with ties spread and clusters reduced.

    Under a trend they are moved to the climate that the result is for.
    """
    if result["threshold"].isnull():
        return np.empty(0)
    if ResultInfo.of(result).is_of_maxima:
        maxima = annual_maxima(series, result)
        return np.sort(maxima[np.isfinite(maxima)])
    sample, growth = site_sample(series, result)
    candidate = _chosen_candidate(sample, growth, result)
    excesses, counts = sample.excesses(candidate, _THE_SITE)
    return growth * (sample.thresholds[0, candidate] + excesses[0, : counts[0]])


def exceedances_by_year(series: xr.DataArray, result: xr.Dataset) -> tuple[Floats, Floats]:
    """The year of each exceedance under a trend, and its value as it fell."""
    sample, growth = site_sample(series, result)
    assert sample.batch.covariate is not None
    cut = sample.cut(_chosen_candidate(sample, growth, result), _THE_SITE)
    values, steps, counts = sample.peaks(cut)
    above = np.flatnonzero(values[0, : counts[0]] > cut[0])
    years = sample.batch.covariate.year_of_step[steps[0, above]]
    covariate = result["covariate_series"][years]
    change = covariate.values - result["covariate_centre"].item()
    as_they_fell = values[0, above] * ClimateShift(result["trend"].item(), change).growth
    return covariate["covariate_year"].values, as_they_fell


def is_chosen(thresholds: Floats, counts: Floats, result: xr.Dataset) -> Flags:
    """Which candidates could be the result's. What sites or durations share moves them a little."""
    info = ResultInfo.of(result)
    # Durations share their trends. The first releases also moved thresholds to keep them in order.
    has_several_durations = len(info.options.get("durations", ())) > 1
    has_moved_durations = has_several_durations and (info.is_of_first_releases or info.has_trend)
    has_pooled_trend = info.has_trend and bool(info.options.get("pool"))
    was_moved = has_moved_durations or has_pooled_trend
    tolerance = _MOVED_THRESHOLD if was_moved else _SAME_THRESHOLD
    is_near = np.isclose(thresholds, result["threshold"].item(), rtol=tolerance, atol=0)

    n_exceedances = result["n_exceedances"].item()
    count_tolerance = _MOVED_COUNT * n_exceedances if was_moved and info.has_trend else 0
    return is_near & (np.abs(counts - n_exceedances) <= count_tolerance)


def _chosen_candidate(sample: Sample, growth: float, result: xr.Dataset) -> int:
    counts = np.empty(sample.ladder.size)
    for candidate in range(sample.ladder.size):
        _, (counts[candidate],) = sample.excesses(candidate, _THE_SITE)
    is_possible = is_chosen(sample.thresholds[0] * growth, counts, result)
    if not is_possible.any():
        raise InputError(_OTHER_SERIES)
    miss = np.abs(counts - result["n_exceedances"].item())
    return int(np.where(is_possible, miss, np.inf).argmin())
