"""P-values of A² and W², from the quantiles that `benchmarks/make_null_tables.py` simulates.

The table, and the line that continues it below p = 0.001, follow the paper's section 3.1.
docs/method.md gives the table's extent, under "Tests".
"""

import math
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine

TAIL_BELOW = 0.05  # −log p is fitted as a line in the statistic from here to the table's end.
# Both parts of the table hold the shapes −0.5 and 1. The outer part is moved out by this much, so
# that the shapes keep rising, and the paper's part wins exactly there.
_SEAM = 1e-9

Place = tuple[int, float]  # a cell of a grid, and how far along it a value lies, from 0 to 1


class NullTable(NamedTuple):
    """Upper quantiles of a statistic under the null."""

    shapes: Floats  # (shape,), rising
    log_sizes: Floats  # (size,), rising: the logarithm of the number of excesses
    log_p: Floats  # (p,), falling
    quantiles: Floats  # (shape, size, p)
    tail_slopes: Floats  # (shape, size): −d log p / d statistic, beyond the last p


@cache
def null_table(test: str) -> NullTable:
    """The table of "ad" or "cvm": the paper's for shapes from −0.5 to 1, a bootstrap outside."""
    path = files("gpdgrid.kernels") / "null_tables.npz"
    with path.open("rb") as file, np.load(file) as stored:
        p = stored["p"]
        sizes = stored["sizes"]
        inner_shapes = stored["shapes"]
        outer_shapes = stored["outer_shapes"]
        inner = stored[test].astype(float)  # (shape, p)
        outer = stored[f"outer_{test}"].astype(float)  # (shape, size, p)

    # The paper's part serves all sample sizes alike.
    inner = np.repeat(inner[:, None], sizes.size, axis=1)
    is_below = outer_shapes <= inner_shapes[0]
    quantiles = np.concatenate([outer[is_below], inner, outer[~is_below]])
    shapes_below = outer_shapes[is_below] - _SEAM
    shapes_above = outer_shapes[~is_below] + _SEAM
    shapes = np.concatenate([shapes_below, inner_shapes, shapes_above])
    return NullTable(shapes, np.log(sizes), np.log(p), quantiles, _tail_slopes(quantiles, p))


def _tail_slopes(quantiles: Floats, p: Floats) -> Floats:
    """The least-squares slope of −log p on the quantiles (shape, size, p), in the upper tail."""
    in_tail = p <= TAIL_BELOW
    tail = quantiles[..., in_tail]
    centred = tail - tail.mean(axis=-1, keepdims=True)
    cross_products = (centred * np.log(p[in_tail])).sum(axis=-1)
    squares = (centred**2).sum(axis=-1)
    return -cross_products / squares


def p_values(test: str, statistic: Floats, shape: Floats, counts: Integers) -> Floats:
    """The chance of a larger statistic under the null; NaN where the statistic is.

    All arrays are (site,): `shape` is the fitted shape, and `counts` the number of excesses.
    """
    p = np.empty(statistic.size)
    _look_up(null_table(test), statistic, shape, counts, p)
    return p


@routine
def _locate(grid: Floats, x: float) -> Place:
    """Where x lies on a rising grid. Beyond the grid, that is its edge."""
    last_cell = grid.size - 2
    cell = 0
    while cell < last_cell and x > grid[cell + 1]:
        cell += 1
    share = (x - grid[cell]) / (grid[cell + 1] - grid[cell])
    if share < 0.0:
        share = 0.0
    elif share > 1.0:
        share = 1.0
    return cell, share


@routine
def _between(low: float, high: float, share: float) -> float:
    return (1 - share) * low + share * high


@routine
def _blend(values: Floats, by_shape: Place, by_size: Place) -> float:
    """Bilinear interpolation in `values` (shape, size)."""
    i, shape_share = by_shape
    j, size_share = by_size
    at_lower_shape = _between(values[i, j], values[i, j + 1], size_share)
    at_higher_shape = _between(values[i + 1, j], values[i + 1, j + 1], size_share)
    return _between(at_lower_shape, at_higher_shape, shape_share)


@kernel
def _look_up(
    table: NullTable, statistic: Floats, shape: Floats, counts: Integers, p: Floats
) -> None:
    """Write the p-values into `p`. Between the table's quantiles, log p is linear."""
    quantiles = table.quantiles
    for row in range(p.size):
        observed = statistic[row]
        if math.isnan(observed):
            p[row] = math.nan
            continue
        by_shape = _locate(table.shapes, shape[row])
        by_size = _locate(table.log_sizes, math.log(counts[row]))
        low = 0
        high = table.log_p.size - 1
        low_quantile = _blend(quantiles[:, :, low], by_shape, by_size)
        high_quantile = _blend(quantiles[:, :, high], by_shape, by_size)

        if observed <= low_quantile:
            # A line leads to p = 1 at a statistic of 0.
            log_p = table.log_p[low] * observed / low_quantile
        elif observed >= high_quantile:
            slope = _blend(table.tail_slopes, by_shape, by_size)
            log_p = table.log_p[high] - slope * (observed - high_quantile)
        else:
            while high - low > 1:
                middle = (low + high) >> 1
                quantile = _blend(quantiles[:, :, middle], by_shape, by_size)
                if observed < quantile:
                    high = middle
                    high_quantile = quantile
                else:
                    low = middle
                    low_quantile = quantile
            share = (observed - low_quantile) / (high_quantile - low_quantile)
            log_p = _between(table.log_p[low], table.log_p[high], share)
        p[row] = math.exp(log_p)
