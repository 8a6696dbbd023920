"""Dates in a table's cells, as seconds since 1970 in local time."""

import datetime as dt
import re
import warnings
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.header import DATE_LIKE
from gpdgrid.readers.tabular.numbers import parse_numbers
from gpdgrid.units import DAY

Stamps = NDArray[np.float64]  # NaN where a cell holds no date

_EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH_DAYS = -25569
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "ma[iyj]|mei|mag"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[cz]|dic"),
)
_CLOCK = re.compile(
    r"(?:^|[ t_,]+)(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)?(?:\d\d)?z?)?(?:\.0)?", re.ASCII)


def find_date_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """The columns that give the time, by role; empty for a series without dates."""
    patterns = {"year": names.YEAR, "month": names.MONTH, "day": names.DAY}
    patterns |= {"day of year": names.DAY_OF_YEAR, "hour": names.HOUR}
    parts = {role: found[0] for role, p in patterns.items() if (found := table.find(p))}
    if {"y", "m", "d"} <= set(table.plain_header):
        parts |= {role: table.plain_header.index(role[0]) for role in ("year", "month", "day")}
    if "hour" in parts and (minutes := table.find(names.MINUTE)):
        parts["minute"] = minutes[0]
    titled = table.find(names.TIME)
    clocks = [c for c in (*titled, *table.find(names.HOUR)) if _mostly(table, c, _CLOCK)]
    extra: dict[str, int] = (
        {"clock": clocks[0]} if clocks else {r: parts[r] for r in ("hour", "minute") if r in parts}
    )
    if options.date_column:
        return {"date": table.named(options.date_column, "--date-column"), **extra}
    dates = [c for c in titled if _mostly(table, c, DATE_LIKE)]
    if not dates and "year" in parts:
        for roles in (("year", "month", "day"), ("year", "day of year")):
            if all(role in parts for role in roles):
                return {role: parts[role] for role in roles} | extra
    first_columns = range(min(len(table.header), 12))
    dates = dates or [c for c in first_columns if _mostly(table, c, DATE_LIKE)]
    unclear = [c for c in titled if c not in clocks and table.plain_header[c] != "data"]
    dates = dates or [c for c in unclear if not _counts_rows(table, c)][:1]
    if len(dates) > 1 and any(table.cells(c).texts != table.cells(dates[0]).texts for c in dates):
        titles = names.listing(table.header[c] for c in dates)
        raise InputError(
            f"{table.name} has several columns of dates; give --date-column: {titles}."
        )
    if dates:
        return {"date": dates[0], **extra}
    if "year" in parts or ("month" in parts and table.plain_header[parts["month"]] != "mm"):
        raise InputError(
            f"{table.name} has years or months but no column of days: it holds monthly data, or a "
            "column for each day or month. A row for each day is needed."
        )
    return {}


def _counts_rows(table: Table, column: int) -> bool:
    texts = table.cells(column).texts
    return any(texts == [str(n + row) for row in range(len(table))] for n in (0, 1))


def _mostly(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    texts = [text.lower() for text in table.cells(column).distinct[:50].to_pylist() if text]
    return 2 * sum(pattern.fullmatch(text) is not None for text in texts) > len(texts)


def parse_dates(table: Table, columns: dict[str, int], options: ReadOptions) -> Stamps:
    if "date" in columns:
        stamps = _parse_column(table, columns["date"], options)
    else:
        year = parse_numbers(table, columns["year"])
        if "day" in columns:
            stamps = to_days(
                year, _months(table, columns["month"]), parse_numbers(table, columns["day"])
            )
        else:
            one = np.ones_like(year)
            stamps = to_days(year, one, one) + parse_numbers(table, columns["day of year"]) - 1
            stamps[(stamps < to_days(year, one, one)) | (stamps >= to_days(year + 1, one, one))] = (
                np.nan
            )
        stamps = stamps * DAY
    if np.nanmax(stamps % DAY, initial=0) > 0:  # the dates have their own times
        return stamps
    if "clock" in columns:
        return stamps + table.cells(columns["clock"]).map(
            lambda t: _split_clock(t.lower())[1], float
        )
    if "hour" in columns:
        hours = parse_numbers(table, columns["hour"])
        if np.nanmax(hours, initial=0) > 24:  # 0730
            hours = hours // 100 + hours % 100 / 60
        stamps = stamps + np.rint(np.nan_to_num(hours) * 3600)
    if "minute" in columns:
        stamps = stamps + parse_numbers(table, columns["minute"]) * 60
    return stamps


def _months(table: Table, column: int) -> Stamps:
    if any(map(_month_number, table.cells(column).texts[:12])):
        return table.cells(column).map(lambda text: _month_number(text) or np.nan, float)
    return parse_numbers(table, column)


@lru_cache(maxsize=256)
def _month_number(word: str) -> int:
    plain = names.plain(word)
    return next((i + 1 for i, pattern in enumerate(_MONTHS) if re.match(pattern, plain)), 0)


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
    if _mostly(table, column, re.compile(r"\d{4}[-/]\d\d?|\d\d?[-/.]\d{4}|[a-z]{3,9}[- ]\d\d+")):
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


def _split_clock(text: str) -> tuple[str, float, float]:
    """The text before a time of day, that time in seconds, and its offset from UTC."""
    match = _CLOCK.search(text)
    if match is None:
        return text, 0, 0
    hour, minute = int(match[1]), int(match[2])
    if match[3]:
        hour = hour % 12 + 12 * (match[3] == "p")
    offset = int(f"{match[4]}1") * (int(match[5]) * 60 + int(match[6] or 0)) if match[4] else 0
    valid = minute < 60 and hour * 60 + minute <= 1440
    return text[: match.start()], (hour * 60 + minute) * 60 if valid else np.nan, offset * 60


def _split(text: str) -> tuple[float, ...]:
    """Day, month, year, time of day, offset from UTC, whether day and month may be the other
    way round, and whether the year lacks its century."""
    text, seconds, offset = _split_clock(_WEEKDAY.sub("", " ".join(text.lower().split())))
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = (int(part or 0) for part in compact.groups())
        return day, month, year, seconds + hour * 3600 + minute * 60, offset, False, False
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[年月日]", " ", text)
    words = re.findall(r"[0-9]+|[^\W\d]+|[^-/.,\s]", text)
    named = [i for i, word in enumerate(words) if not word.isdecimal()]
    if len(words) != 3 or len(named) > 1 or named == [2] or max(map(len, words)) > 12:
        return (np.nan,) * 7
    a, b, c = (int(word) if word.isdecimal() else _month_number(word) for word in words)
    if len(words[0]) == 4 and named != [0]:
        return c, b, a, seconds, offset, False, False
    if len(words[2]) not in (2, 4):
        return (np.nan,) * 7
    day, month = (b, a) if named == [0] else (a, b)
    return day, month, c, seconds, offset, not named, len(words[2]) == 2
