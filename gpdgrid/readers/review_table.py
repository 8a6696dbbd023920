"""A review, from a DataFrame or from a table that a spreadsheet may have saved."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpdgrid.core.errors import InputError
from gpdgrid.core.words import listing
from gpdgrid.quality.gauges.clock import WEEKDAYS
from gpdgrid.quality.review_rows import Moment, ReviewRow
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.readers.sources import find_sources
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import parse_dates

_NEEDED = ("station", "start", "end", "action")
_OPTIONAL = ("kind", "evidence", "weekdays")
_ACTIONS = ("drop", "keep", "none")
_ISO = re.compile(
    r"(\d{4})(?:-(\d\d)(?:-(\d\d)"
    r"(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.0*)?)?(?:Z|[-+]\d\d:\d\d)?)?)?)?"
)
_ONLY_HEADINGS = re.compile(rb"\W*station\W+start\W+end\W[^\r\n]*[\s,;]*")


def read_review(review: pd.DataFrame | str | os.PathLike[str]) -> list[ReviewRow]:
    """Its rows, checked as far as they can be without the data."""
    table = _of_frame(review) if isinstance(review, pd.DataFrame) else _of_file(os.fspath(review))
    if table is None:
        return []
    lacking = [name for name in _NEEDED if name not in table.plain_header]
    if lacking:
        raise InputError(
            f"{table.name} is no review, as it lacks the columns {listing(lacking)}. Start from "
            "the table that `gpdgrid check` writes."
        )
    texts = {name: _column(table, name) for name in (*_NEEDED, *_OPTIONAL)}
    moments = _moments(table, [*texts["start"], *texts["end"]])

    rows = []
    for number in range(len(table)):
        cell = {name: column[number] for name, column in texts.items()}
        if not any(cell.values()):
            continue
        where = table.place(number)
        action = cell["action"].lower()
        if action not in _ACTIONS:
            raise InputError(
                f"{where}: the action is {cell['action']!r}; write drop, keep or none."
            )
        if cell["end"] and not cell["start"]:
            raise InputError(
                f"{where} has an end but no start. Give both, or neither for all times."
            )
        row = ReviewRow(
            station=cell["station"],
            start=moments.get(cell["start"]),
            end=moments.get(cell["end"] or cell["start"]),
            kind=cell["kind"],
            action=action,
            evidence=cell["evidence"],
            weekdays=_weekdays(cell["weekdays"], where),
            where=where,
        )
        rows.append(row)
    return rows


def _of_file(path: str) -> Table | None:
    """None for the file of a check that found nothing."""
    if not os.path.isfile(path):
        raise InputError(
            f"The review {path} is no file. Give the CSV from `gpdgrid check`, or 'auto' to "
            "follow its suggestions."
        )
    source, *others = find_sources(path)
    module = source.format.load()
    if others or not hasattr(module, "read_table"):
        raise InputError(f"The review {path} is not one table. Save it as CSV.")
    if _ONLY_HEADINGS.fullmatch(source.head):
        return None
    return module.read_table(source, ReadOptions())


def _of_frame(frame: pd.DataFrame) -> Table:
    header = [str(title) for title in frame.columns]
    columns = [
        pa.array([_as_text(cell) for cell in cells], pa.string()) for _, cells in frame.items()
    ]
    columns = columns or [pa.array([], pa.string())]
    return Table("The review", "review", header, columns, lambda row: f"row {frame.index[row]}")


def _as_text(cell: Any) -> str:
    if not isinstance(cell, list | tuple) and pd.isna(cell):
        return ""
    if hasattr(cell, "hour"):
        date = f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
        return f"{date} {cell.hour:02}:{cell.minute:02}:{cell.second:02}"
    # A column of numeric ids becomes floats as soon as pandas meets a gap.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _column(table: Table, name: str) -> list[str]:
    if name not in table.plain_header:
        return [""] * len(table)
    if table.plain_header.count(name) > 1:
        raise InputError(f"{table.name} has several columns {name!r}; rename all but one.")
    return list(table.cells(table.plain_header.index(name)).map(str, object))


def _moments(table: Table, texts: list[str]) -> dict[str, Moment]:
    """Each distinct date. `texts` are those of every start, and then of every end."""

    def line_of(text: str) -> str:
        return table.line_of(texts.index(text) % len(table))

    moments = {}
    respelt = []
    for text in filter(None, dict.fromkeys(texts)):
        match = _ISO.fullmatch(text)
        if match:
            # The parts are kept, since a model's calendar may have a 30 February.
            moments[text] = tuple(int(part) for part in match.groups() if part is not None)
        else:
            respelt.append(text)
    if not respelt:
        return moments

    dates = Table(table.name, "", ["date"], [pa.array(respelt)], lambda row: line_of(respelt[row]))
    cure = "Write dates as 2013-08-09, or 2013-08-09 14:00."
    try:
        seconds = parse_dates(dates, {"date": 0}, ReadOptions())
    except InputError as error:
        raise InputError(f"{re.split('; give|[.] Monthly', str(error))[0]}. {cure}") from None
    for row, text in enumerate(respelt):
        if np.isnan(seconds[row]):
            raise InputError(f"{dates.place(row)}: {text!r} is no date. {cure}")
        parts = np.datetime64(int(seconds[row]), "s").item().timetuple()
        moments[text] = tuple(parts[:6] if ":" in text or seconds[row] % 86_400 else parts[:3])
    return moments


def _weekdays(text: str, where: str) -> tuple[int, ...]:
    days = [word[:3].capitalize() for word in re.split(r"[\s,;]+", text) if word]
    if not set(days) <= set(WEEKDAYS):
        raise InputError(f"{where}: the weekdays are {text!r}; write them as in 'Sat Sun Mon'.")
    return tuple(WEEKDAYS.index(day) for day in days)
