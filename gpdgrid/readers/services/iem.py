"""Airports' reports from the Iowa Environmental Mesonet: `p01i` in inches, or `p01m` in mm."""

import numpy as np

from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import airports, headings
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.station_records import on_its_own_clock

NAME = "the Iowa Environmental Mesonet"
_UNITS = {"p01i": "inches", "p01m": "mm"}
_TIME = "valid(?:_utc)?|time"
_TRACE = 0.0001  # A download may have this for T.


def recognises(table: Table, options: ReadOptions) -> bool:
    if not headings.has_all(table, "station", _TIME):
        return False
    if headings.rain_column(table, _UNITS, options) is None:
        return False
    # A table of nothing but whole hours was made from the reports, and may be stamped either way.
    times = table.cells(headings.required(table, _TIME)).texts
    is_on_the_hour = all(text.partition(":")[2][:2] in ("00", "") for text in times)
    return not is_on_the_hour or headings.has_all(table, "metar")


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.rain_column(table, _UNITS, options)
    assert rain is not None
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[rain],
        dates={"date": headings.required(table, _TIME)},
        station=headings.required(table, "station"),
        no_details=headings.columns(table, "alti"),  # the altimeter's pressure
    )
    units = _UNITS[table.plain_header[rain]]
    reading.require_units(units)
    reading.values = np.where(reading.values == _TRACE, 0, reading.values)
    if (metar := headings.column(table, "metar")) is not None:
        reading.use([metar], "kind of report")
        reading.set_aside(reading.matches(metar, ".*MADISHF.*"), airports.SO_FAR)
    airports.keep_routine_reports(reading)
    records = reading.records(units=units, step=HOUR, side="end", accumulation="step")
    # A download may be in local time.
    return [on_its_own_clock(record, options, report) for record in records]
