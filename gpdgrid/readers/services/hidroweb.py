"""HidroWeb, of Brazil's water agency ANA: a row for each month and a column for each day, in mm.

A month may have two rows: as it was reported (level 1), and after checking (level 2).
"""

from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import DAY
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.flags import doubted, kept, scheme, void
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "Brazil's HidroWeb"
_DAYS = r"chuva\d\d"
_DATE = "data|datahora"
_STATUS = scheme(
    {
        "0": doubted("blank"),
        "1": kept("measured"),
        "2": kept("estimated"),
        "3": doubted("doubtful"),
        "4": void("a total over several days"),
    }
)


def recognises(table: Table, options: ReadOptions) -> bool:
    if not headings.has_all(table, "estacaocodigo", _DATE):
        return False
    titles = [table.plain_header[column] for column in headings.columns(table, _DAYS)]
    has_every_day = titles == [f"chuva{day:02}" for day in range(1, 32)]
    return has_every_day and headings.is_left_to_us(options, "chuva")


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    if options.layout == "days":
        report.applied.add("layout")
    reading = Reading(
        NAME,
        table,
        replace(options, date_order=options.date_order or "dmy"),
        report,
        rain=headings.columns(table, _DAYS),
        dates={"date": headings.required(table, _DATE)},
        station=headings.required(table, "estacaocodigo"),
    )
    reading.require_units("mm")
    _date_each_day(reading)
    if (column := headings.column(table, "nivelconsistencia")) is not None:
        _prefer_checked_rows(reading, column)
    statuses = headings.columns(table, f"{_DAYS}status")
    if len(statuses) == 31:
        reading.apply_flags(statuses, _STATUS, title="ChuvaStatus")
    return reading.records(units="mm", step=DAY, accumulation="step")


def _date_each_day(reading: Reading) -> None:
    """Each row is dated on the first of its month, and has 31 cells however long that is."""
    dates = reading.seconds.astype("M8[s]").astype("M8[D]")
    months = dates.astype("M8[M]")
    if np.mean(dates == months) < 0.5:
        other = "dmy" if reading.options.date_order == "mdy" else "mdy"
        raise InputError(
            f"{reading.place(np.argmax(dates != months))}: HidroWeb dates each row on the first of "
            f"its month, but few of these are. Give --date-order {other}."
        )
    days = months.astype("M8[D]") + reading.slots.astype("m8[D]")
    reading.seconds = days.astype(np.int64) * DAY
    reading.set_aside(days.astype("M8[M]") != months, "a day that does not exist")


def _prefer_checked_rows(reading: Reading, column: int) -> None:
    is_checked = reading.numbers(column, "level of checking") == 2
    is_outranked = np.zeros(is_checked.size, bool)
    for entries in reading.stations().values():
        checked_days = reading.seconds[entries[is_checked[entries]]]
        is_outranked[entries] = np.isin(reading.seconds[entries], checked_days)
    reading.set_aside(is_outranked & ~is_checked, "a raw month that also has a checked row")
