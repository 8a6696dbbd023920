"""A record's own time step, and sums over a longer one."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.errors import InputError
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series, Spans, Station
from gpdgrid.readers.time_axis import Seconds, describe_step, find_step, show_time
from gpdgrid.units import DAY

MULTI_DAY = "covered by a multi-day total"
_LONGEST_DROUGHT = 366 * DAY


def common_step(records: Sequence[Record], stamps: list[Seconds], options: ReadOptions) -> int:
    """The time step that these records share, in seconds."""
    steps = {}
    for record, seconds in zip(records, stamps, strict=True):
        sparse = _may_be_sparse(record, options)
        step = DAY if record.is_daily else find_step(seconds, str(record), sparse=sparse)
        if record.bounds is not None:
            _check_bounds(record, int(np.median(np.diff(record.bounds))), step)
        if step is not None:
            steps[step] = record.name
    if len(steps) > 1:
        shown = " and ".join(f"{name} has {describe_step(s)} steps" for s, name in steps.items())
        raise InputError(f"{shown}; ingest them separately, then give both stores.")
    if len(records) == 1:
        return next(iter(steps), DAY)
    return find_step(np.concatenate(stamps), f"{records[0]}, with its fellows,") or DAY


def is_log_of_events(record: Record) -> bool:
    """Whether rows were written when something happened, and not by the clock."""
    if record.seconds is None or not isinstance(record.sites, Station):
        return False
    waits = np.diff(np.sort(record.seconds) // 60) * 60
    short = waits[(waits > 0) & (waits <= DAY // 2)]
    if short.size <= 0.1 * waits.size:
        return False
    step = int(np.gcd.reduce(waits))
    lengths, counts = np.unique(short, return_counts=True)
    is_even = lengths[counts.argmax()] == step and DAY % step == 0
    return not is_even or (step == 60 and not (record.values == 0).any())


def _may_be_sparse(record: Record, options: ReadOptions) -> bool:
    if options.absent_days == "dry" or not isinstance(record.sites, Station):
        return options.absent_days == "dry"
    # A station with a handful of rows, among many, says nothing of the time step.
    few = record.values.size < 12 and not record.sites.named_after_file
    return few or not (record.values == 0).any()


def _check_bounds(record: Record, width: int, step: int | None) -> None:
    if width > 1.5 * DAY and step is None:
        raise InputError(f"{record} covers {width / DAY:g} days a step; monthly data?")
    if step is not None and width < 0.6 * step and "sum" in record.cell_methods:
        raise InputError(
            f"{record}: each value is a sum over only {width / 3600:g} hours of a "
            f"{step / 3600:g}-hour step, so daily totals cannot be formed."
        )


def sum_steps(series: Series, needed: int, length: int, report: Report) -> Series:
    """Totals over `length` seconds, from steps stamped by their starts.

    A total that has fewer than `needed` steps is missing.
    """
    periods, counts = np.unique(series.seconds // length, return_counts=True)
    values, axis = series.values, series.axis
    if series.is_lazy:
        # Move each chunk's edge to the next total's start, so that only neighbours trade steps.
        firsts = np.append(0, np.cumsum(counts))
        edges = np.unique(np.searchsorted(firsts, np.cumsum((0, *values.chunks[axis]))))
        values = values.rechunk({axis: tuple(np.diff(firsts[edges]).tolist())})
        chunks = [*values.chunks[:axis], tuple(np.diff(edges).tolist()), *values.chunks[axis + 1 :]]
        add = partial(_sum_block, np.split(counts, edges[1:-1]), needed, axis)
        totals = values.map_blocks(add, chunks=chunks, meta=values._meta)
    else:
        totals = _sum_block([counts], needed, axis, values)
    lacking = np.count_nonzero(counts < needed)
    report.drop("days that lack time steps", lacking * totals.size // counts.size)
    return Series(totals, periods * length, axis)


def _sum_block(
    by_block: list[NDArray[np.int64]],
    needed: int,
    axis: int,
    block: NDArray[Any],
    block_id: Any = None,
) -> NDArray[Any]:
    counts = by_block[block_id[axis] if block_id else 0]
    if (counts == counts[0]).all():  # much the faster way
        shape = (*block.shape[:axis], counts.size, counts[0], *block.shape[axis + 1 :])
        totals = block.reshape(shape).sum(axis + 1, dtype=np.float64)
    else:
        totals = np.add.reduceat(block, np.cumsum(counts) - counts, axis, dtype=np.float64)
    totals[(slice(None),) * axis + (counts < needed,)] = np.nan
    # Rounding keeps totals equal that differ only in how they were split between steps.
    return totals.round(4).astype(block.dtype)


def with_dry_gaps(series: Series, length: int, where: str) -> Series:
    """Zeros for the absent steps; but a year without a value is a gap, not a drought."""
    seconds = series.seconds
    every = np.arange(seconds[0], seconds[-1] + 1, length)
    gaps = np.flatnonzero(np.diff(seconds) > _LONGEST_DROUGHT)
    for gap in gaps:
        every = every[(every <= seconds[gap]) | (every >= seconds[gap + 1])]
    if gaps.size:
        warnings.warn(
            f"{where} has no row for over a year after {show_time(seconds[gaps[0]])}; such gaps "
            "are treated as missing, not as dry.",
            stacklevel=2,
        )
    return series.at(every, 0)


def without_spans(series: Series, spans: Spans, report: Report) -> Series:
    """Blank the days of each total over several days."""
    ends = spans.ends // DAY * DAY + DAY
    marks = np.zeros(series.seconds.size + 1, np.int64)
    np.add.at(marks, np.searchsorted(series.seconds, ends - np.fmax(spans.days, 1) * DAY), 1)
    np.add.at(marks, np.searchsorted(series.seconds, ends), -1)
    covered = np.cumsum(marks[:-1]) > 0
    report.drop(MULTI_DAY, np.count_nonzero(~np.isnan(series.values[covered])))
    return series.replacing(covered, np.nan)
