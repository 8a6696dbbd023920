"""Time stamps as whole seconds since 1970 in their own calendar, and the days that they fall on."""

import re
import warnings
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY

Seconds = NDArray[np.int64]

STANDARD = "proleptic_gregorian"
_EPOCH = "seconds since 1970-01-01"
_JULIAN_1970, _MODIFIED_JULIAN_1970 = 2440587.5, 40587.0
_SAME_CALENDAR = {
    "standard": STANDARD,
    "gregorian": STANDARD,
    "365_day": "noleap",
    "366_day": "all_leap",
}
_UNIT_SECONDS = {
    "days?|d": DAY,
    "hours?|hrs?|h": 3600,
    "minutes?|mins?": 60,
    "seconds?|secs?|s": 1,
    "milliseconds?|ms": 1e-3,
    "microseconds?|us": 1e-6,
    "nanoseconds?|ns": 1e-9,
}


def decode_time(values: NDArray[Any], attrs: dict[Any, Any], where: str) -> tuple[Seconds, str]:
    """Seconds since 1970, to the nearest minute, and the name of the calendar."""
    units = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", "standard")).strip().lower()
    if values.size and isinstance(values.flat[0], cftime.datetime):
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, _EPOCH, calendar), float)
    elif values.dtype.kind in "MOSUT":
        seconds = _from_dates(values, where)
    elif units.startswith("day as %Y%m%d"):  # CDO's absolute time axis
        seconds = _from_dates(values.astype(np.int64).astype(str), where) + values % 1 * DAY
    elif julian := re.fullmatch(r"(?i)(modified[ _])?julian[ _]?(?:days?|dates?)", units):
        if not julian[1] and not values.min() > 2e6:
            raise InputError(f"{where} has 'Julian days' that are days of the year; give it dates.")
        seconds = (values - (_MODIFIED_JULIAN_1970 if julian[1] else _JULIAN_1970)) * float(DAY)
    else:
        seconds = _from_offsets(values, units, calendar, where)
    if not (np.abs(seconds) < 1e13).all():
        raise InputError(f"{where} has missing or absurd time stamps; repair its time axis.")
    return np.rint(seconds / 60).astype(np.int64) * 60, _SAME_CALENDAR.get(calendar, calendar)


def _local(text: str) -> str:
    """A time without its offset from UTC, since days are those of the file's own clock."""
    text = re.sub(r"(?<=\d)_(?=\d)", " ", text.strip())  # WRF's 2001-01-01_00:00:00
    return re.sub(
        r"(:\d\d?(?:\.\d*)?|(?<=\d) ) ?(?:Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)$", r"\1", text
    ).strip()


def _from_dates(values: NDArray[Any], where: str) -> NDArray[np.float64]:
    try:
        flat = (
            values.ravel()
            if values.dtype.kind == "M"
            else [_local(t) for t in values.ravel().astype(str)]
        )
        dates = pd.to_datetime(flat, format="ISO8601").as_unit("s")
    except (ValueError, TypeError):
        raise InputError(f"{where}: cannot read {values.flat[0]!r} as a date.") from None
    return np.where(dates.isna(), np.nan, dates.to_numpy().astype(np.int64)).reshape(values.shape)


def _from_offsets(
    values: NDArray[Any], units: str, calendar: str, where: str
) -> NDArray[np.float64]:
    unit, _, origin = re.sub(r"(?i)\s+since\s+", "\n", units).partition("\n")
    if unit.lower().startswith(("month", "year")):
        raise InputError(f"{where} counts time in {unit}: monthly or yearly data, not daily.")
    length = next((s for p, s in _UNIT_SECONDS.items() if re.fullmatch(p, unit.lower())), None)
    if length is None or not origin:
        raise InputError(
            f"{where}: the time axis has units {units!r}, which give no dates. "
            "Set them to the CF form, such as 'days since 1950-01-01'."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # origins in year 0 are common
            start = cftime.num2date(0, f"seconds since {_local(origin)}", calendar)
            offset = float(cftime.date2num(start, _EPOCH, calendar))
    except (ValueError, TypeError) as error:
        raise InputError(f"{where}: cannot read time units {units!r}: {error}") from None
    return values.astype(np.float64) * length + offset


def to_dates(seconds: Seconds, calendar: str = STANDARD) -> Any:
    """An index of these stamps: NumPy dates where they serve, else cftime's."""
    if calendar != STANDARD:
        return xr.CFTimeIndex(cftime.num2date(seconds, _EPOCH, calendar))
    unit = "ns" if np.abs(seconds).max(initial=0) < 106_000 * DAY else "s"  # ns end in 2262
    return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype(f"datetime64[{unit}]"))


def show_time(seconds: int, calendar: str = STANDARD) -> str:
    return str(cftime.num2date(seconds, _EPOCH, calendar)).removesuffix(" 00:00:00")


def find_step(
    seconds: Seconds, where: str, *, sparse: bool = False, is_ours: bool = False
) -> int | None:
    """The time step; None for a single stamp. Only totals that gpdgrid made may span several days.

    `sparse` says that dry days are left out, so that neighbouring days may be rare.
    """
    gaps = np.diff(seconds)
    if (gaps <= 0).any():
        gaps = np.diff(np.unique(seconds))
    if gaps.size == 0:
        return None
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = int(lengths[counts.argmax()])
    if usual <= DAY // 2:
        if DAY % usual or (lengths % usual).any():
            raise InputError(f"{where} has uneven time steps; sum it to even ones first.")
        return usual
    if is_ours and usual < 28 * DAY and not (usual % DAY or (seconds % usual).any()):
        return usual
    if np.mean(gaps < 1.5 * DAY) < 0.05 and (not sparse or lengths[0] >= 28 * DAY):
        kind = "monthly data" if 28 <= usual / DAY <= 31 else f"a value every {usual / DAY:g} days"
        raise InputError(f"{where} holds {kind}; daily or finer data are needed.")
    return DAY


def interval_starts(
    seconds: Seconds, step: int, stamps: str | None, *, usually_end: bool = False
) -> tuple[Seconds, str]:
    """When each sub-daily interval began, and whether stamps were taken as its start or end."""
    if stamps is None and (seconds % step == step // 2).all():
        return seconds - step // 2, "middle"
    if stamps is None:
        stamps = "end" if usually_end else find_side(seconds, step)
    return seconds - step * (stamps == "end"), stamps


def find_side(seconds: Seconds, step: int) -> str:
    """Stamps that run from one step past midnight to midnight mark the ends of their steps."""
    whole_days_if_end = seconds.min() % DAY == step and seconds.max() % DAY == 0
    return "end" if whole_days_if_end else "start"
