"""Clusters of exceedances: the extremal index (Ferro and Segers, 2003) and runs declustering.

The paper's section 5 uses the index to judge whether declustering is needed.
Time is counted in valid observations, so that gaps and the months between seasons add none.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop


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


@routine
def _implied_run_length(times: Integers) -> int:
    """The shortest run length that leaves at most ⌊θN⌋ + 1 clusters."""
    if times.size < 2:
        return 0
    most_breaks = int(_intervals_estimator(times) * times.size)
    low, high = 0, times[times.size - 1] - times[0]
    while low < high:
        middle, breaks = (low + high) >> 1, 0
        for i in range(times.size - 1):
            breaks += times[i + 1] - times[i] > middle
        low, high = (middle + 1, high) if breaks > most_breaks else (low, middle)
    return low


@kernel
def cluster_peaks(
    series: Floats,
    after_gap: Flags,
    thresholds: Floats,
    run_length: int,
    times: Integers,
    peaks: Floats,
    peak_steps: Integers,
    counts: Integers,
) -> None:
    """Each cluster's highest value and its step, in time order; none where the threshold is NaN.

    A cluster ends after `run_length` values at or below the threshold, and at every gap. A
    negative `run_length` asks for the one that the extremal index implies.
    """
    for row in range(counts.size):
        values, threshold, found = series[row], thresholds[row], peaks[row]
        count, run = 0, run_length
        if not math.isnan(threshold):
            if run < 0:
                run = _implied_run_length(times[: _exceedance_times(values, threshold, times)])
            quiet = run
            for i in range(values.size):
                if after_gap[i] or math.isnan(values[i]):
                    quiet = run
                if values[i] > threshold:
                    if quiet >= run:
                        found[count], peak_steps[row, count] = values[i], i
                        count += 1
                    elif values[i] > found[count - 1]:
                        found[count - 1], peak_steps[row, count - 1] = values[i], i
                    quiet = 0
                else:
                    quiet += 1
        counts[row] = count
