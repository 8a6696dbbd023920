"""Dates in a table's cells, as seconds since 1970 in local time."""

import datetime as dt
import re
import warnings
from functools import lru_cache
from typing import NamedTuple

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
    valid = (year >= 1) & (year <= 9999)
    valid &= (month >= 1) & (month <= 12)
    valid &= day >= 1
    for part in (year, month, day):
        valid &= np.floor(part) == part
    months = (year - 1970) * 12 + month - 1
    months = np.where(valid, months, 0).astype(np.int64)

    # Few months are distinct, and NumPy's calendar arithmetic is slow, so look their starts up.
    first_month = months.min(initial=0)
    last_month = months.max(initial=0)
    every_month = np.arange(first_month, last_month + 2).astype("M8[M]")
    month_starts = every_month.astype("M8[D]").astype(float)
    position = months - first_month
    days = month_starts[position] + day - 1
    valid &= days < month_starts[position + 1]
    return np.where(valid, days, np.nan)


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
    stamps = (swapped if order == "mdy" else days) * DAY + seconds
    return _with_stray_day_numbers(stamps, cells.texts)[cells.codes]


def _with_stray_day_numbers(stamps: Stamps, texts: list[str]) -> Stamps:
    """A spreadsheet may leave some dates as its day numbers. They must fit in with the others."""
    undated = np.flatnonzero(np.isnan(stamps))
    if not 0 < undated.size < stamps.size:
        return stamps
    as_numbers = np.array([_parse_format(texts[index], "excel") for index in undated])
    fits_in = (as_numbers >= np.nanmin(stamps) - DAY) & (as_numbers <= np.nanmax(stamps) + DAY)
    mended = stamps.copy()
    mended[undated[fits_in]] = as_numbers[fits_in]
    return mended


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


class _Fields(NamedTuple):
    """The parts of one date. All are NaN if the text is no date."""

    day: float
    month: float
    year: float
    seconds: float  # since midnight
    offset: float  # from UTC
    may_be_swapped: float = False  # Day and month may be the other way round.
    lacks_century: float = False


_NO_DATE = _Fields(*[np.nan] * len(_Fields._fields))


def _split(text: str) -> _Fields:
    text = " ".join(text.lower().split())
    text = _WEEKDAY.sub("", text)
    text, seconds, offset = split_clock(text)
    compact = _COMPACT.fullmatch(text)
    if compact:
        year, month, day, hour, minute = map(int, compact.groups(default="0"))
        return _Fields(day, month, year, seconds + hour * 3600 + minute * 60, offset)

    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[年月日]", " ", text)
    words = re.findall(r"[0-9]+|[^\W\d]+|[^-/.,\s]", text)
    if len(words) != 3 or max(map(len, words)) > 12:
        return _NO_DATE
    # Only the month may be a word, and it never comes last.
    spelt_out = [place for place, word in enumerate(words) if not word.isdecimal()]
    if spelt_out not in ([], [0], [1]):
        return _NO_DATE
    first, second, third = map(_number_or_month, words)
    is_month_first = spelt_out == [0]
    if len(words[0]) == 4 and not is_month_first:
        return _Fields(day=third, month=second, year=first, seconds=seconds, offset=offset)
    year_digits = len(words[2])
    if year_digits not in (2, 4):
        return _NO_DATE
    return _Fields(
        day=second if is_month_first else first,
        month=first if is_month_first else second,
        year=third,
        seconds=seconds,
        offset=offset,
        may_be_swapped=not spelt_out,
        lacks_century=year_digits == 2,
    )


def _number_or_month(word: str) -> float:
    return int(word) if word.isdecimal() else month_number(word)
