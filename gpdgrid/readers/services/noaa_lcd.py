"""NOAA's Local Climatological Data: airports' reports, with summaries of each day among them."""

import re

from gpdgrid.core.units import DAY
from gpdgrid.readers.ghcn import STATION_ID
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import airports, headings
from gpdgrid.readers.services.flags import doubted, kept, scheme
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "NOAA's Local Climatological Data"
_HOURLY = "hourlyprecip(?:itation)?"
_DAILY = "dailyprecip(?:itation)?"
_DATE = r"date(?:_?time\w*)?"
_KIND = "report_type|reporttpye"  # Older exports have this slip.
_ROUTINE = "FM-15|SAO|SY-MT|SY-SA|AUTO"
_SUMMARIES = "SOD|SOM"
_MARKS = scheme({"s": doubted("suspect"), "T": kept("trace")})
_REMARKS = r"^.*\..*\..*s$|s$"  # A suspect cell may hold two numbers, run together.
_FEWEST_TELLING_AMOUNTS = 10
_FIRST_VERSION_ID = r"WBAN:\d{5}|[\dA]\d{10}"


def recognises(table: Table, options: ReadOptions) -> bool:
    if not headings.has_all(table, _DATE, _KIND):
        return False
    return headings.rain_column(table, [_HOURLY, _DAILY], options) is not None


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.rain_column(table, [_HOURLY, _DAILY], options)
    assert rain is not None
    if not options.variables and not table.sample(rain) and headings.has_all(table, _DAILY):
        rain = headings.required(table, _DAILY)
    station = headings.column(table, "station")
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[rain],
        dates={"date": headings.required(table, _DATE)},
        station=station,
        remarks=_REMARKS,
    )
    kind = headings.required(table, _KIND)
    reading.use([kind], "kind of report")
    if rain in headings.columns(table, _DAILY):
        step = DAY
        reading.set_aside(~reading.matches(kind, "SOD"), "no summary of a day")
        reading.seconds = reading.seconds // DAY * DAY
    else:
        step = HOUR
        reading.set_aside(reading.matches(kind, _SUMMARIES), "a summary of a day or a month")
        reading.set_aside(reading.matches(kind, "FM-16|SAOSP"), airports.SO_FAR)
        reading.set_aside(~reading.matches(kind, _ROUTINE), "no routine hourly report")
        airports.keep_routine_reports(reading)
    reading.apply_flags([rain], _MARKS, _mark)

    units = _units(reading.table, station, rain)
    if units:
        reading.require_units(units)
    hint = " Version 2 of these data is in mm, unless it was ordered in inches."
    return reading.records(units=units, units_hint=hint, step=step, side="end", accumulation="step")


def _mark(text: str) -> str:
    return text[-1] if text.endswith(("s", "T")) else ""


def _units(table: Table, station: int | None, rain: int) -> str | None:
    """Each version has its own kind of station number. Inches have two decimals, and mm one."""
    if station is None:
        return None

    def has_only(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in table.cells(station).texts)

    matches = (re.fullmatch(r"\d+\.(\d+)", text) for text in table.cells(rain).texts)
    decimals = [len(match[1]) for match in matches if match]  # of each distinct amount
    if has_only(_FIRST_VERSION_ID) and 2 in decimals:
        return "inches"
    if has_only(STATION_ID) and set(decimals) == {1} and len(decimals) >= _FEWEST_TELLING_AMOUNTS:
        return "mm"
    return None
