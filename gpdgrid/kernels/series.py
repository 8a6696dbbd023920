"""Moving time series from a block's layout into rows."""

import math

from gpdgrid.kernels.compiler import Flags, Floats, Integers, kernel

_TILE = 16  # float32 values in a cache line


@kernel
def gather(block: Floats, steps: Integers, series: Floats) -> None:
    """series[site, i] = block[site, steps[i]], in tiles, as either axis may be the slow one."""
    for start in range(0, steps.size, _TILE):
        tile = steps[start : start + _TILE]
        for site in range(series.shape[0]):
            source, target = block[site], series[site, start : start + _TILE]
            for i in range(tile.size):
                target[i] = source[tile[i]]


@kernel
def mark_observed(series: Floats, rows: Integers, slots: Integers, observed: Flags) -> None:
    """Mark the slots of the year in which each of these rows ever has a value."""
    for index in range(rows.size):
        values, marks = series[rows[index]], observed[index]
        for i in range(values.size):
            marks[slots[i]] |= not math.isnan(values[i])


@kernel
def values_above(
    series: Floats, thresholds: Floats, values: Floats, steps: Integers, counts: Integers
) -> None:
    """Each row's exceedances and their steps, in time order."""
    for row in range(counts.size):
        source, found, when, count = series[row], values[row], steps[row], 0
        threshold = thresholds[row]
        for i in range(source.size):  # without branches: exceedances come at random
            found[count], when[count] = source[i], i
            count += source[i] > threshold
        counts[row] = count
