"""The ratio of two results' levels."""

import json
import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import find_lat_lon, to_cartesian
from gpdgrid.results.captions import climate_label, has_durations, has_trend, units_of
from gpdgrid.results.description import description
from gpdgrid.results.selection import with_period_axis
from gpdgrid.results.status import Status
from gpdgrid.results.variables import LEVELS, RATIOS, recorded_options

RATIO_TITLE = "Ratio of return levels"
_SAME_PLACE_KM = 10.0
_KEPT_ATTRIBUTES = ("source", "gpdgrid_version", "gpdgrid_format_version")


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
    _check(baseline, other)
    first, second = _aligned(baseline, other)
    ratio = second["return_level"].variable / _positive(first["return_level"].variable)
    terms = [ratio]
    for sign, own, theirs in ((-1, LEVELS[1], LEVELS[2]), (1, LEVELS[2], LEVELS[1])):
        distance = (_distance(second, own) ** 2 + _distance(first, theirs) ** 2) ** 0.5
        terms.append(ratio * np.exp(sign * distance))
    subject = _subject(_describe(baseline), _describe(other))
    shared = {k: v for k, v in first["return_level"].attrs.items() if k == "grid_mapping"}
    shared["description"] = subject
    variables = {}
    for name, values, side in zip(RATIOS, terms, ("", "lower ", "upper "), strict=True):
        label = f"{side}bound of the " * bool(side) + "ratio of the return levels"
        values = values.transpose(*first["return_level"].dims)
        variables[name] = xr.Variable(
            values.dims, values.data, {"long_name": label, "units": "1", **shared}
        )
    for name in ("status", "caution"):
        if name in first and name in second:
            one, two = first[name].variable, second[name].variable
            merged = one.where(one != Status.OK, two) if name == "status" else one | two
            variables[name] = xr.Variable(merged.dims, merged.data, first[name].attrs | shared)
    attrs = {key: baseline.attrs[key] for key in _KEPT_ATTRIBUTES if key in baseline.attrs}
    attrs |= {"title": RATIO_TITLE, "description": subject}
    attrs["gpdgrid_options"] = json.dumps({"confidence": _confidence(baseline)})
    return xr.Dataset(variables, first["return_level"].coords, attrs)


def is_comparison(result: xr.Dataset) -> bool:
    return RATIOS[0] in result and LEVELS[0] not in result


def as_levels(result: xr.Dataset) -> xr.Dataset:
    """A comparison under the names of a fit, for the steps that treat both alike."""
    return _renamed(result, "ratio", "return_level") if is_comparison(result) else result


def as_ratios(result: xr.Dataset) -> xr.Dataset:
    """Undo `as_levels`."""
    renamed = _renamed(result, "return_level", "ratio")
    for array in renamed.data_vars.values():
        if "ratio" not in (label := array.attrs.get("long_name", "ratio")):
            array.attrs["long_name"] = label.replace("return level", "ratio")
    return renamed


def _renamed(result: xr.Dataset, old: str, new: str) -> xr.Dataset:
    return result.rename({n: str(n).replace(old, new) for n in result if str(n).startswith(old)})


def _confidence(result: xr.Dataset) -> float:
    return recorded_options(result).get("confidence", 0.95)


def _describe(result: xr.Dataset) -> str:
    climate = [climate_label(result)] if has_trend(result) else []
    return ", ".join([description(result) or "unnamed levels", *climate])


def _subject(baseline: str, other: str) -> str:
    """What the two have in common is said once."""
    old, new = baseline.split(", "), other.split(", ")
    common = [phrase for phrase in new if phrase in old]
    before, after = (", ".join(p for p in own if p not in common) for own in (old, new))
    if not (common and before and after):
        return f"Ratio of ({other}) to ({baseline})"
    return f"{', '.join(common)}; ratio of ({after}) to ({before})"


def _positive(values: xr.Variable) -> xr.Variable:
    return values.where(values > 0)


def _distance(result: xr.Dataset, bound: str) -> xr.Variable:
    level = _positive(result["return_level"].variable)
    ratio = result[bound].variable / level if bound in result else level * np.nan
    return np.log(_positive(ratio)).where(~(ratio <= 0), np.inf)  # type: ignore[attr-defined]


def _check(*results: xr.Dataset) -> None:
    if not all(isinstance(result, xr.Dataset) and "return_level" in result for result in results):
        raise InputError("compare takes two results of fit or of interpolate, as Datasets.")
    facts = {
        "units": lambda result: units_of(result["return_level"]),
        "confidence": _confidence,
        "having durations": has_durations,
        "window_correction": lambda result: recorded_options(result).get("window_correction"),
        "the time step in hours": lambda result: (
            None if has_durations(result) else result.attrs.get("time_step_hours", 24)
        ),
        "dimensions": lambda result: sorted(
            map(str, _without_climate(with_period_axis(result)).return_level.dims)
        ),
    }
    for name, find in facts.items():
        ours, theirs = map(find, results)
        if ours != theirs:
            raise InputError(f"The results differ in {name}: {ours} and {theirs}. Make them alike.")


def _with_longitudes_of(model: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """One grid may count from −180 and the other from 0."""
    name = (find_lat_lon(result) or (None, None))[1]
    if name not in model.indexes or name not in result.indexes:
        return result
    own, theirs = result[name].values, model[name].values
    same = np.abs((own[:, None] - theirs + 180.0) % 360 - 180) < 1e-4
    same[np.isin(own, theirs)] = False
    matched = np.where(same.any(axis=1), theirs[same.argmax(axis=1)], own)
    return result.assign_coords({name: (name, matched, result[name].attrs)})


def _without_climate(result: xr.Dataset) -> xr.Dataset:
    if "covariate" not in result.coords or result["covariate"].size > 1:
        return result
    return result.isel(covariate=0, missing_dims="ignore").drop_vars("covariate")


def _aligned(*results: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    climate: list[Hashable] = [
        "reference_year",
        "covariate_reference",
        "covariate_series",
        "covariate_year",
    ]
    parts = [with_period_axis(result).drop_vars(climate, errors="ignore") for result in results]
    ours, theirs = (np.ravel(part.coords.get("covariate", [])) for part in parts)
    if 1 in (ours.size, theirs.size) and not np.array_equal(ours, theirs):
        parts = [_without_climate(part) for part in parts]  # the description names the two
    if has_durations(parts[0]):
        parts = [p if "duration" in p.dims else p.expand_dims("duration") for p in parts]
    parts[1] = _with_longitudes_of(*parts)
    try:
        first, second = xr.align(*parts, join="inner")
    except ValueError as error:
        raise InputError(
            f"The results have other sites ({error}). Interpolate both alike."
        ) from error
    for dim, size in first["return_level"].sizes.items():
        if not size:
            raise InputError(
                f"The results have no `{dim}` in common. Fit or interpolate both alike."
            )
        if size < (most := max(part.sizes[dim] for part in parts)):
            warnings.warn(f"Only {size} of {most} along `{dim}` are in both results.", stacklevel=3)
    if all(names := [find_lat_lon(part) for part in (first, second)]):
        places = (
            xr.broadcast(*(part[n] for n in pair or ()))
            for part, pair in zip((first, second), names, strict=True)
        )
        ours, theirs = (to_cartesian(*place) for place in places)
        if (
            ours.shape == theirs.shape
            and (np.linalg.norm(ours - theirs, axis=-1) > _SAME_PLACE_KM).any()
        ):
            raise InputError("Sites of one name lie apart in the two results. Check, or drop them.")
    return first, second
