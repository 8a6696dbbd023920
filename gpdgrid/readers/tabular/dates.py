"""Dates in a table's cells, as seconds since 1970 in local time."""

import datetime as dt
import re
import warnings
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.numbers import parse_numbers

Stamps = NDArray[np.float64]  # NaN where a cell holds no date

_EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH_DAYS = -25569
CLOCK = re.compile(
    r"(?:^|[ t_,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
HOUR = re.compile(r"(\d{1,4})(?:\.0)? ?(?:utc|gmt|z|h)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t :_]?(\d\d)(\d\d)?(?:\d\d)?z?)?(?:\.0)?", re.ASCII)


def parse_dates(table: Table, columns: dict[str, int], options: ReadOptions) -> Stamps:
    """Each row's stamp, from the columns that `find_date_columns` gives by role."""
    if "date" in columns:
        stamps = _parse_column(table, columns["date"], options)
    elif "day of year" in columns:
        stamps = (
            from_day_of_year(*(parse_numbers(table, columns[r]) for r in ("year", "day of year")))
            * DAY
        )
    else:
        year, day = (parse_numbers(table, columns[role]) for role in ("year", "day"))
        stamps = to_days(year, parse_months(table, columns["month"]), day) * DAY
    if np.nanmax(stamps % DAY, initial=0) > 0:  # the dates have their own times
        return stamps
    if "clock" in columns:
        return stamps + table.cells(columns["clock"]).map(
            lambda t: split_clock(t.lower())[1], float
        )
    if "hour" in columns:
        hours = table.cells(columns["hour"]).map(_hour_number, float)
        if np.nanmax(hours, initial=0) > 24:  # 0730
            hours = hours // 100 + hours % 100 / 60
        stamps = stamps + np.rint(hours * 3600)
    if "minute" in columns:
        stamps = stamps + parse_numbers(table, columns["minute"]) * 60
    return stamps


def _hour_number(text: str) -> float:
    match = HOUR.fullmatch(text.lower()) or re.fullmatch(r"(\d\d?\.\d+)", text)
    return (
        float(match[1])
        if match
        else 0.0
        if names.CELLS["missing"].fullmatch(text.lower())
        else np.nan
    )


def from_day_of_year(year: Stamps, day: Stamps) -> Stamps:
    """Days since 1970, or NaN where the year has no such day."""
    first, following = (to_days(year + n, np.ones_like(year), np.ones_like(year)) for n in (0, 1))
    return np.where((day >= 1) & (first + day <= following), first + day - 1, np.nan)


def parse_months(table: Table, column: int) -> Stamps:
    if any(map(month_number, table.cells(column).texts[:12])):
        return table.cells(column).map(lambda text: month_number(text) or np.nan, float)
    return parse_numbers(table, column)


@lru_cache(maxsize=256)
def month_number(word: str) -> int:
    plain = names.plain(word)
    return next((i + 1 for i, pattern in enumerate(names.MONTHS) if pattern.match(plain)), 0)


def to_days(year: Stamps, month: Stamps, day: Stamps) -> Stamps:
    """Days since 1970, or NaN where the calendar has no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (np.floor(year) == year) & (np.floor(month) == month) & (np.floor(day) == day)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    # Few months are distinct, and NumPy's calendar arithmetic is slow.
    lowest = months.min(initial=0)
    starts = (
        np.arange(lowest, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").astype(float)
    )
    days = starts[months - lowest] + day - 1
    return np.where(valid & (days < starts[months - lowest + 1]), days, np.nan)


def _parse_column(table: Table, column: int, options: ReadOptions) -> Stamps:
    cells = table.cells(column)
    if options.date_format:
        return cells.map(lambda text: _parse_format(text, options.date_format or ""), float)
    plain = pc.match_substring_regex(cells.distinct, r"^(\d{4}-\d\d-\d\d|\d{8})$")
    if pc.all(plain).as_py():
        number = pc.replace_substring(cells.distinct, "-", "").cast(pa.int64()).to_numpy()
        return to_days(number // 10_000, number // 100 % 100, number % 100)[cells.codes] * DAY
    if table.mostly(column, re.compile(r"\d{4}[-/]\d\d?|\d\d?[-/.]\d{4}|[a-z]{3,9}[- ]\d\d+")):
        raise InputError(
            f"{table.place(0)}: {cells.text(0)!r} is a month. Monthly data cannot be used; "
            "daily or finer data are needed."
        )
    fields = np.array([_split(text) for text in cells.texts], dtype=float)
    first, second, year, seconds, offset, either_way, short_year = fields.T
    if (short_year == 1).any():
        # The latest century that puts no date in the future.
        year = np.where(
            short_year == 1, dt.date.today().year - (dt.date.today().year - year) % 100, year
        )
        warnings.warn(
            f"{table.name} has two-digit years, read as {np.nanmin(year):.0f} to "
            f"{np.nanmax(year):.0f}. If that is wrong, give --date-format or write years in full.",
            stacklevel=2,
        )
    days = to_days(year, second, first)
    swapped = np.where(either_way == 1, to_days(year, first, second), days)
    order = options.date_order
    if order is None and not np.array_equal(days, swapped, equal_nan=True):
        if np.isnan(days).sum() == np.isnan(swapped).sum():
            row = cells.first_row(int(np.argmax((days != swapped) & ~np.isnan(days))))
            raise InputError(
                f"{table.place(row)}: {cells.text(row)!r} may have the day or the month first; "
                "give --date-order dmy or mdy."
            )
        order = "dmy" if np.isnan(days).sum() < np.isnan(swapped).sum() else "mdy"
    if np.unique(seconds[np.isfinite(seconds)]).size > 2:
        # Summer time would give days of 23 and 25 hours, so all times become standard time.
        seconds = seconds - (offset - np.nanmin(offset))
    return ((swapped if order == "mdy" else days) * DAY + seconds)[cells.codes]  # type: ignore[no-any-return]


def _parse_format(text: str, date_format: str) -> float:
    try:
        if date_format == "excel":
            days = float(text.replace(",", ".")) + _EXCEL_EPOCH_DAYS
            return round(days * 1440) * 60 if abs(days) < 1e6 else np.nan
        return (
            dt.datetime.strptime(text, date_format).replace(tzinfo=None) - _EPOCH
        ).total_seconds()
    except (ValueError, re.error):
        return np.nan


def split_clock(text: str) -> tuple[str, float, float]:
    """The text before a time of day, that time in seconds, and its offset from UTC."""
    match = CLOCK.search(text)
    if match is None:
        return text, 0, 0
    hour, minute = int(match[1]), int(match[2])
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    offset = int(f"{match[5]}1") * (int(match[6]) * 60 + int(match[7] or 0)) if match[5] else 0
    valid = minute < 60 and hour * 60 + minute <= 1440
    return (
        text[: match.start()],
        (hour * 60 + minute) * 60 + int(match[3] or 0) if valid else np.nan,
        offset * 60,
    )


def _split(text: str) -> tuple[float, ...]:
    """Day, month, year, time of day, offset from UTC, whether day and month may be the other
    way round, and whether the year lacks its century."""
    text, seconds, offset = split_clock(_WEEKDAY.sub("", " ".join(text.lower().split())))
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = (int(part or 0) for part in compact.groups())
        return day, month, year, seconds + hour * 3600 + minute * 60, offset, False, False
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[年月日]", " ", text)
    words = re.findall(r"[0-9]+|[^\W\d]+|[^-/.,\s]", text)
    named = [i for i, word in enumerate(words) if not word.isdecimal()]
    if len(words) != 3 or len(named) > 1 or named == [2] or max(map(len, words)) > 12:
        return (np.nan,) * 7
    a, b, c = (int(word) if word.isdecimal() else month_number(word) for word in words)
    if len(words[0]) == 4 and named != [0]:
        return c, b, a, seconds, offset, False, False
    if len(words[2]) not in (2, 4):
        return (np.nan,) * 7
    day, month = (b, a) if named == [0] else (a, b)
    return day, month, c, seconds, offset, not named, len(words[2]) == 2
