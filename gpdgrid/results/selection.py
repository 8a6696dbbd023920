"""Choosing a result's return periods, durations and region."""

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, parse_length, spell_length
from gpdgrid.geo.georeference import with_coordinates
from gpdgrid.geo.regions import Outline
from gpdgrid.results.captions import has_durations
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.description import description
from gpdgrid.results.frequency import return_levels
from gpdgrid.results.status import Status

Result = TypeVar("Result", bound=xr.Dataset | xr.DataArray)


def with_period_axis(result: xr.Dataset) -> xr.Dataset:
    """Undo the squeeze of `.sel(return_period=100)`, so that outputs still name the period."""
    if "return_period" in result.dims or "return_period" not in result.coords:
        return result
    levels = result[
        [name for name in result.data_vars if str(name).startswith(("return_level", "ratio"))]
    ]
    rest = result.drop_vars("return_period")
    return rest.assign(levels.expand_dims("return_period")) if levels else rest


def select_periods(result: Result, periods: float | Sequence[float] | None) -> Result:
    """Keep these return periods. A fit can supply others too, but without their intervals."""
    if periods is None:
        return result
    wanted = np.unique(np.asarray(periods, dtype=float))
    if "return_period" not in result.dims or wanted.size == 0:
        raise InputError("There are no return periods to choose. Leave `periods` out.")
    stored = result.return_period.values
    missing = ", ".join(f"{period:g}" for period in wanted[~np.isin(wanted, stored)])
    if not missing:
        return result.sel(return_period=wanted)  # type: ignore[return-value]
    if not isinstance(result, xr.Dataset) or "scale" not in result or "filled" in result:
        raise InputError(f"No levels for {missing} years. Choose from {stored.tolist()}.")
    levels = return_levels(result, wanted.tolist())
    if "return_level_upper" in result and result.return_level_upper.notnull().any():
        warnings.warn(
            f"The fit holds no intervals for {missing} years, so its sites have none there. "
            "Fit with these return periods to get them.",
            stacklevel=2,
        )
    return result.reindex(return_period=wanted).assign(return_level=levels)  # type: ignore[return-value]


def select_durations(result: Result, durations: Any) -> Result:
    """Keep these durations: lengths such as "24h", or hours, as the result counts them."""
    if durations is None:
        return result
    if not has_durations(result):
        raise InputError("This result has no durations to choose. Fit with --durations first.")
    given = [durations] if np.ndim(durations) == 0 else list(durations)
    wanted = [
        round(float(d) * HOUR)
        if isinstance(d, Real) and not isinstance(d, np.timedelta64)
        else parse_length(d, "durations")
        for d in given
    ]
    stored = np.rint(np.atleast_1d(result["duration"].values) * HOUR)
    missing = ", ".join(spell_length(length) for length in wanted if length not in stored)
    if missing or not wanted:
        raise InputError(
            f"The result has no duration {missing or 'chosen'}. Choose from "
            f"{', '.join(map(spell_length, stored))}, or fit again."
        )
    if "duration" not in result.dims:
        return result
    return result.isel(duration=np.isin(stored, wanted))  # type: ignore[return-value]


def cut_result(result: xr.Dataset, region: Any) -> xr.Dataset:
    """Keep the sites in a box or outline. Cells outside that the grid needs have `no_data`."""
    return result if region is None else Outline.of(region).cut(result, {"status": Status.NO_DATA})


def select_result(result: xr.Dataset, periods: Any, durations: Any, covariate: Any) -> xr.Dataset:
    """The levels that a file or a table asks for, saying what they are of."""
    result = select_periods(with_period_axis(with_coordinates(result)), periods)
    result = select_durations(at_covariate(result, covariate), durations)
    return result.assign_attrs(description=text) if (text := description(result)) else result
