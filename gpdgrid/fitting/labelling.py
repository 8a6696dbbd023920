"""From the pipeline's bare outputs to a result that says what it is. `ResultInfo` reads it back."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.fitting.plan import Plan
from gpdgrid.results.description import describe_fit
from gpdgrid.results.status import Caution, Status
from gpdgrid.results.variables import (
    FORMAT_VERSION,
    LONG_NAMES_FOR_MAXIMA,
    OF_FINDINGS,
    VARIABLES,
    UnitsOf,
)

_FLAGS: dict[str, tuple[str, list[Any]]] = {
    "status": ("flag_values", list(Status)),
    "caution": ("flag_masks", list(Caution)),
}


def check_names(data: xr.DataArray, options: Options) -> None:
    """Refuse site coordinates that would collide with the result's own names."""
    of_trend = {name for name in VARIABLES if name.startswith(("trend", "covariate"))}
    of_trend.add("years_carried")
    needed = {"return_period", "candidate", *VARIABLES} - of_trend
    if options.durations:
        needed |= {"duration", "window_factor"}
    if options.covariate is not None:
        needed |= of_trend
        needed |= {"reference_year", "covariate", "covariate_reference", "covariate_series"}
    if options.review is None:
        needed -= set(OF_FINDINGS)
    site_coordinates = [name for name in data.coords if options.dim not in data[name].dims]
    kept = {*data.dims, *site_coordinates} - {options.dim}
    taken = sorted(map(str, kept & needed))
    if taken:
        raise InputError(f"The result needs the names {taken}; rename them in the data.")


def assemble(outputs: Mapping[str, xr.DataArray], data: xr.DataArray, plan: Plan) -> xr.Dataset:
    """Label the outputs, keeping the units, site coordinates and CRS of `data`."""
    description, facts = what_was_fitted(data, plan)
    mapping = data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping")
    units = _units(data, plan)
    long_names = LONG_NAMES_FOR_MAXIMA if plan.options.takes_maxima else {}
    variables = {}
    for name, output in outputs.items():
        declared = VARIABLES[name]
        attrs = {
            "long_name": long_names.get(name, declared.long_name),
            "units": units.get(declared.units, declared.units),
            "description": description,
            "grid_mapping": mapping if mapping in data.coords else None,
            **_flag_attributes(name),
        }
        variable = _in_covariate_units(output, declared.units, plan)
        variable.attrs = {key: value for key, value in attrs.items() if value is not None}
        variables[name] = variable

    result = xr.Dataset(variables, attrs=_how_it_was_fitted(plan.options) | facts).copy()
    if plan.durations is not None:
        result = result.assign_coords(plan.durations.coordinates())
    if plan.covariate is not None:
        result = result.assign_coords(_climate_coordinates(plan.yearly_covariate))
        result["covariate_series"] = plan.yearly_covariate
    for coordinate in result.coords.values():
        # Both describe the input's file, and would break or spoil the result's.
        coordinate.encoding = {}
        coordinate.attrs.pop("bounds", None)
    return result


def _units(data: xr.DataArray, plan: Plan) -> dict[Any, str | None]:
    of_data = data.attrs.get("units")
    units = {
        UnitsOf.DATA: of_data,
        UnitsOf.FITTED_SERIES: of_data if plan.durations is None else plan.durations.units,
    }
    if plan.covariate is not None:
        of_covariate = plan.yearly_covariate.attrs.get("units")
        units[UnitsOf.COVARIATE] = of_covariate
        units[UnitsOf.TREND] = _inverse(of_covariate)
    return units


def _inverse(units: str | None) -> str:
    if not units or units == "1":
        return "1"
    return f"{units}-1" if units.isalpha() else f"({units})-1"


def _in_covariate_units(output: xr.DataArray, units: object, plan: Plan) -> xr.DataArray:
    """Batches count the covariate in standard deviations from its mean."""
    if plan.covariate is not None and units == UnitsOf.TREND:
        return output / plan.covariate.unit
    if plan.covariate is not None and units == UnitsOf.COVARIATE:
        return output * plan.covariate.unit + plan.covariate.mean
    return output


def _flag_attributes(name: str) -> dict[str, Any]:
    if name not in _FLAGS:
        return {}
    kind, flags = _FLAGS[name]
    return {
        kind: np.array(flags, VARIABLES[name].dtype),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }


def _climate_coordinates(yearly: xr.DataArray) -> dict[str, xr.Variable]:
    """What says which climate the levels are for: that of the last year."""
    about_year: dict[str, Any] = {"long_name": "year that the levels are for"}
    about_value = {"long_name": f"{yearly.name} in the year that the levels are for"}
    about_year["covariate"] = yearly.name
    if "units" in yearly.attrs:
        about_year["covariate_units"] = yearly.attrs["units"]
        about_value["units"] = yearly.attrs["units"]
    about_year["covariate_range"] = [float(yearly.min()), float(yearly.max())]
    last = yearly.variable[..., -1]
    return {
        "reference_year": xr.Variable((), int(yearly["covariate_year"][-1]), about_year),
        "covariate_reference": xr.Variable(last.dims, last.values, about_value),
    }


def what_was_fitted(data: xr.DataArray, plan: Plan) -> tuple[str, dict[str, Any]]:
    """In one line, and as attributes."""
    variable = str(data.attrs.get("long_name") or data.name or "values")
    facts: dict[str, Any] = {"variable": variable}
    months = None
    years = None
    index = data.indexes.get(plan.options.dim)
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        dates: Any = index[plan.timeline.steps]
        months = set(dates.month)
        years = (int(dates[0].year), int(dates[-1].year))
        facts["first_year"], facts["last_year"] = years
        is_of_cftime = isinstance(index, xr.CFTimeIndex)
        facts["time_calendar"] = dates.calendar if is_of_cftime else "proleptic_gregorian"
    step_hours = None
    if plan.timeline.step_days:
        step_hours = round(24 * plan.timeline.step_days, 6)
        facts["time_step_hours"] = step_hours
    settings = plan.options.settings()
    description = describe_fit(variable, step_hours, months, years, settings)
    if plan.options.review is not None and plan.options.review.mode != "caution":
        description += ", reviewed"
    return description, facts | {"description": description}


def _how_it_was_fitted(options: Options) -> dict[str, Any]:
    settings = options.settings()
    attrs = {
        "title": "Return levels by peaks over threshold",
        "source": f"gpdgrid {__version__}",
        "references": "Bader, Yan and Zhang (2018), Annals of Applied Statistics 12(1)",
        "gpdgrid_version": __version__,
        "gpdgrid_format_version": FORMAT_VERSION,
        "gpdgrid_options": json.dumps(settings),
    }
    if options.takes_maxima:
        attrs["title"] = "Return levels from annual maxima, by L-moments"
        attrs["references"] = "Hosking and Wallis (1997), Regional Frequency Analysis"
    if options.pinned():
        attrs["gpdgrid_pinned_options"] = " ".join(options.pinned())
    # The settings stand again one by one, for people to read.
    return attrs | {name: _for_netcdf(value) for name, value in settings.items()}


def _for_netcdf(value: Any) -> Any:
    """NetCDF attributes hold only text and numbers."""
    if value is None:
        return "none"
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, list) and isinstance(value[0], str):
        return ",".join(value)
    return value
