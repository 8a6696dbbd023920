"""GHCN-Daily's `by_station` and `by_year` tables, with a row for each day and element."""

import re

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers.account import ColumnUse
from gpdgrid.readers.ghcn import ELEMENTS, MISSING, STATION_ID, Observations, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.dates import parse_dates

NAME = "NOAA's GHCN-Daily"
_ROLES = ("station", "time", "element", "rain", "flags", "flags")
_ROW_HEADER = ["id", "date", "element", "datavalue", "mflag", "qflag"]
_ROW_START = rf"{STATION_ID},\d{{8}},[A-Za-z0-9*]{{4}}"


def recognises(table: Table, options: ReadOptions) -> bool:
    """Whether `table` has NOAA's by_station and by_year layout. On AWS it has a header."""
    if table.header[0] != "column 1":
        return [title.replace("_", "") for title in table.plain_header[:6]] == _ROW_HEADER
    first = ",".join(str(column[0]).strip() for column in table.columns[:3])
    return len(table.header) >= 7 and bool(re.fullmatch(_ROW_START, first))


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    others = ["set aside: not needed for the rain"] * (len(table.header) - len(_ROLES))
    report.account.columns = list(map(ColumnUse, table.header, [*_ROLES, *others]))
    for index, element in enumerate(table.cells(2).texts):
        if not re.fullmatch(r"[A-Za-z0-9*]{4}|", element):
            place = table.place(table.cells(2).first_row(index))
            raise InputError(f"{place}: {element[:40]!r} is not an element. Is the file damaged?")
    kinds = table.cells(2).map(
        lambda text: ELEMENTS.index(text.upper()) if text.upper() in ELEMENTS else -1, np.int8
    )
    rows = np.flatnonzero(kinds >= 0)
    report.account.set_aside("another element", len(table) - rows.size)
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
    observations = Observations(
        table.cells(0).codes,
        seconds.astype(np.int64) // DAY,
        kinds[rows],
        np.where(values == MISSING, np.nan, values),
        table.cells(5).map(lambda flag: flag not in ("", "NA"), bool),
        table.cells(4).map("P".__eq__, bool),
    )
    return to_records(
        table.name,
        table.cells(0).texts,
        observations,
        table.place,
        options,
        report,
    )
