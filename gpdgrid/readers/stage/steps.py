"""A record's own time step, and sums over a longer one."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array
from numpy.typing import NDArray
from scipy.special import bdtrc

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, spell_length
from gpdgrid.core.units import DAY
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record, Series, Spans, Station
from gpdgrid.readers.time_axis import Seconds, find_step, show_time

MULTI_DAY = "covered by a multi-day total"
AFTER_GAP = "wet steps that follow a gap, and may hold its total"
LONGEST_DROUGHT = 366 * DAY
# Chance puts a record's highest value just after a gap, and so far above the next, in under 1%.
_LEAST_WET_STEPS_PER_SUSPECT = 40
_LEAST_LEAD = 1.5


def common_step(records: Sequence[Record], stamps: list[Seconds], options: ReadOptions) -> int:
    """The time step that these records share, in seconds."""
    steps = {}
    for record, seconds in zip(records, stamps, strict=True):
        sparse = _may_be_sparse(record, options)
        step = DAY if record.is_daily else record.step
        if step is None:
            step = find_step(seconds, str(record), sparse=sparse, is_ours=record.is_screened)
        if record.bounds is not None:
            width = int(np.median(np.diff(record.bounds)))
            _check_bounds(record, width, step)
            if step is None and len(records) == 1 and DAY % width == 0:
                return width  # Of a lone step, only the bounds tell the length.
        if step is not None:
            steps[step] = record.name
    if len(steps) > 1:
        shown = " and ".join(f"{name} has {describe_length(s)} steps" for s, name in steps.items())
        raise InputError(f"{shown}; ingest them separately, then give both stores.")
    if len(records) == 1:
        return next(iter(steps), DAY)
    where, is_ours = f"{records[0]}, with its fellows,", records[0].is_screened
    return find_step(np.concatenate(stamps), where, is_ours=is_ours) or DAY


class MixedSteps(Exception):
    """Sites that were read at their own steps differ in them."""

    def __init__(self, steps: Collection[int]) -> None:
        self.steps = sorted(steps)


def only_step(steps: Iterable[int]) -> int:
    """The one step of all these sites."""
    if len(distinct := set(steps)) > 1:
        raise MixedSteps(distinct)
    return distinct.pop()


def check_length(record: Record, step: int, length: int) -> None:
    if length % step:
        raise InputError(
            f"{record} has {describe_length(step)} steps, which do not add up to "
            f"{describe_length(length)} totals. Give --step native, or a multiple of "
            f"{spell_length(step)}."
        )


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
    if series.is_lazy:
        totals = _sum_lazily(series.values, counts, needed, series.axis)
    else:
        totals = _sum_block([counts], needed, series.axis, series.values)
    incomplete = np.count_nonzero(counts < needed)
    sites = totals.size // counts.size
    kind = "days" if length == DAY else "totals"
    report.drop(f"{kind} that lack time steps", incomplete * sites)
    return Series(totals, periods * length, series.axis)


def _sum_lazily(values: Any, counts: np.ndarray, needed: int, axis: int) -> Any:
    """The totals of a Dask array. `counts` holds the number of steps in each total."""
    # Move each chunk's edge to the next total's start, so that only neighbours trade steps.
    first_steps = np.append(0, np.cumsum(counts))
    old_edges = np.cumsum((0, *values.chunks[axis]))
    first_totals = np.unique(np.searchsorted(first_steps, old_edges))  # of each new chunk
    steps_by_chunk = np.diff(first_steps[first_totals])
    values = values.rechunk({axis: tuple(steps_by_chunk.tolist())})

    chunks = list(values.chunks)
    chunks[axis] = tuple(np.diff(first_totals).tolist())
    counts_by_chunk = np.split(counts, first_totals[1:-1])
    add = partial(_sum_block, counts_by_chunk, needed, axis)
    return values.map_blocks(add, chunks=chunks, meta=meta_from_array(values))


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
    if not series.is_lazy and np.isnan(series.values).all():
        return series  # Nothing shows that the gauge ever worked.
    seconds = series.seconds
    every = np.arange(seconds[0], seconds[-1] + 1, length)
    gaps = np.flatnonzero(np.diff(seconds) > LONGEST_DROUGHT)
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


def without_totals_of_gaps(series: Series, step: int, where: str, report: Report) -> Series:
    """Blank the wet steps that follow a gauge's gaps, if they are clearly the gaps' totals.

    A day's total is missing with any of its steps, but a single step would pass for a cloudburst.
    """
    values = series.values
    resumes = np.append(False, np.isnan(values[:-1]) | (np.diff(series.seconds) > step))
    suspects, others = resumes & (values > 0), ~resumes & (values > 0)
    if not _stand_out(values[suspects], values[others]):
        return series
    report.drop(AFTER_GAP, np.count_nonzero(suspects))
    warnings.warn(
        f"{where} has heavy rain in the steps that follow its gaps, as if they held the gaps' "
        "totals; they are treated as missing. To keep them, give --accumulation step.",
        stacklevel=2,
    )
    return series.replacing(suspects, np.nan)


def _stand_out(suspects: NDArray[Any], others: NDArray[Any]) -> bool:
    """Whether the wet steps after gaps are often heavy, or one of them dwarfs all other steps."""
    if not suspects.size or suspects.size > others.size / 4:
        return False
    are_rare = others.size >= _LEAST_WET_STEPS_PER_SUSPECT * suspects.size
    if are_rare and suspects.max() > _LEAST_LEAD * others.max():
        return True
    # One in a hundred wet steps passes this by chance.
    n_high = np.count_nonzero(suspects > np.quantile(others, 0.99))
    return bool(suspects.size >= 3 and bdtrc(n_high - 1, suspects.size, 0.01) <= 1e-3)
