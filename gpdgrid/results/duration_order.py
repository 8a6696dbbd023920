"""Depth cannot fall as the duration grows, and mean intensity cannot rise."""

import numpy as np
import xarray as xr

from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.info import ResultInfo


def hold_in_order(levels: Floats, hours: Floats) -> Floats:
    """Hold each level, (..., duration), between the depth and the intensity of shorter durations.

    For fitted curves this changes nothing from 1 to 10,000 years. NaN stays NaN.
    """
    ordered = levels.copy()
    # Without this margin, rounding could leave an intensity a hair above the one before.
    margin = 1 - 8 * np.finfo(levels.dtype).eps
    least_depth = np.full(levels.shape[:-1], np.nan)
    most_intensity = np.full(levels.shape[:-1], np.nan)
    for duration in np.argsort(hours):
        own = levels[..., duration]
        most_depth = most_intensity * hours[duration] * margin
        held = np.fmax(np.fmin(own, most_depth), least_depth)
        held = np.where(np.isnan(own), np.nan, held)
        ordered[..., duration] = held
        least_depth = np.fmax(least_depth, held)
        most_intensity = np.fmin(most_intensity, held / hours[duration])
    return ordered


def with_durations_in_order(levels: xr.DataArray) -> xr.DataArray:
    """`hold_in_order`, for labelled levels that may be lazy or have no durations."""
    if not (ResultInfo.of(levels).has_durations and "duration" in levels.dims):
        return levels
    ordered = xr.apply_ufunc(
        hold_in_order,
        levels.chunk(duration=-1) if levels.chunks else levels,
        input_core_dims=[["duration"]],
        output_core_dims=[["duration"]],
        kwargs={"hours": levels["duration"].values},
        dask="parallelized",
        output_dtypes=[levels.dtype],
        keep_attrs="drop_conflicts",
    )
    return ordered.transpose("duration", ...)
