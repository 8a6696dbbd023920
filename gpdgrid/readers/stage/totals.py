"""From raw records to totals: missing codes → units → accumulation → checks → time step.

Arrays in memory and lazy ones take the same path.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length
from gpdgrid.core.units import DAY
from gpdgrid.readers.account import Stretch
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Place, Record, Series, Station, Values
from gpdgrid.readers.stage import absences, checks, events, gauges
from gpdgrid.readers.stage.accumulation import (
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
from gpdgrid.readers.stage.duplicates import check_repeats, join_times
from gpdgrid.readers.stage.rhythm import Log, to_minutes
from gpdgrid.readers.stage.steps import (
    check_length,
    common_step,
    sum_steps,
    with_dry_gaps,
    without_spans,
    without_totals_of_gaps,
)
from gpdgrid.readers.time_axis import Seconds, interval_starts

_PACKED_TOLERANCE = 0.02  # mm; files packed with different scales agree only to within their steps


class Totals(NamedTuple):
    """Millimetres in periods of one length."""

    values: Values
    seconds: Seconds | None  # the start of each; None without dates
    length: int


def to_totals(records: Sequence[Record], options: ReadOptions, report: Report) -> Totals:
    """Totals at the step that the options ask for.

    The records are of the same sites, and may overlap in time.
    """
    first = records[0]
    if options.accumulation == "so-far" and not isinstance(first.sites, Station):
        raise InputError(f"{first} is no gauge's table, so --accumulation so-far cannot serve it.")
    if first.is_daily:  # what the format fixes, no option may alter
        options = replace(
            options, units=None, absent_days=None, accumulation="step", time_stamps=None
        )
    # Totals over several days are made from days, since those can be checked.
    length = options.length and min(options.length, DAY)
    if first.seconds is None:
        if options.length not in (None, length):
            raise InputError(f"{first} has no dates, so it cannot be summed. Leave --step out.")
        report.note("no dates, so years come from --observations-per-year")
        return Totals(_depths(first, length or DAY, options, report), None, length or DAY)
    if not first.is_daily:
        report.applied |= {"absent_days", "accumulation", "time_stamps"}
    if options.day_offset:  # The longest periods that neither kind of day cuts in two.
        length = math.gcd(options.day_offset, DAY)
    elif options.day_starts:
        report.applied.add("day_starts")

    if _is_gauge(first):
        totals = _gauge_totals(first, length, options, report)
    else:
        totals = _even_totals(records, length, options, report)
    values, seconds, step = totals
    if options.length in (None, step):
        return totals
    assert seconds is not None
    check_length(first, step, options.length)
    if options.day_offset and step < DAY:
        report.applied.add("day_starts")
        report.note(f"days start at {options.day_starts}, and have the date of their start")
        seconds = seconds - options.day_offset
    series = Series(values, seconds, first.axis)
    report.note(f"summed to {describe_length(options.length)} totals")
    series = sum_steps(series, options.length // step, options.length, report)
    return Totals(series.values, series.seconds, options.length)


def _is_gauge(record: Record) -> bool:
    """Whether this is one station's record, in a format that leaves its rhythm open."""
    return isinstance(record.sites, Station) and not record.is_daily


def _gauge_totals(
    record: Record, length: int | None, options: ReadOptions, report: Report
) -> Totals:
    """Totals of a gauge, whose steps may be uneven or change, or which may log events."""
    options = gauges.with_known_facts(record, options)
    parts = gauges.find_parts(record, length, options, report)
    report.account.absent_steps = options.absent_days
    if isinstance(parts, Log):
        return _event_totals(record, parts, length, options, report)
    report.account.absent_steps = options.absent_days or "missing"
    if options.accumulation == "so-far":
        options = replace(options, accumulation="step")
    if len(parts) == 1:
        return _even_totals(parts, length, options, report)

    # The parts meet at a step that all can give, so that a day may draw on two of them.
    step = math.lcm(*(part.step or DAY for part in parts))
    pieces = []
    for part in parts:
        values, seconds, _ = _even_totals([part], step, options, report)
        assert seconds is not None
        piece = Series(values, seconds)
        if options.absent_days == "dry":  # A part's dry steps end where another part begins.
            others = [s for s in report.account.stretches if s.step != part.step]
            for other in others:
                piece = piece.replacing((seconds > other.first) & (seconds < other.last), np.nan)
        pieces.append(piece)
    places: list[Place] = [lambda _: record.name] * len(pieces)
    series = join_times(pieces, places, replace(options, duplicates="missing"), report)
    if options.absent_days == "dry":
        series = with_dry_gaps(series, step, str(record))
    if length is not None and step < length:
        series = _summed(record, series, length // step, length, report)
    return Totals(series.values, series.seconds, length or step)


def _event_totals(
    record: Record, log: Log, length: int | None, options: ReadOptions, report: Report
) -> Totals:
    if options.accumulation is None:
        check_coverage(record, find_units(record, options), log.resolution)
    events.refuse_unless_dry_between(record, log, options)
    length = length or events.native_step(log)
    check_length(record, log.resolution, length)
    report.found_dry_gaps = True
    series = events.rain_of_events(record, log, length, options, report)
    series = _summed(record, series, 1, length, report)
    series = checks.without_world_records(series, length, report)
    series = with_dry_gaps(series, length, str(record))
    return Totals(series.values, series.seconds, length)


def _even_totals(
    records: Sequence[Record], length: int | None, options: ReadOptions, report: Report
) -> Totals:
    """Totals over `length` seconds, or else over the own step, of records with even steps."""
    first = records[0]
    step = common_step(records, [to_minutes(record.stamps) for record in records], options)
    if length is None or step > DAY or (step == DAY and options.day_offset):
        length = step
    if options.day_offset and length % step:
        raise InputError(
            f"{first} has {describe_length(step)} steps, none of which starts at "
            f"{options.day_starts}. Give --day-starts a time at which one does."
        )
    check_length(first, step, length)
    dry = options.absent_days == "dry"
    if _is_gauge(first):
        first = _with_absences_settled(first, step, options, report)
        records = [first]
    if not report.account.stretches:
        report.account.stretches = [Stretch(int(first.stamps.min()), int(first.stamps.max()), step)]

    stamps = [to_minutes(record.stamps) for record in records]
    series, side = _join(records, stamps, step, options, report)
    series, step = _as_steps(first, series, step, length, side, options, report)
    if _is_gauge(first) and step < DAY:
        if first.service is None and options.accumulation in (None, "step"):
            checks.refuse_beyond_world_record(first, step, options)
        series = checks.without_world_records(series, step, report)
        if length < DAY and options.accumulation is None and not dry:
            series = without_totals_of_gaps(series, step, str(first), report)

    if step < length:
        series = _summed(first, series, 1 if dry else length // step, length, report)
    if dry:
        report.note(f"absent {'days' if step == DAY else 'steps'} count as dry")
        series = with_dry_gaps(series, length, str(first))
    for record in records:
        if record.spans is not None and record.spans.ends.size:
            ends = record.spans.ends - (options.time_stamps == "end")
            series = without_spans(series, record.spans._replace(ends=ends), report)
    return Totals(series.values, series.seconds, length)


def _with_absences_settled(
    record: Record, step: int, options: ReadOptions, report: Report
) -> Record:
    """A gauge's record with a missing value wherever an absent step must not count as dry."""
    checks.check_raw_values(record, options)
    check_repeats(
        record, record.stamps // DAY if step == DAY else to_minutes(record.stamps), options
    )
    if record.absent == "dry":
        report.found_dry_gaps = True
    elif options.absent_days != "missing":
        if options.absent_days == "dry":
            record = absences.with_outages(record, step, options, report)
        absences.refuse_if_wet_only(record, step, options)
    return absences.with_gaps(record, step, report)


def _depths(record: Record, step: int, options: ReadOptions, report: Report) -> Values:
    """One record's values in mm. Those in memory are checked first."""
    values, seconds = record.values, record.seconds
    is_unchecked = not record.is_daily and (seconds is None or not _is_gauge(record))
    if isinstance(values, np.ndarray) and is_unchecked:
        checks.check_raw_values(record, options)
        if seconds is not None and options.absent_days is None:
            absences.refuse_if_wet_only(record, step, options)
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
        cure = "Give --step native to read the steps that it has."
        if series.is_lazy or not (series.values == 0).any():
            cure = "If it leaves out dry steps, give --absent-days dry."
        raise InputError(
            f"{record} has no {'day' if length == DAY else 'total'} with all of its {needed} time "
            f"steps. {cure}"
        )
    report.note(f"summed to {describe_length(length)} totals")
    totals = sum_steps(series, needed, length, report)
    screen = Conversion(record.name, dtype=totals.values.dtype.type)
    return totals._replace(values=screen.apply(totals.values, report))
