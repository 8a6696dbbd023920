"""Campbell Scientific's TOA5 tables.

Four lines give the logger, the headings, their units and how each value was formed. A total ("Tot")
is stamped at the end of its step.
"""

import csv

from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings
from gpdgrid.readers.services.reading import Reading
from gpdgrid.readers.services.texts import Text, add_details, details_from
from gpdgrid.readers.tabular.cells import Table

NAME = "a Campbell Scientific logger"
_FIRST_LINE = r'"?TOA5"?,.*\n"?(?:TIMESTAMP|TMSTAMP)"?,.*\n"?TS"?,.*\n"*,'


def recognises(text: Text, options: ReadOptions) -> bool:
    line = text.find_line(_FIRST_LINE)
    if line is None or options.header_row not in (None, line + 1):
        return False
    return len(options.variables) <= 1 and options.variables != ["all"]


def read(text: Text, options: ReadOptions, report: Report) -> list[Record]:
    line = text.find_line(_FIRST_LINE)
    assert line is not None
    *above, body = text.content.split(b"\n", line + 3)
    logger, _, units, methods = csv.reader(part.decode() for part in above[-4:])
    # Blank lines in place of the others keep the numbers of the lines below.
    content = b"\n" * line + above[-3] + b"\n\n\n" + body
    table = text._replace(content=content).table(line + 1, options)
    units += [""] * len(table.header)
    methods += [""] * len(table.header)

    rain = _rain_column(table, units, methods, options)
    reading = Reading(NAME, table, options, report, rain=[rain], dates={"date": 0})
    is_total = methods[rain].lower() == "tot"
    (record,) = reading.records(
        units=units[rain] if parse_units(units[rain]) else None,
        units_hint=" If it counts tips, give the size of one, such as '0.2 mm'.",
        side="end",
        accumulation="step" if is_total else None,
    )
    add_details(record, details_from(name=logger[1]))
    return [record]


def _rain_column(table: Table, units: list[str], methods: list[str], options: ReadOptions) -> int:
    if options.variables:
        (title,) = options.variables
        with_units = [f"{name} ({unit})" for name, unit in zip(table.header, units, strict=False)]
        return with_units.index(title) if title in with_units else table.named(title, "--variable")
    found = [
        column
        for column, title in enumerate(table.plain_header)
        if names.MENTIONS_RAIN.search(title) and not names.NO_AMOUNT.search(title)
    ]
    totals = [column for column in found if methods[column].lower() == "tot"]
    # The highest or the mean of a step's scans is no amount of rain.
    samples = [column for column in found if methods[column].lower() in ("smp", "")]
    return headings.only_one(table, totals or samples)
