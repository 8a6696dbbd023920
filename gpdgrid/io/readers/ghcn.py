"""NOAA's GHCN-Daily files, as the archive's readme.txt lays them out."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers.dates import parse_dates, to_days
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.screening import to_millimetres
from gpdgrid.io.readers.series import Place, Series, check_span, drop_duplicates, spread
from gpdgrid.io.readers.table import Table
from gpdgrid.io.readers.units import DAY

STATION_ID = r"[A-Z]{2}[0-9A-Z][-0-9A-Za-z_]{8}"
DLY_START = re.compile(rf"\s*{STATION_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{4}}\d".encode())

FAILED_QUALITY = "failed NOAA's quality control"
MULTI_DAY = "covered by a multi-day total"
PRESUMED_ZERO = "missing, presumed zero"

_ROW_HEADER = ["id", "date", "element", "datavalue", "mflag", "qflag"]
_ROW_START = rf"{STATION_ID},\d{{8}},[A-Za-z0-9*]{{4}}"
_IN_HEADING = np.array([bool(re.match(rb"[-\w*]", bytes([code]))) for code in range(256)])
_MISSING = -9999
_LINE = 269  # 21 characters of heading, then 31 days of a 5-character value and 3 flags
_ELEMENTS = ("PRCP", "MDPR", "DAPR")  # daily total, multi-day total, days in that total


def apply_flags(
    values: NDArray[Any],
    failed: NDArray[np.bool_],
    presumed: NDArray[np.bool_],
    options: ReadOptions,
    report: Report,
) -> NDArray[Any]:
    """`values` without those that NOAA's flags rule out. Traces are stored as zero already."""
    failed = failed & ~np.isnan(values)
    report.drop(FAILED_QUALITY, failed.sum())
    presumed = presumed & (values == 0) & ~failed
    if options.presumed_zero == "missing":
        report.drop(PRESUMED_ZERO, presumed.sum())
        failed = failed | presumed
    elif presumed.any():
        report.note(f"days flagged '{PRESUMED_ZERO}' count as dry (see --presumed-zero)")
    return np.where(failed, np.nan, values)


def mask_multi_day(
    series: Series, ends: NDArray[np.int64], lengths: NDArray[Any], report: Report
) -> None:
    """Blank the days of each multi-day total, which is dated on the last of them."""
    assert series.start is not None
    for end, length in zip(ends - series.start + 1, np.fmax(lengths, 1), strict=True):
        covered = series.values[int(max(end - length, 0)) : max(end, 0)]
        report.drop(MULTI_DAY, np.count_nonzero(~np.isnan(covered)))
        covered[:] = np.nan


def read_dly(content: bytes, name: str, options: ReadOptions, report: Report) -> list[Series]:
    """A `.dly` file: a line for each station, month and element."""
    lines, numbers = _fixed_lines(content, name)

    def refuse(bad: Any, rows: NDArray[Any], fault: str) -> None:
        if bad.any():
            raise InputError(f"{name}, line {rows[bad.argmax()]}: {fault}. Is the file damaged?")

    dates = lines[:, 11:17] - np.uint8(ord("0"))
    refuse((dates > 9).any(axis=1), numbers, "no year and month in columns 12-17")
    garbled = ~_IN_HEADING[lines[:, :21]].all(axis=1) | (lines[:, 17] < ord("A"))
    refuse(garbled, numbers, "no station id and element in columns 1-21")
    elements = np.ascontiguousarray(lines[:, 17:21]).view("S4")[:, 0]
    wanted = np.isin(elements, np.array(_ELEMENTS, "S4"))
    lines, numbers, elements = lines[wanted], numbers[wanted], elements[wanted].astype("U4")
    year, month = np.divmod(dates[wanted] @ 10 ** np.arange(5, -1, -1), 100)
    first = to_days(year, month, np.ones_like(year))
    refuse(np.isnan(first), numbers, "no such month")
    length = to_days(year + month // 12, month % 12 + 1, np.ones_like(year)) - first

    fields = lines[:, 21:_LINE].reshape(-1, 31, 8)
    values, garbled = _integers(fields[:, :, :5])
    refuse(garbled.any(axis=1), numbers, "a value is not a whole number")
    present = values != _MISSING
    refuse((present & (np.arange(31) >= length[:, None])).any(axis=1), numbers, "no such day")
    row, day = np.nonzero(present)
    ids, station = np.unique(np.ascontiguousarray(lines[:, :11]).view("S11"), return_inverse=True)
    return _to_series(
        name,
        [text.decode(errors="replace") for text in ids],
        station.ravel()[row],
        first.astype(np.int64)[row] + day,
        np.select([elements == element for element in _ELEMENTS], range(3), -1)[row],
        values[present].astype(float),
        fields[:, :, 6][present] != ord(" "),
        fields[:, :, 5][present] == ord("P"),
        lambda i: f"{name}, line {numbers[row[i]]}",
        options,
        report,
    )


def _fixed_lines(content: bytes, name: str) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The lines as rows of a matrix of characters, and their numbers."""
    characters = np.frombuffer(content, np.uint8)
    count, rest = divmod(len(content), _LINE + 1)
    if not rest and (characters[_LINE :: _LINE + 1] == ord("\n")).all():
        return characters.reshape(count, _LINE + 1), np.arange(1, count + 1)
    # Editors trim the blank flags at the end of a line.
    lines = {n: x.rstrip() for n, x in enumerate(content.split(b"\n"), 1) if x.strip()}
    for number, line in lines.items():
        if not _LINE - 3 <= len(line) <= _LINE:
            raise InputError(
                f"{name}, line {number}: {len(line)} characters where a .dly file has {_LINE}. "
                "Is the file cut off or damaged?"
            )
    padded = b"".join(line.ljust(_LINE) for line in lines.values())
    return np.frombuffer(padded, np.uint8).reshape(-1, _LINE), np.array(list(lines))


def _integers(fields: NDArray[np.uint8]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """Right-aligned whole numbers along the last axis, and which of them are malformed."""
    value = np.zeros(fields.shape[:-1], np.int32)
    begun, negative, garbled = np.zeros((3, *value.shape), bool)
    for character in np.ascontiguousarray(np.moveaxis(fields, -1, 0)):
        digit = character - np.uint8(ord("0"))
        is_digit, minus, blank = digit <= 9, character == ord("-"), character == ord(" ")
        garbled |= ~is_digit & (begun | ~(minus | blank))
        value = value * 10 + digit * is_digit
        negative |= minus
        begun |= ~blank
    return np.where(negative, -value, value), garbled | ~is_digit


def has_rows(table: Table) -> bool:
    """Whether `table` has NOAA's by_station and by_year layout. On AWS it has a header."""
    if table.header[0] != "column 1":
        return [title.replace("_", "") for title in table.plain_header[:6]] == _ROW_HEADER
    first = ",".join(str(column[0]).strip() for column in table.columns[:3])
    return len(table.header) >= 7 and bool(re.fullmatch(_ROW_START, first))


def read_rows(table: Table, options: ReadOptions, report: Report) -> list[Series]:
    """A `by_station` or `by_year` file: a row for each station, day and element."""
    for index, element in enumerate(table.cells(2).texts):
        if not re.fullmatch(r"[A-Za-z0-9*]{4}|", element):
            place = table.place(table.cells(2).first_row(index))
            raise InputError(f"{place}: {element[:40]!r} is not an element. Is the file damaged?")
    kinds = table.cells(2).map(
        lambda text: _ELEMENTS.index(text.upper()) if text.upper() in _ELEMENTS else -1, np.int8
    )
    rows = np.flatnonzero(kinds >= 0)
    if rows.size == 0:
        return []
    table = table.take(rows)
    seconds = parse_dates(table, {"date": 1}, ReadOptions())
    values = table.cells(3).map(
        lambda t: float(t) if re.fullmatch(r"-?[0-9]{1,6}(\.0)?", t) else np.nan, float
    )
    for column, parsed, kind in ((1, seconds, "a date"), (3, values, "a whole number")):
        if np.isnan(parsed).any():
            row = int(np.isnan(parsed).argmax())
            raise InputError(
                f"{table.place(row)}: {table.cells(column).text(row)!r} is not {kind}. "
                "Is the file damaged?"
            )
    return _to_series(
        table.name,
        table.cells(0).texts,
        table.cells(0).codes,
        seconds.astype(np.int64) // DAY,
        kinds[rows],
        np.where(values == _MISSING, np.nan, values),
        table.cells(5).map(lambda flag: flag not in ("", "NA"), bool),
        table.cells(4).map("P".__eq__, bool),
        table.place,
        options,
        report,
    )


def _to_series(
    name: str,
    ids: list[str],
    station: NDArray[Any],
    days: NDArray[np.int64],
    kinds: NDArray[Any],
    values: NDArray[np.float64],
    failed: NDArray[np.bool_],
    presumed: NDArray[np.bool_],
    place: Place,
    options: ReadOptions,
    report: Report,
) -> list[Series]:
    """Observations as parallel arrays, whose `kinds` index `_ELEMENTS`, to a series per station."""
    report.note("GHCN-Daily PRCP in tenths of mm")
    found = []
    for label, rows in zip(ids, split_rows(station, len(ids)), strict=True):
        daily = rows[kinds[rows] == 0]
        if daily.size == 0:
            continue

        def place_daily(row: int, daily: NDArray[Any] = daily) -> str:
            return place(daily[row])

        if not re.fullmatch(STATION_ID, label):
            raise InputError(
                f"{place_daily(0)}: {label!r} is not a station id. Is the file damaged?"
            )
        check_span(days[daily] * DAY, place_daily)
        depths = apply_flags(values[daily], failed[daily], presumed[daily], options, report)
        depths, lost = to_millimetres(depths, 0.1, name)
        report.dropped.update(lost)
        seconds, depths = drop_duplicates(days[daily] * DAY, depths, place_daily, options, report)
        series = Series(label, name, int(seconds[0] // DAY), spread(seconds // DAY, depths))
        totals = rows[kinds[rows] > 0]
        mask_multi_day(
            series, days[totals], np.where(kinds[totals] == 2, values[totals], 1), report
        )
        found.append(series)
    return found


def split_rows(codes: NDArray[Any], count: int) -> list[NDArray[np.intp]]:
    """The rows at which `codes` is 0, 1, ... `count` - 1."""
    if count <= 1:
        return [np.arange(codes.size)][:count]
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])
