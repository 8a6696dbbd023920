"""Clusters of exceedances: the extremal index (Ferro and Segers, 2003) and runs declustering.

The paper's section 5 uses the index to judge whether declustering is needed. docs/method.md defines
both, under "Clusters".

Time is counted in valid observations, so that gaps and the months between seasons add none. A
*clock* time also counts the gaps before it, in its high bits, so that a gap ends any cluster.

`highs` are the three outputs of `scanning.values_above`, for some floor below the thresholds: the
values (site, rank) in time order, their time steps (site, rank), and their counts (site,).

Whether a value exceeds a threshold is close to random, so a branch on it would often be
mispredicted. The loops here therefore always write, and advance their count only for what is kept.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop

LEAP = 2**31  # A gap adds this many steps to a clock. No run length is as long.
_VALID_STEP_BITS = LEAP - 1  # the bits of a clock time that count valid steps

Highs = tuple[Floats, Integers, Integers]


@routine
def _exceedance_times(series: Floats, threshold: float, times: Integers) -> int:
    """Write the time of each exceedance into `times`, in valid steps; return their number."""
    count = 0
    now = 0
    for value in series:
        times[np.uint64(count)] = now
        count += value > threshold
        now += not math.isnan(value)
    return count


@vector_loop
def _intervals_estimator(times: Integers) -> float:
    """θ = 2 [Σ(T − 1)]² / [(N − 1) Σ(T − 1)(T − 2)], and at most 1.

    T are the waits between N exceedances at these times. It is NaN without any wait.
    """
    n_waits = times.size - 1
    if n_waits < 1:
        return math.nan
    first_sum = 0
    second_sum = 0
    for i in range(n_waits):
        wait = (times[i + 1] - times[i]) & _VALID_STEP_BITS
        first_sum += wait - 1
        second_sum += (wait - 1) * (wait - 2)
    if not second_sum:
        # With no wait above 2 the authors' other form applies, and that is never below 1.
        return 1.0
    index = 2.0 * first_sum * first_sum / (n_waits * second_sum)
    return index if index < 1.0 else 1.0


@kernel
def extremal_index(
    series: Floats,
    has_gaps: Flags,
    highs: Highs,
    thresholds: Floats,
    times: Integers,
    index: Floats,
) -> None:
    """The intervals estimator of each site's extremal index.

    Args:
        series: (site, step).
        has_gaps: (site,). Whether the series holds NaN.
        highs: See the module's docstring.
        thresholds: (site,).
        times: Work space, with room for every step.
        index: Output, (site,). NaN where the threshold is, or with fewer than two exceedances.
    """
    values, steps, counts = highs
    for row in range(index.size):
        threshold = thresholds[row]
        if math.isnan(threshold):
            index[row] = math.nan
            continue
        if has_gaps[row]:
            n = _exceedance_times(series[row], threshold, times)
        else:
            # Every step is valid, so the steps of the high values are their times.
            n = 0
            for i in range(counts[row]):
                times[np.uint64(n)] = steps[row, i]
                n += values[row, i] > threshold
        index[row] = _intervals_estimator(times[:n])


@kernel
def runs_index(highs: Highs, thresholds: Floats, index: Floats) -> None:
    """Write into `index` (site,) the share of exceedances that do not directly follow another.

    Unlike the intervals estimator, it does not take a rainy season for one long cluster. It is NaN
    without exceedances, as where `thresholds` (site,) is NaN.
    """
    values, steps, counts = highs
    for row in range(index.size):
        threshold = thresholds[row]
        n_highs = 0 if math.isnan(threshold) else counts[row]
        n_exceedances = 0
        n_runs = 0
        previous_step = -2  # Even step 0 does not directly follow this.
        for i in range(n_highs):
            if values[row, i] > threshold:
                n_exceedances += 1
                n_runs += steps[row, i] > previous_step + 1
                previous_step = steps[row, i]
        index[row] = n_runs / n_exceedances if n_exceedances else math.nan


@vector_loop
def _count_waits_over(times: Integers, length: int) -> int:
    """How many waits between these times have more than `length` valid steps."""
    count = 0
    for i in range(times.size - 1):
        wait = (times[i + 1] - times[i]) & _VALID_STEP_BITS
        count += wait > length
    return count


@routine
def _implied_run_length(times: Integers) -> int:
    """The shortest run length that leaves at most ⌊θN⌋ + 1 clusters of N exceedances."""
    if times.size < 2:
        return 0
    most_breaks = int(_intervals_estimator(times) * times.size)

    # The answer is usually short, so bracket it by doubling from below, and then bisect.
    low = 0
    high = 0
    while _count_waits_over(times, high) > most_breaks:
        low = high + 1
        high = 2 * high + 1
    while low < high:
        middle = (low + high) >> 1
        if _count_waits_over(times, middle) > most_breaks:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def set_clocks(
    series: Floats,
    has_gaps: Flags,
    clock: Integers,
    highs: Highs,
    own_clock: Integers,
    clocks: Integers,
) -> None:
    """The clock time of each high value: its valid steps, plus `LEAP` for each gap before it.

    Args:
        series: (site, step).
        has_gaps: (site,). Whether the series holds NaN.
        clock: (step,). The clock time of each step, for a series without NaN.
        highs: See the module's docstring.
        own_clock: Work space, (step,).
        clocks: Output, (site, rank).
    """
    _, steps, counts = highs
    for row in range(has_gaps.size):
        if has_gaps[row]:
            # Each missing value is one valid step fewer, and one gap more.
            n_missing = 0
            for step in range(series.shape[1]):
                own_clock[step] = clock[step] + (LEAP - 1) * n_missing
                n_missing += math.isnan(series[row, step])
        row_clock = own_clock if has_gaps[row] else clock
        for i in range(counts[row]):
            clocks[row, i] = row_clock[np.uint64(steps[row, i])]


@routine
def _keep_peaks(values: Floats, times: Integers, run: int, caps: Floats, peaks: Floats) -> int:
    """Write each cluster's highest value into `peaks`, from index 1 on; return their number.

    `caps` holds +inf and −inf. The running maximum is capped by the first within a cluster, and by
    the second at the start of one, which forgets the cluster before without a branch.
    """
    count = 0
    previous_time = -LEAP
    highest = caps[1]
    for i in range(values.size):
        starts_cluster = times[i] - previous_time > run
        previous_time = times[i]
        cap = caps[np.uint64(starts_cluster)]
        highest = highest if highest < cap else cap
        highest = highest if highest > values[i] else values[i]
        count += starts_cluster
        peaks[np.uint64(count)] = highest
    return count


@routine
def _pad_rows(peaks: Floats, counts: Integers) -> None:
    """Fill up each row that has any peaks with +inf, to the length of the longest."""
    longest = 0
    for row in range(counts.size):
        if counts[row] > longest:
            longest = counts[row]
    for row in range(counts.size):
        if counts[row]:
            padding = peaks[row, counts[row] + 1 : longest + 1]
            for i in range(padding.size):
                padding[i] = math.inf


@kernel
def cluster_peaks(
    highs: Highs,
    ordered: Floats,
    clocks: Integers,
    thresholds: Floats,
    run_length: int,
    work: tuple[Floats, Floats, Integers],
    peaks: Floats,
    counts: Integers,
    runs: Integers,
) -> None:
    """Each cluster's highest value.

    Args:
        highs: See the module's docstring.
        ordered: (site, 1 + rank). Each site's floor, and then its high values, sorted.
        clocks: (site, rank). From `set_clocks`.
        thresholds: (site,). A site whose threshold is NaN has no peaks.
        run_length: A cluster ends after this many values at or below the threshold, and at every
            gap. A negative number asks for the one that the extremal index implies.
        work: Work space: two values, a row of values, and a row of clock times.
        peaks: Output, (site, 1 + rank), from column 1 on, and padded with +inf. They are in time
            order, except with a run length of 0: every exceedance is then a peak, and they are
            sorted.
        counts: Output, (site,). The number of peaks.
        runs: Output, (site,). The run length that was used.
    """
    high_values, _, high_counts = highs
    caps, values, times = work
    caps[0] = math.inf
    caps[1] = -math.inf
    for row in range(counts.size):
        threshold = thresholds[row]
        n_highs = 0 if math.isnan(threshold) else high_counts[row]
        row_values = high_values[row]
        row_times = clocks[row]
        n = 0
        for i in range(n_highs):
            value = row_values[i]
            values[np.uint64(n)] = value
            times[np.uint64(n)] = row_times[i]
            n += value > threshold

        runs[row] = _implied_run_length(times[:n]) if run_length < 0 else run_length
        row_peaks = peaks[row]
        if runs[row]:
            counts[row] = _keep_peaks(values[:n], times, runs[row], caps, row_peaks)
        else:
            counts[row] = n
            top = ordered[row, high_counts[row] - n :]
            for i in range(n + 1):
                row_peaks[i] = top[i]
    _pad_rows(peaks, counts)


@kernel
def date_peaks(
    highs: Highs,
    clocks: Integers,
    thresholds: Floats,
    runs: Integers,
    peaks: Floats,
    steps: Integers,
) -> None:
    """The peaks that `cluster_peaks` counted, in time order, with the time step of each.

    The first four arguments are as there. `peaks` and `steps` are outputs, (site, 1 + rank), from
    column 1 on. Column 0 takes the values that are no peaks, and means nothing.
    """
    high_values, high_steps, high_counts = highs
    for row in range(runs.size):
        threshold = thresholds[row]
        if math.isnan(threshold):
            continue
        run = runs[row]
        count = 0
        previous_time = -LEAP  # of the latest exceedance
        for i in range(high_counts[row]):
            value = high_values[row, i]
            wait = clocks[row, i] - previous_time
            exceeds = value > threshold
            starts_cluster = exceeds & (wait > run)
            beats_peak = exceeds & (value > peaks[row, np.uint64(count)])
            is_peak = starts_cluster | beats_peak

            # Flags count as 0 or 1 here, in place of branches.
            count += starts_cluster
            previous_time += exceeds * wait
            column = np.uint64(count * is_peak)
            peaks[row, column] = value
            steps[row, column] = high_steps[row, i]
