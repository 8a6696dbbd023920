"""The CF attributes of any one variable: its units, and the meanings of its flags."""

import numpy as np
import xarray as xr


def units_of(array: xr.DataArray) -> str:
    """Units worth showing. Pure numbers have none."""
    units = str(array.attrs.get("units", ""))
    return "" if units == "1" else units


def grid_mapping_attribute(array: xr.DataArray) -> dict[str, str]:
    """The attribute that ties a variable to its reference system, if any, to pass on."""
    if "grid_mapping" not in array.attrs:
        return {}
    return {"grid_mapping": array.attrs["grid_mapping"]}


def flag_meanings(array: xr.DataArray) -> dict[int, str]:
    """What each value of a flag variable means; empty for other variables."""
    return _meanings(array, "flag_values")


def flag_masks(array: xr.DataArray) -> dict[int, str]:
    """What each bit of a variable of flag masks means; empty for other variables."""
    return _meanings(array, "flag_masks")


def count_flags(array: xr.DataArray) -> dict[str, int]:
    """How many sites have each bit, for the bits that any has."""
    values = array.fillna(0).values.astype(int)
    counts = {name: np.count_nonzero(values & mask) for mask, name in flag_masks(array).items()}
    return {name: int(count) for name, count in counts.items() if count}


def retype_flags(variable: xr.Variable) -> None:
    """CF wants flags in the type of their variable, which storage and arithmetic lose."""
    for key in {"flag_values", "flag_masks"} & set(variable.attrs):
        variable.attrs[key] = np.asarray(variable.attrs[key], variable.dtype)


def _meanings(array: xr.DataArray, key: str) -> dict[int, str]:
    codes = np.atleast_1d(array.attrs.get(key, [])).tolist()
    words = array.attrs.get("flag_meanings", "").split()
    return dict(zip(codes, words, strict=False))
