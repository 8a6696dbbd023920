"""Choosing a result's return periods, durations, climates and region."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, parse_length, spell_length
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.consistency import noting_inconsistency, only_if_consistent
from gpdgrid.results.frequency import at_periods, levels_of_curve
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.status import Status

Result = TypeVar("Result", bound=xr.Dataset | xr.DataArray)


def select_result(result: xr.Dataset, periods: Any, durations: Any, covariate: Any) -> xr.Dataset:
    """The levels that a file or a table asks for, saying what they are of."""
    result = with_period_axis(with_coordinates(result))
    result = noting_inconsistency(select_periods(result, periods))
    result = at_covariate(result, covariate)
    result = select_durations(result, durations)
    description = ResultInfo.of(result).description
    return result.assign_attrs(description=description) if description else result


def with_period_axis(result: xr.Dataset) -> xr.Dataset:
    """Undo the squeeze of `.sel(return_period=100)`, so that outputs still name the period."""
    if "return_period" in result.dims or "return_period" not in result.coords:
        return result
    names = [name for name in result.data_vars if str(name).startswith(("return_level", "ratio"))]
    without_period = result.drop_vars("return_period")
    if not names:
        return without_period
    return without_period.assign(result[names].expand_dims("return_period"))


def select_periods(result: Result, periods: float | Sequence[float] | None) -> Result:
    """Keep these return periods. A result with a curve can supply others too, with bounds."""
    if periods is None:
        return result
    wanted = np.unique(np.asarray(periods, dtype=float))
    if "return_period" not in result.dims or wanted.size == 0:
        raise InputError("There are no return periods to choose. Leave `periods` out.")
    stored = result.return_period.values
    missing = ", ".join(f"{period:g}" for period in wanted[~np.isin(wanted, stored)])
    if not missing:
        return cast(Result, result.sel(return_period=wanted))

    info = ResultInfo.of(result)
    if not isinstance(result, xr.Dataset) or not info.has_curve or info.lacks_filled_curves:
        raise InputError(f"No levels for {missing} years. Choose from {stored.tolist()}.")
    levels = only_if_consistent(levels_of_curve(result, wanted.tolist()), result)
    return cast(Result, at_periods(result, levels))


def select_durations(result: Result, durations: Any) -> Result:
    """Keep these durations: lengths such as "24h", or hours, as the result counts them."""
    if durations is None:
        return result
    if not ResultInfo.of(result).has_durations:
        raise InputError("This result has no durations to choose. Fit with --durations first.")
    given = [durations] if np.ndim(durations) == 0 else list(durations)
    wanted = [_in_seconds(duration) for duration in given]
    stored = np.rint(np.atleast_1d(result["duration"].values) * HOUR)
    missing = ", ".join(spell_length(length) for length in wanted if length not in stored)
    if missing or not wanted:
        raise InputError(
            f"The result has no duration {missing or 'chosen'}. Choose from "
            f"{', '.join(map(spell_length, stored))}, or fit again."
        )
    if "duration" not in result.dims:
        return result
    return cast(Result, result.isel(duration=np.isin(stored, wanted)))


def _in_seconds(duration: Any) -> int:
    is_in_hours = isinstance(duration, Real) and not isinstance(duration, np.timedelta64)
    return round(float(duration) * HOUR) if is_in_hours else parse_length(duration, "durations")


def cut_result(result: xr.Dataset, region: Any) -> xr.Dataset:
    """Keep the sites in a box or outline. Cells outside that the grid needs have `no_data`."""
    if region is None:
        return result
    from gpdgrid.geo.regions import Outline  # Shapely is slow to load.

    return Outline.of(region).cut(result, {"status": Status.NO_DATA})
