"""The ladder of candidates, read off sorted rows whose NaN come last."""

import math

from gpdgrid.kernels.compiler import Floats, Integers, kernel, routine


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
def count_valid(ordered: Floats, n_valid: Integers) -> None:
    """How many values of each row are not NaN."""
    for row in range(n_valid.size):
        n_valid[row] = count_up_to(ordered[row], math.inf)


@kernel
def percentile_ladder(
    ordered: Floats, n_valid: Integers, percentiles: Floats, thresholds: Floats, below: Integers
) -> None:
    """Linearly interpolated percentiles, and how many values do not exceed each."""
    for row in range(n_valid.size):
        values = ordered[row, : n_valid[row]]
        if values.size == 0:
            continue
        for candidate in range(percentiles.size):
            position = percentiles[candidate] / 100 * (values.size - 1)
            rank = int(position + 1e-7)  # a whole position may come out a hair low
            lower = values[rank] + 0.0
            rise = values[rank + 1] - lower if position - rank > 1e-7 else 0.0
            thresholds[row, candidate] = lower + (position - rank) * rise
            below[row, candidate] = rank + count_up_to(values[rank:], lower)


@kernel
def count_below(ordered: Floats, thresholds: Floats, below: Integers) -> None:
    """How many values of each row do not exceed each of the same thresholds."""
    for row in range(below.shape[0]):
        for candidate in range(thresholds.size):
            below[row, candidate] = count_up_to(ordered[row], thresholds[candidate])


@kernel
def find_third_highest(ordered: Floats, n_valid: Integers, last: Integers) -> None:
    """The last index of each row's third-highest distinct value, or −1."""
    for row in range(n_valid.size):
        index, changes = n_valid[row] - 1, 0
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
