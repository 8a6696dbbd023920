"""The variables that a result can hold, each declared once."""

from enum import Enum
from typing import NamedTuple

import xarray as xr

FORMAT_VERSION = 1


class UnitsOf(Enum):
    """Units that depend on the input."""

    FITTED_SERIES = "the data's units; with durations, those of a depth"
    DATA = "the data's units"
    COVARIATE = "the covariate's units"
    TREND = "one over the covariate's units"


class Variable(NamedTuple):
    """How one variable is labelled and stored."""

    long_name: str
    units: UnitsOf | str | None = "1"
    dtype: str = "float64"


VARIABLES = {
    "return_level": Variable("return level", UnitsOf.FITTED_SERIES),
    "return_level_lower": Variable("lower bound of the return level", UnitsOf.FITTED_SERIES),
    "return_level_upper": Variable("upper bound of the return level", UnitsOf.FITTED_SERIES),
    "threshold": Variable("threshold", UnitsOf.FITTED_SERIES),
    "percentile": Variable("percentile of the threshold", "percent"),
    "scale": Variable("generalized Pareto scale", UnitsOf.FITTED_SERIES),
    "shape": Variable("generalized Pareto shape"),
    "n_exceedances": Variable("number of exceedances fitted", dtype="int32"),
    "rate": Variable("exceedances per year", "year-1"),
    "n_years": Variable("years of valid data", "year"),
    # The mean is in single precision, since the last bits of a sum depend on where its gaps lie.
    "mean_precipitation": Variable("mean of the values in season", UnitsOf.DATA, "float32"),
    "highest": Variable("highest value in season", UnitsOf.FITTED_SERIES),
    # Its units name no date, or xarray would decode it in a store but not in a fresh result.
    "day_of_highest": Variable("day of the highest value, from 1970-01-01 in the data's calendar"),
    "statistic": Variable("goodness-of-fit statistic"),
    "p_value": Variable("p-value of the goodness-of-fit test"),
    "resolution": Variable("step that values were rounded to", UnitsOf.FITTED_SERIES),
    "extremal_index": Variable("extremal index at the threshold"),
    "status": Variable("status of the fit", None, "int8"),
    "caution": Variable("reasons to doubt the levels", None, "int32"),
    "pool_radius": Variable("radius of pooling", "km"),
    "pool_shrinkage": Variable("weight of the region, against the site alone, in the shape"),
    "pool_sites": Variable("number of sites in the region"),
    "discordancy": Variable("discordancy D of the site within its region"),
    "heterogeneity": Variable("heterogeneity H of the site's region"),
    "trend": Variable(
        "change in the log of the level for each unit of the covariate", UnitsOf.TREND
    ),
    "trend_lower": Variable("lower bound of the trend", UnitsOf.TREND),
    "trend_upper": Variable("upper bound of the trend", UnitsOf.TREND),
    "trend_p_value": Variable("p-value of a trend of zero"),
    "trend_radius": Variable("radius of pooling the trend", "km"),
    "covariate_centre": Variable("mean of the covariate over the valid data", UnitsOf.COVARIATE),
    "years_carried": Variable("years from the last valid value to the end of the data", "year"),
    "n_open_findings": Variable(
        "serious findings that are neither dropped nor kept", dtype="int32"
    ),
    "kind_of_finding": Variable("kind of the first of those findings", None, "int8"),
    "day_of_finding": Variable("its first day, from 1970-01-01 in the data's calendar"),
    "year_of_step": Variable("year of a step in the gauge's catch or resolution"),
    "nearest_years": Variable("mean years of data at the three nearest sites", "year", "float32"),
}
# What some of them are called in a fit to annual maxima.
LONG_NAMES_FOR_MAXIMA = {
    "threshold": "generalized extreme value location",
    "scale": "generalized extreme value scale",
    "shape": "generalized extreme value shape",
    "n_exceedances": "number of annual maxima fitted",
    "rate": "maxima per year",
    "n_years": "years that have a maximum",
}

BOUNDS = ("return_level_lower", "return_level_upper")
LEVELS = ("return_level", *BOUNDS)
# In a comparison, these stand for the levels.
RATIOS = ("ratio", "ratio_lower", "ratio_upper")
TRENDS = ("trend", "trend_lower", "trend_upper")
OF_FINDINGS = ("n_open_findings", "kind_of_finding", "day_of_finding", "year_of_step")
# These make a `Curve`, in the order of its fields.
CURVE_PARAMETERS = ("threshold", "scale", "shape", "rate")
# Like the levels, these move with the covariate.
OF_A_CLIMATE = ("threshold", "scale")


def period_coordinate(periods: tuple[float, ...]) -> xr.Variable:
    """The `return_period` axis."""
    attrs = {"long_name": "return period", "units": "year"}
    return xr.Variable("return_period", list(periods), attrs)
