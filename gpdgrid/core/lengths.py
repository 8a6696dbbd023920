"""Lengths of time, such as "30min", "6h" and "4D", as whole seconds."""

import datetime as dt
import re

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY

HOUR = 3600
_UNITS = {"m|T|mins?|minutes?": 60, "[hH]|hrs?|hours?": HOUR, "[dD]|days?": DAY, "[wW]": 7 * DAY}


def parse_length(given: object, name: str) -> int:
    """A length as pandas spells it, or a timedelta. A bare number has no unit, and is refused."""
    seconds = _seconds(given)
    if not (seconds >= 60 and abs(seconds / 60 - round(seconds / 60)) < 1e-6):
        raise InputError(
            f"{name} takes whole minutes, hours or days, with their unit, such as '30min', '6h' "
            f"or '4D'; got {given!r}."
        )
    return round(seconds)


def _seconds(given: object) -> float:
    if isinstance(given, str):
        for units, length in _UNITS.items():
            if match := re.fullmatch(rf"(\d*\.?\d+)? ?(?:{units})", given.strip()):
                return float(match[1] or 1) * length
    is_delta = isinstance(given, dt.timedelta) or type(given).__name__ == "timedelta64"
    if not (is_delta or isinstance(given, str)):
        return 0
    import pandas as pd  # slow to load, and the command line imports this module

    try:
        seconds = pd.Timedelta(given).total_seconds()  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return 0
    return seconds if seconds > 0 else 0


def spell_length(seconds: float) -> str:
    """As `parse_length` reads it: '30min', '24h', '4D'."""
    count, unit = _split(seconds)
    return f"{count:g}{ {'minute': 'min', 'hour': 'h', 'day': 'D'}[unit] }"


def describe_length(seconds: float) -> str:
    """As an adjective: '30-minute', '24-hour', '4-day'."""
    return "{:g}-{}".format(*_split(seconds))


def _split(seconds: float) -> tuple[float, str]:
    seconds = round(seconds)
    if seconds > DAY and seconds % DAY == 0:
        return seconds / DAY, "day"
    return (seconds / HOUR, "hour") if seconds % HOUR == 0 else (seconds / 60, "minute")
