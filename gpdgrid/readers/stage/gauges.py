"""What only a gauge's record needs: finding its rhythm, and making its steps even."""

import math
import warnings
from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.readers.account import Stretch
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.stage import uneven
from gpdgrid.readers.stage.absences import holds_readings, rough_rain
from gpdgrid.readers.stage.conversion import find_units, without_codes
from gpdgrid.readers.stage.duplicates import one_row_for_each_stamp
from gpdgrid.readers.stage.rhythm import (
    MINUTE,
    Clock,
    Log,
    commonest,
    distinct_waits,
    find_rhythm,
    is_subdaily,
    to_minutes,
)
from gpdgrid.readers.stage.steps import check_length
from gpdgrid.readers.time_axis import find_side

_LEAST_NATIVE_SHARE = 0.9  # of the time: a brief spell of longer steps does not set the step


def with_known_facts(record: Record, options: ReadOptions) -> ReadOptions:
    """The options, completed by what the record's service documents."""
    if record.absent == "dry" and options.absent_days == "missing":
        raise InputError(
            f"{record} is from {record.service}, which leaves out dry steps. "
            "Leave --absent-days out."
        )
    return replace(
        options,
        absent_days=options.absent_days or record.absent,
        accumulation=options.accumulation or record.accumulation,
    )


def find_parts(
    record: Record, length: int | None, options: ReadOptions, report: Report
) -> list[Record] | Log:
    """The record as parts with even steps that add up to `length`, the finest first; or its log.

    A length of None stands for the record's own step.
    """
    if record.step is None and (daily := uneven.daily_rows(record, report)) is not None:
        return [daily]
    waits = np.diff(to_minutes(record.stamps))
    is_plain = bool(waits.size) and waits[0] > 0 and (waits == waits[0]).all()
    if record.step is not None or (is_plain and (DAY % waits[0] == 0 or waits[0] > DAY)):
        return [record]
    if not is_subdaily(distinct_waits(record.stamps)):
        return [record]

    ordered = record.in_order()
    if not holds_readings(ordered, options):
        ordered = uneven.without_totals_so_far(ordered, options, report)
    minutes, first_rows = np.unique(to_minutes(ordered.stamps), return_index=True)
    if minutes.size < 2:
        return [record]
    rain = np.add.reduceat(rough_rain(ordered, options), first_rows)
    rhythm = find_rhythm(minutes, rain)
    if isinstance(rhythm, Log):
        if not _is_wet_minutes(ordered, rhythm, options):
            return rhythm
        rhythm = Clock(np.full(minutes.size - 1, MINUTE))

    stretches = uneven.find_stretches(minutes, rhythm)
    report.account.stretches = report.account.stretches or stretches
    side = options.time_stamps or record.side
    if len(stretches) > 1:
        side = side or find_side(minutes, stretches[0].step)
    parts = uneven.split_by_step(ordered, minutes, rhythm, side)
    length = length or _native_step(stretches)
    if len(parts) > 1:
        parts = _serving(parts, length, options, report)
    return [_evened(part, length, options, report) for part in parts]


def _is_wet_minutes(record: Record, log: Log, options: ReadOptions) -> bool:
    """Whether a log has the rain of each wet minute, so that it has a step after all."""
    waits = np.diff(record.stamps)
    if log.heartbeat or (waits % MINUTE).any() or not waits.all() or commonest(waits) != MINUTE:
        return False
    is_rate = find_units(record, options).seconds is not None
    return is_rate or options.absent_days != "dry" or bool((record.values == 0).any())


def _native_step(stretches: list[Stretch]) -> int:
    """The shortest step that nearly all of the record can give."""
    span = sum(stretch.last - stretch.first for stretch in stretches)
    length = 1
    for step in sorted({stretch.step for stretch in stretches}):
        length = math.lcm(length, step)
        served = sum(s.last - s.first for s in stretches if length % s.step == 0)
        if served >= _LEAST_NATIVE_SHARE * span:
            break
    return length


def _serving(
    parts: list[Record], length: int, options: ReadOptions, report: Report
) -> list[Record]:
    """Of the parts of a record whose step changes, those that can give totals of this length."""
    steps = [part.step or DAY for part in parts]
    serving = [part for part, step in zip(parts, steps, strict=True) if length % step == 0]
    if not serving:
        check_length(parts[0], steps[0], length)
    is_depth = find_units(parts[0], options).seconds is None
    if options.accumulation is None and is_depth:
        uneven.refuse_if_thinned([without_codes(part, options) for part in serving])

    change = f"the step changes between {' and '.join(map(spell_length, steps))}"
    report.note(change)
    if len(serving) < len(parts):
        lost = sum(part.values.size for part in parts) - sum(part.values.size for part in serving)
        report.account.set_aside(f"steps that give no {describe_length(length)} totals", lost)
        warnings.warn(
            f"In {parts[0]} {change}. The part that gives no {describe_length(length)} totals is "
            f"missing; --step {spell_length(math.lcm(*steps))} reads all of it.",
            stacklevel=2,
        )
    elif options.length is None:
        warnings.warn(
            f"In {parts[0]} {change}, so all of it is summed to {spell_length(length)}. For "
            f"shorter durations, --step {spell_length(steps[0])} reads the finest part alone.",
            stacklevel=2,
        )
    return serving


def _evened(part: Record, length: int, options: ReadOptions, report: Report) -> Record:
    assert part.step is not None
    if part.step == DAY:
        return part
    is_counter = holds_readings(part, options)
    if options.absent_days != "dry" and not is_counter and np.mean(part.values == 0) > 0.5:
        part = uneven.without_slow_spells(part, report)
    if uneven.is_on_ticks(part):
        return part
    is_rate = find_units(part, options).seconds is not None
    kind = "readings" if is_counter else "rates" if is_rate else "depths"
    part = one_row_for_each_stamp(without_codes(part, options), options, report)
    assert part.step is not None
    return uneven.onto_ticks(part, kind, length > part.step, report)
