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
    """Sort the first n values of every column of `columns` (rank, `LANES`), in place.

    This is Batcher's network, with the letters p, q and r of Knuth's Algorithm 5.2.2M.
    """
    top = 1  # the highest power of 2 below n
    while 2 * top < n:
        top *= 2
    p = top
    while p > 0:
        q = top
        r = 0
        distance = p
        while distance > 0:
            # Visit each i with i & p == r. Those come in blocks of p, so skip every other block.
            i = r
            while i < n - distance:
                order_pair(columns, i, i + distance)
                i += 1
                i += (i ^ r) & p
            distance = q - p
            q >>= 1
            r = p
        p >>= 1


@kernel
def sort_above_floors(
    values: Floats, counts: Integers, floors: Floats, columns: Floats, ordered: Floats
) -> None:
    """Sort each site's values, and put its floor before them.

    Args:
        values: (site, rank). Each row starts with its values, in any order and without NaN.
        counts: (site,). How many values each row has.
        floors: (site,).
        columns: Work space, (rank, `LANES`).
        ordered: Output, (site, 1 + rank): the floor, the sorted values, and then +inf.
    """
    for first in range(0, counts.size, LANES):
        rows = range(first, min(first + LANES, counts.size))
        longest = counts[first]
        for row in rows:
            if counts[row] > longest:
                longest = counts[row]

        # Each row becomes a column, padded with +inf, which sorts to the end.
        for i in range(longest):
            for lane in range(LANES):
                columns[i, lane] = math.inf
        for row in rows:
            source = values[row]
            column = columns[:, row - first]
            for i in range(counts[row]):
                column[i] = source[i]

        _merge_exchange(columns, longest)

        for row in rows:
            ordered[row, 0] = floors[row]
            column = columns[:, row - first]
            target = ordered[row, 1:]
            for i in range(longest):
                target[i] = column[i]
            padding = target[longest:]
            for i in range(padding.size):
                padding[i] = math.inf
