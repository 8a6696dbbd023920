"""Undoing rounding: each group of ties is spread over its interval.

This is not in the paper; docs/method.md derives it, under "Spreading ties".
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.rounding import (
    HEAPS,
    N_COLUMNS,
    SNAP,
    STEP,
    group_ties,
    nearest_multiple,
)
from gpdgrid.kernels.simd.lanes import TILE, write_parabola
from gpdgrid.kernels.thresholds import count_up_to

_LONELY_TIES = 10  # this many, with no neighbour one step away, were rounded more coarsely
SLACK = TILE  # columns that `spread_rows` needs beyond the longest tail


@formula
def _centre(value: float, rounding: Floats) -> float:
    multiple = nearest_multiple(value, rounding[STEP]) if rounding[SNAP] else value
    return multiple if abs(multiple - value) < rounding[STEP] / 4 else value


@formula
def _widest(rounding: Floats) -> float:
    widest = rounding[STEP]
    for column in range(HEAPS, N_COLUMNS, 2):
        widest = rounding[column] if rounding[column] > widest else widest
    return widest


@formula
def _quantile_terms(centre: float, width: float, decay: float) -> tuple[float, float, float]:
    """a + bs + cs² is the s-quantile of a density that falls across the interval at `decay`."""
    lean = decay * width if decay * width < 1.0 else 1.0
    return centre - width / 2, width * (1 - lean / 2), width * lean / 2


@formula
def _is_in_heap(centre: float, multiple: float, step: float, fraction: float) -> bool:
    return abs(multiple - centre) < step * (0.501 if fraction < 1.0 else 0.01)


@formula
def _spread_group(
    centre: float, width: float, decay: float, count: int, tail: Floats, first: int
) -> None:
    """Write the interval's mid-quantiles, from index `first` on."""
    terms, spacing = _quantile_terms(centre, width, decay), 1.0 / count
    for start in range(0, count, TILE):  # whole vectors; the next group overwrites the surplus
        write_parabola(tail, first + start, start + 0.5, spacing, terms)


@routine
def _spread(values: Floats, counts: Floats, rounding: Floats, tail: Floats) -> None:
    if values.size == 0:
        return
    step, filled, n, total = rounding[STEP], 0, 0.0, 0.0
    for group in range(values.size):
        n += counts[group]
        total += counts[group] * (values[group] - values[0] + step / 2)
    decay = n / total  # that of an exponential with this mean excess
    last_column = N_COLUMNS if rounding[HEAPS] > 0.0 else HEAPS
    for group in range(values.size):
        centre, count = _centre(values[group], rounding), int(counts[group])
        for column in range(HEAPS, last_column, 2):
            coarse, fraction = rounding[column], rounding[column + 1]
            if coarse > 0.0:
                multiple = nearest_multiple(centre, coarse)
                if _is_in_heap(centre, multiple, step, fraction):
                    heaped = int(count * fraction + 0.5)
                    _spread_group(multiple, coarse, decay, heaped, tail, filled)
                    filled, count = filled + heaped, count - heaped
        width = step
        if count >= _LONELY_TIES and 0 < group < values.size - 1:
            down, up = values[group] - values[group - 1], values[group + 1] - values[group]
            gap = down if down < up else up
            width = gap if gap > 1.5 * step else step
        _spread_group(centre, width, decay, count, tail, filled)
        filled += count


@vector_loop
def _is_sorted(tail: Floats) -> bool:
    falls = 0
    for i in range(tail.size - 1):
        falls += tail[i + 1] < tail[i]
    return falls == 0


@kernel
def spread_rows(
    ordered: Floats,
    starts: Integers,
    stops: Integers,
    rounding: Floats,
    work: Floats,
    tails: Floats,
    in_order: Integers,
) -> None:
    """Write each row's values from start to stop, ties spread, and whether they remain sorted."""
    for row in range(starts.size):
        values, tail = ordered[row, starts[row] : stops[row]], tails[row]
        if rounding[row, STEP] > 0.0:
            groups = group_ties(values, work[0], work[1])
            _spread(work[0, :groups], work[1, :groups], rounding[row], tail)
            in_order[row] = _is_sorted(tail[: values.size])
        else:
            for i in range(values.size):
                tail[i] = values[i]
            in_order[row] = True


@kernel
def align_thresholds(
    ordered: Floats, below: Integers, rounding: Floats, thresholds: Floats, starts: Integers
) -> None:
    """Move each threshold that cuts a rounding interval to the interval's edge.

    `starts` gets the first value of each row that spreading could lift above a threshold.
    """
    for row in range(starts.size):
        values, step, widest = ordered[row], rounding[row, STEP], _widest(rounding[row])
        starts[row] = below[row, 0]
        if step == 0.0 or starts[row] == 0:
            continue
        dry = count_up_to(values, 0.0)
        has_dry = dry > 0 and values[dry - 1] == 0.0 and thresholds[row, 0] >= 0.0
        for candidate in range(thresholds.shape[1]):
            threshold, n_below = thresholds[row, candidate], below[row, candidate]
            top = _centre(values[n_below - 1], rounding[row]) + step / 2
            if has_dry and top < widest / 2:  # what was rounded to dry stays dry
                top = widest / 2
            if top > threshold:
                thresholds[row, candidate] = top
            elif n_below < values.size and values[n_below] < math.inf:
                bottom = _centre(values[n_below], rounding[row]) - step / 2
                if top - step / 4 < bottom < threshold:
                    thresholds[row, candidate] = bottom if bottom > top + step / 4 else top
        if widest > step:
            start = count_up_to(values, thresholds[row, 0] - widest)
            starts[row] = dry if has_dry and start < dry else start


@vector_loop
def _scatter(values: Floats, rounding: Floats, decay: float, draws: Floats, out: Floats) -> None:
    step, snaps, shares, picks = rounding[STEP], rounding[SNAP] > 0.0, draws[0], draws[1]
    wide, wide_share, wider, wider_share = (
        rounding[HEAPS], rounding[HEAPS + 1], rounding[HEAPS + 2], rounding[HEAPS + 3]
    )  # fmt: skip
    for i in range(values.size):
        value, share, width = values[i] + 0.0, shares[i], step
        multiple = nearest_multiple(value, step)
        centre = multiple if snaps & (abs(multiple - value) < step / 4) else value
        second, first = nearest_multiple(centre, wider), nearest_multiple(centre, wide)
        in_first = _is_in_heap(centre, first, step, wide_share) & (picks[i] < wide_share)
        in_second = _is_in_heap(centre, second, step, wider_share) & (1 - picks[i] <= wider_share)
        centre, width = (second, wider) if in_second else (centre, width)
        centre, width = (first, wide) if in_first else (centre, width)
        a, b, c = _quantile_terms(centre, width, decay)
        out[i] = a + share * (b + share * c) if value > 0.0 else value


@kernel
def scatter_ties(
    series: Floats, rounding: Floats, decay: Floats, draws: Floats, scattered: Floats
) -> None:
    """Undo rounding in time order: `draws` has two uniform numbers for each step.

    Sorted ties can be spread evenly, but a trend would then mix them in a pattern.
    """
    for row in range(decay.size):
        if rounding[row, STEP] > 0.0:
            _scatter(series[row], rounding[row], decay[row], draws, scattered[row])
        else:
            for i in range(series.shape[1]):
                scattered[row, i] = series[row, i]
