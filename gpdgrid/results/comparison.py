"""The ratio of two results' levels."""

import json
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.results.alignment import aligned, check_comparable
from gpdgrid.results.captions import climate_label
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.consistency import noting_inconsistency
from gpdgrid.results.info import COMPARISON_MARK, ResultInfo, provenance
from gpdgrid.results.status import Status


def compare(baseline: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The levels of `other` over those of `baseline`, such as a later period or a scenario.

    The squared log distances from each level to its bounds add up (Zou and Donner, 2008), as for
    independent fits. Where both saw the same storms, or leant on one prior, that is too wide.

    Returns
    -------
    xarray.Dataset
        `ratio`, `ratio_lower` and `ratio_upper` at the sites, periods and durations that both have,
        with the `status` and `caution` of either. `export`, `interpolate`, `levels_at` and the maps
        take it as they do a fit.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr.compute()
    >>> change = gpdgrid.compare(gpdgrid.fit(pr), gpdgrid.fit((1.2 * pr).assign_attrs(pr.attrs)))
    >>> round(float(change.ratio.median()), 3)
    1.2
    """
    check_comparable(baseline, other)
    baseline = noting_inconsistency(baseline)
    other = noting_inconsistency(other)
    description = _describe_ratio(_describe(baseline), _describe(other))
    before, after = aligned(baseline, other)
    levels = before["return_level"]
    shared_attrs = grid_mapping_attribute(levels) | {"description": description}

    variables = {}
    long_names = {
        "ratio": "ratio of the return levels",
        "ratio_lower": "lower bound of the ratio of the return levels",
        "ratio_upper": "upper bound of the ratio of the return levels",
    }
    for name, values in _ratios(before, after).items():
        attrs = {"long_name": long_names[name], "units": "1", **shared_attrs}
        variables[name] = xr.Variable(levels.dims, values.transpose(*levels.dims).data, attrs)
    for name, flags in _flags_of_either(before, after).items():
        variables[name] = xr.Variable(flags.dims, flags.data, before[name].attrs | shared_attrs)
    return xr.Dataset(variables, levels.coords, _attributes(baseline, other, description))


def as_levels(result: xr.Dataset) -> xr.Dataset:
    """A comparison under the names of a fit, for the steps that treat both alike."""
    if not ResultInfo.of(result).is_comparison:
        return result
    return _renamed(result, "ratio", "return_level").assign_attrs({COMPARISON_MARK: 1})


def as_ratios(result: xr.Dataset) -> xr.Dataset:
    """Undo `as_levels`. Any other result is returned as it is."""
    if not ResultInfo.of(result).is_comparison:
        return result
    renamed = _renamed(result, "return_level", "ratio")
    renamed.attrs = {key: value for key, value in result.attrs.items() if key != COMPARISON_MARK}
    for array in renamed.data_vars.values():
        long_name = array.attrs.get("long_name")
        if long_name is not None and "ratio" not in long_name:
            array.attrs["long_name"] = long_name.replace("return level", "ratio")
    return renamed


def _renamed(result: xr.Dataset, old: str, new: str) -> xr.Dataset:
    names = [str(name) for name in result.data_vars if str(name).startswith(old)]
    return result.rename({name: name.replace(old, new) for name in names})


def _ratios(before: xr.Dataset, after: xr.Dataset) -> dict[str, Any]:
    ratio = after["return_level"].variable / _positive(before["return_level"].variable)
    # The ratio is lowest where the later level is at its lower bound and the earlier at its upper.
    down = np.hypot(_log_distance(after, "lower"), _log_distance(before, "upper"))
    up = np.hypot(_log_distance(after, "upper"), _log_distance(before, "lower"))
    return {"ratio": ratio, "ratio_lower": ratio * np.exp(-down), "ratio_upper": ratio * np.exp(up)}


def _log_distance(result: xr.Dataset, side: str) -> Any:
    """From each level to one of its bounds. It is infinite if the bound is not positive."""
    level = _positive(result["return_level"].variable)
    if f"return_level_{side}" not in result:
        return level * np.nan
    ratio = result[f"return_level_{side}"].variable / level
    distance: Any = np.log(_positive(ratio))
    return distance.where(~(ratio <= 0), np.inf)


def _positive(values: xr.Variable) -> xr.Variable:
    return values.where(values > 0)


def _flags_of_either(before: xr.Dataset, after: xr.Dataset) -> dict[str, xr.Variable]:
    flags = {}
    if "status" in before and "status" in after:
        status = before["status"].variable
        flags["status"] = status.where(status != Status.OK, after["status"].variable)
    if "caution" in before and "caution" in after:
        flags["caution"] = before["caution"].variable | after["caution"].variable
    return flags


def _attributes(baseline: xr.Dataset, other: xr.Dataset, description: str) -> dict[str, Any]:
    info = ResultInfo.of(baseline)
    attrs = provenance(baseline)
    attrs["title"] = "Ratio of return levels"
    attrs["description"] = description
    attrs["gpdgrid_options"] = json.dumps({"confidence": info.confidence})
    # With durations, hourly data may be compared with daily.
    if info.step_hours == ResultInfo.of(other).step_hours:
        attrs["time_step_hours"] = info.step_hours
    return attrs


def _describe(result: xr.Dataset) -> str:
    info = ResultInfo.of(result)
    description = info.description or "unnamed levels"
    return f"{description}, {climate_label(result)}" if info.has_trend else description


def _describe_ratio(baseline: str, other: str) -> str:
    """What the two descriptions have in common is said once."""
    old_phrases = baseline.split(", ")
    new_phrases = other.split(", ")
    common = [phrase for phrase in new_phrases if phrase in old_phrases]
    only_old = ", ".join(phrase for phrase in old_phrases if phrase not in common)
    only_new = ", ".join(phrase for phrase in new_phrases if phrase not in common)
    if not (common and only_old and only_new):
        return f"Ratio of ({other}) to ({baseline})"
    return f"{', '.join(common)}; ratio of ({only_new}) to ({only_old})"
