"""Finding how a site's values were rounded, in any units.

A site's rounding is one row of numbers: its step; whether stored values are only near multiples
of it (0.254 mm kept as 0.3, 0.5, 0.8 …); and up to two *heaps*, each a coarser step with the
fraction of the values at its multiples that were rounded that coarsely. Heaps come from a change
of instrument in mid-record, or from observers who favour round numbers.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import formula, kernel, routine, vector_loop
from gpdgrid.kernels.scanning import collect_above

STEP, SNAP, HEAPS = 0, 1, 2  # columns; each heap takes two: its step, then its fraction
N_HEAPS = 2
N_COLUMNS = HEAPS + 2 * N_HEAPS
WINDOW = 256  # steps at the foot of the tail that are searched for heaps: most ties lie there

# Coarser steps worth trying, as multiples of the finer one.
_RATIOS = (2.0, 2.54, 4.0, 5.0, 10.0, 20.0, 25.0, 50.0, 100.0)
_LEAST_TIED_SHARE = 0.03
_LEAST_Z = 4.0
_CHANCE_MATCHES = 8  # so many ties can recur at some distance by luck


@formula
def _rise(ordered: Floats, i: int) -> float:
    """Positive if the next value is really higher, and not just by float32 rounding error.

    The error allowed is relative to the value, but capped by the sample's range: otherwise data
    far from zero, such as kelvins, would all count as ties.
    """
    noise = np.float32(1e-6) * abs(ordered[i + 1])
    most = np.float32(3e-7) * (ordered[ordered.size - 1] - ordered[0])
    return ordered[i + 1] - ordered[i] - (noise if noise < most else most)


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
    """Write the distinct values and how often each occurs, and return their number."""
    if ordered.size == 0:
        return 0
    rises = values[: ordered.size - 1]
    for i in range(rises.size):
        rises[i] = _rise(ordered, i)
    groups = collect_above(rises, 0.0, values, counts)  # for now, `counts` holds where each ends
    counts[groups] = ordered.size - 1
    for group in range(groups, -1, -1):
        values[group] = ordered[int(counts[group])]
        counts[group] -= counts[group - 1] if group else -1
    return groups + 1


@routine
def _lattice_step(values: Floats) -> float:
    """The largest step of which every gap is a whole multiple, or 0."""
    smallest = math.inf
    for i in range(values.size - 1):
        gap = values[i + 1] - values[i]
        smallest = gap if gap < smallest else smallest
    for divisor in range(1, 4):
        step, steps = smallest / divisor, 0.0
        for i in range(1, values.size):
            multiple = (values[i] - values[i - 1]) / step
            whole = math.floor(multiple + 0.5)
            if abs(multiple - whole) > 0.08:
                break
            steps += whole
            step = (values[i] - values[0]) / steps  # refined over ever more steps
            if i == values.size - 1 or (steps > WINDOW and i > 20):
                return step
    return 0.0


@routine
def _recurrence(
    values: Floats, counts: Floats, distance: float, tolerance: float
) -> tuple[float, float]:
    """How many ties meet as many ties this far above them, and how many there are."""
    matched = total = 0.0
    j = 0
    for i in range(values.size):
        while j < values.size - 1 and values[j] < values[i] + (1 - tolerance) * distance:
            j += 1
        total += counts[i] - 1
        if abs(values[j] - values[i] - distance) < tolerance * distance:
            matched += (counts[i] if counts[i] < counts[j] else counts[j]) - 1
    return matched, total


@routine
def _take_step(values: Floats, counts: Floats, tolerance: float) -> float:
    """The distance at which the largest group's ties recur, or 0; its lattice loses its ties."""
    largest = 0
    for i in range(values.size):
        largest = i if counts[i] > counts[largest] else largest
    step, best, tried = 0.0, 0.08, 0
    for other in range(largest + 1, values.size):
        if counts[other] > 1 and tried < 12:
            distance, tried = values[other] - values[largest], tried + 1
            matched, ties = _recurrence(values, counts, distance, tolerance)
            share = (matched - _CHANCE_MATCHES) / ties
            if share > 1.25 * best:  # a multiple of the step recurs about as well as the step
                step, best = distance, share
    for i in range(values.size):
        offset = values[i] - values[largest]
        if step > 0.0 and abs(offset - nearest_multiple(offset, step)) < tolerance * step:
            counts[i] = 1
    return step


@routine
def _detect_unrelated_steps(values: Floats, counts: Floats, rounding: Floats) -> None:
    """For steps that share no lattice, such as 0.254 and 0.2: the coarser is a whole heap."""
    first = _take_step(values, counts, 0.004)
    second = _take_step(values, counts, 0.004 if first > 0.0 else 0.06)
    fine, coarse = (first, second) if first < second else (second, first)
    rounding[STEP] = fine if fine > 0.0 else coarse
    if fine > 0.0:
        rounding[HEAPS], rounding[HEAPS + 1] = coarse, 1.0


@routine
def _tally(values: Floats, counts: Floats, start: float, step: float, cells: Floats) -> float:
    """Count the values into cells one step wide, and return how many fell inside."""
    total = 0.0
    for cell in range(cells.size):
        cells[cell] = 0.0
    for i in range(values.size):
        position = (values[i] - start) / step + 0.5
        if 0 <= position < cells.size:
            cells[int(position)] += counts[i]
            total += counts[i]
    return total


@routine
def _contrast(cells: Floats, offset: float, ratio: float, keep: float) -> tuple[float, float]:
    """The count at the multiples of `ratio`, which is scaled by `keep`, and that beside them."""
    on = beside = 0.0
    position = math.ceil((offset + 0.6) / ratio) * ratio - offset + 0.501
    while position < cells.size - 1:
        cell = int(position)
        on += cells[cell]
        beside += (cells[cell - 1] + cells[cell + 1]) / 2
        cells[cell] *= keep
        position += ratio
    return on, beside


@routine
def _take_heap(cells: Floats, offset: float) -> tuple[float, float, float]:
    """Take the clearest heap out of the cells; return its ratio, fraction and count, or zeros."""
    best_z, best_ratio, fraction, count = _LEAST_Z, 0.0, 0.0, 0.0
    for ratio in _RATIOS:
        on, beside = _contrast(cells, offset, ratio, 1.0)
        z = (on - beside) / math.sqrt(on + beside)
        if z > 0.98 * best_z:  # a step's divisors do as well as the step
            best_z, best_ratio, fraction, count = z, ratio, 1 - beside / on, on - beside
    if best_ratio > 0.0:
        _contrast(cells, offset, best_ratio, 1.0 - fraction)
    return best_ratio, fraction, count


@routine
def _detect(values: Floats, counts: Floats, cells: Floats, rounding: Floats) -> None:
    step, start, ratio = _lattice_step(values), values[0], 0.0
    if step > 0.0:
        total = _tally(values, counts, start, step, cells) - cells[0]
        ratio, _, count = _take_heap(cells, start / step)
        if ratio > 0.0 and count > 0.85 * total:  # the heap is the true step
            step, rounding[SNAP] = step * ratio, 1.0
            start = nearest_multiple(start, step)
        # If tied values seldom have tied neighbours one step away, the step is no real one: it
        # merely divides two real steps, as 0.002 divides 0.254 and 0.2.
        lowest = values[:64]
        matched, ties = _recurrence(lowest, counts, step, 0.25)
        if ties > lowest.size + _CHANCE_MATCHES and matched < 0.03 * ties:
            step = rounding[SNAP] = 0.0
    if step == 0.0:
        _detect_unrelated_steps(values, counts, rounding)
        return
    rounding[STEP] = step
    _tally(values, counts, start, step, cells)
    for column in range(HEAPS, N_COLUMNS, 2):
        if ratio > 0.0:
            ratio, fraction, _ = _take_heap(cells, start / step)
            # A fraction of 1 is kept for unrelated steps.
            rounding[column], rounding[column + 1] = ratio * step, 0.999 * fraction


@kernel
def detect_rounding(
    ordered: Floats, starts: Integers, stops: Integers, work: Floats, rounding: Floats
) -> None:
    """Fill the zeroed `rounding` from each row's values between its start and stop."""
    for row in range(starts.size):
        tail = ordered[row, starts[row] : stops[row]]
        if _count_ties(tail) >= 3 + _LEAST_TIED_SHARE * tail.size:
            groups = group_ties(tail, work[0], work[1])
            if groups >= 3:
                _detect(work[0, :groups], work[1, :groups], work[2, :WINDOW], rounding[row])


@kernel
def apply_step(
    ordered: Floats, starts: Integers, stops: Integers, step: float, rounding: Floats
) -> None:
    """Fill the zeroed `rounding` with a given step, and see whether values lie near multiples."""
    for row in range(starts.size):
        near = drift = 0.0
        for value in ordered[row, starts[row] : stops[row]]:
            miss = (value - nearest_multiple(value, step)) / step
            near += abs(miss) < 0.25
            drift += miss
        n = stops[row] - starts[row]
        rounding[row, STEP], rounding[row, SNAP] = step, near > 0.9 * n and abs(drift) < 0.05 * n
