"""What the plots of one site need beyond the results of `fit` and `ladder`."""

from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.options import Options
from gpdgrid.estimators import estimator_for
from gpdgrid.estimators.trends import FOLDS
from gpdgrid.fitting.series import each_series
from gpdgrid.fitting.sitewise import prepare
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.kernels.rules import RULES
from gpdgrid.results.captions import has_trend
from gpdgrid.results.variables import recorded_options
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Workspace

_THE_SITE = np.ones(1, bool)


def rule_path(ladder: xr.Dataset, rule: str | None, alpha: float) -> tuple[Floats, Floats]:
    """A rule's path and its bound along one site's ladder; NaN for rules without p-values.

    The rule rejects every candidate up to the last at which the path is at or below the bound.
    """
    p = ladder["p_value"].values.reshape(1, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        curves = RULES[Options(rule=rule).rule].path(p, alpha)
    path, bound = np.where(np.isnan(p) | bool(RULES[rule].measure), np.nan, curves)[:, 0]
    return path, bound


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The keywords that fit one site's `result` again, at its one duration."""
    settings = recorded_options(result)
    if has_trend(result):
        series = result["covariate_series"].reset_coords(drop=True)
        settings["covariate"] = series.rename(settings["covariate"])
    if settings.get("durations"):
        settings["durations"] = [spell_length(result["duration"].item() * HOUR)]
    return settings


def site_tails(series: xr.DataArray, result: xr.Dataset) -> tuple[Tails, float]:
    """What one site's `result`, at one duration, was fitted to; and the factor to its climate."""
    options, growth, evidence = Options(**options_of(result)), 1.0, []
    series, task = prepare(series, options, estimator_for(options).ladder(options))
    if task.covariate and np.isfinite(trend := result["trend"].item()):
        growth = np.exp(trend * (result["covariate_reference"] - result["covariate_centre"]).item())
        evidence = [np.repeat([[1, trend * task.covariate.unit]], FOLDS, axis=1)]
    values = series.values.reshape(1, -1)
    values = values if values.dtype == np.float32 else values.astype(float)
    return next(each_series(task.batch(values, Workspace()), evidence)).tails, growth


def exceedances(series: xr.DataArray, result: xr.Dataset) -> Floats:
    """The sorted values that one site's `result` was fitted to, ties spread and declustered.

    Under a trend they are moved to the climate that the result is for.
    """
    if result["threshold"].isnull():
        return np.empty(0)
    tails, growth = site_tails(series, result)
    candidate = _candidate(tails, growth, result)
    excesses, counts = tails.excesses(candidate, _THE_SITE)
    return growth * (tails.thresholds[0, candidate] + excesses[0, : counts[0]])


def exceedances_by_year(series: xr.DataArray, result: xr.Dataset) -> tuple[Floats, Floats]:
    """The year of each exceedance under a trend, and its value as it fell."""
    tails, growth = site_tails(series, result)
    cut = tails.cut(_candidate(tails, growth, result), _THE_SITE)
    values, steps, counts = tails.peaks(cut)
    above = np.flatnonzero(values[0, : counts[0]] > cut[0])
    assert tails.batch.years is not None
    own = result["covariate_series"][tails.batch.years[steps[0, above]]]
    factors = np.exp(result["trend"].item() * (own.values - result["covariate_centre"].item()))
    return own["covariate_year"].values, values[0, above] * factors


def is_chosen(thresholds: Floats, counts: Floats, result: xr.Dataset) -> Flags:
    """Which candidates could be the result's. What sites or durations share moves them a little."""
    options, n = recorded_options(result), result["n_exceedances"].item()
    is_shared = len(options.get("durations", ())) > 1 or (has_trend(result) and options.get("pool"))
    near = np.isclose(
        thresholds, result["threshold"].item(), rtol=0.5 if is_shared else 1e-5, atol=0
    )
    return near & (np.abs(counts - n) <= 0.1 * n * bool(is_shared and has_trend(result)))


def _candidate(tails: Tails, growth: float, result: xr.Dataset) -> int:
    counts = np.array([tails.excesses(k, _THE_SITE)[1][0] for k in range(tails.ladder.size)])
    if not (possible := is_chosen(tails.thresholds[0] * growth, counts, result)).any():
        raise InputError(
            "This series did not give this result; pass the same site of both, in the same units "
            "(the command line fits in mm, as open_precipitation gives them)."
        )
    return int(np.where(possible, np.abs(counts - result["n_exceedances"].item()), np.inf).argmin())
