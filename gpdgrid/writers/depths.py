"""A result's levels in the units that an export asks for."""

import re

import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import parse_units
from gpdgrid.results.info import ResultInfo

_MILLIMETRES = {"mm": 1.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_IN_DATA_UNITS = re.compile(r"return_level.*|threshold|scale|resolution|highest|mean_precipitation")


def convert_depths(result: xr.Dataset, units: str) -> xr.Dataset:
    """Give depths in inches or mm; rates are per day, or per hour for shorter steps."""
    if units not in _MILLIMETRES:
        raise InputError(f"Cannot write units {units!r}. Choose 'in' or 'mm'.")
    step_hours = ResultInfo.of(result).step_hours
    unit_name = "inch" if units.startswith("in") else units
    converted = {}
    for name, array in result.data_vars.items():
        if _IN_DATA_UNITS.fullmatch(str(name)):
            millimetres, per_time = _in_millimetres(array, step_hours)
            factor = millimetres / _MILLIMETRES[units]
            converted[name] = (array * factor).assign_attrs(array.attrs, units=unit_name + per_time)
    if not converted:
        raise InputError("There are no levels to convert. Leave `units` out.")
    return result.assign(converted)


def _in_millimetres(array: xr.DataArray, step_hours: float) -> tuple[float, str]:
    stated = array.attrs.get("units", "")
    units = parse_units(stated)
    if units is None or units.may_be_wind:
        raise InputError(
            f"Cannot convert `{array.name}`, whose units are {stated or 'not stated'}, to a depth "
            "of water. Give the data a `units` attribute such as 'mm' before fitting."
        )
    if units.seconds == 3600 or (units.seconds and step_hours < 24):
        return units.factor(3600), " h-1"
    return units.factor(), " d-1" if units.seconds else ""
