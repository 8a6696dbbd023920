"""The US Geological Survey's rdb tables. Parameter 00045 is the rain of each step, in inches."""

import re

from gpdgrid.core.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.flags import Meaning, doubted, kept, void
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "the US Geological Survey"
_RAIN = r"\d+_00045(?:_00006)?"  # the series, the parameter, and for daily values the statistic
_REASON = "[A-Z][a-z]{2}"  # why there is no value, such as Eqp or Ice
_QUALIFIERS = {"A": "approved", "P": "provisional", "e": "estimated", "R": "revised"}
_SUMMER_TIME = "(?:[ECMPAH]|AK)DT"


def recognises(table: Table, options: ReadOptions) -> bool:
    if not headings.has_all(table, "agency_cd", "site_no", "datetime"):
        return False
    return headings.rain_column(table, [_RAIN], options) is not None


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.rain_column(table, [_RAIN], options)
    assert rain is not None
    if not options.variables:
        rain = headings.only_one(table, headings.columns(table, _RAIN))
    _refuse_other_headings(table, rain)
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[rain],
        dates={"date": headings.required(table, "datetime")},
        station=headings.required(table, "site_no"),
        remarks=rf"^(?:{_REASON}|\d+n)$",  # "14n" is the column's format, under its heading.
    )
    reading.require_units("inches")
    reading.apply_flags(headings.columns(table, f"{table.plain_header[rain]}_cd"), _meaning_of)

    if (zone := headings.column(table, "tz_cd")) is not None:
        reading.use([zone], "time")
        is_summer = reading.matches(zone, _SUMMER_TIME)
        if is_summer.any():
            report.note("summer time was changed to standard time")
            reading.seconds = reading.seconds - HOUR * is_summer
    # A gauge's step often changes over the years, so the common stage finds it.
    return reading.records(units="inches", side="end")


def _refuse_other_headings(table: Table, rain: int) -> None:
    """Each site of a download has its own headings, so one column may hold several quantities."""
    cells = table.cells(rain)
    for index, text in enumerate(cells.texts):
        if re.match(r"\d+_\d{5}", text) and not re.fullmatch(_RAIN, text):
            raise InputError(
                f"{table.place(cells.first_row(index))}: another site starts here, with other "
                "columns. Download each site as a file of its own."
            )


def _meaning_of(code: str) -> Meaning | None:
    """A code may join several qualifiers, as "A:e" does."""
    parts = re.findall(r"[^\s:,]+", code)
    if any(re.fullmatch(_REASON, part) for part in parts):
        return void("not measured")
    if ">" in parts:
        return doubted("less than what fell")
    if parts and all(part in _QUALIFIERS for part in parts):
        return kept(", ".join(_QUALIFIERS[part] for part in parts))
    return None
