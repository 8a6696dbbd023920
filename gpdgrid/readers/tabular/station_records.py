"""Tables of precipitation, long or wide, as a raw record for each station."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.readers.place_lists import parse_details
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Spans, Station
from gpdgrid.readers.stage.checks import refuse_if_wet_only
from gpdgrid.readers.tabular import ghcn_rows
from gpdgrid.readers.tabular.cells import Table, split_rows
from gpdgrid.readers.tabular.columns import (
    Layout,
    find_layout,
    select_element,
    split_units,
    stated_units,
)
from gpdgrid.readers.tabular.dates import parse_dates
from gpdgrid.readers.tabular.header import SUMMARY
from gpdgrid.readers.tabular.numbers import parse_amounts
from gpdgrid.readers.tabular.validity import days_covered, without_flagged
from gpdgrid.readers.time_axis import Seconds
from gpdgrid.units import DAY


def read_stations(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    if ghcn_rows.has_rows(table):
        return ghcn_rows.read_rows(table, options, report)
    table = _data_rows(table)
    if (selected := select_element(table, options)) is not None:
        table = selected
        options = replace(options, variable=table.header[table.find("(?:data_)?value")[0]])
    layout = find_layout(table, options)
    amounts = parse_amounts(table, layout.values, options)
    seconds = None
    if layout.dates:
        stamps = parse_dates(table, layout.dates, options)
        if (rows := _dated_rows(table, layout, stamps, amounts)).size < len(table):
            table, amounts = table.take(rows), [values[rows] for values in amounts]
        seconds = stamps[rows].astype(np.int64)

    found = []
    details = parse_details(table, options.decimal, skip=layout.values)
    stations = _stations(table, layout)
    if layout.station is None and len(layout.values) == 1 and seconds is not None:
        stations = _places(details, seconds) or stations
    for column, values in zip(layout.values, amounts, strict=True):
        title = "a column for each station" if layout.wide else f"column {table.header[column]!r}"
        units, hint = stated_units(table, column, options)
        values = without_flagged(table, column, values, options, report)
        covered, blanks = days_covered(table, column), table.cells(column).map("".__eq__, bool)
        for label, rows in stations.items():
            label = label or (split_units(table.header[column])[0] if layout.wide else "")
            known = {key: _latest(cells[rows]) for key, cells in details.items()}
            spanning = rows[covered[rows] > 0]
            record = Record(
                table.name,
                title,
                Station(label or table.stem, known, named_after_file=not label),
                values[rows],
                None if seconds is None else seconds[rows],
                units=units,
                units_hint=hint,
                spans=None if seconds is None else Spans(seconds[spanning], covered[spanning]),
                blanks=blanks[rows],
                line_of=table.take(rows).place,
            )
            found.append(record)
    if seconds is not None and options.absent_days is None and layout.wide:
        refuse_if_wet_only(table.name, seconds, np.fmax.reduce(amounts), DAY)
    if layout.wide and len(set(map(str, found))) < len(found):
        raise InputError(f"{table.name} has several columns of one name; rename all but one.")
    return found


def _data_rows(table: Table) -> Table:
    """Without the headers that pasted files repeat, and without totals at the foot."""
    column = next((i for i, title in enumerate(table.header) if title), 0)
    cells, title = table.cells(column), table.header[column]
    kept = np.ones(len(table), bool)
    if re.search(r"[^\W\d]", title):
        kept = cells.codes != cells.distinct.index(title).as_py()
    for row in reversed(range(len(table))):
        if SUMMARY.fullmatch(cells.text(row)) and (cells.codes == cells.codes[row]).sum() == 1:
            kept[row] = False
        elif cells.text(row):
            break
    if not kept.any():
        raise InputError(f"{table.place(0)}: no rows of data follow the header.")
    return table if kept.all() else table.take(np.flatnonzero(kept))


def _dated_rows(
    table: Table, layout: Layout, stamps: NDArray[np.float64], amounts: list[NDArray[np.float64]]
) -> NDArray[np.intp]:
    """A row without a date must be without values too."""
    undated = np.isnan(stamps)
    faulty = undated & np.any([~np.isnan(values) for values in amounts], axis=0)
    if faulty.any() or undated.all():
        row = int(faulty.argmax())
        text = " ".join(table.cells(column).text(row) for column in layout.dates.values()).strip()
        serial = re.fullmatch(r"\d{5}(?:[.,]\d+)?", text)
        cure = "--date-format excel for Excel's day numbers" if serial else "--date-format"
        raise InputError(
            f"{table.place(row)}: {text[:40]!r} is not a date. Correct it, or give {cure}."
        )
    return np.flatnonzero(~undated)


def _stations(table: Table, layout: Layout) -> dict[str, NDArray[np.intp]]:
    if layout.station is None:
        return {"": np.arange(len(table))}
    cells = table.cells(layout.station)
    labels = [text.removeprefix("GHCND:") for text in cells.texts]
    if "" in labels and any(labels):
        raise InputError(f"{table.place(cells.first_row(labels.index('')))}: the station is blank.")
    index = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    codes = np.array([index[label] for label in labels])[cells.codes]
    return dict(zip(index, split_rows(codes, len(index)), strict=True))


def _places(details: dict[str, NDArray[Any]], seconds: Seconds) -> dict[str, NDArray[np.intp]]:
    """Sites known only by their coordinates, as in a grid saved as a table."""
    if "lat" not in details or "lon" not in details or np.unique(seconds).size == seconds.size:
        return {}
    places, codes = np.unique(details["lat"] + 1j * details["lon"], return_inverse=True)
    labels = [f"{place.real:.10g} {place.imag:.10g}" for place in places]
    rows = split_rows(codes, len(labels))
    return dict(zip(labels, rows, strict=True)) if len(labels) > 1 else {}


def _latest(values: NDArray[Any]) -> Any:
    known = values[values != "" if values.dtype == object else ~np.isnan(values)]
    return known[-1] if known.size else None
