"""Words for layers, durations, climates, places and numbers, shared by files and figures."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from gpdgrid.core.lengths import HOUR, describe_length
from gpdgrid.core.probabilities import spell_period
from gpdgrid.results.info import CovariateInfo, ResultInfo
from gpdgrid.results.streaming import sample_of
from gpdgrid.results.variables import OF_A_CLIMATE

_MOST_SPELT_CLIMATES = 12
_MOST_SORTED_LEVELS = 100_000


def layer_label(layer: xr.DataArray, dims: Sequence[Hashable]) -> str:
    """Such as '100-year, member=3', for a layer cut from an array that had `dims`."""
    info = ResultInfo.of(layer)
    has_period = "return_period" in layer.coords
    parts = []
    if has_period:
        parts.append(spell_period(float(layer.return_period)))
    if info.has_durations:
        parts.append(duration_label(layer))
    if info.has_trend and (has_period or layer.name in OF_A_CLIMATE):
        parts.append(climate_label(layer))
    for dim in dims:
        if dim not in layer.dims and dim not in info.level_dims:
            parts.append(f"{dim}={layer[dim].values}")
    return ", ".join(parts)


def describe_durations(data: xr.Dataset | xr.DataArray) -> str:
    """Such as '1-hour (window ×1.13), 6-hour'."""
    hours = data["duration"]
    if hours.ndim == 0:
        return duration_label(hours)
    return ", ".join(duration_label(one) for one in hours)


def duration_label(layer: xr.Dataset | xr.DataArray) -> str:
    """Such as '24-hour (window ×1.13)', which names any correction."""
    length = describe_length(float(layer["duration"]) * HOUR)
    factor = float(layer["window_factor"])
    return length if factor == 1 else f"{length} (window ×{factor:.4g})"


def climate_label(data: xr.Dataset | xr.DataArray) -> str:
    """Such as '2020 climate (warming = 1.2 K)', or 'warming = 2 K' for a chosen value."""
    info = ResultInfo.of(data)
    covariate = info.covariate
    assert covariate is not None
    if info.is_moved:
        if data["covariate"].size > _MOST_SPELT_CLIMATES:
            return f"chosen values of {covariate.name}"
        return _spell_climates(data["covariate"], covariate)
    label = f"{int(data['reference_year'])} climate"
    reference = data.coords.get("covariate_reference")
    if reference is None or reference.ndim > 0 or covariate.name == "year":
        return label
    return f"{label} ({_spell_climates(reference, covariate)})"


def _spell_climates(values: xr.DataArray, covariate: CovariateInfo) -> str:
    numbers = ", ".join(f"{value:.5g}" for value in np.ravel(values).round(3))
    if covariate.name == "year":
        return f"{numbers} climate"
    return f"{covariate.name} = {numbers} {covariate.units or ''}".rstrip()


def caption(result: xr.Dataset) -> str:
    """All that a site's figure or table is of."""
    info = ResultInfo.of(result)
    parts = [info.description] if info.description else []
    if info.has_durations and result["duration"].size == 1:
        parts.append(describe_durations(result))
    if info.has_trend:
        parts.append(climate_label(result))
    return "; ".join(parts)


def why_too_short(sites: xr.Dataset) -> str:
    """Why sites with curves lack levels for its shortest periods; empty if they lack none."""
    if "rate" not in sites or not sites["rate"].notnull().any():
        return ""
    shortest = 1 / float(sites["rate"].min())
    if float(sites["return_period"].min()) >= shortest:
        return ""
    return (
        f"Periods under {shortest:.3g} years have no level, as that would lie below the threshold, "
        "where the fit says nothing."
    )


def spell_place(lat: float, lon: float) -> str:
    """Such as '41.3°N, 118.6°W'."""
    lat = float(lat)
    lon = (float(lon) + 180) % 360 - 180
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{round(abs(lat), 4):g}°{north_or_south}, {round(abs(lon), 4):.7g}°{east_or_west}"


def decimals_for(levels: xr.DataArray) -> int:
    """Enough for three digits of all but the lowest tenth of the levels, and one under 1,000."""
    sizes = np.abs(sample_of(levels)).astype(float)
    stride = sizes.size // _MOST_SORTED_LEVELS + 1
    low = np.quantile(sizes[::stride], 0.1) if sizes.size else 0
    magnitude = int(np.floor(np.log10(low or 1)))
    fewest = 1 if low < 1000 else 0
    return max(2 - magnitude, fewest)


def spell_number(value: float, decimals: int) -> str:
    return "–" if np.isnan(value) else f"{value:.{decimals}f}".replace("inf", "∞")
