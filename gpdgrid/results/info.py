"""What a result is. No other code reads the attributes that gpdgrid gives a result."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR, describe_length
from gpdgrid.results.description import describe_fit
from gpdgrid.results.variables import CURVE_PARAMETERS

# Marks a comparison while its ratios go by the names of levels.
COMPARISON_MARK = "gpdgrid_comparison"


@dataclass(frozen=True)
class CovariateInfo:
    """What the levels of a fit with a trend change with."""

    name: str
    units: str | None
    fitted_range: tuple[float, float]

    @property
    def one_unit(self) -> str:
        """Such as 'K', to follow the word 'per'."""
        return self.units or f"unit of {self.name}"


@dataclass(frozen=True)
class ResultInfo:
    """The facts about a fit, a kriged surface or a comparison, or about one variable of them.

    A result that has lost its attributes is taken for a plain fit of daily data, with 95%
    intervals.
    """

    # What kind of result it is.
    is_ours: bool  # gpdgrid made it, so it holds no rain to be fitted
    is_comparison: bool
    is_filled: bool  # some cells' levels were kriged from their neighbours
    is_moved: bool  # its levels are for chosen values of the covariate
    has_curve: bool  # it has the parameters that give a level for any period

    # What its levels are of.
    description: str  # one line for every file and figure; empty if it is not known
    has_durations: bool  # `duration` is gpdgrid's, and not a dimension of the user's data
    covariate: CovariateInfo | None
    recorded_step_hours: float | None
    years: tuple[int, int] | None  # the first and the last that were fitted
    calendar: str | None  # CF's name for that of the data; None if they had no dates

    # How it was made.
    options: Mapping[str, Any]  # of the fit, as `Options.settings` gives them
    pinned: frozenset[str]  # as `Options.pinned` gives them
    interpolation: Mapping[str, Any] | None  # the settings of `interpolate`, if it was kriged
    record_text: str | None  # JSON, which may be long; `record` gives its content
    version: str | None  # of the gpdgrid that wrote it
    format_version: str | None

    @classmethod
    def of(cls, data: xr.Dataset | xr.DataArray) -> "ResultInfo":
        attrs = data.attrs
        variables = set(data.variables) if isinstance(data, xr.Dataset) else set()
        holds_ratios = "ratio" in variables and "return_level" not in variables
        options = json.loads(attrs.get("gpdgrid_options", "{}"))
        covariate = _covariate(data)
        interpolation = attrs.get("gpdgrid_interpolation")
        return cls(
            is_ours="gpdgrid_options" in attrs or interpolation is not None,
            is_comparison=holds_ratios or COMPARISON_MARK in attrs,
            is_filled="filled" in variables,
            is_moved=covariate is not None and "covariate" in data.coords,
            has_curve=set(CURVE_PARAMETERS) <= variables,
            description=_description(attrs, options),
            has_durations="duration" in data.coords and "window_factor" in data.coords,
            covariate=covariate,
            recorded_step_hours=attrs.get("time_step_hours"),
            years=_years(attrs),
            calendar=attrs.get("time_calendar"),
            options=options,
            pinned=frozenset(attrs.get("gpdgrid_pinned_options", "").split()),
            interpolation=None if interpolation is None else json.loads(interpolation),
            record_text=attrs.get("gpdgrid_record"),
            version=_text_or_none(attrs.get("gpdgrid_version")),
            format_version=_text_or_none(attrs.get("gpdgrid_format_version")),
        )

    @property
    def record(self) -> dict[str, Any]:
        """How it was made, from its input files on. It is empty in the first releases' results."""
        return json.loads(self.record_text or "{}")

    @property
    def has_trend(self) -> bool:
        return self.covariate is not None

    @property
    def is_kriged(self) -> bool:
        return self.interpolation is not None

    @property
    def lacks_filled_curves(self) -> bool:
        """Whether some cells were given levels, but no curve."""
        return self.is_filled and not (self.interpolation or {}).get("kriges_curves")

    @property
    def is_of_first_releases(self) -> bool:
        """Whether gpdgrid 0.1 or 0.2 wrote it. Their design intervals were too narrow."""
        return (self.version or "").startswith(("0.1.", "0.2."))

    @property
    def method(self) -> str:
        return self.options.get("method", "paper")

    @property
    def is_of_maxima(self) -> bool:
        """Whether its curve is a GEV of annual maxima, whose `threshold` is the location."""
        return self.method == "lmoments"

    @property
    def confidence(self) -> float:
        """The coverage of the intervals, between 0 and 1."""
        return self.options.get("confidence", 0.95)

    @property
    def level_dims(self) -> tuple[str, ...]:
        """The dimensions along which one site may have several levels."""
        dims = []
        if self.has_trend:
            dims.append("covariate")
        if self.has_durations:
            dims.append("duration")
        return (*dims, "return_period")

    @property
    def step_hours(self) -> float:
        """The time step of the data that were fitted."""
        return self.recorded_step_hours or 24

    @property
    def step_label(self) -> str:
        """What a level is a total of, in a result without durations."""
        if self.is_comparison and self.recorded_step_hours is None:
            return "One time step"
        if self.step_hours == 24:
            return "Calendar day"
        return describe_length(self.step_hours * HOUR)

    def fit_keywords(self) -> dict[str, Any]:
        """The keywords that repeat the fit, but for the values of its covariate."""
        adapting_defaults = {
            "percentiles": list(constants.PAPER_PERCENTILES),
            "shape_prior": list(constants.RAIN_SHAPE_PRIOR),
        }
        keywords = dict(self.options)
        for name, default in adapting_defaults.items():
            # Giving such a default would pin it, which the fit did not.
            if keywords.get(name) == default and name not in self.pinned:
                del keywords[name]
        return keywords


def provenance(data: xr.Dataset) -> dict[str, Any]:
    """The attributes that say which program and format a result comes from, to pass on."""
    names = ("source", "gpdgrid_version", "gpdgrid_format_version")
    return {name: data.attrs[name] for name in names if name in data.attrs}


def _description(attrs: Mapping[Any, Any], options: Mapping[str, Any]) -> str:
    if "description" in attrs or "gpdgrid_options" not in attrs:
        return str(attrs.get("description", ""))
    # The earliest stores record their options, but no description.
    return describe_fit(
        variable=attrs.get("variable", "values"),
        step_hours=attrs.get("time_step_hours"),
        months=options.get("months"),
        years=_years(attrs),
        settings=options,
    )


def _years(attrs: Mapping[Any, Any]) -> tuple[int, int] | None:
    if "first_year" not in attrs:
        return None
    return int(attrs["first_year"]), int(attrs["last_year"])


def _covariate(data: xr.Dataset | xr.DataArray) -> CovariateInfo | None:
    """A coordinate carries these facts, so that they stay with any one variable."""
    if "reference_year" not in data.coords:
        return None
    attrs = data.coords["reference_year"].attrs
    if "covariate" not in attrs:
        return None
    low, high = attrs["covariate_range"]
    return CovariateInfo(attrs["covariate"], attrs.get("covariate_units"), (low, high))


def _text_or_none(value: object) -> str | None:
    return None if value is None else str(value)
