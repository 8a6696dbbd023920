"""Clusters of exceedances: the extremal index (Ferro and Segers, 2003) and runs declustering.

The paper's section 5 uses the index to judge whether declustering is needed.
Time is counted in valid observations, so that gaps and the months between seasons add none.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop

LEAP = 2**31  # steps that a gap counts as; no run length is as long
_LESS_LEAPS = LEAP - 1  # the bits of a time that count valid steps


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
        wait = (times[i + 1] - times[i]) & _LESS_LEAPS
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
        count += (times[i + 1] - times[i]) & _LESS_LEAPS > length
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
    clock: Integers,
    highs: tuple[Floats, Integers, Integers],
    own_clock: Integers,
    clocks: Integers,
) -> None:
    """The time of each high value, in valid steps plus `LEAP` for each gap before it.

    `clock` is that of each step of a series without NaN. `own_clock` is work space.
    """
    for row in range(has_gaps.size):
        missing = 0
        for step in range(series.shape[1] if has_gaps[row] else 0):
            own_clock[step] = clock[step] + (LEAP - 1) * missing
            missing += math.isnan(series[row, step])
        steps, times, source = highs[1][row], clocks[row], own_clock if has_gaps[row] else clock
        for i in range(highs[2][row]):
            times[i] = source[np.uint64(steps[i])]


@routine
def _keep_peaks(values: Floats, times: Integers, run: int, caps: Floats, peaks: Floats) -> int:
    """Write each cluster's highest value, from index 1 on. A branch here would mispredict."""
    count, last, highest = 0, -LEAP, caps[1]
    for i in range(values.size):
        is_new, last = times[i] - last > run, times[i]
        cap = caps[np.uint64(is_new)]  # −inf forgets the last cluster
        highest = highest if highest < cap else cap
        highest = highest if highest > values[i] else values[i]
        count += is_new
        peaks[np.uint64(count)] = highest
    return count


@kernel
def cluster_peaks(
    highs: tuple[Floats, Integers, Integers],
    ordered: Floats,
    clocks: Integers,
    thresholds: Floats,
    run_length: int,
    work: tuple[Floats, Floats, Integers],
    peaks: Floats,
    counts: Integers,
    runs: Integers,
) -> None:
    """Each cluster's highest value, from column 1 on; their number; and the run length used.

    A cluster ends after `run_length` values at or below the threshold, and at every gap. A
    negative `run_length` asks for the one that the extremal index implies. A row whose threshold
    is NaN has none, and the others are filled up with +inf to the length of the longest. With a run
    length of 0 every value is a peak, and they come sorted from `ordered`, the sorted `highs`.
    """
    caps, values, times = work
    caps[0], caps[1], longest = math.inf, -math.inf, 0
    for row in range(counts.size):
        source, clock, threshold, n = highs[0][row], clocks[row], thresholds[row], 0
        for i in range(0 if math.isnan(threshold) else highs[2][row]):
            value = source[i]
            values[np.uint64(n)], times[np.uint64(n)] = value, clock[i]
            n += value > threshold
        runs[row] = _implied_run_length(times[:n]) if run_length < 0 else run_length
        if runs[row]:
            counts[row] = _keep_peaks(values[:n], times, runs[row], caps, peaks[row])
        else:
            counts[row], top, found = n, ordered[row, highs[2][row] - n :], peaks[row]
            for i in range(n + 1):
                found[i] = top[i]
        longest = counts[row] if counts[row] > longest else longest
    for row in range(counts.size):
        rest = peaks[row, counts[row] + 1 : longest + 1]
        for i in range(rest.size if counts[row] else 0):
            rest[i] = math.inf


@kernel
def date_peaks(
    highs: tuple[Floats, Integers, Integers],
    clocks: Integers,
    thresholds: Floats,
    runs: Integers,
    peaks: Floats,
    steps: Integers,
) -> None:
    """The peaks that `cluster_peaks` counted, in time order from column 1 on, and their steps."""
    for row in range(runs.size):
        values, clock, found, dates = highs[0][row], clocks[row], peaks[row], steps[row]
        count, last = 0, -LEAP
        for i in range(0 if math.isnan(thresholds[row]) else highs[2][row]):
            is_above = values[i] > thresholds[row]
            is_new = is_above & (clock[i] - last > runs[row])
            is_peak = is_new | (is_above & (values[i] > found[np.uint64(count)]))
            count, last = count + is_new, last + is_above * (clock[i] - last)
            column = np.uint64(count * is_peak)  # what is no peak goes to column 0
            found[column], dates[column] = values[i], highs[1][row, i]
