"""The ladder of candidates (the paper's section 5), read off sorted rows.

`ordered` (site, rank) holds only the top of each series: `stops` (site,) values in rising order,
and then +inf. A row's first value stands for itself and for all that were left out below it.
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine

_RANK_TOLERANCE = 1e-7  # A percentile's position may miss a whole rank by rounding error.


@routine
def count_up_to(ordered: Floats | Integers, limit: float) -> int:
    """How many of these sorted values are at most `limit`, by bisection."""
    low = 0
    high = ordered.size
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
    """Each site's percentiles, interpolated linearly as by `numpy.percentile`.

    Args:
        ordered: See the module's docstring. The outputs of an empty row are left as they are.
        stops: Likewise.
        n_valid: (site,). The number of valid values in the whole series.
        percentiles: (site, candidate), from 0 to 100.
        thresholds: Output, (site, candidate), in the units of the data.
        below: Output, (site, candidate). How many of the row's values do not exceed each.
    """
    for row in range(stops.size):
        values = ordered[row, : stops[row]]
        if values.size == 0:
            continue
        n_left_out = n_valid[row] - stops[row]
        for candidate in range(percentiles.shape[1]):
            position = percentiles[row, candidate] / 100 * (n_valid[row] - 1)
            rank = int(position + _RANK_TOLERANCE)  # in the whole series
            share = position - rank
            index = rank - n_left_out if rank > n_left_out else 0

            lower = values[index] + 0.0  # in float64
            is_between_values = share > _RANK_TOLERANCE and rank >= n_left_out
            rise = values[index + 1] - lower if is_between_values else 0.0
            thresholds[row, candidate] = lower + share * rise

            while index < values.size and values[index] == lower:
                index += 1
            below[row, candidate] = index


@kernel
def count_below(ordered: Floats, thresholds: Floats, below: Integers) -> None:
    """Write into `below` how many of a row's values do not exceed each of its `thresholds`.

    Both are (site, candidate).
    """
    for row in range(below.shape[0]):
        values = ordered[row]
        for candidate in range(thresholds.shape[1]):
            below[row, candidate] = count_up_to(values, thresholds[row, candidate])


@kernel
def find_third_highest(ordered: Floats, stops: Integers, last: Integers) -> None:
    """Write into `last` (site,) the last index of a row's third-highest distinct value, or −1."""
    for row in range(stops.size):
        index = stops[row] - 1
        n_distinct = 1
        while index >= 0 and n_distinct < 3:
            index -= 1
            if index >= 0 and ordered[row, index] != ordered[row, index + 1]:
                n_distinct += 1
        last[row] = index


@kernel
def take_excesses(
    tails: Floats, sizes: Integers, thresholds: Floats, excesses: Floats, counts: Integers
) -> None:
    """The excesses of each site over its threshold.

    Args:
        tails: (site, rank). Each row starts with its sorted values.
        sizes: (site,). How many values each row has.
        thresholds: (site,). A site whose threshold is NaN has no excesses.
        excesses: Output, (site, rank), sorted, from column 0 on.
        counts: Output, (site,). How many excesses each row has.
    """
    for row in range(sizes.size):
        threshold = thresholds[row]
        if math.isnan(threshold):
            counts[row] = 0
            continue
        tail = tails[row, : sizes[row]]
        exceedances = tail[count_up_to(tail, threshold) :]
        row_excesses = excesses[row]
        for i in range(exceedances.size):
            row_excesses[i] = exceedances[i] - threshold
        counts[row] = exceedances.size
