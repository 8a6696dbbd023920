"""The ratio of two results' levels."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core.errors import InputError
from gpdgrid.results.alignment import aligned, check_comparable, check_results
from gpdgrid.results.captions import climate_label
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.climates import at_covariate
from gpdgrid.results.consistency import noting_inconsistency
from gpdgrid.results.info import COMPARISON_MARK, ResultInfo, provenance
from gpdgrid.results.status import Status
from gpdgrid.results.variables import TRENDS

_CLIMATE = "climate_of_the_levels"
# Trends that differ by this share of their interval differ only in how they were stored.
_SAME_TREND = 1e-5


def compare(
    baseline: xr.Dataset,
    other: xr.Dataset,
    *,
    covariate: ArrayLike | None = None,
    baseline_covariate: ArrayLike | None = None,
) -> xr.Dataset:
    """The levels of `other` over those of `baseline`, such as a later period or a scenario.

    Two climates of one fit differ by its trend alone, so their ratio has the trend's own interval.
    Any other two results are taken to be independent: the squared log distances from each level to
    its bounds add up (Zou and Donner, 2008). Where both saw the same storms, or leant on one prior,
    that is too wide.

    Parameters
    ----------
    baseline, other
        From `fit`, `interpolate`, `levels_at` or `export`.
    covariate
        Compare at these values of the fits' covariate, and not in their last years.
    baseline_covariate
        One value for the baseline, if it is to be in another climate than `other`.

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

    What one more kelvin does:

    >>> run = gpdgrid.simulate(n_lat=4, n_lon=4, years=30, trend=0.1)
    >>> result = gpdgrid.fit(run.pr, pool="auto", covariate=run.warming).compute()
    >>> change = gpdgrid.compare(result, result, baseline_covariate=0, covariate=1)
    >>> bool(change.ratio_lower.max() > 1)
    True
    """
    check_results(baseline, other)
    baseline_covariate = climate_of_baseline(covariate, baseline_covariate)
    baseline = at_covariate(noting_inconsistency(baseline), baseline_covariate)
    other = at_covariate(noting_inconsistency(other), covariate)
    check_comparable(baseline, other)
    description = _describe_ratio(_describe(baseline), _describe(other))
    may_be_one_fit = _are_made_alike(baseline, other)
    before, after = aligned(_with_climate(baseline), _with_climate(other))
    levels = before["return_level"]
    shared_attrs = grid_mapping_attribute(levels) | {"description": description}

    variables = {}
    long_names = {
        "ratio": "ratio of the return levels",
        "ratio_lower": "lower bound of the ratio of the return levels",
        "ratio_upper": "upper bound of the ratio of the return levels",
    }
    for name, values in _ratios(before, after, may_be_one_fit).items():
        attrs = {"long_name": long_names[name], "units": "1", **shared_attrs}
        variables[name] = xr.Variable(levels.dims, values.transpose(*levels.dims).data, attrs)
    for name, flags in _flags_of_either(before, after).items():
        variables[name] = xr.Variable(flags.dims, flags.data, before[name].attrs | shared_attrs)
    return xr.Dataset(variables, levels.coords, _attributes(baseline, other, description))


def climate_of_baseline(covariate: Any, baseline_covariate: Any) -> Any:
    """The values of the covariate at which to take the baseline; None for its last year."""
    if baseline_covariate is None:
        return covariate
    if np.size(baseline_covariate) != 1 or np.size(covariate) != 1:
        raise InputError(
            "baseline_covariate (--baseline-covariate) compares one climate with one other. Give "
            "it one value, and covariate (--covariate) one or none."
        )
    return baseline_covariate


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


def _ratios(before: xr.Dataset, after: xr.Dataset, may_be_one_fit: bool) -> dict[str, Any]:
    ratio = after["return_level"].variable / _positive(before["return_level"].variable)
    # The ratio is lowest where the later level is at its lower bound and the earlier at its upper.
    down = np.hypot(_log_distance(after, "lower"), _log_distance(before, "upper"))
    up = np.hypot(_log_distance(after, "upper"), _log_distance(before, "lower"))
    if may_be_one_fit and {_CLIMATE, *TRENDS} <= set(before) & set(after):
        # The error of the level itself is the same in both climates, and cancels.
        change = after[_CLIMATE].variable - before[_CLIMATE].variable
        trend_half_width = (after["trend_upper"].variable - after["trend_lower"].variable) / 2
        from_trend = trend_half_width * abs(change)
        is_one_fit = _have_one_trend(before, after)
        down = down.where(~is_one_fit, from_trend)
        up = up.where(~is_one_fit, from_trend)
    return {"ratio": ratio, "ratio_lower": ratio * np.exp(-down), "ratio_upper": ratio * np.exp(up)}


def _with_climate(result: xr.Dataset) -> xr.Dataset:
    """With the covariate's value for each level as a variable, which outlasts the alignment."""
    info = ResultInfo.of(result)
    name = "covariate" if info.is_moved else "covariate_reference"
    if not info.has_trend or name not in result.coords:
        return result
    return result.assign({_CLIMATE: result[name].variable.to_base_variable()})


def _are_made_alike(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Two methods can find the same trend in one record, and yet give levels that err apart."""

    def how_made(result: xr.Dataset) -> tuple[Any, ...]:
        info = ResultInfo.of(result)
        options = {name: value for name, value in info.options.items() if name != "return_periods"}
        return options, info.pinned, info.interpolation

    return how_made(first) == how_made(second)


def _have_one_trend(before: xr.Dataset, after: xr.Dataset) -> xr.Variable:
    """By site. Only the same record gives the same trend and bounds to so many digits."""
    width = after["trend_upper"].variable - after["trend_lower"].variable
    gaps = [abs(after[name].variable - before[name].variable) for name in TRENDS]
    return gaps[0] + gaps[1] + gaps[2] <= _SAME_TREND * width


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
    parts = {"baseline": info.record, "other": ResultInfo.of(other).record}
    if any(parts.values()):
        attrs["gpdgrid_record"] = json.dumps({"parts": parts})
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
