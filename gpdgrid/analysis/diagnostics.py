"""What the plots of one site need beyond the results of `fit` and `ladder`."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gpdgrid.analysis.estimators import estimator_for
from gpdgrid.analysis.options import Options
from gpdgrid.analysis.result import recorded_options
from gpdgrid.analysis.series import each_series
from gpdgrid.analysis.sitewise import prepare
from gpdgrid.analysis.tails import Tails
from gpdgrid.analysis.workspace import Workspace
from gpdgrid.errors import InputError
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.rules import RULES
from gpdgrid.lengths import HOUR, spell_length


def rule_path(ladder: xr.Dataset, rule: str | None, alpha: float) -> tuple[Floats, Floats]:
    """A rule's path and its bound along one site's ladder; NaN for rules without p-values.

    The rule rejects every candidate up to the last at which the path is at or below the bound.
    """
    p = ladder["p_value"].values.reshape(1, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        curves = RULES[Options(rule=rule).rule].path(p, alpha)
    path, bound = np.where(np.isnan(p) | bool(RULES[rule].measure), np.nan, curves)[:, 0]
    return path, bound


def site_tails(series: xr.DataArray, result: xr.Dataset) -> Tails:
    """What one site's `result`, at one duration, was fitted to."""
    options = Options(**recorded_options(result))
    if options.durations:
        options = replace(options, durations=[spell_length(result["duration"].item() * HOUR)])
    series, task = prepare(series, options, estimator_for(options).ladder(options))
    values = series.values.reshape(1, -1)
    values = values if values.dtype == np.float32 else values.astype(float)
    return next(each_series(task.batch(values, Workspace()))).tails


def exceedances(series: xr.DataArray, result: xr.Dataset) -> Floats:
    """The sorted values that one site's `result` was fitted to, ties spread and declustered."""
    threshold = result["threshold"].item()
    if np.isnan(threshold):
        return np.empty(0)
    tails = site_tails(series, result)
    misses = np.abs(tails.thresholds[0] - threshold) - leeway(result) * abs(threshold)
    for candidate in np.argsort(misses)[: np.count_nonzero(misses <= 0)]:
        excesses, counts = tails.excesses(int(candidate), np.ones(1, bool))
        if counts[0] == result["n_exceedances"]:
            return tails.thresholds[0, candidate] + excesses[0, : counts[0]]
    raise InputError(
        "This series did not give this result; pass the same site of both, in the same units "
        "(the command line fits in mm, as open_precipitation gives them)."
    )


def leeway(result: xr.Dataset) -> float:
    """The share by which the result's threshold may differ from its candidate's."""
    return 0.5 if len(recorded_options(result).get("durations", ())) > 1 else 1e-6
