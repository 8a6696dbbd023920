"""Tables of precipitation, long or wide, as a raw record for each station."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY, parse_units
from gpdgrid.readers.place_lists import labelled_details, parse_details
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Spans, Station
from gpdgrid.readers.stage.absences import refuse_if_wet_only
from gpdgrid.readers.tabular.cells import Table, split_rows
from gpdgrid.readers.tabular.column_uses import column_uses
from gpdgrid.readers.tabular.columns import (
    ELEMENT,
    Layout,
    element_rows,
    find_layout,
    is_rate,
    split_units,
    stated_units,
    value_column,
)
from gpdgrid.readers.tabular.header import SUMMARY
from gpdgrid.readers.tabular.matrices import melt
from gpdgrid.readers.tabular.numbers import accumulating_rows, parse_amounts, usual_code
from gpdgrid.readers.tabular.timing import Timing, find_clock_changes, find_timing
from gpdgrid.readers.tabular.validity import days_covered, without_flagged
from gpdgrid.readers.time_axis import Seconds

_TABLE_OPTIONS = {"date_column", "station_column", "date_order", "date_format", "decimal", "layout"}


def read_stations(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    report.applied |= _TABLE_OPTIONS
    account = report.account
    n_rows = len(table)
    table = _data_rows(table)
    account.set_aside("repeated headings, and totals or notes at the foot", n_rows - len(table))
    table, timing, options = _rows_of_rain(table, options, report)
    account.columns = column_uses(table, timing, None, options)
    layout = find_layout(table, timing and timing.columns, options)
    account.columns = column_uses(table, timing, layout, options)
    amounts = parse_amounts(table, layout.values, options)
    if timing and (rows := _dated_rows(table, timing, amounts)).size < len(table):
        account.set_aside("neither a date nor a value", len(table) - rows.size)
        table, timing, amounts = table.take(rows), timing.take(rows), [a[rows] for a in amounts]
    seconds = timing.stamps.astype(np.int64) if timing else None

    details, stations = (
        parse_details(table, options.decimal, skip=layout.values),
        _stations(table, layout),
    )
    if layout.station is None and len(layout.values) == 1 and seconds is not None:
        stations = _places(details, seconds) or stations
    found = []
    for column, values in zip(layout.values, amounts, strict=True):
        whole = _column_record(table, column, values, layout, timing, options, report)
        covered = days_covered(table, column)
        covered = covered if not timing or timing.days is None else np.maximum(covered, timing.days)
        waiting = accumulating_rows(table, column)
        stated = labelled_details(table, column if layout.wide else 1) if len(stations) == 1 else {}
        for label, rows in stations.items():
            label = label or (split_units(table.header[column])[0] if layout.wide else "")
            known = stated | {key: _latest(cells[rows]) for key, cells in details.items()}
            station = Station(label or table.stem, known, named_after_file=not label)
            record = _rows_of(replace(whole, sites=station), rows, covered, waiting)
            found.append(on_its_own_clock(record, options, report))
    if seconds is not None and options.absent_days is None and layout.wide:
        wettest = Record(table.name, "", Station("", {}, True), np.fmax.reduce(amounts), seconds)
        refuse_if_wet_only(wettest, DAY, options)
    if layout.wide and len(set(map(str, found))) < len(found):
        raise InputError(f"{table.name} has several columns of one name; rename all but one.")
    return found


def _rows_of_rain(
    table: Table, options: ReadOptions, report: Report
) -> tuple[Table, Timing | None, ReadOptions]:
    """A row for each time, without other quantities; and the options that are left to apply."""
    timing = None
    if matrix := melt(table, options):
        table, timing = matrix
        is_element = bool(table.find(ELEMENT))  # which is then what the variable names
        options = replace(options, variable=options.variable if is_element else None, layout=None)
    if (rows := element_rows(table, options)) is not None:
        report.account.set_aside("other quantities", len(table) - rows.size)
        table, timing = table.take(rows), timing and timing.take(rows)
        columns = [table.header[column] for column in value_column(table)]
        named = [title for title in options.variables if title in table.header]
        options = replace(options, variable=columns or named or None)
    return table, timing or find_timing(table, options), options


def _column_record(
    table: Table,
    column: int,
    values: NDArray[np.float64],
    layout: Layout,
    timing: Timing | None,
    options: ReadOptions,
    report: Report,
) -> Record:
    """All the rows of one column, whichever stations they are of."""
    units, hint = stated_units(table, column, options)
    is_subdaily = timing is not None and np.ptp(timing.stamps % DAY) > 0
    stated = parse_units(units)
    if is_subdaily and is_rate(table.header[column]) and stated and stated.seconds is None:
        hint = f" It is headed as a rate, so {units} may stand for {units}/h."
        units = None
    return Record(
        table.name,
        "a column for each station" if layout.wide else f"column {table.header[column]!r}",
        Station(""),
        without_flagged(table, column, values, options, report),
        timing.stamps.astype(np.int64) if timing else None,
        side=timing.side if timing else None,
        units=units,
        units_hint=hint,
        description="" if layout.wide else table.plain_header[column],
        blanks=table.cells(column).map("".__eq__, bool),
        usual_code=usual_code(table, column, values),
        line_of=table.place,
    )


def _rows_of(
    record: Record, rows: NDArray[np.intp], covered: NDArray[np.float64], waiting: NDArray[np.bool_]
) -> Record:
    """One station's rows. A value after a row that is `waiting` holds that row's rain too."""
    record = record.take(rows)
    if record.seconds is None:
        return record
    days = covered[rows]
    if waiting[rows].any():
        days = np.maximum(days, np.isin(record.seconds - DAY, record.seconds[waiting[rows]]))
    return replace(record, spans=Spans(record.seconds[days > 0], days[days > 0]))


def on_its_own_clock(record: Record, options: ReadOptions, report: Report) -> Record:
    """Where the clock follows summer time, one day a year has 25 hours and one has 23."""
    if record.seconds is None or options.accumulation not in (None, "step"):
        return record
    repeats, originals, skipped = find_clock_changes(record.seconds)
    if not repeats.size:
        return record
    report.note("local time with clock changes, so some days have 23 or 25 hours")
    values = record.values.copy()
    values[originals] += values[repeats]
    rows = np.append(np.delete(np.arange(values.size), repeats), np.zeros_like(skipped))
    record = replace(record, values=values).take(rows)
    assert record.seconds is not None
    added = np.arange(rows.size) >= rows.size - skipped.size
    record.seconds[added], record.values[added] = skipped, 0
    return record


def _data_rows(table: Table) -> Table:
    """Without the headers that pasted files repeat, and without totals and notes at the foot."""
    column = next((i for i, title in enumerate(table.header) if title), 0)
    cells, title = table.cells(column), table.header[column]
    kept = np.ones(len(table), bool)
    if re.search(r"[^\W\d]", title):
        kept = cells.codes != cells.distinct.index(title).as_py()
    for row in reversed(range(len(table))):
        is_total = (
            SUMMARY.fullmatch(cells.text(row)) and (cells.codes == cells.codes[row]).sum() == 1
        )
        if is_total or _is_note(table, row, column):
            kept[row] = False
        elif cells.text(row):
            break
    if not kept.any():
        raise InputError(f"{table.place(0)}: no rows of data follow the header.")
    return table if kept.all() else table.take(np.flatnonzero(kept))


def _is_note(table: Table, row: int, column: int) -> bool:
    """Words in the first cell of a row that is otherwise empty."""
    others = (c for c in range(len(table.header)) if c != column)
    has_words = re.search(r"[^\W\d]", table.cells(column).text(row)) and len(table.header) > 2
    return bool(has_words) and not any(
        str(table.columns[c][row].as_py() or "").strip() for c in others
    )


def _dated_rows(
    table: Table, timing: Timing, amounts: list[NDArray[np.float64]]
) -> NDArray[np.intp]:
    """A row without a date must be without values too."""
    undated = np.isnan(timing.stamps)
    faulty = undated & np.any([~np.isnan(values) for values in amounts], axis=0)
    if faulty.any() or undated.all():
        row = int(faulty.argmax())
        text = " ".join(table.cells(column).text(row) for column in timing.columns).strip()
        serial = re.fullmatch(r"\d{5}(?:[.,]\d+)?", text)
        is_excel = serial and undated.all()
        cure = "--date-format excel for Excel's day numbers" if is_excel else "--date-format"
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
