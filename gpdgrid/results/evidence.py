"""What shows a caution, in words: the site, and the figures of its fit.

A *fit* is one site at one duration. Fits are numbered by their flat position in `Fits.sizes`.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length
from gpdgrid.core.probabilities import spell_period
from gpdgrid.core.words import printable
from gpdgrid.geo.georeference import positions
from gpdgrid.results.captions import spell_place
from gpdgrid.results.cf import flag_meanings, units_of
from gpdgrid.results.checks import far_values, longest_trusted_period
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import VARIABLES

# Variables that a phrase quotes beside the one that it is for.
COMPANIONS = (
    "day_of_highest",
    "trend_lower",
    "trend_upper",
    "storm_period",
    "kind_of_finding",
    "day_of_finding",
)


class Fits:
    """The fits of a result in memory, with each site's durations next to each other."""

    def __init__(self, result: xr.Dataset, dims: tuple[Hashable, ...]) -> None:
        self.result = result
        self.info = ResultInfo.of(result)
        has_axis = self.info.has_durations and "duration" in dims
        self.site_sizes = {
            dim: result.sizes[dim] for dim in dims if not (has_axis and dim == "duration")
        }
        self.n_durations = result.sizes["duration"] if has_axis else 1
        self.sizes = self.site_sizes | ({"duration": self.n_durations} if has_axis else {})
        self._columns: dict[Hashable, NDArray[Any]] = {}
        self._units: dict[str, str] = {}

    def flat(self, variable: xr.Variable) -> NDArray[Any]:
        """(fit,), from a variable along some or all of their dimensions."""
        return variable.to_base_variable().set_dims(self.sizes).values.ravel()

    def unflat(self, values: NDArray[Any]) -> xr.Variable:
        return xr.Variable(list(self.sizes), values.reshape(tuple(self.sizes.values())))

    def has(self, name: str) -> bool:
        """Whether the result has one value of this variable for each fit."""
        variable = self.result.variables.get(name)
        return variable is not None and set(variable.dims) <= set(self.sizes)

    def column(self, name: Hashable) -> NDArray[Any]:
        if name not in self._columns:
            self._columns[name] = self.flat(self.result[name].variable)
        return self._columns[name]

    def number(self, name: str, fit: int) -> float:
        """NaN if the result has none."""
        if not self.has(name):
            return math.nan
        variable = self.result.variables[name]
        if variable.chunks is None:
            return float(self.column(name)[fit])
        return float(self._at(variable, fit).compute(scheduler="synchronous"))

    def _at(self, variable: xr.Variable, fit: int) -> xr.Variable:
        position = np.unravel_index(fit, tuple(self.sizes.values()))
        return variable.isel(dict(zip(self.sizes, position, strict=True)), missing_dims="ignore")

    def amount(self, name: str, fit: int, digits: int) -> str:
        """A value with its units."""
        if name not in self._units:
            self._units[name] = printable(units_of(self.result[name]))
        return f"{self.number(name, fit):.{digits}g} {self._units[name]}".rstrip()

    def site(self, fit: int) -> str:
        """Such as 'G01 (Davis)' or '41°N, 118°W, member=3'; empty for a nameless series."""
        words = []
        for name in self._naming_coordinates:
            label = _as_text(self.column(name)[fit])
            words.append(label if name == "station" else f"{name}={label}")
        if self._is_named_by_place and np.isfinite(self._lat_lon[0][fit]):
            lat, lon = self._lat_lon
            words.insert(0, spell_place(lat[fit], lon[fit]))
        elif "station" in self._naming_coordinates and self.has("name"):
            name = _as_text(self.column("name")[fit])
            if name not in ("", "nan", "None", words[0]):
                words[0] += f" ({name})"
        return ", ".join(words)

    def duration(self, fit: int) -> str:
        """Such as '24-hour'; empty for a series without dates."""
        if self.info.has_durations:
            return describe_length(self.number("duration", fit) * HOUR)
        return self.info.step_label.lower() if self.info.recorded_step_hours else ""

    def quote(self, names: tuple[str, ...], fit: int) -> str:
        """The variables of a `Doubt`'s evidence, as far as the result has them."""
        phrases = []
        for name in names:
            if name in _OF_AXES and name in self.result.coords:
                phrases.append(_OF_AXES[name](self, fit))
            elif not math.isnan(self.number(name, fit)):
                phrase = _PHRASES.get(name)
                phrases.append(phrase(self, fit) if phrase else self._as_declared(name, fit))
        return ", ".join(filter(None, phrases))

    def _as_declared(self, name: str, fit: int) -> str:
        return f"{VARIABLES[name].long_name} {self.amount(name, fit, 3)}"

    @cached_property
    def _positions(self) -> tuple[xr.DataArray, xr.DataArray] | None:
        # Faulty coordinates must not keep a caution from a table.
        with suppress(InputError):
            place = positions(self.result)
            if place and set(place[0].dims) <= set(self.sizes):
                return place
        return None

    @cached_property
    def _lat_lon(self) -> list[NDArray[Any]]:
        return [self.flat(coordinate.variable) for coordinate in self._positions or ()]

    @cached_property
    def _is_named_by_place(self) -> bool:
        if self._positions is None or self.has("station") or "station" in self.site_sizes:
            return False
        dims = self._positions[0].dims
        has_ids = len(dims) == 1 and self.result[dims[0]].dtype.kind in "OUST"
        return not has_ids

    @cached_property
    def _naming_coordinates(self) -> list[Hashable]:
        place_dims = self._positions[0].dims if self._positions and self._is_named_by_place else ()
        names = [dim for dim in self.site_sizes if dim not in (*place_dims, "station")]
        return ["station", *names] if self.has("station") or "station" in self.sizes else names

    def longest_trusted(self, fit: int) -> float:
        """The longest period that is not far beyond the record."""
        years = self.number("n_years" if self.has("n_years") else "nearest_years", fit)
        return float(longest_trusted_period(years))

    @cached_property
    def periods(self) -> list[float]:
        return sorted(np.atleast_1d(self.result["return_period"].values).tolist())


def _as_text(label: Any) -> str:
    return printable(label.decode(errors="replace") if isinstance(label, bytes) else label)


def spell_date(day: float, calendar: str | None) -> str:
    """'1981-06-14' for that day counted from 1970; empty if the date is not known."""
    if calendar is None or math.isnan(day):
        return ""
    return cftime.num2date(day, "days since 1970-01-01", calendar).strftime("%Y-%m-%d")


def _highest(fits: Fits, fit: int) -> str:
    date = spell_date(fits.number("day_of_highest", fit), fits.info.calendar)
    return f"highest value {fits.amount('highest', fit, 4)}" + (f" on {date}" if date else "")


def _trend(fits: Fits, fit: int) -> str:
    trend, lower, upper = (
        np.expm1(fits.number(name, fit)) for name in ("trend", "trend_lower", "trend_upper")
    )
    text = f"trend {trend:+.1%}"
    if np.isfinite(lower):
        text += f" ({lower:+.1%} to {upper:+.1%})"
    covariate = fits.info.covariate
    if covariate is None:
        return text
    return f"{text} per {'year' if covariate.name == 'year' else printable(covariate.one_unit)}"


def _years_carried(fits: Fits, fit: int) -> str:
    years = f"{fits.number('years_carried', fit):.0f} years"
    return f"the record ends {years} before {fits.number('reference_year', fit):.0f}"


def _open_findings(fits: Fits, fit: int) -> str:
    count = int(fits.number("n_open_findings", fit))
    text = "1 finding" if count == 1 else f"{count:,} findings"
    if not (fits.has("kind_of_finding") and count):
        return text
    kind = flag_meanings(fits.result["kind_of_finding"])[int(fits.number("kind_of_finding", fit))]
    date = spell_date(fits.number("day_of_finding", fit), fits.info.calendar)
    return f"{text}{',' if count == 1 else ', the first'} {kind} on {date}"


def _p_value(fits: Fits, fit: int) -> str:
    return f"p = {fits.number('p_value', fit):.2g}"


def _far_periods(fits: Fits, fit: int) -> str:
    if "storm_period" in fits.result:
        return "this storm's period"
    longest = fits.longest_trusted(fit)
    far = [period for period in fits.periods if period > longest]
    if not far:
        return ""
    return f"the {spell_period(far[0])} level" + (" and beyond" if len(far) > 1 else "")


def _far_covariates(fits: Fits, fit: int) -> str:
    covariate = fits.info.covariate
    if covariate is None:
        return ""
    values = ", ".join(f"{v:g}" for v in far_values(fits.result["covariate"].values, covariate)[:5])
    low, high = covariate.fitted_range
    return f"{printable(covariate.name)} = {values}, fitted from {low:.4g} to {high:.4g}"


# Any other variable is quoted by its long name.
_PHRASES: dict[str, Callable[[Fits, int], str]] = {
    "highest": _highest,
    "trend": _trend,
    "years_carried": _years_carried,
    "p_value": _p_value,
    "n_open_findings": _open_findings,
    "year_of_step": lambda fits, fit: f"in about {fits.number('year_of_step', fit):.0f}",
    "shape": lambda fits, fit: f"shape {fits.number('shape', fit):.2f}",
    "extremal_index": lambda fits, fit: f"extremal index {fits.number('extremal_index', fit):.2f}",
    "mean_precipitation": lambda fits, fit: f"mean {fits.amount('mean_precipitation', fit, 3)}",
    "n_years": lambda fits, fit: f"from {fits.number('n_years', fit):.0f} years of data",
    "nearest_years": lambda fits, fit: (
        f"from records of about {fits.number('nearest_years', fit):.0f} years"
    ),
}
_OF_AXES = {"return_period": _far_periods, "covariate": _far_covariates}
