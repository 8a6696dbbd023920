"""Tables of precipitation, long or wide, as a series for each station."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.io.readers import ghcn
from gpdgrid.io.readers.columns import Layout, find_layout, find_units, select_element, split_units
from gpdgrid.io.readers.dates import parse_dates
from gpdgrid.io.readers.numbers import parse_amounts, parse_numbers
from gpdgrid.io.readers.options import ReadOptions, Report
from gpdgrid.io.readers.screening import to_millimetres
from gpdgrid.io.readers.series import (
    Series,
    check_span,
    drop_duplicates,
    spread,
    spread_as_dry,
    sum_to_days,
)
from gpdgrid.io.readers.stations import parse_details
from gpdgrid.io.readers.table import SUMMARY, Table
from gpdgrid.io.readers.time_axis import Seconds, find_step
from gpdgrid.io.readers.units import DAY, Units

_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)


def read_series(table: Table, options: ReadOptions, report: Report) -> list[Series]:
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
        check_span(seconds, table.place)
    else:
        report.note("no dates, so years come from --observations-per-year")

    found = []
    details = parse_details(table, options.decimal, skip=layout.values)
    stations = _stations(table, layout)
    if layout.station is None and len(layout.values) == 1 and seconds is not None:
        stations = _places(details, seconds) or stations
    for column, values in zip(layout.values, amounts, strict=True):
        units = find_units(table, column, values, options)
        title = "a column for each station" if layout.wide else f"column {table.header[column]!r}"
        report.note(f"{title} in {units.text}")
        values = _without_nines(table, column, values, units, options, report)
        values = _without_flagged(table, column, values, options, report)
        for label, rows in stations.items():
            label = label or (split_units(table.header[column])[0] if layout.wide else "")
            series = Series(label or table.stem, table.name, None, np.empty(0, np.float32))
            series.named_after_file = not label
            series.details = {key: _latest(known[rows]) for key, known in details.items()}
            if seconds is None:
                series.values = _in_millimetres(values[rows], units.factor(), table, report)
            else:
                part = table if len(stations) == 1 else table.take(rows)
                _fill(series, part, column, seconds[rows], values[rows], units, options, report)
            found.append(series)
    if seconds is not None and options.absent_days is None and layout.wide:
        _refuse_if_wet_only(table.name, seconds, np.fmax.reduce(amounts), DAY)
    if layout.wide and len({series.station for series in found}) < len(found):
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
    return dict(zip(index, ghcn.split_rows(codes, len(index)), strict=True))


def _places(details: dict[str, NDArray[Any]], seconds: Seconds) -> dict[str, NDArray[np.intp]]:
    """Sites known only by their coordinates, as in a grid saved as a table."""
    if "lat" not in details or "lon" not in details or np.unique(seconds).size == seconds.size:
        return {}
    places, codes = np.unique(details["lat"] + 1j * details["lon"], return_inverse=True)
    labels = [f"{place.real:.10g} {place.imag:.10g}" for place in places]
    rows = ghcn.split_rows(codes, len(labels))
    return dict(zip(labels, rows, strict=True)) if len(labels) > 1 else {}


def _latest(values: NDArray[Any]) -> Any:
    known = values[values != "" if values.dtype == object else ~np.isnan(values)]
    return known[-1] if known.size else None


def _without_nines(
    table: Table,
    column: int,
    values: NDArray[np.float64],
    units: Units,
    options: ReadOptions,
    report: Report,
) -> NDArray[np.float64]:
    """999.9 and its kin are codes for "missing" where they would be a metre of rain or more."""
    codes = [code for code in _NINES if code * units.millimetres >= 998]
    coded = np.isin(values, codes)
    report.drop("codes for missing, such as 999.9", coded.sum())
    values = np.where(coded, np.nan, values)
    highest = np.fmax.reduce(values, initial=0)
    rows = np.flatnonzero(values == highest)
    if highest in _NINES and rows.size > 2 and not options.missing_values:
        raise InputError(
            f"{table.place(rows[0])}: the highest value, {highest:g}, occurs {rows.size} times and "
            f"looks like a code. Give --missing-values {highest:g} if it is one, or else "
            "--missing-values NA."
        )
    return values


def _without_flagged(
    table: Table, column: int, values: NDArray[np.float64], options: ReadOptions, report: Report
) -> NDArray[np.float64]:
    """Apply GHCN's flags, in each of the ways that NOAA's exports carry them."""
    measurement: NDArray[Any] | None
    quality: NDArray[Any] | None
    if table.plain_header[column] == "prcp" and (attributes := table.find("prcp_attributes")):
        cells = table.cells(attributes[0])  # "measurement,quality,source,time"
        measurement = cells.map(lambda text: text.split(",")[0].strip() if "," in text else "")
        quality = cells.map(lambda text: f"{text},".split(",")[1].strip())
    else:
        measurement = _flag(table, column, "measurement_flag", "m")
        quality = _flag(table, column, "quality_flag", "q")
        if measurement is None and quality is None:
            for other in table.find(r"(?:\w+_)?(?:flags?|quality|qc)(?:_\w+)?|q_\w+"):
                report.note(f"column {table.header[other]!r} was not applied")
            return values
    none = np.zeros(len(table), bool)
    failed = none if quality is None else ~np.isin(quality, ("", "NA", "9999"))
    presumed = none if measurement is None else measurement == "P"
    return ghcn.apply_flags(values, failed, presumed, options, report)


def _flag(table: Table, column: int, long_title: str, letter: str) -> NDArray[Any] | None:
    if table.plain_header[column] != "prcp":
        return None
    # Old exports repeat the same headings after each element.
    found = [c for c in table.find(long_title) if column < c <= column + 2]
    found = found or table.find(f"prcp_{letter}_?flag|{letter}_?flag_prcp")
    return table.cells(found[0]).map(str) if found else None


def _in_millimetres(
    values: NDArray[Any], factor: float, table: Table, report: Report
) -> NDArray[Any]:
    depths, lost = to_millimetres(values, factor, table.name)
    report.dropped.update(lost)
    return depths.astype(np.float32)


def _fill(
    series: Series,
    table: Table,
    column: int,
    seconds: Seconds,
    values: NDArray[np.float64],
    units: Units,
    options: ReadOptions,
    report: Report,
) -> None:
    """Put one station's rows into `series` as daily totals."""
    where = table.name if series.named_after_file else f"{table.name} (station {series.station})"
    dry = options.absent_days == "dry"
    # A station with a handful of rows, among many, says nothing of the time step.
    few = seconds.size < 12 and not series.named_after_file
    step = find_step(seconds, where, sparse=dry or few or not (values == 0).any()) or DAY
    if options.absent_days is None:
        _refuse_if_wet_only(where, seconds, values, step)
    if dry and not (values == 0).any() and np.unique(seconds).size > np.ptp(seconds) / step * 0.9:
        values = np.where(table.cells(column).map("".__eq__, bool), 0, values)  # blank means dry
    ends = seconds
    if step == DAY:
        shift = options.time_stamps == "end" or options.accumulation == "running"
        ends = seconds = (seconds - shift) // DAY * DAY
    depths = _in_millimetres(values, units.factor(step), table, report)
    seconds, depths = drop_duplicates(seconds, depths, table.place, options, report)
    days = seconds // DAY
    if step < DAY:
        days, depths = sum_to_days(seconds, depths, step, where, options, report)
    series.start = int(days[0])
    series.values = spread_as_dry(days, depths, where) if dry else spread(days, depths)
    if dry:
        report.note("absent days count as dry")
    _mask_multi_day(series, table, column, ends // DAY, report)


def _mask_multi_day(
    series: Series, table: Table, column: int, days: NDArray[np.int64], report: Report
) -> None:
    """NOAA gives multi-day totals columns of their own; Australia's Bureau gives a period."""
    noaa = table.find("dapr|mdpr") if table.plain_header[column] == "prcp" else []
    for other in (*noaa, *table.find("period_over_which_rainfall_was_measured_days")):
        numbers = parse_numbers(table, other)
        rows = (numbers >= 0) & (numbers != 9999) if other in noaa else numbers > 1
        lengths = np.ones(rows.sum()) if table.plain_header[other] == "mdpr" else numbers[rows]
        ghcn.mask_multi_day(series, days[rows], lengths, report)


def _refuse_if_wet_only(where: str, seconds: Seconds, values: NDArray[Any], step: int) -> None:
    """Left as gaps, omitted dry days would make each year look a fraction of its length."""
    valid = ~np.isnan(values)
    if np.count_nonzero(values == 0) > 0.02 * valid.sum():
        return
    gaps = np.diff(np.unique(seconds[valid] // step))
    short_gaps = np.count_nonzero((gaps > 1) & (gaps < 60 * DAY / step))
    if short_gaps > max(2, 0.1 * gaps.size):
        raise InputError(
            f"{where} has hardly any zeros and many gaps, as if dry days were left out. Give "
            "--absent-days dry if they were, or --absent-days missing if the gaps are gaps."
        )
