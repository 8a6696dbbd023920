"""P-values of A² and W², from the quantiles that `benchmarks/make_null_tables.py` simulates.

The table, and the line that continues it below p = 0.001, follow the paper's section 3.1.
"""

import math
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine

TAIL_BELOW = 0.05  # −log p is fitted as a line in the statistic from here to the table's end


class NullTable(NamedTuple):
    """Upper quantiles by shape, sample size and p-value."""

    shapes: Floats
    log_sizes: Floats
    log_p: Floats  # falling
    quantiles: Floats
    tail_slopes: Floats  # −d log p / d statistic, by shape and size


@cache
def null_table(test: str) -> NullTable:
    """One table for all shapes: the paper's from −0.5 to 1, the parametric bootstrap outside."""
    with (files("gpdgrid.kernels") / "null_tables.npz").open("rb") as file, np.load(file) as stored:
        p, sizes = stored["p"], stored["sizes"]
        shapes, outer_shapes = stored["shapes"], stored["outer_shapes"]
        inner, outer = stored[test].astype(float), stored[f"outer_{test}"].astype(float)
    below = outer_shapes <= shapes[0]
    inner = np.repeat(inner[:, None], sizes.size, axis=1)
    quantiles = np.concatenate([outer[below], inner, outer[~below]])
    # Both parts hold the shapes −0.5 and 1; the paper's table wins exactly there.
    shapes = np.concatenate([outer_shapes[below] - 1e-9, shapes, outer_shapes[~below] + 1e-9])
    tail = quantiles[..., p <= TAIL_BELOW]
    tail = tail - tail.mean(axis=-1, keepdims=True)
    slopes = -(tail * np.log(p[p <= TAIL_BELOW])).sum(axis=-1) / (tail**2).sum(axis=-1)
    return NullTable(shapes, np.log(sizes), np.log(p), quantiles, slopes)


def p_values(test: str, statistic: Floats, shape: Floats, counts: Integers) -> Floats:
    """The chance of a larger statistic under the null; NaN where the statistic is."""
    p = np.empty(statistic.size)
    _look_up(null_table(test), statistic, shape, counts, p)
    return p


@routine
def _locate(grid: Floats, x: float) -> tuple[int, float]:
    """The cell of a rising grid that holds x, and how far along it x lies, from 0 to 1."""
    cell = 0
    while cell < grid.size - 2 and x > grid[cell + 1]:
        cell += 1
    share = (x - grid[cell]) / (grid[cell + 1] - grid[cell])
    return cell, 0.0 if share < 0.0 else 1.0 if share > 1.0 else share


@routine
def _blend(values: Floats, by_shape: tuple[int, float], by_size: tuple[int, float]) -> float:
    (i, a), (j, b) = by_shape, by_size
    lower = (1 - b) * values[i, j] + b * values[i, j + 1]
    return (1 - a) * lower + a * ((1 - b) * values[i + 1, j] + b * values[i + 1, j + 1])


@kernel
def _look_up(
    table: NullTable, statistic: Floats, shape: Floats, counts: Integers, p: Floats
) -> None:
    for row in range(p.size):
        observed = statistic[row]
        if math.isnan(observed):
            p[row] = math.nan
            continue
        by_shape = _locate(table.shapes, shape[row])
        by_size = _locate(table.log_sizes, math.log(counts[row]))
        low, high = 0, table.log_p.size - 1
        at_low = _blend(table.quantiles[:, :, low], by_shape, by_size)
        at_high = _blend(table.quantiles[:, :, high], by_shape, by_size)
        if observed <= at_low:
            log_p = table.log_p[low] * observed / at_low
        elif observed >= at_high:
            slope = _blend(table.tail_slopes, by_shape, by_size)
            log_p = table.log_p[high] - slope * (observed - at_high)
        else:
            while high - low > 1:
                middle = (low + high) >> 1
                at_middle = _blend(table.quantiles[:, :, middle], by_shape, by_size)
                if observed < at_middle:
                    high, at_high = middle, at_middle
                else:
                    low, at_low = middle, at_middle
            share = (observed - at_low) / (at_high - at_low)
            log_p = (1 - share) * table.log_p[low] + share * table.log_p[high]
        p[row] = math.exp(log_p)
