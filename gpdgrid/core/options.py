"""The options of `fit`: checked once, before any computing, and never changed after."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, Literal, TypedDict, TypeVar, Unpack, get_args

import xarray as xr
from numpy.typing import ArrayLike

from gpdgrid.core import constants
from gpdgrid.core import option_checks as checks
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import parse_length

Method = Literal["paper", "design", "lmoments"]
GoodnessTest = Literal["ad", "cvm", "moran", "score"]
Rule = Literal["forward", "strong", "unadjusted", "eqd", None]
Interval = Literal["profile", "delta", "bootstrap", None]
Function = TypeVar("Function", bound=Callable[..., Any])

RETURN_PERIODS = (2, 5, 10, 25, 50, 100, 250)


class Keywords(TypedDict, total=False):
    """The options as a user may write them. `gpdgrid.fit` says what each means."""

    method: Method
    shape_prior: tuple[float, float] | None
    tame_spikes: bool
    return_periods: ArrayLike
    months: ArrayLike | None
    percentiles: ArrayLike | None
    thresholds: ArrayLike | None
    test: str
    rule: str | None
    alpha: float
    resolution: float | Literal["auto"]
    interval: str | None
    confidence: float
    min_years: float
    decluster: int | Literal["auto"] | None
    pool: float | Literal["auto"] | None
    replicates: int
    seed: int
    dim: str
    observations_per_year: float | None
    durations: Sequence[str | timedelta] | str | None
    window_correction: bool
    covariate: xr.DataArray | Literal["year"] | None
    review: Any


@dataclass(frozen=True)
class Options:
    """The same options once checked, with their defaults. `Options.of` makes them from keywords."""

    method: Method = "paper"
    shape_prior: tuple[float, float] | None = None
    tame_spikes: bool = True
    return_periods: tuple[float, ...] = RETURN_PERIODS
    months: tuple[int, ...] | None = None
    percentiles: tuple[float, ...] | None = None
    thresholds: tuple[float, ...] | None = None
    test: GoodnessTest = "ad"
    rule: Rule = "forward"
    alpha: float = 0.05
    resolution: float | Literal["auto"] = "auto"
    interval: Interval = "profile"
    confidence: float = 0.95
    min_years: float = 10.0
    decluster: int | Literal["auto"] | None = None
    pool: float | Literal["auto"] | None = None
    replicates: int = 200
    seed: int = 0
    dim: str = "time"
    observations_per_year: float | None = None
    durations: tuple[str, ...] | None = None
    window_correction: bool = True
    covariate: xr.DataArray | Literal["year"] | None = None
    # "auto", "caution", a DataFrame or a path; and once it has met the data, a `Review`.
    review: Any = None

    # The options that the user gave, even if at the value that they would have had anyway.
    given: frozenset[str] = frozenset()

    @classmethod
    def of(cls, **keywords: Unpack[Keywords]) -> "Options":
        """Check a user's keywords. Where the default is None, None counts as not given."""
        checked: dict[str, Any] = {}
        for name, value in keywords.items():
            if name not in DEFAULTS:
                raise TypeError(f"got an unexpected keyword argument {name!r}")
            if value is not None or DEFAULTS[name] is not None:
                checked[name] = _checked(name, value)
        given = frozenset(checked)
        if checked.get("method") == "lmoments":
            checked.setdefault("interval", "bootstrap")
        options = cls(**checked, given=given)
        options._check_together()
        return options

    @property
    def takes_maxima(self) -> bool:
        """Whether the sample is each year's maximum, and not the values over a threshold."""
        return self.method == "lmoments"

    @property
    def prior(self) -> tuple[float, float]:
        """The mean and the standard deviation of the shape: the user's, or those of daily rain."""
        return self.shape_prior or constants.RAIN_SHAPE_PRIOR

    @property
    def ladder_percentiles(self) -> tuple[float, ...]:
        """The user's percentiles, or the paper's. There are none beside thresholds."""
        if self.thresholds:
            return ()
        return self.percentiles or constants.PAPER_PERCENTILES

    @property
    def duration_seconds(self) -> list[int]:
        return [parse_length(length, "durations") for length in self.durations or ()]

    @property
    def n_series(self) -> int:
        """How many series each site gives to be fitted: one for each duration, or just its own."""
        return len(self.durations) if self.durations else 1

    @property
    def covariate_name(self) -> str | None:
        if self.covariate is None or isinstance(self.covariate, str):
            return self.covariate
        return str(self.covariate.name or "covariate")

    def unused(self) -> dict[str, str]:
        """The options that this fit has no use for, each with the reason."""
        if self.method == "design":
            names = ["percentiles", "thresholds", "rule", "alpha"]
        elif self.takes_maxima:
            names = ["shape_prior", "tame_spikes", "percentiles", "thresholds", "test", "rule"]
            names += ["alpha", "resolution", "decluster"]
        else:
            names = ["shape_prior", "tame_spikes"]
            if self.pool:
                names.append("alpha")
            # The region takes the place of the rule, unless None asks for the lowest candidate.
            if self.pool and self.rule is not None:
                names.append("rule")
        method = f"method={self.method!r} with pool" if self.pool else f"method={self.method!r}"
        reasons = dict.fromkeys(names, f"{method} has no use for it")
        if self.durations is None:
            reasons |= dict.fromkeys(["durations", "window_correction"], "there are no durations")
        if self.covariate is None:
            reasons["covariate"] = "there is none"
        return reasons

    def idle(self) -> dict[str, str]:
        """As `unused`, for the options that `settings` records all the same."""
        reasons = {}
        is_by_rule = self.method == "paper" and not self.pool
        if is_by_rule and self.rule in ("eqd", None):
            reasons["alpha"] = f"rule={self.rule!r} tests nothing"
        if self.interval != "bootstrap":
            reasons["replicates"] = "the interval is not 'bootstrap'"
            # A trend draws lots too, to break ties among rounded values.
            if not (is_by_rule and self.rule == "eqd") and self.covariate is None:
                reasons["seed"] = "nothing in this fit is random"
        if self.interval is None and self.covariate is None:
            reasons["confidence"] = "there is no interval"
        return reasons

    def warn_of_unused(self) -> None:
        """Say which of the user's options will be ignored, and why."""
        ignored: dict[str, list[str]] = {}
        for name, reason in (self.idle() | self.unused()).items():
            if name in self.given:
                ignored.setdefault(reason, []).append(name)
        for reason, names in ignored.items():
            warnings.warn(f"Ignored, as {reason}: {', '.join(names)}.", stacklevel=3)

    def settings(self) -> dict[str, Any]:
        """The options that were used, as results and stores record them, in the types of JSON."""
        values = {name: getattr(self, name) for name in DEFAULTS}
        values["shape_prior"] = self.prior
        values["percentiles"] = self.ladder_percentiles or None
        values["covariate"] = self.covariate_name
        # The review is no setting, but data. The result's record holds it.
        for name in (*self.unused(), "review"):
            del values[name]
        # Earlier releases always tamed spikes, and their settings must still match.
        if values.get("tame_spikes"):
            del values["tame_spikes"]
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
        }

    def pinned(self) -> list[str]:
        """The options that were given at their default values, where that changes the fit.

        A default adapts to durations, pooling or a trend, and a given value holds as it is. The
        settings alone cannot tell the two apart.
        """
        names = []
        if self.method == "design":
            if self.shape_prior == constants.RAIN_SHAPE_PRIOR and self.durations:
                names.append("shape_prior")
        elif self.percentiles == constants.PAPER_PERCENTILES and (
            self.durations or self.pool or self.covariate_name
        ):
            names.append("percentiles")
        return names

    def _check_together(self) -> None:
        if self.takes_maxima and self.interval in ("profile", "delta"):
            raise InputError(
                f"method='lmoments' has no likelihood to give interval={self.interval!r}. Leave "
                "interval out, for the bootstrap."
            )
        if self.takes_maxima and self.covariate is not None:
            raise InputError(
                "method='lmoments' cannot take a covariate, since L-moments treat all years as one "
                "climate. Leave the covariate out, or use method='design'."
            )
        if self.thresholds and self.percentiles:
            raise InputError("Both percentiles and thresholds were given; give one of them.")
        if self.thresholds and self.n_series > 1 and self.method == "paper":
            raise InputError(
                "No thresholds suit several durations at once. Give percentiles, or one duration."
            )


DEFAULTS = {field.name: field.default for field in fields(Options) if field.name != "given"}


def shows_options(function: Function) -> Function:
    """List each option and its default in the signature of a function of `**keywords`.

    Taking them as `**keywords` is how `fit` knows which the user gave. Help, notebooks and the
    manual read the signature.
    """
    signature = inspect.signature(function)
    *parameters, _ = signature.parameters.values()
    for name, default in DEFAULTS.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def _checked(name: str, value: Any) -> Any:
    """One option's value, in the type that `Options` holds."""
    match name:
        case "method":
            return checks.check_choice(name, value, get_args(Method))
        case "test":
            return checks.check_choice(name, value, get_args(GoodnessTest))
        case "rule":
            return checks.check_choice(name, value, get_args(Rule))
        case "interval":
            return checks.check_choice(name, value, get_args(Interval))
        case "shape_prior":
            return checks.check_prior(value)
        case "return_periods":
            return checks.check_periods(value)
        case "months":
            return checks.check_months(value)
        case "percentiles":
            return checks.check_percentiles(value)
        case "thresholds":
            return checks.check_thresholds(value)
        case "durations":
            return checks.check_durations(value)
        case "covariate":
            return checks.check_covariate(value)
        case "review":
            return checks.check_review(value)
        case "window_correction" | "tame_spikes":
            return checks.check_switch(name, value)
        case "alpha" | "confidence":
            wanted = f"between 0 and 1, such as {DEFAULTS[name]}"
            return checks.check_number(name, value, wanted, lambda share: 0 < share < 1)
        case "min_years":
            return checks.check_number(name, value, "0 or more", lambda years: years >= 0)
        case "resolution":
            wanted = '"auto", 0, or a positive step'
            return checks.check_number(name, value, wanted, lambda step: step >= 0, ["auto"])
        case "pool":
            wanted = '"auto" or a radius in km'
            return checks.check_number(name, value, wanted, lambda km: km > 0, ["auto"])
        case "observations_per_year":
            return checks.check_number(name, value, "a positive number", lambda count: count > 0)
        case "decluster":
            wanted = '"auto" or a run length of 1 or more steps'
            return checks.check_whole_number(name, value, wanted, 1, 2**31, ["auto"])
        case "replicates":
            wanted = f"a whole number from 20 to {checks.MOST_VALUES:,}"
            return checks.check_whole_number(name, value, wanted, 20, checks.MOST_VALUES)
        case "seed":
            return checks.check_whole_number(name, value, "a whole number, 0 or more", 0)
    return value  # `dim` is checked against the data
