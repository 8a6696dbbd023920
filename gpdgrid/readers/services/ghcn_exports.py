"""GHCN-Daily as NOAA's web services export it, with a column for each element.

The units are chosen when ordering. Only NCEI's files for each station, which have whole numbers and
a column of attributes, are known to be in tenths of mm.
"""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.units import DAY
from gpdgrid.readers import ghcn, names
from gpdgrid.readers.account import FlagUse
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "NOAA's GHCN-Daily"
_OWN_COLUMNS = "prcp_attributes|prcp_[mqs]_?flag|[mqs]_?flag_prcp|dapr|mdpr"
_NO_FLAG = ("", "NA", "9999")


def recognises(table: Table, options: ReadOptions) -> bool:
    rain = headings.rain_column(table, ["prcp"], options)
    if rain is None or not _dates(table) or options.layout:
        return False
    if headings.has_all(table, _OWN_COLUMNS) or _flag_column(table, rain, "quality"):
        return True
    has_rival = any(title != "prcp" for title in filter(_mentions_rain, table.plain_header))
    return _has_ghcn_ids(table) and (bool(options.variables) or not has_rival)


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.required(table, "prcp")
    stations = table.find(names.STATION) or table.find(names.STATION_NAME)
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[rain],
        dates=_dates(table),
        station=stations[0] if stations else None,
    )
    _apply_flags(reading, rain)
    # A total over several days (MDPR) and the number of those days (DAPR) have their own columns.
    for column in headings.columns(table, "dapr|mdpr"):
        numbers = reading.numbers(column, "totals over several days")
        days = np.fmax(numbers, 1) if table.plain_header[column] == "dapr" else 1
        is_stated = (numbers >= 0) & (numbers != 9999)
        reading.days = np.where(is_stated, np.maximum(reading.days, days), reading.days)
    units, hint = _units(table, rain)
    return reading.records(units=units, units_hint=hint, step=reading.kept_step(DAY))


def _mentions_rain(title: str) -> bool:
    return bool(names.MENTIONS_RAIN.search(title))


def _dates(table: Table) -> dict[str, int]:
    if headings.has_all(table, "date"):
        return {"date": headings.required(table, "date")}
    if headings.has_all(table, "year", "month", "day"):
        return {role: headings.required(table, role) for role in ("year", "month", "day")}
    return {}


def _has_ghcn_ids(table: Table) -> bool:
    columns = headings.columns(table, "station|id")
    texts = [text for column in columns for text in table.cells(column).texts]
    return any(re.fullmatch(f"(?:GHCND:)?{ghcn.STATION_ID}", text) for text in texts)


def _flag_column(table: Table, rain: int, kind: str) -> list[int]:
    """The column of "measurement" or "quality" flags, if there is one."""
    # Old exports repeat the same headings after each element.
    repeated = headings.columns(table, f"{kind}_flag")
    beside = [column for column in repeated if rain < column <= rain + 2]
    return beside or headings.columns(table, f"prcp_{kind[0]}_?flag|{kind[0]}_?flag_prcp")


def _attribute(position: int, attributes: str) -> str:
    """One of "measurement,quality,source,time"."""
    return attributes.split(",")[position].strip() if "," in attributes else ""


def _apply_flags(reading: Reading, rain: int) -> None:
    attributes = headings.columns(reading.table, "prcp_attributes")
    flags: dict[str, NDArray[np.str_]] = {}
    for position, kind in enumerate(("measurement", "quality")):
        if columns := (attributes or _flag_column(reading.table, rain, kind))[:1]:
            reading.use(columns, "flags")
            flags[kind] = reading.cells(
                columns, partial(_attribute, position) if attributes else str
            )
    if not flags:
        return

    blank = np.full(reading.values.size, "")
    quality = flags.get("quality", blank)
    failed = ~np.isin(quality, _NO_FLAG)
    presumed = flags.get("measurement", blank) == "P"
    uses = reading.report.account.flags
    for flag, count in zip(*np.unique(quality[failed], return_counts=True), strict=True):
        uses.append(FlagUse("quality flag", str(flag), "failed a check: missing", int(count)))
    if presumed.any():
        meaning = f"presumed to be dry: {reading.options.presumed_zero}"
        uses.append(FlagUse("measurement flag", "P", meaning, int(presumed.sum())))
    reading.values = ghcn.apply_flags(
        reading.values, failed, presumed, reading.options, reading.report
    )


def _units(table: Table, rain: int) -> tuple[str | None, str]:
    """The units where they are known, or else a hint of the likely ones."""
    if (stated := headings.column(table, "units?")) is not None:
        texts = set(table.cells(stated).texts) - {""}
        if len(texts) == 1:
            return texts.pop(), ""
    if not _has_ghcn_ids(table):
        return None, ""
    texts = set(table.cells(rain).texts)
    has_marks = any("." in text or "," in text for text in texts)
    if headings.has_all(table, "prcp_attributes") and not has_marks:
        return "tenths of mm", ""
    likely = "mm"
    if not headings.has_fractions(table, rain):
        likely = "'0.1 mm'"
    elif any(re.search(r"[.,]\d\d$", text) for text in texts):
        likely = "inches"
    return None, f" NOAA's exports with such values are usually in {likely}."
