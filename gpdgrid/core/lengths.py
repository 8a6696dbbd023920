"""Lengths of time, such as "30min", "6h" and "4D", as whole seconds."""

import datetime as dt
import re
from itertools import pairwise

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY

HOUR = 3600
_MINUTE = 60

# The spellings of each unit, as a regular expression, and its length in seconds.
_UNIT_SECONDS = {
    "m|T|mins?|minutes?": _MINUTE,
    "[hH]|hrs?|hours?": HOUR,
    "[dD]|days?": DAY,
    "[wW]": 7 * DAY,
}
_ABBREVIATIONS = {"minute": "min", "hour": "h", "day": "D"}
_ROUNDING_MINUTES = 1e-6  # A length such as "0.1h" is whole minutes but for rounding error.


def parse_length(given: object, name: str) -> int:
    """The seconds in a timedelta, or in a length as pandas spells it.

    A bare number has no unit, and is refused. `name` is the option that the error blames.
    """
    if isinstance(given, str) and _is_a_list(given):
        raise InputError(
            f"{name} got {given!r}, which could be several lengths or their sum. Give several as "
            "a list, with commas on the command line (24h,4D), and one in a single unit (90min)."
        )
    seconds = _seconds(given)
    minutes = seconds / _MINUTE
    is_whole_minutes = minutes >= 1 and abs(minutes - round(minutes)) < _ROUNDING_MINUTES
    if not is_whole_minutes:
        raise InputError(
            f"{name} takes whole minutes, hours or days, with their unit, such as '30min', '6h' "
            f"or '4D'; got {given!r}."
        )
    return round(seconds)


def _is_a_list(text: str) -> bool:
    """Pandas would add up '24h 4D'. Only lengths such as '1h30min' are surely meant as a sum."""
    parts = re.findall(r"\d*\.?\d+ ?([a-zA-Z]+)([^a-zA-Z\d.]*)", text.strip())
    if len(parts) < 2 or text.startswith("P"):  # ISO 8601, such as P1DT6H
        return False
    unit_seconds = [_seconds(f"1{unit}") for unit, _ in parts]
    is_descending = all(longer > shorter for longer, shorter in pairwise(unit_seconds))
    return not is_descending or any(separator for _, separator in parts)


def _seconds(given: object) -> float:
    """The length in seconds, or 0 if `given` is no positive length."""
    if isinstance(given, str):
        for spellings, unit_seconds in _UNIT_SECONDS.items():
            match = re.fullmatch(rf"(\d*\.?\d+)? ?(?:{spellings})", given.strip())
            if match:
                count = float(match[1] or 1)
                return count * unit_seconds
    is_numpy_timedelta = type(given).__name__ == "timedelta64"
    if isinstance(given, str | dt.timedelta) or is_numpy_timedelta:
        return _seconds_by_pandas(given)
    return 0


def _seconds_by_pandas(given: object) -> float:
    # The command line imports this module, and should not wait for pandas to load.
    import pandas as pd

    try:
        seconds = pd.Timedelta(given).total_seconds()  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return 0
    return seconds if seconds > 0 else 0


def spell_length(seconds: float) -> str:
    """As `parse_length` reads it: '30min', '24h', '4D'."""
    count, unit = _count_and_unit(seconds)
    return f"{count:g}{_ABBREVIATIONS[unit]}"


def describe_length(seconds: float) -> str:
    """As an adjective: '30-minute', '24-hour', '4-day'."""
    count, unit = _count_and_unit(seconds)
    return f"{count:g}-{unit}"


def _count_and_unit(seconds: float) -> tuple[float, str]:
    """The length in the largest unit that divides it, except that one day is 24 hours."""
    seconds = round(seconds)
    if seconds > DAY and seconds % DAY == 0:
        return seconds / DAY, "day"
    if seconds % HOUR == 0:
        return seconds / HOUR, "hour"
    return seconds / _MINUTE, "minute"
