"""Exports from Onset's HOBO loggers.

An event logger writes a row at each tip, with the count so far. Rows for its temperature and its
housekeeping leave that count blank, and details of the logger may stand beside the first rows.
"""

import csv
import re
from itertools import pairwise

import numpy as np
import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.services.texts import Text, add_details, details_from
from gpdgrid.readers.tabular.cells import Table

NAME = "a HOBO logger"
_HEADINGS = r'(?:"?#"?[,;\t])?"?(?:Date Time|Date"?[,;\t]"?Time), GMT ?[-+]\d\d:?\d\d"?([,;\t])'
_SHORT_DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d)((?: .*)?)")
_HINT = " Give the size of one tip, such as '0.2 mm' or '0.01 inches'."
_MOST_ODD_ROWS = 0.05  # as a share; a count starts again whenever the logger is launched


def recognises(text: Text, options: ReadOptions) -> bool:
    line = text.find_line(_HEADINGS)
    if line is None or options.header_row not in (None, line):
        return False
    return len(options.variables) <= 1 and options.variables != ["all"]


def read(text: Text, options: ReadOptions, report: Report) -> list[Record]:
    table = _split(text)
    rain = _rain_column(table, options)
    dates = {"date": headings.required(table, "date(?:_time_gmt.*)?")}
    if (clock := headings.column(table, "time_gmt.*")) is not None:
        dates["clock"] = clock
    if not options.date_format:
        table = _with_full_years(table, dates["date"])
    reading = Reading(NAME, table, options, report, rain=[rain], dates=dates)

    gains = np.diff(reading.values[~np.isnan(reading.values)])
    is_count = gains.size > 0 and np.mean(gains <= 0) <= _MOST_ODD_ROWS
    is_tips = gains.size > 0 and np.nanmax(reading.values) > 0 and np.mean(gains != 0) == 0
    is_log = bool(is_count or is_tips)
    if is_log:
        reading.set_aside(reading.matches(rain, ""), "a row of another sensor, or of the logger")
    if is_count and options.accumulation == "step":
        raise InputError(f"{text.name} holds a count that rises. Leave --accumulation out.")

    units = _stated_units(table.header[rain])
    if is_count and np.median(gains) == 1:  # No bucket holds a whole mm or inch; these are tips.
        units = None
    (record,) = reading.records(
        units=units,
        units_hint=_HINT,
        side=None if is_log else "end",
        absent="dry" if is_log else None,
        accumulation="counter" if is_count else None,
    )
    title = re.search(r'Plot Title:([^"\n]*)', text.head)
    add_details(record, details_from(name=title[1] if title else None))
    return [record]


def _split(text: Text) -> Table:
    """The rows as wide as the headings, without the notes beside them."""
    line = text.find_line(_HEADINGS)
    assert line is not None
    lines = text.content.decode().split("\n")[line - 1 :]
    match = re.match(_HEADINGS, lines[0], re.IGNORECASE)
    assert match is not None
    delimiter = match[1]
    header = next(csv.reader(lines[:1], delimiter=delimiter))
    width = len(header)

    numbers = []
    rows = []
    for number, content in enumerate(lines[1:], line + 1):
        # Line by line, so that a stray quotation mark in a note cannot swallow rows.
        row = next(csv.reader([content], delimiter=delimiter), [])
        if len(row) > width and re.fullmatch(r"\d+", row[width].strip()):
            raise InputError(
                f"{text.name}, line {number}: {len(row)} fields where {width} are expected. "
                "Quote numbers that hold a comma."
            )
        if any(row[:width]):
            numbers.append(number)
            rows.append((row + [""] * width)[:width])
    if not rows:
        raise InputError(f"{text.name}, line {line}: no rows of data follow the header.")
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
    return Table(text.name, text.stem, header, columns, lambda row: f"line {numbers[row]}")


def _with_full_years(table: Table, column: int) -> Table:
    """HOBOware writes two digits of the year, first or last. None of its loggers predates 1990."""
    cells = table.cells(column)
    matches = [_SHORT_DATE.fullmatch(text) for text in cells.texts]
    parts = [match.groups() for match in matches if match]
    if not parts:
        return table
    # Of the three numbers, the year changes least often.
    n_first_changes = sum(before[0] != after[0] for before, after in pairwise(parts))
    n_last_changes = sum(before[2] != after[2] for before, after in pairwise(parts))
    starts_with_year = n_first_changes < n_last_changes

    def in_full(match: re.Match[str]) -> str:
        first, middle, last, clock = match.groups()
        year = first if starts_with_year else last
        century = "19" if int(year) >= 90 else "20"
        if starts_with_year:
            return f"{century}{year}-{middle}-{last}{clock}"
        return f"{first}/{middle}/{century}{year}{clock}"

    pairs = zip(matches, cells.texts, strict=True)
    texts = [in_full(match) if match else text for match, text in pairs]
    columns = list(table.columns)
    columns[column] = pa.array(texts).take(cells.codes)
    return Table(table.name, table.stem, table.header, columns, table.line_of)


def _rain_column(table: Table, options: ReadOptions) -> int:
    """A heading is "name, units (serial numbers)"."""
    series = [names.plain(re.split(r"[,(]", title)[0]) for title in table.header]
    if options.variables:
        (title,) = options.variables
        if series.count(names.plain(title)) == 1:
            return series.index(names.plain(title))
        return table.named(title, "--variable")
    found = [
        column
        for column, name in enumerate(series)
        if re.fullmatch("events?|tips?", name) or names.MENTIONS_RAIN.search(name)
    ]
    return headings.only_one(table, found)


def _stated_units(title: str) -> str | None:
    for text in re.split(r"[,()]", title)[1:]:
        if parse_units(text.strip()):
            return text.strip()
    return None
