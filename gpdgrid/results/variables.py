"""The result's variables and attributes, each declared once, and its summary."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.results.captions import reference_coordinates
from gpdgrid.results.description import describe_fit
from gpdgrid.results.status import Caution, Status

if TYPE_CHECKING:  # importing it loads numba, which readers of a result do not need
    from gpdgrid.core.options import Options
    from gpdgrid.fitting.sitewise import Task

FORMAT_VERSION = 1
_DATA_UNITS, _STEP_UNITS = "as the fitted series", "as the data"
_OF_COVARIATE, _PER_COVARIATE = "as the covariate", "for each unit of it"


class Variable(NamedTuple):
    """How one variable is labelled and stored."""

    long_name: str
    units: str | None = "1"
    dtype: str = "float64"


VARIABLES = {
    "return_level": Variable("return level", _DATA_UNITS),
    "return_level_lower": Variable("lower bound of the return level", _DATA_UNITS),
    "return_level_upper": Variable("upper bound of the return level", _DATA_UNITS),
    "threshold": Variable("threshold", _DATA_UNITS),
    "percentile": Variable("percentile of the threshold", "percent"),
    "scale": Variable("generalized Pareto scale", _DATA_UNITS),
    "shape": Variable("generalized Pareto shape"),
    "n_exceedances": Variable("number of exceedances fitted", dtype="int32"),
    "rate": Variable("exceedances per year", "year-1"),
    "n_years": Variable("years of valid data", "year"),
    # In single precision, since the last bits of a sum depend on where its gaps lie.
    "mean_precipitation": Variable("mean of the values in season", _STEP_UNITS, "float32"),
    "highest": Variable("highest value in season", _DATA_UNITS),
    "statistic": Variable("goodness-of-fit statistic"),
    "p_value": Variable("p-value of the goodness-of-fit test"),
    "resolution": Variable("step that values were rounded to", _DATA_UNITS),
    "extremal_index": Variable("extremal index at the threshold"),
    "status": Variable("status of the fit", None, "int8"),
    "caution": Variable("reasons to doubt the levels", None, "int8"),
    "pool_radius": Variable("radius of pooling", "km"),
    "pool_shrinkage": Variable("weight of the neighbours in the shape"),
    "trend": Variable(
        "change in the log of the level for each unit of the covariate", _PER_COVARIATE
    ),
    "trend_lower": Variable("lower bound of the trend", _PER_COVARIATE),
    "trend_upper": Variable("upper bound of the trend", _PER_COVARIATE),
    "trend_p_value": Variable("p-value of a trend of zero"),
    "trend_radius": Variable("radius of pooling the trend", "km"),
    "covariate_centre": Variable("mean of the covariate over the valid data", _OF_COVARIATE),
}
DTYPES = {name: variable.dtype for name, variable in VARIABLES.items()}
LEVELS = ("return_level", "return_level_lower", "return_level_upper")
RATIOS = ("ratio", "ratio_lower", "ratio_upper")  # in a comparison, they stand for the levels
TRENDS = ("trend", "trend_lower", "trend_upper")
PER_SITE = (
    *("threshold", "percentile", "scale", "shape", "n_exceedances", "rate", "n_years"),
    *("p_value", "resolution", "extremal_index", "status", "caution"),
    *("mean_precipitation", "highest"),
)
_FLAGS: dict[str, tuple[str, list[Any]]] = {
    "status": ("flag_values", list(Status)),
    "caution": ("flag_masks", list(Caution)),
}
PER_CANDIDATE = ("threshold", "n_exceedances", "scale", "shape", "statistic", "p_value")


def check_names(data: xr.DataArray, options: "Options") -> None:
    """Refuse site coordinates that would collide with the result's own names."""
    dim, names = options.dim, {"return_period", "candidate", *VARIABLES}
    names |= {"duration", "window_factor"} if options.durations else set()
    of_trend = {"reference_year", "covariate", "covariate_reference", "covariate_series"}
    if options.covariate_name:
        names |= of_trend
    else:
        names -= {name for name in names if name.startswith(("trend", "covariate"))}
    kept = {*data.dims, *(name for name, c in data.coords.items() if dim not in c.dims)} - {dim}
    if taken := sorted(map(str, kept & names)):
        raise InputError(f"The result needs the names {taken}; rename them in the data.")


def period_coordinate(periods: tuple[float, ...]) -> xr.Variable:
    """The `return_period` axis."""
    return xr.Variable(
        "return_period", list(periods), {"long_name": "return period", "units": "year"}
    )


def assemble(outputs: Mapping[str, xr.DataArray], data: xr.DataArray, task: "Task") -> xr.Dataset:
    """Label the outputs, keeping the units, site coordinates and CRS of `data`."""
    mapping = data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping")
    variables, given = {}, data.attrs.get("units")
    named = {_STEP_UNITS: given, _DATA_UNITS: task.durations.units if task.durations else given}
    yearly, covariate = task.options.covariate, task.covariate
    if covariate:
        unit = yearly.attrs.get("units")
        named |= {_OF_COVARIATE: unit, _PER_COVARIATE: _inverse(unit)}
    facts = describe_fit(data, task.timeline.steps, task.timeline.step_days, task.options)
    for name, output in outputs.items():
        long_name, units, dtype = VARIABLES[name]
        if covariate and units == _PER_COVARIATE:
            output = output / covariate.unit
        elif covariate and units == _OF_COVARIATE:
            output = output * covariate.unit + covariate.mean
        attrs: dict[str, Any] = {
            "long_name": long_name,
            "units": named.get(str(units), units),
            "description": facts["description"],
            "grid_mapping": mapping if mapping in data.coords else None,
        }
        if name in _FLAGS:
            kind, flags = _FLAGS[name]
            attrs[kind] = np.array(flags, dtype)
            attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in flags)
        variables[name] = output
        variables[name].attrs = {key: value for key, value in attrs.items() if value is not None}
    result = xr.Dataset(variables, attrs=_attributes(task.options) | facts).copy()
    if task.durations:
        result = result.assign_coords(task.durations.coordinates())
    if covariate:
        result = result.assign_coords(reference_coordinates(yearly))
        result["covariate_series"] = yearly
    for coordinate in result.coords.values():
        # Both describe the input's file, and would break or spoil the result's.
        coordinate.encoding = {}
        coordinate.attrs.pop("bounds", None)
    return result


def _inverse(units: str | None) -> str:
    if not units or units == "1":
        return "1"
    return f"{units}-1" if units.isalpha() else f"({units})-1"


def _attributes(options: "Options") -> dict[str, Any]:
    settings = options.settings()
    return {
        "title": "Return levels by peaks over threshold",
        "source": f"gpdgrid {__version__}",
        "references": "Bader, Yan and Zhang (2018), Annals of Applied Statistics 12(1)",
        "gpdgrid_version": __version__,
        "gpdgrid_format_version": FORMAT_VERSION,
        "gpdgrid_options": json.dumps(settings),
        # Again one by one, for people.
        **{name: _for_netcdf(value) for name, value in settings.items()},
    }


def _for_netcdf(value: Any) -> Any:
    if isinstance(value, list) and isinstance(value[0], str):
        return ",".join(value)
    return "none" if value is None else int(value) if isinstance(value, bool) else value


def recorded_options(result: xr.Dataset) -> dict[str, Any]:
    """The options of the fit that gave `result`; none if it has lost its attributes."""
    return json.loads(result.attrs.get("gpdgrid_options", "{}"))
