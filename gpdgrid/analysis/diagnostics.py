"""What the plots of one site need beyond the results of `fit` and `ladder`."""

import numpy as np
import xarray as xr

from gpdgrid.analysis.estimators import estimator_for
from gpdgrid.analysis.options import Options
from gpdgrid.analysis.result import recorded_options
from gpdgrid.analysis.sitewise import prepare
from gpdgrid.analysis.tails import Tails
from gpdgrid.analysis.workspace import Batch, Workspace
from gpdgrid.errors import InputError
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.rules import RULES


def rule_path(ladder: xr.Dataset, rule: str | None, alpha: float) -> tuple[Floats, Floats]:
    """A rule's path and its bound along one site's ladder; NaN for rules without p-values.

    The rule rejects every candidate up to the last at which the path is at or below the bound.
    """
    p = ladder["p_value"].values.reshape(1, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        curves = RULES[Options(rule=rule).rule].path(p, alpha)
    path, bound = np.where(np.isnan(p) | bool(RULES[rule].measure), np.nan, curves)[:, 0]
    return path, bound


def exceedances(series: xr.DataArray, result: xr.Dataset) -> Floats:
    """The sorted values that one site's `result` was fitted to, ties spread and declustered."""
    options = Options(**recorded_options(result))
    ladder = estimator_for(options).ladder(options)
    threshold = result["threshold"].item()
    if np.isnan(threshold):
        return np.empty(0)
    series, timeline = prepare(series, options)
    values = series.values.reshape(1, -1)
    values = values if values.dtype == np.float32 else values.astype(float)
    tails = Tails(Batch(values, timeline, options, Workspace(), ladder=ladder))
    matches = np.isclose(tails.thresholds[0], threshold, rtol=1e-6, atol=0)
    excesses, counts = tails.excesses(int(matches.argmax()), matches.any(keepdims=True))
    if counts[0] != result["n_exceedances"]:
        raise InputError(
            "This series did not give this result; pass the same site of both, in the same units "
            "(the command line fits in mm, as open_precipitation gives them)."
        )
    return threshold + excesses[0, : counts[0]]
