"""NOAA's older export of hourly rain (DSI-3240), with a row for each day that has any.

Each hour has four fields: its end, the hundredths of an inch, and two flags. Hour 2500 is the day's
total. The flags and the gaps are those of Climate Data Online, so the hours are laid out as its
rows are, and read by its rules.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gpdgrid.readers.account import ColumnUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings, noaa_cdo
from gpdgrid.readers.tabular.cells import Table

NAME = "NOAA's DSI-3240"
_UNITS = "hundredths of an inch"
_KEYS = {"coopid": "station", "year": "time", "mo": "time", "da": "time"}
_HEADER = ["STATION", "DATE", "HPCP", "Measurement Flag", "Quality Flag"]
_MISSING = "99999"


def recognises(table: Table, options: ReadOptions) -> bool:
    hours = headings.columns(table, r"hour\d\d")
    is_whole = len(hours) == 24 and hours[-1] + 2 < len(table.header)
    return is_whole and headings.has_all(table, *_KEYS, "elem")


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    hours = headings.columns(table, r"hour\d\d")
    if options.layout == "hours":
        report.applied.add("layout")
    own_options = replace(options, variable=None, units=options.units or _UNITS)
    records = noaa_cdo.read(_row_for_each_hour(table, hours), own_options, report)

    roles = {headings.required(table, title): role for title, role in _KEYS.items()}
    for column in hours:
        roles |= {column - 1: "time", column: "rain", column + 1: "flags", column + 2: "flags"}
    unused = "set aside: not needed for the rain"
    report.account.rows = len(table)
    report.account.columns = [
        ColumnUse(title, roles.get(column, unused)) for column, title in enumerate(table.header)
    ]
    return [replace(record, units=_UNITS, service=NAME) for record in records]


def _row_for_each_hour(table: Table, hours: list[int]) -> Table:
    """Without the plain zeros, which Climate Data Online leaves out."""

    def by_hour(offset: int) -> np.ndarray:
        """(row, hour): the field that lies this far from each hour's amount."""
        return np.column_stack([table.cells(hour + offset).map(str, object) for hour in hours])

    amounts = by_hour(0)
    measurement = by_hour(1)
    quality = by_hour(2)
    is_zero = np.char.strip(amounts.astype(str), "0") == ""
    is_kept = ~is_zero | (measurement != "") | (quality != "")
    is_kept[0, 0] = True  # The record spans its first and last day.
    is_kept[-1, -1] = True
    is_kept[:, 1:] |= (amounts[:, :-1] == _MISSING) & (measurement[:, :-1] == "")
    rows, slots = np.nonzero(is_kept)

    station, year, month, day = (
        table.cells(headings.required(table, title)).map(str, object)[rows] for title in _KEYS
    )
    ends = np.array([f" {hour:02}:00" for hour in range(1, 25)], object)
    stamps = year + "-" + month + "-" + day + ends[slots]
    fields = [station, stamps, amounts[is_kept], measurement[is_kept], quality[is_kept]]
    columns = [pa.array(cells, pa.string()) for cells in fields]
    return Table(table.name, table.stem, _HEADER, columns, lambda row: table.line_of(rows[row]))
