"""Numbers in a covariate that stand for missing values.

docs/input.md gives the rules, under "Covariates". Each site's series is judged by itself. What is
found becomes NaN, and is noted in an attribute, so that an error about the gap can name it.
"""

from collections.abc import Hashable
from functools import cache

import numpy as np
import xarray as xr

from gpdgrid.kernels.arrays import Flags, Floats

_NOTE = "taken_for_gaps"
_SINGLE = np.finfo(np.float32)
# The limits of integers, the default fill value of NetCDF, and the codes of some weather services.
_OTHER_CODES = (32767, 32768, 65535, 2**31, 9.96921e36, _SINGLE.max, 7777, 8888, 777.7, 888.8)

# A code lies outside the range of the other values by more than this share of that range.
_CODE_MARGIN = 0.5
# The middle years are those left without this share of the years at either end.
_OUTER_SHARE = 0.2
# A wild year lies outside the range of the middle years by more than this many times that range.
_WILD_MARGIN = 20
_ROUNDING = 1e-9  # Yearly means that differ by less than this share are the same.


def without_codes(series: xr.DataArray, time_dim: Hashable) -> xr.DataArray:
    """NaN for numbers such as −9.99 or 1e20, where they stand apart. A lazy series stays lazy."""
    values = series.astype(float)
    values = values.where(np.isfinite(values))
    looks_like_code = xr.apply_ufunc(
        _looks_like_code, values, dask="parallelized", output_dtypes=[bool]
    )
    # A file that was opened without decoding still names its own code.
    declared = [series.attrs[key] for key in ("_FillValue", "missing_value") if key in series.attrs]
    is_declared = values.isin(np.hstack([np.nan, *declared]).astype(float))

    is_suspect = looks_like_code | is_declared
    if not is_suspect.any():
        return series
    is_other = ~is_suspect & values.notnull()
    lowest = values.where(is_other, np.inf).min([time_dim]).compute()
    highest = values.where(is_other, -np.inf).max([time_dim]).compute()
    margin = _CODE_MARGIN * np.maximum(highest - lowest, 0)
    stands_apart = (values < lowest - margin) | (values > highest + margin)
    return _as_gaps(series, is_declared | (looks_like_code & stands_apart))


def without_wild_years(yearly: xr.DataArray, year_dim: Hashable) -> xr.DataArray:
    """NaN for years far from the rest, as where an unusual code has entered a year's mean."""
    years_last = yearly.transpose(..., year_dim)
    ordered = np.sort(years_last.values)  # Missing years come last.
    n_known = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    n_outer = (_OUTER_SHARE * n_known).astype(int)
    low = np.take_along_axis(ordered, n_outer, axis=-1)
    high = np.take_along_axis(ordered, n_known - 1 - n_outer, axis=-1)

    # If the middle years are all alike, the others are a step or an event, and may be meant.
    is_level = high - low <= _ROUNDING * np.abs(high)
    margin = np.where(is_level, np.inf, _WILD_MARGIN * (high - low))
    is_wild = (years_last.values < low - margin) | (years_last.values > high + margin)
    return _as_gaps(yearly, years_last.copy(data=is_wild))


def taken_for_gaps(series: xr.DataArray) -> list[str]:
    """Some of the numbers that the functions above have removed from this series."""
    return str(series.attrs.get(_NOTE, "")).split()


def _as_gaps(series: xr.DataArray, is_gap: xr.DataArray) -> xr.DataArray:
    if not is_gap.any():
        return series
    values = series.astype(float)
    lowest = float(values.where(is_gap, np.inf).min())
    highest = float(values.where(is_gap, -np.inf).max())
    examples = dict.fromkeys([*taken_for_gaps(series), f"{lowest:.6g}", f"{highest:.6g}"])
    return values.where(~is_gap).assign_attrs({**series.attrs, _NOTE: " ".join(examples)})


def _looks_like_code(values: Floats) -> Flags:
    """Sizes are compared in single precision, in which many files hold them."""
    sizes = np.minimum(np.abs(values), _SINGLE.max).astype(np.float32)
    return np.isin(sizes, _sizes_of_codes()) | (values == -9)


@cache
def _sizes_of_codes() -> Floats:
    """Runs of nines from 9.9 up, powers of ten from a million up, and a few others."""
    nines = [float(f"9.{'9' * more}e{power}") for more in range(1, 7) for power in range(38)]
    powers_of_ten = [10.0**power for power in range(6, 39)]
    return np.array([*nines, *powers_of_ten, *_OTHER_CODES], np.float32)
