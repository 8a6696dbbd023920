"""The UK Met Office's MIDAS tables of daily and hourly rain, in mm.

An hourly stamp marks the end of its step, and a daily total has the date on which it was read.
"""

import numpy as np

from gpdgrid.core.units import DAY
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.flags import Meaning, doubted, kept, void
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table

NAME = "the UK Met Office's MIDAS"
_DATE = "ob_date|ob_end_time"


def recognises(table: Table, options: ReadOptions) -> bool:
    has_rain = headings.rain_column(table, ["prcp_amt"], options) is not None
    return has_rain and headings.has_all(table, _DATE)


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    # A site (src_id) may have several gauges (id) at once.
    gauges = headings.columns(table, "id") + headings.columns(table, "src_id")
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[headings.required(table, "prcp_amt")],
        dates={"date": headings.required(table, _DATE)},
        station=gauges[0] if gauges else None,
    )
    reading.require_units("mm")

    if (column := headings.column(table, "version_num")) is not None:
        is_checked = reading.numbers(column, "version") == 1
        if is_checked.any():
            reading.set_aside(~is_checked, "a report as it was before quality control")
    step = None
    if (column := headings.column(table, "ob_hour_count")) is not None:
        step = _keep_shortest_totals(reading, column)
    if (column := headings.column(table, "ob_day_cnt")) is not None:
        days = reading.numbers(column, "days covered")
        reading.days = np.where(days > 1, days, 0)
        step = DAY
    reading.apply_flags(headings.columns(table, "prcp_amt_q"), _meaning_of)
    return reading.records(units="mm", step=step, side="end", accumulation="step")


def _keep_shortest_totals(reading: Reading, column: int) -> int | None:
    """Totals of 12 and 24 hours stand among the hours. Gives the step of those that are kept."""
    hours = reading.numbers(column, "hours covered")
    if not (hours > 0).any():
        return None
    shortest = int(hours[hours > 0].min())
    reading.set_aside(hours != shortest, f"no {shortest}-hour total")
    return reading.kept_step(shortest * HOUR)


def _meaning_of(code: str) -> Meaning | None:
    """The five digits are MESQL: marker, estimate, status, query and level of checking.

    Leading zeros are left out. The last two digits tell a value's history, and not its worth.
    """
    if not code.isdecimal() or len(code) > 5:
        return None
    marker, estimate, status = list(code.zfill(5))[:3]
    if marker in "23":
        return void("part of an accumulation")
    if status == "1":
        return doubted("suspect")
    if status == "4":
        return doubted("an unreliable estimate")
    if marker == "1":
        return kept("trace")
    if estimate != "0" or status != "0":
        return kept("estimated or corrected")
    return kept("observed, and not suspect")
