"""Sorting many rows at once, a site to a vector lane, by a network without branches.

NumPy's sort is several times slower on ties and on some processors, and it would be the largest
single cost of a fit.
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine
from gpdgrid.kernels.simd.lanes import LANES, order_pair


@routine
def _merge_exchange(columns: Floats, n: int) -> None:
    """Batcher's network (Knuth's Algorithm 5.2.2M) on the first n values of every column."""
    top = 1
    while 2 * top < n:
        top *= 2
    p = top
    while p > 0:
        q, r, distance = top, 0, p
        while distance > 0:
            i = r
            while i < n - distance:  # over every i with i & p == r
                order_pair(columns, i, i + distance)
                i += 1
                i += (i ^ r) & p
            q, r, distance = q >> 1, p, q - p
        p >>= 1


@kernel
def sort_above_floors(
    values: Floats, counts: Integers, floors: Floats, columns: Floats, ordered: Floats
) -> None:
    """Write each row's floor, then its values in order, then +inf; `columns` is work space."""
    for first in range(0, counts.size, LANES):
        rows = range(first, first + LANES if first + LANES < counts.size else counts.size)
        longest = counts[first]
        for row in rows:
            longest = counts[row] if counts[row] > longest else longest
        for i in range(longest):
            for lane in range(LANES):
                columns[i, lane] = math.inf
        for row in rows:
            source, column = values[row], columns[:, row - first]
            for i in range(counts[row]):
                column[i] = source[i]
        _merge_exchange(columns, longest)
        for row in rows:
            column, target = columns[:, row - first], ordered[row, 1:]
            rest = target[longest:]
            ordered[row, 0] = floors[row]
            for i in range(longest):
                target[i] = column[i]
            for i in range(rest.size):
                rest[i] = math.inf
