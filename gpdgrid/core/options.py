"""The options of `fit`, checked before any computing."""

import math
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import parse_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.rules import RULES

RETURN_PERIODS = (2, 5, 10, 25, 50, 100, 250)
PAPER_PERCENTILES = (*range(75, 97, 2), *(tenths / 10 for tenths in range(970, 996)))
METHODS = ("paper", "design")
RAIN_SHAPE_PRIOR = (0.095, 0.04)  # docs/method.md gives its grounds
_MOST = 10_000  # replicates, periods or candidates
_MOST_DURATIONS, _LONGEST_DAYS = 40, 60
_OF_DURATIONS = ("durations", "window_correction")
INTERVALS = ("profile", "delta", "bootstrap", None)


@dataclass
class Options:
    """See `gpdgrid.fit`. Sequences end up as tuples and numbers as plain Python numbers."""

    method: str = "paper"
    shape_prior: Any = None
    return_periods: Any = RETURN_PERIODS
    months: Any = None
    percentiles: Any = None
    thresholds: Any = None
    test: str = "ad"
    rule: str | None = "forward"
    alpha: float = 0.05
    resolution: Any = "auto"
    interval: str | None = "profile"
    confidence: float = 0.95
    min_years: float = 10
    decluster: Any = None
    pool: Any = None
    replicates: int = 200
    seed: int = 0
    dim: str = "time"
    observations_per_year: float | None = None
    durations: Any = None
    window_correction: bool = True
    covariate: Any = None

    def __post_init__(self) -> None:
        self.return_periods = check_periods(self.return_periods)
        self._check_months()
        self._check_ladder()
        self._choice("method", METHODS)
        self._check_prior()
        self._check_durations()
        self._check_covariate()
        self._choice("test", TESTS)
        self._choice("rule", RULES)
        self._choice("interval", INTERVALS)
        self._number("alpha", "between 0 and 1, such as 0.05", lambda x: 0 < x < 1)
        self._number("confidence", "between 0 and 1, such as 0.95", lambda x: 0 < x < 1)
        self._number("min_years", "0 or more", lambda x: x >= 0)
        self._number("resolution", '"auto", 0, or a positive step', lambda x: x >= 0, "auto")
        self._number("pool", '"auto" or a radius in km', lambda x: x > 0, "auto", None)
        self._number("observations_per_year", "a positive number", lambda x: x > 0, None)
        self._whole(
            "decluster", '"auto" or a run length of 1 or more steps', 1, "auto", None, most=2**31
        )
        self._whole("replicates", f"a whole number from 20 to {_MOST:,}", 20, most=_MOST)
        self._whole("seed", "a whole number, 0 or more", 0)

    @property
    def duration_seconds(self) -> list[int]:
        return [parse_length(length, "durations") for length in self.durations or ()]

    @property
    def n_series(self) -> int:
        """How many series each site gives to be fitted."""
        return len(self.durations or [None])

    @property
    def covariate_name(self) -> str | None:
        if self.covariate is None or isinstance(self.covariate, str):
            return self.covariate
        return str(self.covariate.name or "covariate")

    @property
    def unused(self) -> tuple[str, ...]:
        """The options that this fit has no use for."""
        absent = () if self.covariate_name else ("covariate",)
        return *self._unused_by_method, *(() if self.durations else _OF_DURATIONS), *absent

    @property
    def _unused_by_method(self) -> tuple[str, ...]:
        if self.method == "design":
            return "percentiles", "thresholds", "rule", "alpha"
        # Under pooling the region chooses, unless `rule=None` asks for the lowest candidate.
        pooled = ("alpha", "rule") if self.rule else ("alpha",)
        return "shape_prior", *(pooled if self.pool else ())

    def warn_of_unused(self) -> None:
        defaults = Options()
        given = [n for n in self.unused if getattr(self, n) != getattr(defaults, n)]
        if names := ", ".join(name for name in given if name not in _OF_DURATIONS):
            user = f"method={self.method!r}" + " with pool" * bool(self.pool)
            warnings.warn(f"Ignored, as {user} has no use for it: {names}.", stacklevel=3)
        if "window_correction" in given:
            warnings.warn("Ignored, as there are no durations: window_correction.", stacklevel=3)

    def settings(self) -> dict[str, Any]:
        """The options that were used, as results and stores record them, in the types of JSON."""
        every = vars(self) | {"covariate": self.covariate_name}
        used = {name: value for name, value in every.items() if name not in self.unused}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in used.items()}

    def _check_prior(self) -> None:
        if self.shape_prior is None:
            self.shape_prior = RAIN_SHAPE_PRIOR if self.method == "design" else None
            return
        wanted = "a mean between -0.5 and 1 and a positive spread, such as (0.1, 0.05)"
        prior = check_numbers("shape_prior", self.shape_prior, wanted)
        if len(prior) != 2 or not (-0.5 <= prior[0] <= 1 and prior[1] > 0):
            _refuse("shape_prior", self.shape_prior, wanted)
        self.shape_prior = prior

    def _check_durations(self) -> None:
        if not isinstance(self.window_correction, bool | np.bool_):
            _refuse("window_correction", self.window_correction, "True or False")
        self.window_correction = bool(self.window_correction)
        if self.durations is None:
            return
        given = self.durations
        is_one = isinstance(given, str) or not isinstance(given, Iterable)
        self.durations = [given] if is_one else list(given)
        seconds = sorted(self.duration_seconds)
        if not 0 < len(set(seconds)) == len(seconds) <= _MOST_DURATIONS:
            _refuse("durations", given, f"1 to {_MOST_DURATIONS} different lengths")
        if seconds[-1] > _LONGEST_DAYS * DAY:
            _refuse("durations", given, f"of {_LONGEST_DAYS} days at most, as storms are")
        self.durations = tuple(map(spell_length, seconds))
        if self.thresholds and len(seconds) > 1 and self.method == "paper":
            raise InputError(
                "No thresholds suit several durations at once. Give percentiles, or one duration."
            )

    def _check_covariate(self) -> None:
        given = self.covariate
        is_year = isinstance(given, str) and given == "year"
        if not (given is None or is_year or isinstance(given, xr.DataArray)):
            shown = given if isinstance(given, str) else type(given)
            _refuse("covariate", shown, '"year", or a DataArray along `year` or time')

    def _check_months(self) -> None:
        if self.months is not None:
            wanted = "month numbers from 1 to 12, such as [11, 12, 1, 2, 3]"
            months = check_numbers("months", self.months, wanted)
            if not set(months) <= set(range(1, 13)):
                _refuse("months", self.months, wanted)
            self.months = tuple(sorted({int(month) for month in months}))

    def _check_ladder(self) -> None:
        if self.thresholds is not None and self.percentiles is not None:
            raise InputError("Both percentiles and thresholds were given; give one of them.")
        if self.thresholds is not None:
            self.thresholds = _rising("thresholds", self.thresholds, "numbers in the data's units")
            return
        given = PAPER_PERCENTILES if self.percentiles is None else self.percentiles
        wanted = "numbers from 0 to below 100 (95, not 0.95)"
        self.percentiles = _rising("percentiles", given, wanted)
        if self.percentiles[0] < 0 or self.percentiles[-1] >= 100 or 0 < self.percentiles[-1] < 1:
            _refuse("percentiles", given, wanted)

    def _choice(self, name: str, choices: Collection[str | None]) -> None:
        if getattr(self, name) not in list(choices):
            _refuse(name, getattr(self, name), "one of " + ", ".join(map(repr, choices)))

    def _number(
        self, name: str, wanted: str, accept: Callable[[float], bool], *words: str | None
    ) -> None:
        value = getattr(self, name)
        if isinstance(value, str | None) and value in words:
            return
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and math.isfinite(value) and accept(value)):
            _refuse(name, value, wanted)
        setattr(self, name, float(value))

    def _whole(
        self, name: str, wanted: str, least: int, *words: str | None, most: float = math.inf
    ) -> None:
        value = getattr(self, name)
        self._number(name, wanted, lambda x: least <= x <= most and x == int(x), *words)
        if isinstance(value, Integral | float):
            setattr(self, name, int(value))


def check_periods(periods: Any) -> tuple[float, ...]:
    """Return periods as a tuple, whole ones as integers."""
    wanted = "different positive numbers of years, such as [50, 100]"
    years = check_numbers("return_periods", periods, wanted)
    if min(years) <= 0 or len(set(years)) < len(years):
        _refuse("return_periods", periods, wanted)
    return tuple(int(year) if year.is_integer() and year < 2**31 else year for year in years)


def check_numbers(name: str, given: Any, wanted: str) -> tuple[float, ...]:
    try:
        values = np.atleast_1d(sorted(given) if isinstance(given, set | frozenset) else given)
    except ValueError:
        _refuse(name, given, wanted)
    if values.size > _MOST:
        raise InputError(f"{name} holds {values.size:,} values; the limit is {_MOST:,}.")
    is_numeric = values.dtype.kind in "iuf" and values.ndim == 1 and values.size
    if not (is_numeric and np.isfinite(values).all()):
        _refuse(name, given, wanted)
    return tuple(values.astype(float).tolist())


def _rising(name: str, given: Any, wanted: str) -> tuple[float, ...]:
    values = check_numbers(name, given, wanted)
    if (np.diff(values) <= 0).any():
        _refuse(name, given, "in rising order, without repeats")
    return values


def _refuse(name: str, value: object, wanted: str) -> NoReturn:
    raise InputError(f"{name} must be {wanted}; got {value!r}.")
