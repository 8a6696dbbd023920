"""GHCN-Daily's `.dly` files: a line of fixed width for each station, month and element."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.readers.ghcn import DLY_START, ELEMENTS, MISSING, Observations, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.readers.tabular.dates import to_days
from gpdgrid.readers.tabular.delimited import ascii_head, to_utf8

_IN_HEADING = np.array([bool(re.match(rb"[-\w*]", bytes([code]))) for code in range(256)])
_LINE = 269  # 21 characters of heading, then 31 days of a 5-character value and 3 flags


def recognises(source: Source) -> bool:
    return bool(DLY_START.match(ascii_head(source.head)))


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    """A line holds one month of one element at one station: a heading, and 31 fields."""
    name = source.name
    content = to_utf8(source.read(), name, options.encoding)
    lines, numbers = _fixed_lines(content, name)

    def refuse(bad: Any, rows: NDArray[Any], fault: str) -> None:
        if bad.any():
            raise InputError(f"{name}, line {rows[bad.argmax()]}: {fault}. Is the file damaged?")

    digits = lines[:, 11:17] - np.uint8(ord("0"))  # Any other character wraps to more than 9.
    refuse((digits > 9).any(axis=1), numbers, "no year and month in columns 12-17")
    is_legible = _IN_HEADING[lines[:, :21]].all(axis=1)
    has_element = lines[:, 17] >= ord("A")
    refuse(~(is_legible & has_element), numbers, "no station id and element in columns 1-21")

    elements = np.ascontiguousarray(lines[:, 17:21]).view("S4")[:, 0]
    wanted = np.isin(elements, np.array(ELEMENTS, "S4"))
    lines = lines[wanted]
    numbers = numbers[wanted]
    elements = elements[wanted].astype("U4")
    kinds = np.select([elements == element for element in ELEMENTS], range(3), -1)

    place_values = 10 ** np.arange(5, -1, -1)
    year, month = np.divmod(digits[wanted] @ place_values, 100)
    first = np.ones_like(year)
    month_start = to_days(year, month, first)
    refuse(np.isnan(month_start), numbers, "no such month")
    next_month_start = to_days(year + month // 12, month % 12 + 1, first)
    month_length = next_month_start - month_start

    # A field has five characters of value, then flags of measurement, quality and source.
    fields = lines[:, 21:_LINE].reshape(-1, 31, 8)  # (line, day, character)
    values, garbled = _integers(fields[:, :, :5])
    measurement_flags = fields[:, :, 5]
    quality_flags = fields[:, :, 6]
    refuse(garbled.any(axis=1), numbers, "a value is not a whole number")
    present = values != MISSING
    after_month_end = np.arange(31) >= month_length[:, None]
    refuse((present & after_month_end).any(axis=1), numbers, "no such day")

    id_by_line = np.ascontiguousarray(lines[:, :11]).view("S11")
    ids, station = np.unique(id_by_line, return_inverse=True)
    row, day = np.nonzero(present)
    observations = Observations(
        station=station.ravel()[row],
        days=month_start.astype(np.int64)[row] + day,
        kinds=kinds[row],
        values=values[present].astype(float),
        failed=quality_flags[present] != ord(" "),
        presumed=measurement_flags[present] == ord("P"),
    )
    return to_records(
        name,
        [text.decode(errors="replace") for text in ids],
        observations,
        lambda i: f"{name}, line {numbers[row[i]]}",
        options,
        report,
    )


def _fixed_lines(content: bytes, name: str) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The lines as a matrix of characters (line, column), and their numbers in the file."""
    characters = np.frombuffer(content, np.uint8)
    width = _LINE + 1  # with the newline
    count, rest = divmod(len(content), width)
    line_ends = characters[_LINE::width]
    if not rest and (line_ends == ord("\n")).all():
        return characters.reshape(count, width), np.arange(1, count + 1)

    shortest = _LINE - 3  # Editors trim the three flags at the end of a line, if they are blank.
    numbers = []
    lines = []
    for number, raw in enumerate(content.split(b"\n"), start=1):
        line = raw.rstrip()
        if not line:
            continue
        if not shortest <= len(line) <= _LINE:
            raise InputError(
                f"{name}, line {number}: {len(line)} characters where a .dly file has {_LINE}. "
                "Is the file cut off or damaged?"
            )
        numbers.append(number)
        lines.append(line.ljust(_LINE))
    padded = np.frombuffer(b"".join(lines), np.uint8)
    return padded.reshape(-1, _LINE), np.array(numbers)


def _integers(fields: NDArray[np.uint8]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """Right-aligned whole numbers along the last axis, and which of them are malformed."""
    value = np.zeros(fields.shape[:-1], np.int32)
    begun, negative, garbled = np.zeros((3, *value.shape), bool)
    for character in np.ascontiguousarray(np.moveaxis(fields, -1, 0)):
        digit = character - np.uint8(ord("0"))
        is_digit = digit <= 9
        minus = character == ord("-")
        blank = character == ord(" ")
        may_lead = (minus | blank) & ~begun
        garbled |= ~(is_digit | may_lead)
        value = value * 10 + digit * is_digit
        negative |= minus
        begun |= ~blank
    garbled |= ~is_digit  # The last character must be a digit.
    return np.where(negative, -value, value), garbled
