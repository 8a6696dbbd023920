"""Undoing rounding: each group of ties is spread over its interval.

This is not in the paper; docs/method.md derives it, under "Spreading ties". `rounding.py` defines a
site's rounding, its heaps and its groups. Values, steps and widths have the units of the data. A
*decay* is the rate at which the tail's density falls: one over the mean excess.
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.rounding import (
    HEAPS,
    N_COLUMNS,
    SNAP,
    SNAP_WITHIN,
    STEP,
    group_ties,
    nearest_multiple,
)
from gpdgrid.kernels.simd.lanes import TILE, write_parabola
from gpdgrid.kernels.thresholds import count_up_to

SLACK = TILE  # columns that `spread_rows` needs beyond the longest tail

# A group of this many, with no neighbour within so many steps, was rounded more coarsely.
_LONELY_TIES = 10
_LONELY_GAP = 1.5

# How near to a heap's multiple a group must lie to belong to it, in fine steps. A partial heap was
# stored at the nearest fine step. An unrelated step was stored as it is.
_PARTIAL_HEAP_REACH = 0.501
_WHOLE_HEAP_REACH = 0.01

_SAME_EDGE = 0.25  # Two edges of rounding intervals within this share of a step are one edge.


@formula
def _centre(value: float, rounding: Floats) -> float:
    """The middle of the rounding interval that a stored value stands for."""
    step = rounding[STEP]
    multiple = nearest_multiple(value, step) if rounding[SNAP] else value
    return multiple if abs(multiple - value) < SNAP_WITHIN * step else value


@formula
def _widest(rounding: Floats) -> float:
    """The coarsest of a site's steps."""
    widest = rounding[STEP]
    for column in range(HEAPS, N_COLUMNS, 2):
        if rounding[column] > widest:
            widest = rounding[column]
    return widest


@formula
def _quantile_terms(centre: float, width: float, decay: float) -> tuple[float, float, float]:
    """a, b and c such that a + bs + cs² is the s-quantile of the density within an interval."""
    fall = decay * width  # the share by which the density falls across the interval
    fall = fall if fall < 1.0 else 1.0
    bottom = centre - width / 2
    return bottom, width * (1 - fall / 2), width * fall / 2


@formula
def _is_in_heap(centre: float, multiple: float, step: float, fraction: float) -> bool:
    """Whether a group's centre lies at this multiple of a heap's step."""
    reach = _PARTIAL_HEAP_REACH if fraction < 1.0 else _WHOLE_HEAP_REACH
    return abs(multiple - centre) < step * reach


@formula
def _spread_group(
    centre: float, width: float, decay: float, count: int, tail: Floats, first: int
) -> None:
    """Write the interval's quantiles at (i − ½)/count into `tail`, from index `first` on."""
    terms = _quantile_terms(centre, width, decay)
    spacing = 1.0 / count
    # Whole vectors are written, and the next group overwrites the surplus.
    for start in range(0, count, TILE):
        write_parabola(tail, first + start, start + 0.5, spacing, terms)


@routine
def _decay(values: Floats, counts: Floats, step: float) -> float:
    """One over the groups' mean excess, above the bottom of the lowest interval."""
    n = 0.0
    total_excess = 0.0
    for group in range(values.size):
        excess = values[group] - values[0] + step / 2
        n += counts[group]
        total_excess += counts[group] * excess
    return n / total_excess


@routine
def _interval_width(values: Floats, group: int, count: int, step: float) -> float:
    """The step, unless a large group stands alone: then the gap to its nearer neighbour."""
    has_two_neighbours = 0 < group < values.size - 1
    if count < _LONELY_TIES or not has_two_neighbours:
        return step
    gap_below = values[group] - values[group - 1]
    gap_above = values[group + 1] - values[group]
    gap = gap_below if gap_below < gap_above else gap_above
    return gap if gap > _LONELY_GAP * step else step


@routine
def _spread(values: Floats, counts: Floats, rounding: Floats, tail: Floats) -> None:
    """Write the spread values of one site's groups into `tail`."""
    if values.size == 0:
        return
    step = rounding[STEP]
    decay = _decay(values, counts, step)
    heaps_end = N_COLUMNS if rounding[HEAPS] > 0.0 else HEAPS
    filled = 0
    for group in range(values.size):
        centre = _centre(values[group], rounding)
        count = int(counts[group])

        # Each heap takes its fraction of the group, and spreads it over its own coarser interval.
        for column in range(HEAPS, heaps_end, 2):
            coarse_step = rounding[column]
            fraction = rounding[column + 1]
            if coarse_step > 0.0:
                multiple = nearest_multiple(centre, coarse_step)
                if _is_in_heap(centre, multiple, step, fraction):
                    heaped = int(count * fraction + 0.5)
                    _spread_group(multiple, coarse_step, decay, heaped, tail, filled)
                    filled += heaped
                    count -= heaped

        width = _interval_width(values, group, count, step)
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
    """Copy each site's tail with its ties spread.

    Args:
        ordered: (site, rank). Sorted values.
        starts: (site,). The first column of each row's tail.
        stops: (site,). The column after its last.
        rounding: (site, `N_COLUMNS`).
        work: Work space: two rows, each with room for a tail.
        tails: Output, (site, longest tail + `SLACK`), from column 0 on.
        in_order: Output, (site,). Whether the row is still sorted; intervals of heaps overlap.
    """
    values = work[0]
    counts = work[1]
    for row in range(starts.size):
        stored = ordered[row, starts[row] : stops[row]]
        tail = tails[row]
        if rounding[row, STEP] > 0.0:
            n_groups = group_ties(stored, values, counts)
            _spread(values[:n_groups], counts[:n_groups], rounding[row], tail)
            in_order[row] = _is_sorted(tail[: stored.size])
        else:
            for i in range(stored.size):
                tail[i] = stored[i]
            in_order[row] = True


@routine
def _aligned(
    threshold: float, values: Floats, n_below: int, rounding: Floats, lowest_edge: float
) -> float:
    """The threshold, or the edge of the rounding interval that it cuts.

    The first `n_below` of the sorted `values` stay below the result, and the others above it.
    """
    step = rounding[STEP]
    top_of_lower = _centre(values[n_below - 1], rounding) + step / 2
    if top_of_lower < lowest_edge:
        top_of_lower = lowest_edge
    if top_of_lower > threshold:
        return top_of_lower

    has_higher = n_below < values.size and values[n_below] < math.inf
    if has_higher:
        bottom_of_higher = _centre(values[n_below], rounding) - step / 2
        tolerance = _SAME_EDGE * step
        if top_of_lower - tolerance < bottom_of_higher < threshold:
            are_apart = bottom_of_higher > top_of_lower + tolerance
            return bottom_of_higher if are_apart else top_of_lower
    return threshold


@kernel
def align_thresholds(
    ordered: Floats, below: Integers, rounding: Floats, thresholds: Floats, starts: Integers
) -> None:
    """Move each threshold that cuts a rounding interval to the interval's edge.

    Args:
        ordered: (site, rank). Sorted values, padded with +inf.
        below: (site, candidate). How many of the row's values do not exceed each threshold.
        rounding: (site, `N_COLUMNS`).
        thresholds: (site, candidate), rising. Changed in place.
        starts: Output, (site,). The first column that spreading could lift above a threshold.
    """
    for row in range(starts.size):
        site_rounding = rounding[row]
        step = site_rounding[STEP]
        starts[row] = below[row, 0]
        if step == 0.0 or starts[row] == 0:
            continue

        # What was rounded to dry stays dry, so no threshold may lie within the interval of 0.
        values = ordered[row]
        widest = _widest(site_rounding)
        n_dry = count_up_to(values, 0.0)
        has_dry = n_dry > 0 and values[n_dry - 1] == 0.0 and thresholds[row, 0] >= 0.0
        lowest_edge = widest / 2 if has_dry else -math.inf
        for candidate in range(thresholds.shape[1]):
            threshold = thresholds[row, candidate]
            n_below = below[row, candidate]
            aligned = _aligned(threshold, values, n_below, site_rounding, lowest_edge)
            thresholds[row, candidate] = aligned

        if widest > step:  # A heap spreads up from well below the lowest threshold.
            start = count_up_to(values, thresholds[row, 0] - widest)
            starts[row] = n_dry if has_dry and start < n_dry else start


@vector_loop
def _scatter(values: Floats, rounding: Floats, decay: float, draws: Floats, out: Floats) -> None:
    """Write each positive value into `out` at a random quantile of its rounding interval."""
    step = rounding[STEP]
    snaps = rounding[SNAP] > 0.0
    first_step = rounding[HEAPS]
    first_fraction = rounding[HEAPS + 1]
    second_step = rounding[HEAPS + 2]
    second_fraction = rounding[HEAPS + 3]
    quantiles = draws[0]
    picks = draws[1]

    # Flags are joined by `&`, because the branches of `and` would keep the loop from vectorising.
    for i in range(values.size):
        value = values[i] + 0.0  # in float64
        quantile = quantiles[i]
        multiple = nearest_multiple(value, step)
        is_near = abs(multiple - value) < SNAP_WITHIN * step
        centre = multiple if snaps & is_near else value

        # A low pick puts the value in the first heap, and a high one in the second.
        first_multiple = nearest_multiple(centre, first_step)
        second_multiple = nearest_multiple(centre, second_step)
        at_first = _is_in_heap(centre, first_multiple, step, first_fraction)
        at_second = _is_in_heap(centre, second_multiple, step, second_fraction)
        in_first = at_first & (picks[i] < first_fraction)
        in_second = at_second & (1 - picks[i] <= second_fraction)

        width = step
        if in_second:
            centre = second_multiple
            width = second_step
        if in_first:
            centre = first_multiple
            width = first_step
        a, b, c = _quantile_terms(centre, width, decay)
        out[i] = a + quantile * (b + quantile * c) if value > 0.0 else value


@kernel
def scatter_ties(
    series: Floats, rounding: Floats, decay: Floats, draws: Floats, scattered: Floats
) -> None:
    """Undo rounding at random, in time order.

    Sorted ties can be spread evenly, but a trend would then mix them in a pattern.

    Args:
        series: (site, step).
        rounding: (site, `N_COLUMNS`).
        decay: (site,).
        draws: (2, step). Uniform numbers: for the quantile in the interval, and to pick a heap.
        scattered: Output, (site, step).
    """
    for row in range(decay.size):
        if rounding[row, STEP] > 0.0:
            _scatter(series[row], rounding[row], decay[row], draws, scattered[row])
        else:
            for i in range(series.shape[1]):
                scattered[row, i] = series[row, i]
