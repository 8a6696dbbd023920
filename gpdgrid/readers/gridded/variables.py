"""Which variable of a Dataset is the precipitation, and which of its values are missing."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.record import Encoding
from gpdgrid.results.info import ResultInfo

_STANDARD_NAMES = (
    *("precipitation_flux", "precipitation_amount", "lwe_thickness_of_precipitation_amount"),
    *("lwe_precipitation_rate", "rainfall_flux", "rainfall_amount", "rainfall_rate"),
    "thickness_of_rainfall_amount",
)
# What NetCDF leaves in cells that were never written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_FLOAT_FILL = 9.969209968386869e36
OUR_RESULTS = frozenset({"gpdgrid_options", "gpdgrid_interpolation"})  # attributes that mark them
# CHIRPS gives this as the standard name of all its rain. CF's own names have no spaces.
_CHIRPS_MISNOMER = "convective precipitation rate"


class NoPrecipitation(InputError):
    """A file holds other variables only."""


class OwnResult(InputError):
    """A file holds return levels that gpdgrid wrote."""

    def __str__(self) -> str:
        return f"{self.args[0]} is a result of gpdgrid, not precipitation; give it to `export`."


def _fields(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "fiu"]


def _description(dataset: xr.Dataset, name: str) -> str:
    attrs = dataset.variables[name].attrs
    standard_name = str(attrs.get("standard_name", ""))
    if standard_name == _CHIRPS_MISNOMER:
        standard_name = "precipitation"
    return names.plain(f"{name} {attrs.get('long_name', '')} {standard_name}")


def is_plainly_precipitation(dataset: xr.Dataset, name: str) -> bool:
    """Whether a variable has one of the usual names, or a standard name, of precipitation."""
    has_standard_name = dataset[name].attrs.get("standard_name") in _STANDARD_NAMES
    return has_standard_name or bool(names.PRECIPITATION.fullmatch(names.plain(name)))


def candidates(dataset: xr.Dataset, options: ReadOptions) -> list[str]:
    """The variables that the user named, or else the likeliest to be total precipitation."""
    fields = _fields(dataset)
    wanted = [path.rpartition("/")[2] for path in options.variables]
    if not wanted:
        return _likeliest(dataset, fields)
    exact = [name for name in fields if name in wanted]
    if exact:
        return exact
    return [name for name in fields if name.lower() == wanted[0].lower()]


def _likeliest(dataset: xr.Dataset, fields: list[str]) -> list[str]:
    words = {name: _description(dataset, name) for name in fields}
    amounts = [name for name in fields if not names.NO_AMOUNT.search(words[name])]
    standard = []  # by their standard name
    usual = []  # by their own name
    described = []  # by any word about them
    for name in amounts:
        if dataset[name].attrs.get("standard_name") in _STANDARD_NAMES:
            standard.append(name)
        if names.PRECIPITATION.fullmatch(names.plain(name)):
            usual.append(name)
        if names.MENTIONS_RAIN.search(words[name]):
            described.append(name)
    both = [name for name in standard if name in usual]

    def is_whole(name: str) -> bool:
        is_part = names.PART.search(words[name]) and "total" not in words[name]
        return name in standard or not is_part

    # Total precipitation outranks rain, however each is labelled; other parts never count.
    totals: list[str] = []
    totals_or_rain: list[str] = []
    for tier in (both, standard, usual, described):
        whole = [name for name in tier if is_whole(name)]
        if not totals_or_rain:
            totals_or_rain = whole
        if not totals:
            totals = [name for name in whole if not _is_liquid(words[name])]

    if totals:
        # Between `pr` and `rain`, with nothing else to tell them apart, the user must choose.
        only_names_tell = not standard and set(usual).issuperset(totals + totals_or_rain)
        return totals_or_rain if only_names_tell else totals
    if not totals_or_rain:
        return []
    snow = [name for name in amounts if "snowfall" in words[name] or name == "prsn"]
    return totals_or_rain + snow


def _is_liquid(words: str) -> bool:
    named_total = "precipitation" in words and "liquid" not in words and "rainfall_" not in words
    return bool(names.LIQUID.search(words)) and not named_total


def find_variable(dataset: xr.Dataset, options: ReadOptions, where: str) -> Hashable:
    if ResultInfo.of(dataset).is_ours:
        raise OwnResult(where)
    found, fields = candidates(dataset, options), _fields(dataset)
    fault = InputError if found else NoPrecipitation
    if options.variables and (len(options.variables) > 1 or len(found) != 1):
        raise fault(
            f"{where} has no variable {names.listing(options.variables)!r}; "
            f"give --variable one of: {names.listing(fields, 40)}."
        )
    if len(found) == 1:
        return found[0]
    if fields == ["__xarray_dataarray_variable__"]:  # saved from an array that had no name
        return fields[0]
    shown = [
        f"{name} ({text})" if (text := dataset[name].attrs.get("long_name")) else name
        for name in found or fields
    ]
    raise fault(
        f"Cannot tell which variable of {where}, if any, is total precipitation; "
        f"give --variable one of: {names.listing(shown, 40)}."
    )


def find_encoding(data: xr.DataArray) -> Encoding:
    """What xarray's decoding leaves undone: the default fill, and the range of valid values."""
    stored = data.encoding
    dtype = np.dtype(stored.get("dtype", data.dtype))
    scale = float(stored.get("scale_factor", 1))
    offset = float(stored.get("add_offset", 0))
    is_packed = dtype.kind in "iu" and "scale_factor" in stored
    codes = [_FLOAT_FILL] if dtype.kind == "f" else []
    type_code = dtype.str[1:]  # without the byte order, such as "i2"
    if type_code in _DEFAULT_FILLS and stored.get("_FillValue") is None:
        fill = _DEFAULT_FILLS[type_code] * scale + offset
        # Packing that uses its whole range puts zero there.
        if abs(fill) > 1.5 * abs(scale):
            codes.append(fill)

    def limit(value: Any, default: float) -> float:
        try:
            number = np.asarray(value).reshape(())
            # CF gives the limits of packed data in packed integers; many files give floats.
            is_raw = is_packed and number.dtype.kind in "iu"
            return float(number) * scale + offset if is_raw else float(number)
        except (TypeError, ValueError):
            return default

    pair = np.ravel(data.attrs.get("valid_range", ()))
    if pair.size == 2:
        stated_low, stated_high = pair
    else:
        stated_low = data.attrs.get("valid_min")
        stated_high = data.attrs.get("valid_max")
    low = limit(stated_low, -np.inf)
    high = limit(stated_high, np.inf)
    valid = (low, high) if low < high else (-np.inf, np.inf)
    packing = abs(scale) if is_packed else 0.0
    return Encoding(packing, offset, tuple(codes), valid)
