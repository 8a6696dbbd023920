"""A gauge's record with odd stamps or a changing step, as parts that each have even steps."""

from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.readers.account import Stretch
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.stage.rhythm import (
    Clock,
    commonest,
    distinct_waits,
    find_heartbeat,
    runs,
    to_minutes,
)
from gpdgrid.readers.time_axis import Seconds, show_time

_LONGEST_WAIT = 1.5  # steps; a longer wait is a gap
_FEWEST_SLOW_WAITS = 4
_FEWEST_DAILY_ROWS = 5
_FEWEST_TOTALS_SO_FAR = 5
_FEWEST_DAYS_TO_COMPARE = 180


def without_totals_so_far(record: Record, options: ReadOptions, report: Report) -> Record:
    """Rows between a clock's ticks may hold the step's total so far, as airports' reports do.

    `record` is in order of time.
    """
    if options.accumulation not in (None, "so-far"):
        return record
    minutes = to_minutes(record.stamps)
    step = find_heartbeat(distinct_waits(minutes))
    is_tick = np.ones(minutes.size, bool)
    if step is not None:
        is_tick = minutes % step == commonest(minutes % step)
    ticks = np.flatnonzero(is_tick)
    wet_between = np.flatnonzero(~is_tick & (record.values > 0))
    wet_between = wet_between[wet_between < ticks[-1]]
    rises = record.values[ticks[np.searchsorted(ticks, wet_between)]] - record.values[wet_between]
    rises = rises[~np.isnan(rises)]
    never_fall = np.count_nonzero(rises < 0) <= 0.05 * rises.size

    if options.accumulation == "so-far":
        if not never_fall:
            raise InputError(
                f"{record} has rows between its regular ones that exceed the next regular one, so "
                "they are no totals so far. Leave --accumulation out."
            )
        report.account.set_aside("the total so far of a step", np.count_nonzero(~is_tick))
        return record.take(ticks)
    if never_fall and np.count_nonzero(rises > 0) >= _FEWEST_TOTALS_SO_FAR:
        assert step is not None
        raise InputError(
            f"{record.place(wet_between[0])}: rows between the {describe_length(step)} ones never "
            "exceed the next of those, as if they held its total so far. Give --accumulation "
            "so-far to set them aside."
        )
    return record


def daily_rows(record: Record, report: Report) -> Record | None:
    """Daily summaries may stand among hourly rows, whose cells in their column are blank."""
    if record.blanks is None or np.mean(record.blanks) < 0.5:
        return None
    rows = np.flatnonzero(~record.blanks)
    seconds = to_minutes(record.stamps[rows])
    is_once_a_day = rows.size >= _FEWEST_DAILY_ROWS and np.ptp(seconds % DAY) == 0
    if not is_once_a_day or np.ptp(to_minutes(record.stamps) % DAY) == 0:
        return None
    report.account.set_aside("blank rows between the daily ones", record.values.size - rows.size)
    return replace(record.take(rows), step=DAY)


def find_stretches(minutes: Seconds, clock: Clock) -> list[Stretch]:
    starts, lengths = runs(clock.steps)
    return [
        Stretch(int(minutes[start]), int(minutes[start + length]), int(clock.steps[start]))
        for start, length in zip(starts, lengths, strict=True)
    ]


def split_by_step(record: Record, minutes: Seconds, clock: Clock, side: str | None) -> list[Record]:
    """A record for each step that the clock has had. `minutes` are the distinct stamps."""
    # Where the step changes, a row belongs to the wait that it covers.
    steps = np.pad(clock.steps, (1, 0) if side == "end" else (0, 1), mode="edge")
    row_steps = steps[np.searchsorted(minutes, to_minutes(record.stamps))]
    return [
        replace(record.take(np.flatnonzero(row_steps == step)), step=int(step), side=side)
        for step in np.unique(row_steps)
    ]


def refuse_if_thinned(parts: list[Record]) -> None:
    """Rows that are farther apart may cover their whole wait, or be a sample of the short steps."""
    finest, *others = parts
    assert finest.step is not None

    def rain_a_second(part: Record) -> float:
        assert part.step is not None
        measured = np.count_nonzero(part.values >= 0) * part.step
        is_long = measured >= _FEWEST_DAYS_TO_COMPARE * DAY
        return part.values[part.values > 0].sum() / measured if is_long else np.nan

    for part in others:
        assert part.step is not None
        # A sample has the ratio of the steps, and whole totals a ratio of 1.
        dividing_ratio = np.sqrt(finest.step / part.step)
        if rain_a_second(part) < dividing_ratio * rain_a_second(finest):
            raise InputError(
                f"{part} has a row every {spell_length(part.step)} from "
                f"{show_time(part.stamps[0])}, and far less rain there than in its "
                f"{describe_length(finest.step)} part, as if rows were left out. Give --step "
                f"{spell_length(finest.step)} to read only that part, or --accumulation step if "
                "each row holds all the rain since the row before."
            )


def without_slow_spells(part: Record, report: Report) -> Record:
    """A few rows at a steady, longer wait may each hold the rain of several steps."""
    assert part.step is not None
    waits = np.diff(to_minutes(part.stamps))
    if not waits.size:
        return part
    starts, lengths = runs(waits)
    is_slow = (waits[starts] > _LONGEST_WAIT * part.step) & (lengths >= _FEWEST_SLOW_WAITS)
    in_spell = np.repeat(is_slow, lengths)  # (wait,)
    is_inside = np.append(in_spell, False) & np.append(False, in_spell)  # (row,)
    report.drop("rows of a brief spell with a longer step", is_inside.sum())
    return replace(part, values=np.where(is_inside, np.nan, part.values))


def is_on_ticks(part: Record) -> bool:
    """Whether the stamps are whole steps apart, and no two different ones share a minute."""
    assert part.step is not None
    waits = np.diff(to_minutes(part.stamps))
    share_a_minute = (waits == 0) & (np.diff(part.stamps) > 1)
    return not (waits % part.step).any() and not share_a_minute.any()


def onto_ticks(part: Record, kind: str, is_summed: bool, report: Report) -> Record:
    """Move each row to a tick of the clock. The stamps are distinct, and in order.

    `kind` says whether the values are "depths", "rates", or "readings" of a counter. Where a
    drifting clock skips a tick or meets one twice, the rain is right in sum but not in that step.
    Such steps are therefore missing unless the record `is_summed` to longer ones.
    """
    step = part.step
    assert step is not None
    seconds = part.stamps
    phase = commonest(to_minutes(seconds) % step)
    if np.median(np.diff(seconds)) < step / 2:  # Several rows make up each step.
        phase = 0
    waits = np.diff(seconds, prepend=seconds[0] - step, append=seconds[-1] + step)
    covered = np.minimum(waits[:-1] if part.side == "end" else waits[1:], step)

    position = (seconds - phase) / step
    ticks = np.floor(position + 0.5).astype(np.int64)
    # An extra row belongs to the step that it lies in, and not to the nearest tick.
    is_extra = np.minimum(waits[:-1], waits[1:]) <= step / 2
    is_extra &= np.abs(position - ticks) > 0.1
    containing = np.ceil(position) if part.side == "end" or kind == "readings" else position // 1
    ticks = np.maximum.accumulate(np.where(is_extra, containing, ticks).astype(np.int64))
    n_moved = np.count_nonzero(ticks * step + phase != to_minutes(seconds))
    if n_moved:
        report.note(f"uneven stamps were moved to the {describe_length(step)} clock")

    starts, counts = runs(ticks)
    ends = starts + counts - 1
    if kind == "readings":
        values = part.values[ends]
    else:
        weights = np.where(np.repeat(counts > 1, counts) & (kind == "rates"), covered / step, 1)
        values = np.add.reduceat(part.values * weights, starts)
        if not is_summed:
            is_doubled = np.add.reduceat(covered, starts) > _LONGEST_WAIT * step
            report.drop("steps that hold two rows of a drifting clock", is_doubled.sum())
            values[is_doubled] = np.nan
    stamps = ticks[starts] * step + phase
    even = replace(part.take(ends), values=values, seconds=stamps)
    if not is_summed:
        return even

    is_unbroken = seconds[starts[1:]] - seconds[ends[:-1]] <= _LONGEST_WAIT * step
    before_skips = np.flatnonzero(is_unbroken & (np.diff(stamps) == 2 * step))
    fillers = values[before_skips] if kind == "readings" else 0.0
    return even.with_rows(stamps[before_skips] + step, fillers)
