"""From a block of time series, in any layout, to the few values of each that matter.

`series` is always (site, step), contiguous in time, with NaN for a missing value.

Two casts recur, for speed alone. Counting in `np.int32` fits twice as many values into a vector.
An index of type `np.uint64` spares numba its check for a negative one.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.simd.lanes import TILE, WORD, above_mask, lowest_bit, transpose_tile

_STEPS_AT_ONCE = 32  # Reading this many rows at a time hides the wait for memory.
_NO_STEP = -2  # No step directly follows or precedes this one.


def gather(block: Floats, steps: Integers, series: Floats) -> None:
    """Write series[site, i] = block[site, steps[i]], whichever axis of the block is contiguous."""
    # With a read-only view, one compiled version serves blocks that are read-only too.
    block = block.view()
    block.flags.writeable = False
    sites_are_contiguous = block.strides[0] == block.itemsize and len(block) > 1
    if sites_are_contiguous:
        _gather_across(block.T, steps, series)
    else:
        jumps = np.diff(steps, prepend=_NO_STEP, append=_NO_STEP)
        edges = np.flatnonzero(jumps != 1)
        _gather_along(block, steps, edges, series)


@kernel
def _gather_across(source: Floats, steps: Integers, series: Floats) -> None:
    """Transpose `source` (step, site) into `series` in tiles, and what is left value by value."""
    n_sites, n_steps = series.shape
    tiled_sites = n_sites - n_sites % TILE
    tiled_steps = n_steps - n_steps % _STEPS_AT_ONCE
    for start in range(0, tiled_steps, _STEPS_AT_ONCE):
        for site in range(0, tiled_sites, TILE):
            for step in range(start, start + _STEPS_AT_ONCE, TILE):
                transpose_tile(source, steps, series, site, step)
    for site in range(n_sites):
        n_done = tiled_steps if site < tiled_sites else 0
        for step in range(n_done, n_steps):
            series[site, step] = source[steps[step], site]


@kernel
def _gather_along(block: Floats, steps: Integers, edges: Integers, series: Floats) -> None:
    """Copy `block` (site, step) into `series`. From each edge to the next, `steps` count on."""
    for site in range(series.shape[0]):
        for run in range(edges.size - 1):
            start = edges[run]
            stop = edges[run + 1]
            source = block[site, steps[start] :]
            target = series[site, start:stop]
            for i in range(target.size):
                target[i] = source[i]


@vector_loop
def _count_valid(values: Floats) -> tuple[int, int, float]:
    """How many values are not NaN, how many are finite, and the sum of those."""
    n_valid = np.int32(0)
    n_finite = np.int32(0)
    total = 0.0
    for i in range(values.size):
        value = values[i]
        is_finite = math.isfinite(value)
        n_valid = np.int32(n_valid + (not math.isnan(value)))
        n_finite = np.int32(n_finite + is_finite)
        total += value if is_finite else np.float32(0)  # type: ignore[assignment]
    return int(n_valid), int(n_finite), total


@kernel
def count_valid(series: Floats, n_valid: Integers, infinite: Flags, totals: Floats) -> None:
    """Survey each series.

    Args:
        series: (site, step).
        n_valid: Output, (site,). How many values are not NaN.
        infinite: Output, (site,). Whether any value is infinite.
        totals: Output, (site,). The sum of the finite values.
    """
    for row in range(n_valid.size):
        n_valid[row], n_finite, totals[row] = _count_valid(series[row])
        infinite[row] = n_finite < n_valid[row]


@vector_loop
def _count_from(values: Floats, limit: float) -> int:
    """How many values are at least `limit`."""
    count = np.int32(0)
    for i in range(values.size):
        count = np.int32(count + (values[i] >= limit))
    return int(count)


@kernel
def find_floors(
    series: Floats, probes: Floats, wanted: Integers, ceiling: float, floors: Floats
) -> None:
    """For each site, a floor below which its values need not be sorted.

    Args:
        series: (site, step).
        probes: (site, probe). Sorted values to try as the floor.
        wanted: (site,). How many values must reach the floor.
        ceiling: No probe above this is taken.
        floors: Output, (site,). The highest probe that will do, or else −inf. A site that wants no
            values gets +inf.
    """
    for row in range(wanted.size):
        if not wanted[row]:
            floors[row] = math.inf
            continue
        # Bisect between the highest probe known to do, and the lowest known not to.
        low = -1
        high = probes.shape[1]
        while high - low > 1:
            middle = (low + high) >> 1
            probe = probes[row, middle]
            if probe <= ceiling and _count_from(series[row], probe) >= wanted[row]:
                low = middle
            else:
                high = middle
        floors[row] = probes[row, low] if low >= 0 else -math.inf


@routine
def collect_above(source: Floats, floor: float, values: Floats, steps: Integers | Floats) -> int:
    """Write what is above the floor into `values`, and its indices into `steps`; return a count."""
    count = np.uint64(0)
    whole_words = source.size - source.size % WORD
    # Compare a word's worth of values at once, and visit only those that pass.
    for start in range(0, whole_words, WORD):
        mask = above_mask(source, start, floor)
        while mask:
            step = np.uint64(start) + lowest_bit(mask)
            values[count] = source[step]
            steps[count] = step
            count += np.uint64(1)
            mask &= mask - 1  # This clears the lowest bit.
    for late_step in range(whole_words, source.size):
        if source[late_step] > floor:
            values[count] = source[late_step]
            steps[count] = late_step
            count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def values_above(
    series: Floats, floors: Floats, values: Floats, steps: Integers, counts: Integers
) -> None:
    """Each site's values above its floor, in time order.

    Args:
        series: (site, step).
        floors: (site,), of the same type as the series.
        values: Output, (site, rank).
        steps: Output, (site, rank). The time step of each value.
        counts: Output, (site,). How many values each row has.
    """
    for row in range(counts.size):
        counts[row] = collect_above(series[row], floors[row], values[row], steps[row])


@kernel
def count_by_slot(
    series: Floats, rows: Integers, floors: Floats, slots: Integers, counts: Floats
) -> None:
    """Count the values above a floor in each slot of the year, at some of the sites.

    Args:
        series: (site, step).
        rows: (row,). The site of each row of `floors` and `counts`.
        floors: (row,).
        slots: (step,). The slot of the year in which each step lies.
        counts: Output, (row, slot), which is added to.
    """
    for row in range(rows.size):
        values = series[rows[row]]
        floor = floors[row]
        row_counts = counts[row]
        for i in range(values.size):
            row_counts[np.uint64(slots[i])] += values[i] > floor


@kernel
def count_by_run(series: Floats, edges: Integers, counts: Floats) -> None:
    """Write into `counts` (site, run) how many values are not NaN, from each edge to the next."""
    for row in range(counts.shape[0]):
        for run in range(edges.size - 1):
            values = series[row, edges[run] : edges[run + 1]]
            counts[row, run] = _count_from(values, -math.inf)


@kernel
def scale_runs(series: Floats, edges: Integers, factors: Floats) -> None:
    """Multiply the values from each edge to the next by their `factors` (site, run), in place."""
    for row in range(factors.shape[0]):
        for run in range(edges.size - 1):
            values = series[row, edges[run] : edges[run + 1]]
            factor = factors[row, run]
            for i in range(values.size):
                values[i] *= factor
