"""Logs with a row for each tip of a bucket, or for each change of a counter."""

from dataclasses import replace

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import spell_length
from gpdgrid.quality.symptoms import is_running_total
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series
from gpdgrid.readers.stage.absences import with_gaps
from gpdgrid.readers.stage.accumulation import COUNTER_CURE
from gpdgrid.readers.stage.checks import check_raw_values
from gpdgrid.readers.stage.conversion import find_units, in_millimetres
from gpdgrid.readers.stage.counters import take_differences
from gpdgrid.readers.stage.duplicates import REPEATS, join_times
from gpdgrid.readers.stage.rhythm import MINUTE, Log

_NATIVE_STEP = 300  # seconds; a log of tips has no step of its own
_LONGEST_SILENCE = 1.5  # heartbeats; a longer one is an outage


def native_step(log: Log) -> int:
    return _NATIVE_STEP if _NATIVE_STEP % log.resolution == 0 else log.resolution


def refuse_unless_dry_between(record: Record, log: Log, options: ReadOptions) -> None:
    if find_units(record, options).seconds is not None:
        raise InputError(
            f"{record} has rates at uneven times, and does not say how long each lasted, so they "
            "give no totals. Choose a --variable that holds depths."
        )
    if options.absent_days == "dry":
        return
    if log.heartbeat is None:
        raise InputError(
            f"{record} has uneven time steps and hardly a dry row, like a log of a gauge's tips. "
            "Give --absent-days dry to count the time between its rows as dry."
        )
    silence = spell_length(_LONGEST_SILENCE * log.heartbeat // 60 * 60)
    raise InputError(
        f"{record} has uneven time steps, with a row about every {spell_length(log.heartbeat)} or "
        "sooner. Give --absent-days dry to add up its rows; a silence of over "
        f"{silence} then still counts as an outage."
    )


def rain_of_events(
    record: Record, log: Log, length: int, options: ReadOptions, report: Report
) -> Series:
    """The millimetres of each row, in order of time, with a NaN in each period of an outage.

    `record` is in the order of its file, and `length` is that of the periods, in seconds.
    """
    record = _without_pasted_rows(record, options, report).in_order()
    is_counter = options.accumulation in ("counter", "running")
    if options.accumulation is None and is_running_total(record.values):
        raise InputError(f"{record} seems to hold a running total. {COUNTER_CURE}")
    check_raw_values(record, options)
    series = Series(in_millimetres(record, length, options, report, None), record.stamps)
    if is_counter:
        starts_at_zero = series.values[0] == 0
        series = take_differences(series, length, record.calendar, across_gaps=True)
        series.values[0] = 0 if starts_at_zero else np.nan
    elif (series.seconds % 60).any() or options.duplicates not in (None, "sum"):
        # Two tips may share a minute, but hardly a second. A tip may meet a dry row of the clock.
        meets_a_tip = np.isin(series.seconds, series.seconds[series.values > 0])
        series = series.replacing(meets_a_tip & (series.values == 0), np.nan)
        series = join_times([series], [record.place], options, report)

    gaps = [] if record.gaps is None else [record.gaps]
    if log.heartbeat is not None:
        silent = np.flatnonzero(np.diff(series.seconds) > _LONGEST_SILENCE * log.heartbeat)
        # The row that ends an outage may hold the outage's rain.
        is_wet = series.values[silent + 1] > 0
        firsts = series.seconds[silent] + 1
        lasts = series.seconds[silent + 1] - 1 + is_wet
        gaps.append(np.column_stack([firsts, lasts]))
    report.note("a log of events; the time between them counts as dry")

    # A total that is stamped at its end belongs to the period before the stamp.
    # A gauge that reports sooner because it has rained can only be stamping the end.
    reports_sooner = log.heartbeat is not None and log.resolution > MINUTE
    side = options.time_stamps or record.side or ("end" if reports_sooner else "start")
    shift = int(side == "end")
    rain = replace(record, values=series.values, seconds=series.seconds - shift, blanks=None)
    if gaps:
        periods = (np.concatenate(gaps) - shift) // length * length
        rain = with_gaps(replace(rain, gaps=periods), length, report)
    return Series(rain.values, rain.stamps)


def _without_pasted_rows(record: Record, options: ReadOptions, report: Report) -> Record:
    """Downloads that overlap repeat rows far apart, whereas the tips of a minute stand together."""
    seconds = record.stamps
    block = np.cumsum(np.diff(seconds, prepend=seconds[0]) != 0)  # of rows with one stamp
    _, first_rows, stamp = np.unique(seconds, return_index=True, return_inverse=True)
    is_pasted = block != block[first_rows][stamp]
    # In a shuffled log, too, equal stamps lie apart; but time then runs back at every other row.
    directions = np.sign(np.diff(seconds))
    n_turns = min(np.count_nonzero(directions > 0), np.count_nonzero(directions < 0))
    if not is_pasted.any() or n_turns > seconds.size / 10 or options.duplicates == "sum":
        return record
    if not np.isin(record.values[is_pasted], record.values[~is_pasted]).all():
        return record
    report.drop(REPEATS, is_pasted.sum())
    return record.take(np.flatnonzero(~is_pasted))
