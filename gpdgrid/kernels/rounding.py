"""Finding how a site's values were rounded, in any units.

A site's rounding is one row of numbers: its step; whether stored values are only near multiples
of it (0.254 mm kept as 0.3, 0.5, 0.8 …); and up to two *heaps*, each a coarser step with the
fraction of the values at its multiples that were rounded that coarsely. Heaps come from a change
of instrument in mid-record, or from observers who favour round numbers. Steps have the units of the
data, and a step of 0 means none.

This is not in the paper; docs/method.md describes it, under "Rounded data". The limits below are
rules of thumb, and docs/validation.md gives the size of the tests that results.

Most routines take the sample as *groups*: its distinct `values`, rising, and the `counts` of each.
A group of m equal values has m − 1 *ties*.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.scanning import collect_above

# The columns of a site's rounding. Each heap takes two: its step, then its fraction.
STEP = 0
SNAP = 1
HEAPS = 2
N_HEAPS = 2
N_COLUMNS = HEAPS + 2 * N_HEAPS

WINDOW = 256  # steps at the foot of the tail that are searched for heaps: most ties lie there
SNAP_WITHIN = 0.25  # of a step; a stored value this near to a multiple stands for that multiple

# Values that differ by less than both of these are tied, but for a few float32 rounding errors.
_NOISE_OF_VALUE = np.float32(1e-6)
_NOISE_OF_RANGE = np.float32(3e-7)

# A sample counts as rounded with this many ties, plus this share of its size, in enough groups.
# Unrounded float32 data have a few ties too.
_LEAST_TIES = 3
_LEAST_TIED_SHARE = 0.03
_LEAST_GROUPS = 3
_CHANCE_MATCHES = 8  # So many ties can recur at some distance by luck.

# Finding a lattice that holds all values.
_MOST_DIVISOR = 3  # In a sparse tail even the smallest gap may be this many steps.
_LATTICE_TOLERANCE = 0.08  # of a step, by which a gap may miss a whole number of them
_LEAST_GAPS = 20  # Past this many gaps, and `WINDOW` steps, the lattice needs no more proof.

# A lattice is no real step if, among the lowest groups, few ties recur one step higher.
_LOWEST_GROUPS = 64
_NEIGHBOUR_TOLERANCE = 0.25  # of a step
_LEAST_NEIGHBOUR_SHARE = 0.03

# Finding steps that share no lattice, from the distances at which ties recur.
_MOST_DISTANCES = 12  # that are tried: a step shows among the nearest tied groups
_LEAST_RECURRING_SHARE = 0.08
_CLEARLY_BETTER = (
    1.25  # A multiple of the step recurs about as well, so it must win by this factor.
)
_TIGHT_TOLERANCE = 0.004  # of the distance; this tells two unrelated steps apart
_LOOSE_TOLERANCE = 0.06  # for a step whose multiples were rounded again when they were stored

# Finding heaps. The ratios are the coarser steps worth trying, as multiples of the finer one.
_RATIOS = (2.0, 2.54, 4.0, 5.0, 10.0, 20.0, 25.0, 50.0, 100.0)
_LEAST_Z = 4.0  # standard errors by which a heap stands out; high, since many ratios are tried
_NEARLY_AS_CLEAR = 0.98  # A step's divisors stand out as well as it does, so a near tie goes up.
_FIRST_POSITION = 0.6  # Multiples count from the second cell on, which has a cell on each side.
_HALF_CELL = 0.501  # a hair over, so that a multiple on the edge of two cells takes the upper one
_TRUE_STEP_SHARE = 0.85  # A heap that holds more of the values than this is the step itself.
_PARTIAL_HEAP = 0.999  # This keeps a heap's fraction under 1, which marks an unrelated step.

# Values snap to a given step if most lie near its multiples, and on neither side on average.
_LEAST_NEAR_SHARE = 0.9
_MOST_MEAN_MISS = 0.05  # of a step


@formula
def _rise(ordered: Floats, i: int) -> float:
    """Positive if the next value is really higher, and not just by float32 rounding error.

    The error allowed is relative to the value, but capped by the sample's range: otherwise data
    far from zero, such as kelvins, would all count as ties.
    """
    sample_range = ordered[ordered.size - 1] - ordered[0]
    noise = _NOISE_OF_VALUE * abs(ordered[i + 1])
    most_noise = _NOISE_OF_RANGE * sample_range
    allowed = noise if noise < most_noise else most_noise
    return ordered[i + 1] - ordered[i] - allowed


@formula
def nearest_multiple(value: float, step: float) -> float:
    """The multiple of `step` that lies closest to `value`."""
    return np.floor(value / step + 0.5) * step


@vector_loop
def _count_ties(ordered: Floats) -> int:
    ties = 0
    for i in range(ordered.size - 1):
        ties += _rise(ordered, i) <= 0
    return ties


@routine
def group_ties(ordered: Floats, values: Floats, counts: Floats) -> int:
    """Write the groups of a sorted sample into `values` and `counts`, and return their number."""
    if ordered.size == 0:
        return 0

    # The outputs first serve as work space: for the rises, and for the index where each group ends.
    rises = values[: ordered.size - 1]
    ends = counts
    for i in range(rises.size):
        rises[i] = _rise(ordered, i)
    last_group = collect_above(rises, 0.0, values, ends)
    ends[last_group] = ordered.size - 1

    # Going downwards, no end is overwritten while it is still needed.
    for group in range(last_group, -1, -1):
        end = ends[group]
        previous_end = ends[group - 1] if group else -1
        values[group] = ordered[int(end)]
        counts[group] = end - previous_end
    return last_group + 1


@routine
def _lattice_step(values: Floats) -> float:
    """The largest step of which every gap between the values is a whole multiple, or 0."""
    smallest_gap = math.inf
    for i in range(values.size - 1):
        gap = values[i + 1] - values[i]
        smallest_gap = gap if gap < smallest_gap else smallest_gap

    for divisor in range(1, _MOST_DIVISOR + 1):
        step = smallest_gap / divisor
        n_steps = 0.0
        for i in range(1, values.size):
            multiple = (values[i] - values[i - 1]) / step
            whole = math.floor(multiple + 0.5)
            if abs(multiple - whole) > _LATTICE_TOLERANCE:
                break
            # The step becomes more precise as it is measured over more of them.
            n_steps += whole
            step = (values[i] - values[0]) / n_steps
            is_proven = n_steps > WINDOW and i > _LEAST_GAPS
            if is_proven or i == values.size - 1:
                return step
    return 0.0


@routine
def _recurrence(
    values: Floats, counts: Floats, distance: float, tolerance: float
) -> tuple[float, float]:
    """How many ties meet as many ties this far above them, and how many ties there are.

    The tolerance is a share of the distance.
    """
    matched = 0.0
    ties = 0.0
    above = 0
    for group in range(values.size):
        lowest_match = values[group] + (1 - tolerance) * distance
        while above < values.size - 1 and values[above] < lowest_match:
            above += 1
        ties += counts[group] - 1
        miss = values[above] - values[group] - distance
        if abs(miss) < tolerance * distance:
            smaller = counts[group] if counts[group] < counts[above] else counts[above]
            matched += smaller - 1
    return matched, ties


@routine
def _take_step(values: Floats, counts: Floats, tolerance: float) -> float:
    """The distance at which the largest group's ties recur, or 0.

    The groups on that lattice lose their ties in `counts`, so that a second call finds another.
    """
    largest = 0
    for group in range(values.size):
        if counts[group] > counts[largest]:
            largest = group

    step = 0.0
    best_share = _LEAST_RECURRING_SHARE
    n_tried = 0
    for other in range(largest + 1, values.size):
        if counts[other] > 1 and n_tried < _MOST_DISTANCES:
            n_tried += 1
            distance = values[other] - values[largest]
            matched, ties = _recurrence(values, counts, distance, tolerance)
            share = (matched - _CHANCE_MATCHES) / ties
            if share > _CLEARLY_BETTER * best_share:
                step = distance
                best_share = share

    if step > 0.0:
        for group in range(values.size):
            offset = values[group] - values[largest]
            miss = offset - nearest_multiple(offset, step)
            if abs(miss) < tolerance * step:
                counts[group] = 1
    return step


@routine
def _detect_unrelated_steps(values: Floats, counts: Floats, rounding: Floats) -> None:
    """For steps that share no lattice, such as 0.254 and 0.2: the coarser is a whole heap."""
    first = _take_step(values, counts, _TIGHT_TOLERANCE)
    tolerance = _TIGHT_TOLERANCE if first > 0.0 else _LOOSE_TOLERANCE
    second = _take_step(values, counts, tolerance)
    fine = min(first, second)
    coarse = max(first, second)
    if fine > 0.0:
        rounding[STEP] = fine
        rounding[HEAPS] = coarse
        rounding[HEAPS + 1] = 1.0
    else:
        rounding[STEP] = coarse


@routine
def _tally(values: Floats, counts: Floats, start: float, step: float, cells: Floats) -> float:
    """Count the values into `cells`, a step wide from `start` up; return how many fell inside."""
    for cell in range(cells.size):
        cells[cell] = 0.0
    total = 0.0
    for group in range(values.size):
        position = (values[group] - start) / step + 0.5
        if 0 <= position < cells.size:
            cells[int(position)] += counts[group]
            total += counts[group]
    return total


@routine
def _contrast(cells: Floats, offset: float, ratio: float, keep: float) -> tuple[float, float]:
    """The count in the cells at multiples of `ratio` steps, and the mean count beside them.

    The first cell lies `offset` steps above 0. Those at the multiples are then scaled by `keep`.
    """
    at_multiples = 0.0
    beside = 0.0
    first_multiple = math.ceil((offset + _FIRST_POSITION) / ratio) * ratio
    position = first_multiple - offset + _HALF_CELL
    while position < cells.size - 1:
        cell = int(position)
        at_multiples += cells[cell]
        beside += (cells[cell - 1] + cells[cell + 1]) / 2
        cells[cell] *= keep
        position += ratio
    return at_multiples, beside


@routine
def _take_heap(cells: Floats, offset: float) -> tuple[float, float, float]:
    """Take the clearest heap out of the cells; return its ratio, fraction and count, or zeros."""
    best_z = _LEAST_Z
    best_ratio = 0.0
    fraction = 0.0
    count = 0.0
    for ratio in _RATIOS:
        at_multiples, beside = _contrast(cells, offset, ratio, 1.0)
        surplus = at_multiples - beside
        z = surplus / math.sqrt(at_multiples + beside)  # as if both were Poisson counts
        if z > _NEARLY_AS_CLEAR * best_z:
            best_z = z
            best_ratio = ratio
            fraction = 1 - beside / at_multiples
            count = surplus
    if best_ratio > 0.0:
        _contrast(cells, offset, best_ratio, 1.0 - fraction)
    return best_ratio, fraction, count


@routine
def _is_false_step(values: Floats, counts: Floats, step: float) -> bool:
    """Whether the step merely divides two real ones, as 0.002 divides 0.254 and 0.2.

    Tied values then seldom have tied neighbours one step away.
    """
    lowest = values[:_LOWEST_GROUPS]
    matched, ties = _recurrence(lowest, counts, step, _NEIGHBOUR_TOLERANCE)
    has_many_ties = ties > lowest.size + _CHANCE_MATCHES
    return has_many_ties and matched < _LEAST_NEIGHBOUR_SHARE * ties


@routine
def _detect(values: Floats, counts: Floats, cells: Floats, rounding: Floats) -> None:
    """Fill one site's zeroed `rounding` from its groups. `cells` (`WINDOW`,) is work space."""
    step = _lattice_step(values)
    if step == 0.0:
        _detect_unrelated_steps(values, counts, rounding)
        return

    # If nearly all values lie in one heap, that is the step, and they were rounded again when they
    # were stored. The first cell cannot be in a heap, so it is not counted.
    start = values[0]
    total = _tally(values, counts, start, step, cells) - cells[0]
    ratio, _, count = _take_heap(cells, start / step)
    snaps = ratio > 0.0 and count > _TRUE_STEP_SHARE * total
    if snaps:
        step *= ratio
        start = nearest_multiple(start, step)

    if _is_false_step(values, counts, step):
        _detect_unrelated_steps(values, counts, rounding)
        return

    rounding[STEP] = step
    rounding[SNAP] = snaps
    _tally(values, counts, start, step, cells)
    for column in range(HEAPS, N_COLUMNS, 2):
        if ratio > 0.0:  # Once a search has found no heap, the next would find none.
            ratio, fraction, _ = _take_heap(cells, start / step)
            rounding[column] = ratio * step
            rounding[column + 1] = _PARTIAL_HEAP * fraction


@kernel
def detect_rounding(
    ordered: Floats, starts: Integers, stops: Integers, work: Floats, rounding: Floats
) -> None:
    """Find each site's rounding.

    Args:
        ordered: (site, rank). Sorted values.
        starts: (site,). The first column of each row's tail.
        stops: (site,). The column after its last.
        work: Work space: three rows, each with room for a tail and for `WINDOW` values.
        rounding: Output, (site, `N_COLUMNS`), zeroed by the caller. Unrounded sites stay zero.
    """
    values = work[0]
    counts = work[1]
    cells = work[2, :WINDOW]
    for row in range(starts.size):
        tail = ordered[row, starts[row] : stops[row]]
        if _count_ties(tail) < _LEAST_TIES + _LEAST_TIED_SHARE * tail.size:
            continue
        n_groups = group_ties(tail, values, counts)
        if n_groups >= _LEAST_GROUPS:
            _detect(values[:n_groups], counts[:n_groups], cells, rounding[row])


@kernel
def apply_step(
    ordered: Floats, starts: Integers, stops: Integers, step: float, rounding: Floats
) -> None:
    """Give every site this step, and see whether its values lie near the multiples.

    The other arguments are as in `detect_rounding`.
    """
    for row in range(starts.size):
        n_near = 0.0
        total_miss = 0.0
        for value in ordered[row, starts[row] : stops[row]]:
            miss = (value - nearest_multiple(value, step)) / step
            n_near += abs(miss) < SNAP_WITHIN
            total_miss += miss

        n = stops[row] - starts[row]
        most_are_near = n_near > _LEAST_NEAR_SHARE * n
        is_centred = abs(total_miss) < _MOST_MEAN_MISS * n
        rounding[row, STEP] = step
        rounding[row, SNAP] = most_are_near and is_centred
