"""Choosing a result's return periods and units for output."""

import re
import warnings
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from gpdgrid.errors import InputError

Result = TypeVar("Result", bound=xr.Dataset | xr.DataArray)

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_WATER = re.compile(
    r"(?P<depth>kg ?m-2|kg/m2|mm|cm|m|inch(?:es)?|in)(?:(?:/| per )(\w+)| (\w+)-1)?"
)
_PER_DAY = {"s": 86400, "sec": 86400, "h": 24, "hr": 24, "hour": 24, "d": 1, "day": 1}
_IN_DATA_UNITS = re.compile(r"return_level.*|threshold|scale|resolution")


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
    from gpdgrid.analysis.api import return_levels  # loads numba, which most exports never need

    levels = return_levels(result, wanted.tolist())
    if "return_level_upper" in result and result.return_level_upper.notnull().any():
        warnings.warn(
            f"The fit holds no intervals for {missing} years, so those levels have none. "
            "Fit with these return periods to get them.",
            stacklevel=2,
        )
    return result.reindex(return_period=wanted).assign(return_level=levels)  # type: ignore[return-value]


def convert_depths(result: xr.Dataset, units: str) -> xr.Dataset:
    """Give levels, thresholds and scales in inches or mm; rates become depths per day."""
    if units not in _MILLIMETRES:
        raise InputError(f"Cannot write units {units!r}. Choose 'in' or 'mm'.")
    converted = {}
    for name, array in result.data_vars.items():
        if _IN_DATA_UNITS.fullmatch(str(name)):
            millimetres, suffix = _in_millimetres(array)
            converted[name] = (array * (millimetres / _MILLIMETRES[units])).assign_attrs(
                array.attrs, units=("inch" if units.startswith("in") else units) + suffix
            )
    if not converted:
        raise InputError("There are no levels to convert. Leave `units` out.")
    return result.assign(converted)


def _in_millimetres(array: xr.DataArray) -> tuple[float, str]:
    stated = str(array.attrs.get("units", ""))
    match = _WATER.fullmatch(re.sub(r"\*\*|\^", "", stated).replace(".", " ").strip().lower())
    step = match and (match[2] or match[3])
    # m/s is as likely a wind speed as a rain rate.
    if not match or (step and (step not in _PER_DAY or (match["depth"], step) == ("m", "s"))):
        raise InputError(
            f"Cannot convert `{array.name}`, whose units are {stated or 'not stated'}, to a depth "
            "of water. Give the data a `units` attribute such as 'mm' before fitting."
        )
    depth = _MILLIMETRES.get(match["depth"], 1.0)  # a kilogram on a square metre is 1 mm deep
    if step and _PER_DAY[step] == 24:
        return depth, " h-1"
    return (depth * _PER_DAY[step], " d-1") if step else (depth, "")
