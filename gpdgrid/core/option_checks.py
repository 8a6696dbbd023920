"""Checks of single options. Each returns the value in plain Python types, or refuses it."""

import math
import os
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import parse_length, spell_length
from gpdgrid.core.units import DAY

MOST_VALUES = 10_000  # replicates, periods or candidates
_MOST_DURATIONS = 40
_LONGEST_DAYS = 60


def refuse(name: str, value: object, wanted: str) -> NoReturn:
    raise InputError(f"{name} must be {wanted}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> Any:
    if value not in list(choices):
        refuse(name, value, "one of " + ", ".join(map(repr, choices)))
    return value


def check_number(
    name: str,
    value: Any,
    wanted: str,
    accept: Callable[[float], bool],
    words: Collection[str | None] = (),
) -> Any:
    """A finite float that `accept` passes, or one of `words`. `wanted` says which, in words."""
    if isinstance(value, str | None) and value in words:
        return value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and accept(value)):
        refuse(name, value, wanted)
    return float(value)


def check_whole_number(
    name: str,
    value: Any,
    wanted: str,
    least: int,
    most: float = math.inf,
    words: Collection[str | None] = (),
) -> Any:
    """An int from `least` to `most`, or one of `words`."""

    def accept(number: float) -> bool:
        return least <= number <= most and number == int(number)

    checked = check_number(name, value, wanted, accept, words)
    return int(value) if isinstance(checked, float) else checked


def check_numbers(name: str, given: Any, wanted: str) -> tuple[float, ...]:
    """One or more finite numbers."""
    try:
        values = np.atleast_1d(sorted(given) if isinstance(given, set | frozenset) else given)
    except ValueError:
        refuse(name, given, wanted)
    if values.size > MOST_VALUES:
        raise InputError(f"{name} holds {values.size:,} values; the limit is {MOST_VALUES:,}.")
    is_list_of_numbers = values.dtype.kind in "iuf" and values.ndim == 1 and values.size > 0
    if not (is_list_of_numbers and np.isfinite(values).all()):
        refuse(name, given, wanted)
    return tuple(values.astype(float).tolist())


def check_periods(periods: Any) -> tuple[float, ...]:
    """Return periods in years. Whole ones become integers, so that they print as such."""
    wanted = "different positive numbers of years, such as [50, 100]"
    years = check_numbers("return_periods", periods, wanted)
    if min(years) <= 0 or len(set(years)) < len(years):
        refuse("return_periods", periods, wanted)
    return tuple(int(year) if year.is_integer() and year < 2**31 else year for year in years)


def check_months(given: Any) -> tuple[int, ...]:
    wanted = "month numbers from 1 to 12, such as [11, 12, 1, 2, 3]"
    months = check_numbers("months", given, wanted)
    if not set(months) <= set(range(1, 13)):
        refuse("months", given, wanted)
    return tuple(sorted({int(month) for month in months}))


def check_thresholds(given: Any) -> tuple[float, ...]:
    return _rising("thresholds", given, "numbers in the data's units")


def check_percentiles(given: Any) -> tuple[float, ...]:
    wanted = "numbers from 0 to below 100 (95, not 0.95)"
    percentiles = _rising("percentiles", given, wanted)
    look_like_shares = 0 < percentiles[-1] < 1
    if percentiles[0] < 0 or percentiles[-1] >= 100 or look_like_shares:
        refuse("percentiles", given, wanted)
    return percentiles


def check_prior(given: Any) -> tuple[float, float]:
    """The mean and the standard deviation of the shape."""
    wanted = "a mean between -0.5 and 1 and a positive spread, such as (0.1, 0.05)"
    numbers = check_numbers("shape_prior", given, wanted)
    if len(numbers) != 2:
        refuse("shape_prior", given, wanted)
    mean, spread = numbers
    if not (-0.5 <= mean <= 1 and spread > 0):
        refuse("shape_prior", given, wanted)
    return mean, spread


def check_durations(given: Any) -> tuple[str, ...]:
    """Lengths of time, shortest first, each in one spelling such as "24h"."""
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    lengths = [given] if is_one else list(given)
    seconds = sorted(parse_length(length, "durations") for length in lengths)
    if not 0 < len(set(seconds)) == len(seconds) <= _MOST_DURATIONS:
        refuse("durations", given, f"1 to {_MOST_DURATIONS} different lengths")
    if seconds[-1] > _LONGEST_DAYS * DAY:
        refuse("durations", given, f"of {_LONGEST_DAYS} days at most, as storms are")
    return tuple(map(spell_length, seconds))


def check_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(name, value, "True or False")
    return bool(value)


def check_covariate(given: Any) -> Any:
    is_year = isinstance(given, str) and given == "year"
    if not (is_year or isinstance(given, xr.DataArray)):
        shown = given if isinstance(given, str) else type(given)
        refuse("covariate", shown, '"year", or a DataArray along `year` or time')
    return given


def _rising(name: str, given: Any, wanted: str) -> tuple[float, ...]:
    values = check_numbers(name, given, wanted)
    if (np.diff(values) <= 0).any():
        refuse(name, given, "in rising order, without repeats")
    return values


def check_review(review: Any) -> Any:
    if isinstance(review, str | os.PathLike) or hasattr(review, "columns"):
        return review
    raise InputError(
        f"review is {review!r}; give the DataFrame from gpdgrid.check, the path of its CSV, "
        '"auto" or "caution".'
    )
