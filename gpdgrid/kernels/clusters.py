"""Clusters of exceedances: the extremal index (Ferro and Segers, 2003) and runs declustering.

The paper's section 5 uses the index to judge whether declustering is needed.
Time is counted in valid observations, so that gaps and the months between seasons add none.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.scanning import collect_above

LEAP = 2**31  # steps that a gap counts as; no run length is as long


@routine
def _exceedance_times(series: Floats, threshold: float, times: Integers) -> int:
    count = now = 0
    for value in series:  # always write, and count only exceedances: a branch would mispredict
        times[np.uint64(count)] = now
        count += value > threshold
        now += not math.isnan(value)
    return count


@vector_loop
def _intervals_estimator(times: Integers) -> float:
    """θ = 2 [Σ(T − 1)]² / [(N − 1) Σ(T − 1)(T − 2)] over the waits T, and at most 1."""
    if times.size < 2:
        return math.nan
    first = second = 0
    for i in range(times.size - 1):
        wait = times[i + 1] - times[i]
        first += wait - 1
        second += (wait - 1) * (wait - 2)
    # With no wait above 2 the authors' other form applies, and that is never below 1.
    index = 2.0 * first * first / ((times.size - 1) * second) if second else 1.0
    return index if index < 1.0 else 1.0


@kernel
def extremal_index(
    series: Floats,
    has_gaps: Flags,
    highs: tuple[Floats, Integers, Integers],
    thresholds: Floats,
    times: Integers,
    index: Floats,
) -> None:
    """The intervals estimator for each row; NaN where the threshold is.

    `highs` are the values, steps and counts that `values_above` gave for some lower floor.
    """
    for row in range(index.size):
        count, threshold = 0, thresholds[row]
        if has_gaps[row] and not math.isnan(threshold):
            count = _exceedance_times(series[row], threshold, times)
        elif not math.isnan(threshold):
            values, steps = highs[0][row], highs[1][row]
            for i in range(highs[2][row]):
                times[np.uint64(count)] = steps[i]
                count += values[i] > threshold
        index[row] = _intervals_estimator(times[:count])


@kernel
def runs_index(highs: tuple[Floats, Integers, Integers], thresholds: Floats, index: Floats) -> None:
    """The share of exceedances that do not directly follow another; NaN where the threshold is.

    Unlike the intervals estimator, it does not take a rainy season for one long cluster.
    """
    for row in range(index.size):
        values, steps, threshold = highs[0][row], highs[1][row], thresholds[row]
        count, runs, last = 0, 0, -2
        for i in range(0 if math.isnan(threshold) else highs[2][row]):
            if values[i] > threshold:
                count, runs, last = count + 1, runs + (steps[i] > last + 1), steps[i]
        index[row] = runs / count if count else math.nan


@vector_loop
def _count_waits_over(times: Integers, length: int) -> int:
    count = 0
    for i in range(times.size - 1):
        count += times[i + 1] - times[i] > length
    return count


@routine
def _implied_run_length(times: Integers) -> int:
    """The shortest run length that leaves at most ⌊θN⌋ + 1 clusters."""
    if times.size < 2:
        return 0
    most_breaks = int(_intervals_estimator(times) * times.size)
    low = high = 0
    while _count_waits_over(times, high) > most_breaks:  # from below, since it is usually short
        low, high = high + 1, 2 * high + 1
    while low < high:
        middle = (low + high) >> 1
        too_many = _count_waits_over(times, middle) > most_breaks
        low, high = (middle + 1, high) if too_many else (low, middle)
    return low


@kernel
def set_clocks(
    series: Floats,
    has_gaps: Flags,
    spell_clock: Integers,
    highs: tuple[Floats, Integers, Integers],
    valid_before: Integers,
    clocks: Integers,
) -> None:
    """Two times for each high value: in valid steps, and on a clock that leaps at every gap.

    `spell_clock` is the second for a series without NaN. `valid_before` is work space.
    """
    for row in range(has_gaps.size):
        steps, times, spells = highs[1][row], clocks[0, row], clocks[1, row]
        now = 0
        for step in range(series.shape[1] if has_gaps[row] else 0):
            valid_before[step] = now
            now += not math.isnan(series[row, step])
        for i in range(highs[2][row]):
            step = steps[i]
            times[i] = valid_before[np.uint64(step)] if has_gaps[row] else step
            spells[i] = spell_clock[np.uint64(step)] + LEAP * (step - times[i])


@kernel
def rank_highs(
    highs: tuple[Floats, Integers, Integers], ordered: Floats, taken: Integers, ranks: Integers
) -> None:
    """A place of its own in the sorted row for each high value. `taken` is work space."""
    for row in range(ranks.shape[0]):
        values, top, places, count = highs[0][row], ordered[row], ranks[row], highs[2][row]
        for i in range(count):
            places[i] = taken[i] = 0
        span = count  # all values are searched for together, so that none waits for another
        while span > 1:
            half = span >> 1
            for i in range(count):
                places[i] += half * (top[np.uint64(places[i] + half)] < values[i])
            span -= half
        for i in range(count):
            below = np.uint64(places[i])
            taken[below] += 1
            places[i] += taken[below]


@kernel
def cluster_peaks(
    highs: tuple[Floats, Integers, Integers],
    clocks: Integers,
    thresholds: Floats,
    run_length: int,
    work: tuple[Floats, Integers, Integers],
    peaks: Integers,
    counts: Integers,
) -> None:
    """Which of the highs are their cluster's first highest; none where the threshold is NaN.

    A cluster ends after `run_length` values at or below the threshold, and at every gap. A
    negative `run_length` asks for the one that the extremal index implies.
    """
    values, which, times = work
    for row in range(counts.size):
        size = 0 if math.isnan(thresholds[row]) else highs[2][row]
        n = collect_above(highs[0][row, :size], thresholds[row], values, which)
        run, valid_times, spells, found = run_length, clocks[0, row], clocks[1, row], peaks[row]
        if run < 0:
            for i in range(n):
                times[i] = valid_times[np.uint64(which[i])]
            run = _implied_run_length(times[:n])
        count, peak, last, highest = 0, 0, -LEAP, values[0]
        for i in range(n):  # always write, and count only new clusters: a branch would mispredict
            now = spells[np.uint64(which[i])]
            is_new = now - last > run
            is_peak = is_new | (values[i] > highest)
            peak += is_peak * (i - peak)
            count, last, highest = count + is_new, now, values[np.uint64(peak)]
            found[np.uint64(count - 1)] = which[np.uint64(peak)]
        counts[row] = count


@kernel
def sort_peaks(
    ordered: Floats,
    ranks: Integers,
    peaks: Integers,
    counts: Integers,
    is_peak: Flags,
    sorted_peaks: Floats,
) -> None:
    """Strike from each sorted row what is no peak. `is_peak` is work space, all False."""
    for row in range(counts.size):
        top, places, found, target = ordered[row], ranks[row], peaks[row], sorted_peaks[row]
        place = top.size
        for i in range(counts[row]):
            rank = places[np.uint64(found[i])]
            is_peak[np.uint64(rank)] = True
            place = rank if rank < place else place
        count = 0
        while count < counts[row]:
            target[np.uint64(count)] = top[np.uint64(place)]
            count += is_peak[np.uint64(place)]
            is_peak[np.uint64(place)] = False
            place += 1
