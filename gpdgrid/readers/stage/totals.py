"""From raw records to totals: missing codes → units → accumulation → checks → time step.

Arrays in memory and lazy ones take the same path.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.quality.symptoms import is_running_total
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series, Station, Values
from gpdgrid.readers.stage import checks
from gpdgrid.readers.stage.accumulation import (
    COUNTER_CURE,
    check_coverage,
    find_accumulation,
    usually_ends,
)
from gpdgrid.readers.stage.conversion import Conversion, find_units, in_millimetres
from gpdgrid.readers.stage.counters import (
    take_differences,
    take_gains_since_midnight,
    take_midnights,
)
from gpdgrid.readers.stage.duplicates import join_times
from gpdgrid.readers.stage.steps import (
    common_step,
    is_log_of_events,
    sum_steps,
    with_dry_gaps,
    without_spans,
    without_totals_of_gaps,
)
from gpdgrid.readers.time_axis import Seconds, interval_starts

_PACKED_TOLERANCE = 0.02  # mm; files packed with different scales agree only to within their steps
_EVENT_STEP = 300  # seconds; a log of tips has no step of its own


class Totals(NamedTuple):
    """Millimetres in periods of one length."""

    values: Values
    seconds: Seconds | None  # the start of each; None without dates
    length: int


def to_totals(records: Sequence[Record], options: ReadOptions, report: Report) -> Totals:
    """Totals at the step that the options ask for.

    The records are of the same sites, and may overlap in time.
    """
    # Totals over several days are made from days, since those can be checked.
    totals = _to_short_totals(records, options, report, options.length and min(options.length, DAY))
    values, seconds, step = totals
    if options.length in (None, step):
        return totals
    if seconds is None:
        raise InputError(f"{records[0]} has no dates, so it cannot be summed. Leave --step out.")
    _check_length(records[0], step, options.length)
    series = Series(values, seconds, records[0].axis)
    report.note(f"summed to {describe_length(options.length)} totals")
    series = sum_steps(series, options.length // step, options.length, report)
    return Totals(series.values, series.seconds, options.length)


def _check_length(record: Record, step: int, length: int) -> None:
    if length % step:
        raise InputError(
            f"{record} has {describe_length(step)} steps, which do not add up to "
            f"{describe_length(length)} totals. Give --step native, or a multiple of "
            f"{spell_length(step)}."
        )


def _to_short_totals(
    records: Sequence[Record], options: ReadOptions, report: Report, length: int | None
) -> Totals:
    first = records[0]
    if first.is_daily:  # what the format fixes, no option may alter
        options = replace(
            options, units=None, absent_days=None, accumulation="step", time_stamps=None
        )
    stamps = [record.seconds for record in records if record.seconds is not None]
    if not stamps:
        report.note("no dates, so years come from --observations-per-year")
        return Totals(_depths(first, length or DAY, options, report), None, length or DAY)
    if not first.is_daily:
        report.applied |= {"absent_days", "accumulation", "time_stamps"}
    if options.absent_days == "dry" and len(records) == 1 and is_log_of_events(first):
        length = length or _EVENT_STEP
        series = _add_up_events(first, options, report, length)
        return Totals(*with_dry_gaps(series, length, str(first))[:2], length)
    stamps = [seconds // 60 * 60 for seconds in stamps]  # loggers stamp a few seconds late
    step = common_step(records, stamps, options)
    length = step if length is None or step > DAY else length
    _check_length(first, step, length)
    series, side = _join(records, stamps, step, options, report)
    series, step = _as_steps(first, series, step, length, side, options, report)
    is_unexplained = options.accumulation is None and options.absent_days != "dry"
    if length < DAY and isinstance(first.sites, Station) and is_unexplained:
        series = without_totals_of_gaps(series, step, str(first), report)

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
    return Totals(series.values, series.seconds, length)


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
    if options.accumulation is None and seconds is not None:
        check_coverage(record, find_units(record, options), step)
    if record.is_daily or options.accumulation in ("running", "counter"):
        return in_millimetres(record, step, options, report, None)
    waits = np.diff(seconds) if seconds is not None else np.array([step])
    is_lazy = not isinstance(values, np.ndarray)
    if not is_lazy and seconds is not None and (waits < 0).any():  # the checks need time in order
        order = np.argsort(seconds, kind="stable")
        depths = _depths(record.take(order), step, options, report)
        return depths[np.argsort(order)]
    check = checks.BlockCheck(
        str(record),
        record.axis,
        step,
        is_taken_as_steps=options.accumulation is None,
        has_every_step=bool(waits.size and np.mean(waits == step) > 0.9),
        may_lack_dry_steps=is_lazy and options.absent_days is None,
    )
    return in_millimetres(record, step, options, report, check)


def _add_up_events(record: Record, options: ReadOptions, report: Report, length: int) -> Series:
    """Totals from a log with a row for each tip of a bucket, or for each change of a counter."""
    assert record.seconds is not None
    if find_units(record, options).seconds is not None:
        raise InputError(f"{record} has rates at uneven times, which give no totals.")
    record = record.take(np.argsort(record.seconds, kind="stable"))
    assert record.seconds is not None
    series = Series(in_millimetres(record, length, options, report, None), record.seconds)
    if (series.seconds % 60).any():  # two tips may share a minute, but hardly a second
        series = join_times([series], [record.place], options, report)
    if options.accumulation == "counter":
        series = take_differences(series, length, record.calendar, across_gaps=True)
    elif options.accumulation != "step" and is_running_total(series.values):
        raise InputError(f"{record} seems to hold a running total. {COUNTER_CURE}")
    report.note("a log of events; the time between them counts as dry")
    return _summed(record, series, 1, length, report)


def _join(
    records: Sequence[Record],
    stamps: list[Seconds],
    step: int,
    options: ReadOptions,
    report: Report,
) -> tuple[Series, str | None]:
    """One series in mm, and which side of its step a stamp marks, where that is known."""
    side, bounds = (
        options.time_stamps or records[0].side,
        [r.bounds for r in records if r.bounds is not None],
    )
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
    tolerance = _PACKED_TOLERANCE if any(record.encoding.packing for record in records) else 1e-4
    places = [record.place for record in records]
    return join_times(parts, places, options, report, records[0].calendar, tolerance), side


def _as_steps(
    record: Record,
    series: Series,
    step: int,
    length: int,
    side: str | None,
    options: ReadOptions,
    report: Report,
) -> tuple[Series, int]:
    """The rain of each step, stamped by the step's start, and the length of those steps."""
    units, is_start = find_units(record, options), side in ("start", "bounds")
    closing = series._replace(seconds=series.seconds + step * (is_start and step < DAY))
    accumulation = find_accumulation(record, units, closing, step, options.accumulation)
    if accumulation != "step" and units.seconds is not None:
        raise InputError(f"{record} is in {units.text}, a rate: not a running total.")
    if accumulation == "counter":
        report.note("a counter: each step is what it gained since the reading before")
        series = take_differences(series, step, record.calendar, options.absent_days == "dry")
        gains = Conversion(record.name, dtype=record.dtype).apply(series.values, report)
        series, side = series._replace(values=gains), side or "end"
    if accumulation == "running" and length < DAY:
        report.note("running totals: each step is what they gained, or the first after midnight")
        return take_gains_since_midnight(closing, step), step
    if accumulation == "running":
        report.note("running totals: each day is the value at the midnight that ends it")
        return take_midnights(closing, str(record)), DAY
    if step < DAY:
        starts = series.seconds
        if side != "bounds":
            starts, side = interval_starts(starts, step, side, usually_end=usually_ends(record))
        report.note(f"{describe_length(step)} steps, placed by their {side}")
        series = series._replace(seconds=starts)
    return series, step


def _summed(record: Record, series: Series, needed: int, length: int, report: Report) -> Series:
    if np.unique(series.seconds // length, return_counts=True)[1].max() < needed:
        raise InputError(
            f"{record} has no {'day' if length == DAY else 'total'} with all of its {needed} time "
            "steps. If it leaves out dry steps, give --absent-days dry."
        )
    report.note(f"summed to {describe_length(length)} totals")
    totals = sum_steps(series, needed, length, report)
    screen = Conversion(record.name, dtype=totals.values.dtype.type)
    return totals._replace(values=screen.apply(totals.values, report))
