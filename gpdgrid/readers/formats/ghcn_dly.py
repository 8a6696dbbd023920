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
    name = source.name
    lines, numbers = _fixed_lines(to_utf8(source.read(), name, options.encoding), name)

    def refuse(bad: Any, rows: NDArray[Any], fault: str) -> None:
        if bad.any():
            raise InputError(f"{name}, line {rows[bad.argmax()]}: {fault}. Is the file damaged?")

    dates = lines[:, 11:17] - np.uint8(ord("0"))
    refuse((dates > 9).any(axis=1), numbers, "no year and month in columns 12-17")
    garbled = ~_IN_HEADING[lines[:, :21]].all(axis=1) | (lines[:, 17] < ord("A"))
    refuse(garbled, numbers, "no station id and element in columns 1-21")
    elements = np.ascontiguousarray(lines[:, 17:21]).view("S4")[:, 0]
    wanted = np.isin(elements, np.array(ELEMENTS, "S4"))
    lines, numbers, elements = lines[wanted], numbers[wanted], elements[wanted].astype("U4")
    year, month = np.divmod(dates[wanted] @ 10 ** np.arange(5, -1, -1), 100)
    first = to_days(year, month, np.ones_like(year))
    refuse(np.isnan(first), numbers, "no such month")
    length = to_days(year + month // 12, month % 12 + 1, np.ones_like(year)) - first

    fields = lines[:, 21:_LINE].reshape(-1, 31, 8)
    values, garbled = _integers(fields[:, :, :5])
    refuse(garbled.any(axis=1), numbers, "a value is not a whole number")
    present = values != MISSING
    refuse((present & (np.arange(31) >= length[:, None])).any(axis=1), numbers, "no such day")
    row, day = np.nonzero(present)
    ids, station = np.unique(np.ascontiguousarray(lines[:, :11]).view("S11"), return_inverse=True)
    observations = Observations(
        station.ravel()[row],
        first.astype(np.int64)[row] + day,
        np.select([elements == element for element in ELEMENTS], range(3), -1)[row],
        values[present].astype(float),
        fields[:, :, 6][present] != ord(" "),
        fields[:, :, 5][present] == ord("P"),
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
