"""From raw records to totals: missing codes → units → accumulation → checks → time step.

Arrays in memory and lazy ones take the same path.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpdgrid.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series, Values
from gpdgrid.readers.stage import checks
from gpdgrid.readers.stage.accumulation import find_accumulation, is_from_ecmwf, take_midnights
from gpdgrid.readers.stage.conversion import Conversion, find_units, in_millimetres
from gpdgrid.readers.stage.duplicates import join_times
from gpdgrid.readers.stage.steps import common_step, sum_steps, with_dry_gaps, without_spans
from gpdgrid.readers.time_axis import Seconds, describe_step, interval_starts
from gpdgrid.units import DAY

_PACKED_TOLERANCE = 0.02  # mm; files packed with different scales agree only to within their steps


def to_totals(
    records: Sequence[Record], options: ReadOptions, report: Report, length: int = DAY
) -> tuple[Values, Seconds | None]:
    """Millimetres in each period of `length` seconds, and its start; None without dates.

    The records are of the same sites, and may overlap in time.
    """
    first = records[0]
    if first.is_daily:  # what the format fixes, no option may alter
        options = replace(
            options, units=None, absent_days=None, accumulation="step", time_stamps=None
        )
    stamps = [record.seconds for record in records if record.seconds is not None]
    if not stamps:
        report.note("no dates, so years come from --observations-per-year")
        return _depths(first, length, options, report), None
    step = common_step(records, stamps, options)
    if length % step:
        raise InputError(
            f"{first} has {describe_step(step)} steps, which do not add up to "
            f"{describe_step(length)} totals."
        )
    series, side = _join(records, stamps, step, options, report)
    series, step = _as_steps(first, series, step, side, options, report)

    dry = options.absent_days == "dry"
    if step < length:
        series = _summed(first, series, 1 if dry else length // step, length, report)
    if dry:
        report.note("absent days count as dry")
        series = with_dry_gaps(series, length, str(first))
    for record in records:
        if record.spans is not None and record.spans.ends.size:
            ends = record.spans.ends - (options.time_stamps == "end")
            series = without_spans(series, record.spans._replace(ends=ends), report)
    return series.values, series.seconds


def _depths(record: Record, step: int, options: ReadOptions, report: Report) -> Values:
    """One record's values in mm. Those in memory are checked first."""
    values, seconds = record.values, record.seconds
    if isinstance(values, np.ndarray) and not record.is_daily:
        checks.check_raw_values(record, options)
        if seconds is not None and options.absent_days is None:
            checks.refuse_if_wet_only(str(record), seconds, values, step)
        if seconds is not None and options.absent_days == "dry" and record.blanks is not None:
            every_row = np.unique(seconds).size > np.ptp(seconds) / step * 0.9
            if every_row and not (values == 0).any():  # then it is a blank that means dry
                record = replace(record, values=np.where(record.blanks, 0, values))
    return in_millimetres(record, step, options, report)


def _join(
    records: Sequence[Record],
    stamps: list[Seconds],
    step: int,
    options: ReadOptions,
    report: Report,
) -> tuple[Series, str | None]:
    """One series in mm, and which side of its step a stamp marks, where that is known."""
    side, bounds = options.time_stamps, [r.bounds for r in records if r.bounds is not None]
    running = options.accumulation == "running"
    if side is None and len(bounds) == len(records) and not (step == DAY and running):
        # A day is named after its middle, a shorter step after its start.
        lead = DAY // 2 - 1 if step == DAY else 0
        stamps, side = [edges[:, 0] + lead for edges in bounds], "bounds"
    if step == DAY:
        shift = side == "end" or running
        stamps = [(seconds - shift) // DAY * DAY + running * DAY for seconds in stamps]
    parts = [
        Series(_depths(record, step, options, report), seconds, record.axis)
        for record, seconds in zip(records, stamps, strict=True)
    ]
    tolerance = _PACKED_TOLERANCE if any(record.packing for record in records) else 1e-4
    places = [record.place for record in records]
    return join_times(parts, places, options, report, records[0].calendar, tolerance), side


def _as_steps(
    record: Record,
    series: Series,
    step: int,
    side: str | None,
    options: ReadOptions,
    report: Report,
) -> tuple[Series, int]:
    """The rain of each step, stamped by the step's start, and the length of those steps."""
    units, is_start = find_units(record, options), side in ("start", "bounds")
    closing = series._replace(seconds=series.seconds + step * (is_start and step < DAY))
    if find_accumulation(record, units, closing, step, options.accumulation) == "running":
        if units.seconds is not None:
            raise InputError(f"{record} is in {units.text}, a rate: not a running total.")
        report.note("running totals: each day is the value at the midnight that ends it")
        return take_midnights(closing, str(record)), DAY
    if step < DAY:
        starts = series.seconds
        if side != "bounds":
            starts, side = interval_starts(starts, step, side, usually_end=is_from_ecmwf(record))
        report.note(f"{describe_step(step)} steps, placed by their {side}")
        series = series._replace(seconds=starts)
    return series, step


def _summed(record: Record, series: Series, needed: int, length: int, report: Report) -> Series:
    if np.unique(series.seconds // length, return_counts=True)[1].max() < needed:
        raise InputError(f"{record} has no day with all of its {needed} time steps.")
    report.note(f"summed to {describe_step(length)} totals")
    totals = sum_steps(series, needed, length, report)
    screen = Conversion(record.name, dtype=totals.values.dtype.type)
    return totals._replace(values=screen.apply(totals.values, report))
