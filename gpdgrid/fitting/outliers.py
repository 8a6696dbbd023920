"""The cautions that need every site's fit. docs/method.md lists them, under "Cautions".

A site is unlike its neighbours if its 100-year level differs from the median of theirs both by a
large factor and by much more than they differ among themselves. A highest value is not isolated if
a neighbour saw the same storm.
"""

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.witnesses import days_of_one_storm
from gpdgrid.fitting.comparing_sites import Compared, compare_with_neighbours
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.status import Caution
from gpdgrid.results.variables import CURVE_PARAMETERS

# `with_outliers` reads no other variables than these.
COMPARED_VARIABLES = (*CURVE_PARAMETERS, "highest", "day_of_highest", "caution")


def with_outliers(result: xr.Dataset) -> xr.Dataset:
    """`result` with those cautions set or cleared, lazily if it is lazy. Twice is as once."""
    return _with_seen_storms(_with_unlike_neighbours(result))


def _with_unlike_neighbours(result: xr.Dataset) -> xr.Dataset:
    parameters = [result[name].variable for name in CURVE_PARAMETERS]
    log_level = xr.apply_ufunc(_log_level, *parameters, dask="parallelized", output_dtypes=[float])
    is_outlier = compare_with_neighbours(result, _is_outlier, [log_level])
    if is_outlier is None:
        return result
    caution = result["caution"].variable
    flag = caution.dtype.type(Caution.UNLIKE_NEIGHBOURS)
    other_flags = caution.data & ~flag
    return result.assign(caution=caution.copy(data=other_flags | (is_outlier.data * flag)))


def _with_seen_storms(result: xr.Dataset) -> xr.Dataset:
    """Clear `isolated_value` where a neighbour saw the storm, and say if it was tamed even so."""
    if "day_of_highest" not in result:
        return result
    info = ResultInfo.of(result)
    hours = result["duration"].variable if info.has_durations else 24
    # On this scale the values of one storm lie within 1 of each other.
    day = result["day_of_highest"].variable / days_of_one_storm(hours)
    was_seen = compare_with_neighbours(result, _was_seen, [day, result["highest"].variable])
    if was_seen is None:
        return result

    caution = result["caution"].variable
    isolated = caution.dtype.type(Caution.ISOLATED_VALUE)
    is_real_storm = was_seen.data & ((caution.data & isolated) > 0)
    flags = caution.data & ~(is_real_storm * isolated)
    if info.options.get("method") == "design" and info.options.get("tame_spikes", True):
        flags = flags | (is_real_storm * caution.dtype.type(Caution.DISCOUNTED_STORM))
    return result.assign(caution=caution.copy(data=flags))


def _log_level(threshold: Floats, scale: Floats, shape: Floats, rate: Floats) -> Floats:
    """The log of the compared level; NaN where the data may be negative, so that ratios fail."""
    level = Curve(threshold, scale, shape, rate).level(constants.TARGET_PERIOD)
    is_positive = (threshold >= 0) & (level > 0)
    return np.log(np.where(is_positive, level, np.nan))


def _is_outlier(log_level: Compared) -> Flags:
    centre = _median(log_level.neighbours)
    median_deviation = _median(np.abs(log_level.neighbours - centre[..., np.newaxis]))
    limit = np.maximum(
        constants.UNLIKE_DEVIATIONS * median_deviation, np.log(constants.UNLIKE_RATIO)
    )
    is_far = np.abs(log_level.own - centre) > limit
    n_neighbours = np.isfinite(log_level.neighbours).sum(axis=-1)
    return is_far & (n_neighbours >= constants.FEWEST_NEIGHBOURS)


def _median(values: Floats) -> Floats:
    """Along the last axis, skipping NaN.

    Unlike NumPy's, it is quick with many short rows, and quiet about empty ones.
    """
    ordered = np.sort(values, axis=-1)  # NaN comes last.
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower + upper)[..., 0] / 2


def _was_seen(day: Compared, highest: Compared) -> Flags:
    """Whether a neighbour had its own highest value in the same storm, and of a like size."""
    is_same_storm = np.abs(day.neighbours - day.own[..., np.newaxis]) <= 1 + 1e-9
    least_seen = constants.LEAST_WITNESSED_SHARE * highest.own[..., np.newaxis]
    return np.asarray((is_same_storm & (highest.neighbours >= least_seen)).any(axis=-1))
