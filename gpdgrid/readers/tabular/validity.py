"""Columns that say whether a value counts: quality flags, and totals over several days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.readers import ghcn
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.tabular.numbers import parse_numbers


def without_flagged(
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


def days_covered(table: Table, column: int) -> NDArray[np.float64]:
    """For each row that holds a total over several days, their number; 0 for the other rows.

    NOAA gives such totals columns of their own; Australia's Bureau gives a period.
    """
    days = np.zeros(len(table))
    noaa = table.find("dapr|mdpr") if table.plain_header[column] == "prcp" else []
    for other in (*noaa, *table.find("period_over_which_rainfall_was_measured_days")):
        numbers = parse_numbers(table, other)
        rows = (numbers >= 0) & (numbers != 9999) if other in noaa else numbers > 1
        lengths = 1 if table.plain_header[other] == "mdpr" else np.fmax(numbers, 1)
        days = np.where(rows, np.maximum(days, lengths), days)
    return days
