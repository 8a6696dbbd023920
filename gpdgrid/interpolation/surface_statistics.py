"""The numbers that a surface has for each member and return period: its scores and variogram."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.interpolation.layout import Layout
from gpdgrid.interpolation.maps import FittedMaps
from gpdgrid.interpolation.scores import Scores
from gpdgrid.kernels.arrays import Floats


class _Statistic(NamedTuple):
    long_name: str
    units: str = "1"


STATISTICS = {
    "leave_one_out_rmse": _Statistic("root-mean-square error of log level at left-out sites"),
    "leave_one_out_idw_rmse": _Statistic("the same error for inverse-distance weighting"),
    "leave_one_out_no_drift_rmse": _Statistic("the same error for kriging without the drift"),
    "leave_one_out_coverage": _Statistic("share of left-out sites within the 95% band"),
    "variogram_sill": _Statistic("partial sill of the variogram of log level"),
    "variogram_length": _Statistic("e-folding distance of the covariance", "km"),
    "variogram_nugget": _Statistic("nugget of the variogram, beyond each site's own error"),
    "variogram_own_share": _Statistic("share of a site's error variance that no neighbour has"),
}
_HEADINGS = {
    "leave_one_out_rmse": "Kriging error",
    "leave_one_out_no_drift_rmse": "Without the drift",
    "leave_one_out_idw_rmse": "Inverse-distance error",
    "leave_one_out_coverage": "Within 95% band",
}
_LEAST_VARIANCE = 1e-12  # sites without errors still need a weight


def score_variables(scores: Scores, layout: Layout) -> dict[str, xr.Variable]:
    found = {
        "leave_one_out_rmse": scores.rmse,
        "leave_one_out_idw_rmse": scores.inverse_distance_rmse,
        "leave_one_out_coverage": scores.coverage,
    }
    if scores.no_drift_rmse is not None:
        found["leave_one_out_no_drift_rmse"] = scores.no_drift_rmse
    return _labelled(found, layout)


def variogram_variables(
    fitted: FittedMaps, slopes: Floats, layout: Layout
) -> dict[str, xr.Variable]:
    """The variogram of each period's log level, which has these `slopes` in the maps.

    `slopes` are (member, return period, map). Lengths and shares are weighted means of the maps'.
    """
    n_members, n_periods, _ = slopes.shape
    sums = np.zeros((5, n_members, n_periods))
    for (member, number), one in fitted.items():
        variogram = one.variogram
        error_variance = max(one.typical_error_variance, _LEAST_VARIANCE)
        terms = [
            variogram.sill,
            variogram.sill * variogram.length,
            variogram.nugget,
            error_variance,
            error_variance * variogram.own_share,
        ]
        sums[:, member] += np.outer(terms, slopes[member, :, number] ** 2)
    has_map = sums[0] > 0
    sill, sill_times_length, nugget, error, own_error = np.where(has_map, sums, np.nan)
    found = {
        "variogram_sill": sill,
        "variogram_length": sill_times_length / sill,
        "variogram_nugget": nugget,
        "variogram_own_share": own_error / error,
    }
    return _labelled(found, layout)


def validation_rows(surface: xr.Dataset) -> list[list[str]]:
    """A header, then each return period's leave-one-out errors, averaged over the members."""
    names = [name for name in _HEADINGS if name in surface]
    rows = [["Return period (years)", *[_HEADINGS[name] for name in names]]]
    for index, period in enumerate(surface["return_period"].values):
        row = [f"{period:g}"]
        for name in names:
            figure = float(surface[name].isel(return_period=index).mean())
            row.append(f"{figure:.1%}" if np.isfinite(figure) else "–")
        rows.append(row)
    return rows


def _labelled(found: dict[str, Floats], layout: Layout) -> dict[str, xr.Variable]:
    """From arrays of (member, return period), with the dimensions in the order of the levels'."""
    sizes = layout.map_sizes
    variables = {}
    for name, values in found.items():
        attrs = STATISTICS[name]._asdict()
        variable = xr.Variable(list(sizes), values.reshape(*sizes.values()), attrs)
        variables[name] = variable.transpose(*layout.level_dims, ..., missing_dims="ignore")
    return variables
