"""Noticing stored levels that disagree with the stored curve.

A result holds both its levels and the parameters that gave them. Arithmetic on one of the two, or
a store that was half copied over another, leaves them at odds. An answer that mixed them would
look right and be wrong.
"""

import uuid
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.errors import InputError
from gpdgrid.core.notices import begin_run, warn_once
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.labelled_curve import apply_curve
from gpdgrid.results.variables import BOUNDS

_TOLERANCE = 1e-3  # of a level; single precision and packing stay well within it
_HELD_TOLERANCE = 0.05  # a duration that has been dropped may have held a level this far off
_NOTE = "levels at odds with the fitted curve"
_FAULT = (
    "The stored levels disagree with the stored curve (threshold, scale, shape and rate) or lie "
    "outside their own intervals: some were changed after the fit, or two results were mixed."
)
_CURE = (
    "If you scaled the levels on purpose, scale `threshold`, `scale` and both bounds by the same "
    "factor. Otherwise copy the result again, or fit again."
)


def levels_at_odds(result: xr.Dataset) -> xr.DataArray | None:
    """By site and duration: whether any level disagrees. It is lazy if `result` is.

    It is None for a result that lacks either levels or a curve.
    """
    info = ResultInfo.of(result)
    if not (info.has_curve and "return_level" in result and "return_period" in result.coords):
        return None
    if info.is_moved and info.has_durations and _lacks_some_durations(result, info):
        return None  # a duration that is gone may have held these levels in order
    stored = result["return_level"]
    periods = result["return_period"].reset_coords(drop=True)
    is_part = info.has_durations and _lacks_some_durations(result, info)
    tolerance = _HELD_TOLERANCE if is_part else _TOLERANCE
    at_odds = _differs(stored, apply_curve(Curve.level, result, periods), tolerance)
    if info.has_durations:
        at_odds = at_odds & _differs(stored, apply_curve(_own_level, result, periods), tolerance)

    # A bootstrap's percentiles need not hold the estimate itself.
    if set(BOUNDS) <= set(result) and info.options.get("interval") != "bootstrap":
        margin = _TOLERANCE * abs(stored)
        is_below = stored < result["return_level_lower"] - margin
        is_above = stored > result["return_level_upper"] + margin
        at_odds = at_odds | is_below | is_above

    if info.has_durations:
        # Elsewhere a level may be held in order by a duration that has been dropped since.
        is_usual_period = (periods >= 2) & (periods <= constants.LONGEST_ORDERED_PERIOD)
        at_odds = at_odds & is_usual_period & (result["threshold"] >= 0)
    other_dims = [dim for dim in at_odds.dims if dim not in result["threshold"].dims]
    return at_odds.any(other_dims).reset_coords(drop=True)


def refuse_if_at_odds(result: xr.Dataset, name: str) -> None:
    """For a store as gpdgrid wrote it, in which a disagreement is damage. `name` is its path."""
    at_odds = levels_at_odds(result)
    if at_odds is None:
        return
    at_odds = at_odds.compute(scheduler="threads")  # it is not worth a trip to a cluster
    if at_odds.any():
        raise InputError(
            f"{name} is damaged: at {int(at_odds.sum()):,} of {at_odds.size:,} fits its levels "
            "disagree with its curve or lie outside their own intervals, as when one store is "
            "half copied over another. Copy it again, or fit again with --overwrite. If you "
            "changed it on purpose, open it with xarray.open_zarr."
        )


def only_if_consistent(answer: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """An answer from the curve that will stand beside stored levels, and so must agree with them.

    If they disagree it raises an `InputError`. A lazy answer does so once it is computed.
    """
    return _reacting(answer, result, _refuse)


def warning_if_inconsistent(answer: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """An answer from the curve alone. It warns if the stored levels say otherwise."""
    run = uuid.uuid4().hex
    begin_run(run)
    message = f"{_FAULT} This answer comes from the curve alone. {_CURE}"
    return _reacting(answer, result, partial(warn_once, run, "consistency", message))


def noting_inconsistency(result: xr.Dataset, at_odds: xr.DataArray | None = None) -> xr.Dataset:
    """`result`, with a warning and a note in its description if its levels disagree.

    A lazy result is left as it is, unless the computed `at_odds` of its source is given.
    """
    description = ResultInfo.of(result).description
    if _NOTE in description:
        return result
    if at_odds is None:
        at_odds = levels_at_odds(result)
    if at_odds is None or at_odds.chunks or not at_odds.any():
        return result
    warnings.warn(f"{_FAULT} The stored levels are used. {_CURE}", stacklevel=3)
    return result.assign_attrs(description=f"{description or 'Levels'}, {_NOTE}")


def _own_level(curve: Curve, period: Floats) -> Floats:
    return replace(curve, hours=None).level(period)


def _differs(stored: xr.DataArray, expected: xr.DataArray, tolerance: float) -> xr.DataArray:
    """False where either is NaN, as in masked or filled cells."""
    return abs(stored - expected) > tolerance * abs(expected)


def _lacks_some_durations(result: xr.Dataset, info: ResultInfo) -> bool:
    return result["duration"].size != len(info.options.get("durations", ()))


def _refuse() -> None:
    raise InputError(f"{_FAULT} Other periods would come from the curve, and not fit. {_CURE}")


def _reacting(answer: xr.DataArray, result: xr.Dataset, react: Callable[[], None]) -> xr.DataArray:
    """The same answer, whose computation calls `react` if any site of a chunk is at odds."""
    at_odds = levels_at_odds(result)
    if at_odds is None:
        return answer

    def check(values: Floats, is_at_odds: Flags) -> Floats:
        if np.any(is_at_odds):
            react()
        return values

    flags = at_odds.variable.any([dim for dim in at_odds.dims if dim not in answer.dims])
    checked = xr.apply_ufunc(
        check, answer.variable, flags, dask="parallelized", output_dtypes=[answer.dtype]
    )
    return answer.copy(data=checked.data)
