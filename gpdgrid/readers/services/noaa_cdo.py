"""NOAA's hourly (HPCP) and 15-minute (QPCP) exports from Climate Data Online.

A stamp marks the end of its step. Dry steps are left out, but every month that was measured has at
least one row. A pair of flagged rows encloses each period without totals of its own: `a` to `A` was
accumulated, `[` to `]` is missing, and `{` to `}` was deleted. The units are chosen when ordering,
and the file does not state them.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length
from gpdgrid.core.units import parse_units
from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.services import headings, noaa_flags
from gpdgrid.readers.services.reading import HOUR, Reading
from gpdgrid.readers.tabular.cells import Table
from gpdgrid.readers.time_axis import Seconds

NAME = "NOAA's Climate Data Online"
_STEPS = {"qpcp": HOUR // 4, "hpcp": HOUR}
# One code, 99999 hundredths of an inch, as each choice of units shows it.
_IN_INCHES = (999.99, 999.9)
_IN_MILLIMETRES = (25399.75, 25397.46)
_CODES = (99999, 99990, *_IN_INCHES, *_IN_MILLIMETRES)
_FEWEST_TELLING_VALUES = 10
_OPENING = ("a", ",", "[", "{")
_CLOSING = ("A", "]", "}")


def recognises(table: Table, options: ReadOptions) -> bool:
    rain = headings.rain_column(table, [*_STEPS, "qgag"], options)
    if rain is None or not headings.has_all(table, "date"):
        return False
    if table.plain_header[rain] == "qgag" and options.accumulation == "counter":
        return False  # The user knows what it is, and the general reader can take differences.
    has_times = table.mostly(headings.required(table, "date"), r".*\d:\d\d.*")
    return has_times or bool(options.date_format)


def read(table: Table, options: ReadOptions, report: Report) -> list[Record]:
    rain = headings.rain_column(table, [*_STEPS, "qgag"], options)
    assert rain is not None
    step = _STEPS.get(table.plain_header[rain])
    if step is None:
        raise InputError(
            f"{table.name}: QGAG is the level in the gauge's bucket, and not the rain of a step. "
            "Read QPCP, which NOAA derives from it."
        )
    reading = Reading(
        NAME,
        table,
        options,
        report,
        rain=[rain],
        dates={"date": headings.required(table, "date")},
        station=headings.column(table, "station"),
    )
    if (is_uneven := reading.seconds % step != 0).any():
        raise InputError(
            f"{reading.place(is_uneven.argmax())}: this time is not the end of a "
            f"{describe_length(step)} step, as all of NOAA's are. Correct it."
        )
    if levels := headings.columns(table, "qgag"):
        reading.use(levels, "set aside: the level in the bucket")
        reading.set_aside(reading.matches(rain, r"-9999(?:\.0+)?|"), "a level of the bucket only")
    hint = _units_hint(reading, rain)
    _refuse_hundredths_as_whole_units(reading, rain, hint)

    is_unmeasured = np.isin(reading.values, _CODES)
    reading.drop(is_unmeasured, "codes for missing, such as 999.99")
    flags = _apply_flags(reading, rain)
    if flags is None:
        flags = _without_flags(reading, is_unmeasured)
    # An `A` without a total says that the accumulation goes on into the next month.
    opens = np.isin(flags, _OPENING) | (is_unmeasured & ~np.isin(flags, ("]", "}")))
    closes = np.isin(flags, _CLOSING)

    # Someone may have filled in the dry steps, and then an absent row is no longer dry.
    has_zeros = np.mean((reading.values == 0) & (flags == "")) > 0.8
    records = reading.records(
        units_hint=hint,
        step=step,
        side="end",
        absent=None if has_zeros else "dry",
        accumulation="step",
    )
    with_gaps = []
    for record, entries in zip(records, reading.in_order(), strict=True):
        seconds = reading.seconds[entries]
        flagged = _flagged_gaps(seconds, opens[entries], closes[entries], step)
        gaps = np.concatenate([flagged, _absent_months(seconds, step)])
        with_gaps.append(replace(record, gaps=gaps))
    return with_gaps


def _units_hint(reading: Reading, rain: int) -> str:
    if np.isin(reading.values, _IN_MILLIMETRES).any():
        reading.require_units("mm")
        return " Its code for missing is that of NOAA's metric exports, which are in mm."
    if np.isin(reading.values, _IN_INCHES).any():
        return " Its code for missing is that of NOAA's standard exports, which are in inches."
    if not headings.has_fractions(reading.table, rain):
        return " NOAA's whole numbers are in '0.01 inches', or in '0.1 mm' if ordered as metric."
    return " NOAA's exports are in inches if ordered as standard, and in mm if as metric."


def _refuse_hundredths_as_whole_units(reading: Reading, rain: int, hint: str) -> None:
    """No gauge of NOAA's measures only whole inches, or whole mm."""
    given = parse_units(reading.options.units)
    if given is None or given.millimetres < 1 or headings.has_fractions(reading.table, rain):
        return
    if np.count_nonzero(reading.values > 0) >= _FEWEST_TELLING_VALUES:
        raise InputError(
            f"{reading.table.name} has only whole numbers, so {given.text!r} cannot be right. "
            f"Correct --units.{hint}"
        )


def _apply_flags(reading: Reading, rain: int) -> NDArray[np.str_] | None:
    """Gives each entry's measurement flag; None if the export was ordered without them."""
    table = reading.table
    if attributes := headings.columns(table, f"{table.plain_header[rain]}_attributes"):
        reading.apply_flags(attributes, noaa_flags.CDO_QUALITY, _second, "Quality Flag")
        return reading.apply_flags(attributes, noaa_flags.MEASUREMENT, _first, "Measurement Flag")

    def beside(title: str) -> list[int]:
        """Each element is followed by its own flags, under the same headings."""
        found = headings.columns(table, rf"{title}(?:_\d)?")
        is_only_element = len(headings.columns(table, "hpcp|qpcp|qgag")) == 1
        if is_only_element and len(found) == 1:
            return found
        return [column for column in found if rain < column <= rain + 2]

    reading.apply_flags(beside("quality_flag"), noaa_flags.CDO_QUALITY)
    measurement = beside("measurement_flag")
    return reading.apply_flags(measurement, noaa_flags.MEASUREMENT) if measurement else None


def _first(attributes: str) -> str:
    return attributes.split(",")[0]


def _second(attributes: str) -> str:
    return f"{attributes},".split(",")[1]


def _without_flags(reading: Reading, is_unmeasured: Flags) -> NDArray[np.str_]:
    """Any code may start an accumulation, so the value after it may be the total of many steps."""
    if is_unmeasured.any():
        follows_code = np.zeros_like(is_unmeasured)
        for entries in reading.in_order():
            follows_code[entries[1:]] = is_unmeasured[entries[:-1]]
        reading.drop(follows_code & (reading.values > 0), "may be the total of an accumulation")
        warnings.warn(
            f"{reading.table.name} has no Measurement Flag, so all from each code for missing to "
            "the next row is treated as missing. To lose less, order it with its data flags.",
            stacklevel=2,
        )
    return np.full(is_unmeasured.size, "")


def _flagged_gaps(seconds: Seconds, opens: Flags, closes: Flags, step: int) -> Seconds:
    """The steps after a row that opens a period, or before one that closes it.

    Either flag is enough, since an export may start or end between the two.
    """
    is_gap = (opens[:-1] | closes[1:]) & (np.diff(seconds) > step)
    return np.column_stack([seconds[:-1][is_gap] + step, seconds[1:][is_gap] - step])


def _absent_months(seconds: Seconds, step: int) -> Seconds:
    """The first and last stamp of each month that has no row."""
    months = (seconds - step).astype("M8[s]").astype("M8[M]").astype(np.int64)
    absent = np.setdiff1d(np.arange(months[0], months[-1]), months)
    edges = np.column_stack([absent, absent + 1]).astype("M8[M]").astype("M8[s]").astype(np.int64)
    edges[:, 0] += step
    return edges
