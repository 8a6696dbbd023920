"""Version 2 of NOAA's Hourly Precipitation Data: a row for each day, in hundredths of an inch.

HR00Val is the rain from 00:00 to 01:00. Dry hours are written, and -9999 is missing.
"""

import numpy as np

from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings, noaa_flags
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "NOAA's Hourly Precipitation Data"
_UNITS = "hundredths of an inch"
_DATE = "date|year_month_day"


def recognises(table: Table, options: ReadOptions) -> bool:
    has_hours = len(_hours(table, "val")) == 24
    is_wanted = headings.is_left_to_us(options, "hrval", "hpcp")
    return has_hours and is_wanted and headings.has_all(table, _DATE)


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    if options.layout == "hours":
        report.applied.add("layout")
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=_hours(table, "val"),
        dates={"date": headings.required(table, _DATE)},
        station=headings.column(table, "station|stnid"),
    )
    reading.require_units(_UNITS)
    reading.seconds = reading.seconds + reading.slots * HOUR

    measurement = _hours(table, "mf")
    quality = _hours(table, "qf")
    reading.apply_flags(measurement, noaa_flags.MEASUREMENT, title="HRMF")
    reading.apply_flags(quality, noaa_flags.HPD_QUALITY, title="HRQF")
    if not measurement and not quality:
        _drop_totals_after_gaps(reading)
    return reading.records(units=_UNITS, step=HOUR, side="start", accumulation="step")


def _hours(table: Table, suffix: str) -> list[int]:
    """The 24 columns of one kind, in the order of their hours; none unless all are there."""
    if f"hr00{suffix}" not in table.plain_header:
        return []
    found = [headings.column(table, f"hr{hour:02}{suffix}") for hour in range(24)]
    columns = [column for column in found if column is not None]
    return columns if len(columns) == 24 else []


def _drop_totals_after_gaps(reading: Reading) -> None:
    """NOAA gives the rain of a gap to the hour that ends it, and only its flags say when."""
    follows_gap = np.zeros(reading.values.size, bool)
    for entries in reading.in_order():
        seconds = reading.seconds[entries]
        measured = seconds[~np.isnan(reading.values[entries])]
        follows_gap[entries] = ~np.isin(seconds - HOUR, measured) & (seconds > seconds[0])
    reason = "wet hours that follow a gap, and may hold its total"
    reading.drop(follows_gap & (reading.values > 0), reason)
