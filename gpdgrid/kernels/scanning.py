"""From a block of time series, in any layout, to the few values of each that matter."""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.simd.lanes import TILE, WORD, above_mask, lowest_bit, transpose_tile

_STEPS_AT_ONCE = 32  # reading this many rows at a time hides the wait for memory


def gather(block: Floats, steps: Integers, series: Floats) -> None:
    """series[site, i] = block[site, steps[i]], whichever axis of the block is the fast one."""
    block = block.view()
    block.flags.writeable = False  # one compiled version then serves read-only blocks too
    if block.strides[0] == block.itemsize and len(block) > 1:
        _gather_across(block.T, steps, series)
    else:
        edges = np.flatnonzero(np.diff(steps, prepend=-2, append=-2) != 1)
        _gather_along(block, steps, edges, series)


@kernel
def _gather_across(source: Floats, steps: Integers, series: Floats) -> None:
    n_sites, n_steps = series.shape
    tiled_sites, tiled_steps = n_sites - n_sites % TILE, n_steps - n_steps % _STEPS_AT_ONCE
    for start in range(0, tiled_steps, _STEPS_AT_ONCE):
        for site in range(0, tiled_sites, TILE):
            for step in range(start, start + _STEPS_AT_ONCE, TILE):
                transpose_tile(source, steps, series, site, step)
    for site in range(n_sites):
        for step in range(tiled_steps if site < tiled_sites else 0, n_steps):
            series[site, step] = source[steps[step], site]


@kernel
def _gather_along(block: Floats, steps: Integers, edges: Integers, series: Floats) -> None:
    for site in range(series.shape[0]):
        for run in range(edges.size - 1):  # of consecutive steps
            source, target = (
                block[site, steps[edges[run]] :],
                series[site, edges[run] : edges[run + 1]],
            )
            for i in range(target.size):
                target[i] = source[i]


@vector_loop
def _count_valid(values: Floats) -> tuple[int, int, float]:
    """How many values are not NaN, how many are finite, and the sum of those."""
    valid = finite = np.int32(0)
    total = 0.0
    for i in range(values.size):
        valid = np.int32(valid + (values[i] == values[i]))
        finite = np.int32(finite + math.isfinite(values[i]))
        total += values[i] if math.isfinite(values[i]) else np.float32(0)  # type: ignore[assignment]
    return int(valid), int(finite), total


@kernel
def count_valid(series: Floats, n_valid: Integers, infinite: Flags, totals: Floats) -> None:
    """How many values of each row are not NaN, whether any is infinite, and their sum."""
    for row in range(n_valid.size):
        n_valid[row], finite, totals[row] = _count_valid(series[row])
        infinite[row] = finite < n_valid[row]


@vector_loop
def _count_from(values: Floats, limit: float) -> int:
    count = np.int32(0)
    for i in range(values.size):
        count = np.int32(count + (values[i] >= limit))
    return int(count)


@kernel
def find_floors(
    series: Floats, probes: Floats, wanted: Integers, ceiling: float, floors: Floats
) -> None:
    """For each row, the highest of its sorted probes that `wanted` values reach, or −inf.

    No floor is above `ceiling`. A row that wants nothing gets +inf.
    """
    for row in range(wanted.size):
        low, high = -1, probes.shape[1] if wanted[row] else 0
        while high - low > 1:
            middle = (low + high) >> 1
            probe = probes[row, middle]
            if probe <= ceiling and _count_from(series[row], probe) >= wanted[row]:
                low = middle
            else:
                high = middle
        floors[row] = probes[row, low] if low >= 0 else -math.inf if wanted[row] else math.inf


@routine
def collect_above(source: Floats, floor: float, values: Floats, steps: Integers | Floats) -> int:
    """Write the values above the floor and their indices, and return their number."""
    count, whole = np.uint64(0), source.size - source.size % WORD
    for start in range(0, whole, WORD):
        mask = above_mask(source, start, floor)
        while mask:
            step = np.uint64(start) + lowest_bit(mask)
            values[count], steps[count] = source[step], step
            count += np.uint64(1)
            mask &= mask - 1
    for rest in range(whole, source.size):
        if source[rest] > floor:
            values[count], steps[count] = source[rest], rest
            count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]


@kernel
def values_above(
    series: Floats, floors: Floats, values: Floats, steps: Integers, counts: Integers
) -> None:
    """Each row's values above its floor, and their steps, in time order."""
    for row in range(counts.size):
        counts[row] = collect_above(series[row], floors[row], values[row], steps[row])


@kernel
def count_by_slot(
    series: Floats, rows: Integers, floors: Floats, slots: Integers, counts: Floats
) -> None:
    """Add up how many values of each of these rows pass its floor, in each slot of the year."""
    for index in range(rows.size):
        values, tally, floor = series[rows[index]], counts[index], floors[index]
        for i in range(values.size):
            tally[np.uint64(slots[i])] += values[i] > floor


@kernel
def count_by_run(series: Floats, edges: Integers, counts: Floats) -> None:
    """How many values of each row are not NaN, from each edge to the next."""
    for row in range(counts.shape[0]):
        for run in range(edges.size - 1):
            counts[row, run] = _count_from(series[row, edges[run] : edges[run + 1]], -math.inf)


@kernel
def scale_runs(series: Floats, edges: Integers, factors: Floats) -> None:
    """Multiply the values from each edge to the next by their factor."""
    for row in range(factors.shape[0]):
        for run in range(edges.size - 1):
            values, factor = series[row, edges[run] : edges[run + 1]], factors[row, run]
            for i in range(values.size):
                values[i] *= factor
