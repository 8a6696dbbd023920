"""What the plots of one site need beyond the results of `fit` and `ladder`."""

import json

import numpy as np
import xarray as xr

from gpdgrid.analysis.options import Options
from gpdgrid.analysis.pooling.summary import with_rungs
from gpdgrid.analysis.sitewise import prepare
from gpdgrid.analysis.tails import Tails
from gpdgrid.errors import InputError
from gpdgrid.kernels.compiler import Floats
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
    options = Options(**json.loads(result.attrs["gpdgrid_options"]))
    options = with_rungs(options) if options.pool else options
    threshold = result["threshold"].item()
    if np.isnan(threshold):
        return np.empty(0)
    series, timeline = prepare(series, options)
    values = series.values.reshape(1, -1)
    values = values if values.dtype == np.float32 else values.astype(float)
    tails = Tails(values, timeline, options)
    matches = np.isclose(tails.thresholds[0], threshold, rtol=1e-6, atol=0)
    excesses, counts = tails.excesses(int(matches.argmax()), matches.any(keepdims=True))
    if counts[0] != result["n_exceedances"]:
        raise InputError(
            "This series did not give this result; pass the same site of both, in the same units "
            "(the command line fits in mm, as open_precipitation gives them)."
        )
    return threshold + excesses[0, : counts[0]]
