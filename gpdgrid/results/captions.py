"""Names for variables, layers and flags, shared by files and figures."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length
from gpdgrid.results.description import description

OF_A_CLIMATE = ("threshold", "scale")  # like the levels, these move with the covariate


def pick_variable(result: xr.Dataset | xr.DataArray, name: str | None = None) -> xr.DataArray:
    """One variable of a result; the return levels unless named."""
    if isinstance(result, xr.DataArray) and name in (None, result.name):
        return result
    if isinstance(result, xr.DataArray):
        raise InputError(f"An array holds no {name!r}. Pass the whole result.")
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a result of gpdgrid.fit, not a {type(result).__name__}.")
    name = name or (
        "ratio" if "ratio" in result and "return_level" not in result else "return_level"
    )
    if name not in result.data_vars:
        choices = ", ".join(map(str, result.data_vars))
        raise InputError(f"The result has no variable {name!r}. It has: {choices}.")
    if name == "trend" and "trend_p_value" in result:  # a trend means little without it
        result = result.set_coords("trend_p_value")
    subject = description(result)
    return result[name].assign_attrs(description=subject) if subject else result[name]


def flag_meanings(array: xr.DataArray) -> dict[int, str]:
    """What each value of a CF flag variable means; empty for other variables."""
    values = np.atleast_1d(array.attrs.get("flag_values", [])).tolist()
    return dict(zip(values, array.attrs.get("flag_meanings", "").split(), strict=False))


def flag_masks(array: xr.DataArray) -> dict[int, str]:
    """What each bit of a CF variable of flag masks means; empty for other variables."""
    masks = np.atleast_1d(array.attrs.get("flag_masks", [])).tolist()
    return dict(zip(masks, array.attrs.get("flag_meanings", "").split(), strict=False))


def count_flags(array: xr.DataArray) -> dict[str, int]:
    """How many sites have each bit, for the bits that any has."""
    values = array.fillna(0).values.astype(int)
    counts = {name: np.count_nonzero(values & mask) for mask, name in flag_masks(array).items()}
    return {name: int(count) for name, count in counts.items() if count}


def retype_flags(variable: xr.Variable) -> None:
    """CF wants flags in the type of their variable, which storage and arithmetic lose."""
    for key in {"flag_values", "flag_masks"} & set(variable.attrs):
        variable.attrs[key] = np.asarray(variable.attrs[key], variable.dtype)


def layers(array: xr.DataArray, site_dims: Sequence[Hashable]) -> Iterator[xr.DataArray]:
    """One map for every return period, member and so on, with return periods changing fastest."""
    others = [dim for dim in array.dims if dim not in site_dims]
    others.sort(key=lambda dim: dim == "return_period")
    numbered = array.assign_coords(
        {dim: np.arange(array.sizes[dim]) for dim in others if dim not in array.coords}
    )
    for index in np.ndindex(*(array.sizes[dim] for dim in others)):
        yield numbered.isel(dict(zip(others, index, strict=True))).transpose(*site_dims)


def layer_label(layer: xr.DataArray, dims: Sequence[Hashable]) -> str:
    """Such as '100-year, member=3', for a layer cut from an array that had `dims`."""
    parts = [f"{float(layer.return_period):g}-year"] if "return_period" in layer.coords else []
    parts += [duration_label(layer)] if has_durations(layer) else []
    if has_trend(layer) and ("return_period" in layer.coords or layer.name in OF_A_CLIMATE):
        parts.append(climate_label(layer))
    for dim in dims:
        if dim not in layer.dims and dim not in level_dims(layer):
            parts.append(f"{dim}={layer[dim].values}")
    return ", ".join(parts)


def has_durations(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether `duration` is ours, and not a dimension of that name in the user's data."""
    return "duration" in data.coords and "window_factor" in data.coords


def level_dims(data: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """The dimensions along which one site may have several levels."""
    return (*["covariate"] * has_trend(data), *["duration"] * has_durations(data), "return_period")


def any_level(flags: xr.DataArray) -> xr.DataArray:
    """By site: whether any of its levels has the flag."""
    return flags.any([dim for dim in level_dims(flags) if dim in flags.dims])


def describe_durations(data: xr.Dataset | xr.DataArray) -> str:
    """Such as '1-hour (window ×1.13), 6-hour'."""
    hours = data["duration"]
    return ", ".join(map(duration_label, hours if hours.ndim else [hours]))


def duration_label(layer: xr.Dataset | xr.DataArray) -> str:
    """Such as '24-hour (window ×1.13)', which names any correction."""
    length, factor = describe_length(float(layer["duration"]) * HOUR), float(layer["window_factor"])
    return length + f" (window ×{factor:.4g})" * (factor != 1)


def reference_coordinates(yearly: xr.DataArray) -> dict[str, xr.Variable]:
    """What says which climate a result's levels are for."""
    units = {key: value for key, value in yearly.attrs.items() if key == "units"}
    about = {"covariate": yearly.name, **{f"covariate_{k}": v for k, v in units.items()}}
    about |= {"covariate_range": [float(yearly.min()), float(yearly.max())]}
    last, name = yearly.variable[..., -1], f"{yearly.name} in the year that the levels are for"
    return {
        "reference_year": xr.Variable(
            (),
            int(yearly["covariate_year"][-1]),
            {"long_name": "year that the levels are for", **about},
        ),
        "covariate_reference": xr.Variable(last.dims, last.values, {"long_name": name, **units}),
    }


def has_trend(data: xr.Dataset | xr.DataArray) -> bool:
    return "reference_year" in data.coords and "covariate" in data["reference_year"].attrs


def climate_label(data: xr.Dataset | xr.DataArray) -> str:
    """Such as '2020 climate (warming = 1.2 K)', or 'warming = 2 K' for a chosen value."""
    about, year = data["reference_year"].attrs, int(data["reference_year"])

    def spell(values: xr.DataArray) -> str:
        numbers = ", ".join(f"{value:.5g}" for value in np.ravel(values).round(3))
        if about["covariate"] == "year":
            return f"{numbers} climate"
        return f"{about['covariate']} = {numbers} {about.get('covariate_units', '')}".rstrip()

    if "covariate" in data.coords:
        values = data["covariate"]
        return spell(values) if values.size <= 12 else f"chosen values of {about['covariate']}"
    value = data.coords.get("covariate_reference")
    is_one = value is not None and value.ndim == 0 and about["covariate"] != "year"
    return f"{year} climate" + (f" ({spell(value)})" if value is not None and is_one else "")


def caption(result: xr.Dataset) -> str:
    """All that a site's figure or table is of."""
    is_one = has_durations(result) and result["duration"].size == 1
    parts = [description(result), describe_durations(result) if is_one else ""]
    return "; ".join(filter(None, [*parts, climate_label(result) if has_trend(result) else ""]))


def spell_place(lat: float, lon: float) -> str:
    lat, lon = float(lat), (float(lon) + 180) % 360 - 180
    return f"{round(abs(lat), 4):g}°{'NS'[lat < 0]}, {round(abs(lon), 4):.7g}°{'EW'[lon < 0]}"


def decimals_for(levels: xr.DataArray) -> int:
    """Enough for three digits of all but the lowest levels."""
    sizes = np.abs(levels.values[np.isfinite(levels.values)]).astype(float)
    low = np.quantile(sizes[:: sizes.size // 100_000 + 1], 0.1) if sizes.size else 0
    return max(2 - int(np.floor(np.log10(low or 1))), int(low < 1000))


def spell_number(value: float, decimals: int) -> str:
    return "–" if np.isnan(value) else f"{value:.{decimals}f}".replace("inf", "∞")


def units_of(array: xr.DataArray) -> str:
    """Units worth showing: none for pure numbers."""
    units: Any = array.attrs.get("units", "")
    return "" if str(units) == "1" else str(units)
