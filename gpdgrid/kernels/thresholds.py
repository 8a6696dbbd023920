"""The ladder of candidates (the paper's section 5), read off sorted rows.

A row holds only the top of its series: `stops` values, of which the first stands for itself and for
all that were left out below it.
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine


@routine
def count_up_to(ordered: Floats | Integers, limit: float) -> int:
    """How many values are at most `limit`."""
    low, high = 0, ordered.size
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def percentile_ladder(
    ordered: Floats,
    stops: Integers,
    n_valid: Integers,
    percentiles: Floats,
    thresholds: Floats,
    below: Integers,
) -> None:
    """Each row's percentiles, linearly interpolated, and how many values do not exceed each."""
    for row in range(stops.size):
        values, left_out = ordered[row, : stops[row]], n_valid[row] - stops[row]
        for candidate in range(percentiles.shape[1] if values.size else 0):
            position = percentiles[row, candidate] / 100 * (n_valid[row] - 1)
            rank = int(position + 1e-7)  # a whole position may come out a hair low
            index = rank - left_out if rank > left_out else 0
            lower, share = values[index] + 0.0, position - rank
            rise = values[index + 1] - lower if share > 1e-7 and rank >= left_out else 0.0
            thresholds[row, candidate] = lower + share * rise
            while index < values.size and values[index] == lower:
                index += 1
            below[row, candidate] = index


@kernel
def count_below(ordered: Floats, thresholds: Floats, below: Integers) -> None:
    """How many values of each row do not exceed each of its thresholds."""
    for row in range(below.shape[0]):
        for candidate in range(thresholds.shape[1]):
            below[row, candidate] = count_up_to(ordered[row], thresholds[row, candidate])


@kernel
def find_third_highest(ordered: Floats, stops: Integers, last: Integers) -> None:
    """The last index of each row's third-highest distinct value, or −1."""
    for row in range(stops.size):
        index, changes = stops[row] - 1, 0
        while index >= 0 and changes < 2:
            index -= 1
            changes += index >= 0 and ordered[row, index] != ordered[row, index + 1]
        last[row] = index


@kernel
def take_excesses(
    tails: Floats, sizes: Integers, thresholds: Floats, excesses: Floats, counts: Integers
) -> None:
    """The excesses of each sorted row over its threshold; none where that is NaN."""
    for row in range(sizes.size):
        threshold = thresholds[row]
        counts[row] = 0
        if not math.isnan(threshold):
            tail = tails[row, : sizes[row]]
            above, target = tail[count_up_to(tail, threshold) :], excesses[row]
            for i in range(above.size):
                target[i] = above[i] - threshold
            counts[row] = above.size
