"""Campbell Scientific's TOA5 tables.

Four lines give the logger, the headings, their units and how each value was formed. A total ("Tot")
is stamped at the end of its step.
"""

from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.services.texts import add_details, details_from
from gpdgrid.readers.tabular.cells import Table

NAME = "a Campbell Scientific logger"
_STAMP = "timestamp|tmstamp"


def recognises(table: Table, options: ReadOptions) -> bool:
    """By the units of its stamps, which outlast a spreadsheet and the loss of the first line."""
    stamp = headings.column(table, _STAMP)
    if stamp is None or len(options.variables) > 1 or options.variables == ["all"]:
        return False
    units, methods = _units_and_methods(table)
    return units[stamp].upper() == "TS" and not methods[stamp]


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    units, methods = _units_and_methods(table)
    rain = _rain_column(table, methods, options)
    dates = {"date": headings.required(table, _STAMP)}
    reading = Reading(NAME, table, options, report, rain=[rain], dates=dates)
    is_total = methods[rain].lower() == "tot"
    (record,) = reading.records(
        units=units[rain] if parse_units(units[rain]) else None,
        units_hint=" If it counts tips, give the size of one, such as '0.2 mm'.",
        side="end",
        accumulation="step" if is_total else None,
    )
    for title in table.titles_above:
        if len(title) > 1 and title[0].upper() == "TOA5":
            add_details(record, details_from(name=title[1]))
    return [record]


def _units_and_methods(table: Table) -> tuple[list[str], list[str]]:
    """The two rows under the headings, each with a cell for every column."""
    blanks = [""] * len(table.header)
    units, methods, *_ = [*table.titles_below, blanks, blanks]
    return units + blanks, methods + blanks


def _rain_column(table: Table, methods: list[str], options: ReadOptions) -> int:
    if options.variables:
        return table.named(options.variables[0], "--variable")
    found = [
        column
        for column, title in enumerate(table.plain_header)
        if names.MENTIONS_RAIN.search(title) and not names.NO_AMOUNT.search(title)
    ]
    totals = [column for column in found if methods[column].lower() == "tot"]
    # The highest or the mean of a step's scans is no amount of rain.
    samples = [column for column in found if methods[column].lower() in ("smp", "")]
    return headings.only_one(table, totals or samples)
