"""From a series of steps to its storms: the highest sliding totals, each counted once.

This is not in the paper; docs/method.md explains it, under "Durations".
"""

import math
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop

_NO_TOTAL = np.float32(-np.inf)


class Windows(NamedTuple):
    """The days of a time axis, and the durations to slide along it."""

    after_gap: Flags  # by step
    opens_season: Flags  # by step: the steps before it are out of season, and not lost
    day_edges: Integers  # each day's first step, then the number of steps
    places: Integers  # each day's place in a row that leaves room for absent days, and at its ends
    lengths: Integers  # by duration, in steps
    separations: Integers  # by duration: totals that end this many days apart are one storm
    factors: Floats  # by duration: what turns a sum of values into a depth


class Scratch(NamedTuple):
    """Room for one series."""

    sums: Floats  # before each step, and after the last
    runs: Integers  # the valid steps in a row, up to each
    totals: Floats  # of the window that ends at each step
    highs: Floats  # at the places of the days
    peaks: Floats  # likewise

    @classmethod
    def of(cls, windows: Windows) -> "Scratch":
        steps, places = windows.after_gap.size, windows.places[-1] + windows.places[0] + 1
        highs, peaks = np.full((2, places), _NO_TOTAL)
        runs, totals = np.empty(steps, np.int32), np.empty(steps, np.float32)
        return cls(np.zeros(steps + 1), runs, totals, highs, peaks)  # type: ignore[arg-type]


@routine
def _accumulate(values: Floats, after_gap: Flags, sums: Floats, runs: Integers) -> None:
    total, run = 0.0, 0
    for i in range(values.size):
        is_valid = math.isfinite(values[i])
        total += values[i] if is_valid else 0.0
        run = (1 if after_gap[i] else run + 1) if is_valid else 0
        sums[i + 1], runs[i] = total, run


@vector_loop
def _slide(
    sums: Floats, runs: Integers, opens_season: Flags, n: int, factor: float, totals: Floats
) -> tuple[int, int]:
    """Write the totals of `n` steps. Count them, and the stretches of them that follow a gap."""
    for i in range(n - 1):
        totals[i] = _NO_TOTAL
    ends, lengths, found = sums[n:], runs[n - 1 :], totals[n - 1 :]
    complete = stretches = np.int32(0)
    for i in range(found.size):
        found[i] = np.float32((ends[i] - sums[i]) * factor) if lengths[i] >= n else _NO_TOTAL
        complete = np.int32(complete + (lengths[i] >= n))
        stretches = np.int32(stretches + ((lengths[i] == n) & ~opens_season[i]))
    return int(complete), int(stretches)


@routine
def _highest_by_day(totals: Floats, edges: Integers, places: Integers, highs: Floats) -> None:
    if totals.size == places.size:  # much the faster way
        for day in range(places.size):
            highs[np.uint64(places[day])] = totals[day]
        return
    for day in range(places.size):
        highest, steps = _NO_TOTAL, totals[edges[day] : edges[day + 1]]
        for i in range(steps.size):
            highest = steps[i] if steps[i] > highest else highest
        highs[np.uint64(places[day])] = highest


@vector_loop
def _keep_peaks(highs: Floats, margin: int, separation: int, peaks: Floats) -> None:
    """Zero for each day that has a higher one within the separation, or an equal one before it."""
    size = highs.size - 2 * margin
    own, kept = highs[margin : margin + size], peaks[margin : margin + size]
    for i in range(size):
        kept[i] = own[i] if own[i] > _NO_TOTAL else np.float32(np.nan)
    for shift in range(1, separation + 1):
        before, after = highs[margin - shift :], highs[margin + shift :]
        for i in range(size):
            is_beaten = ((before[i] >= own[i]) | (after[i] > own[i])) & (own[i] > _NO_TOTAL)
            kept[i] = np.float32(0) if is_beaten else kept[i]


@kernel
def find_storms(
    series: Floats, first: int, windows: Windows, scratch: Scratch, storms: Floats, counts: Integers
) -> None:
    """Fill `storms` by duration, row and day: a storm's total on its day, and 0 on the others.

    A day on which no whole window ends is NaN. `counts` gets, by duration and row: the whole
    windows, their stretches, the days that have any, and the storms. Both are filled from
    row `first` on.
    """
    sums, runs, totals, highs, peaks = scratch
    places = windows.places
    for row in range(first, first + series.shape[0]):
        _accumulate(series[row - first], windows.after_gap, sums, runs)
        for k in range(windows.lengths.size):
            counts[0, k, row], counts[1, k, row] = _slide(
                sums, runs, windows.opens_season, windows.lengths[k], windows.factors[k], totals
            )
            _highest_by_day(totals, windows.day_edges, places, highs)
            _keep_peaks(highs, places[0], windows.separations[k], peaks)
            found, days, wet = storms[k, row], 0, 0
            for day in range(places.size):
                found[day] = value = peaks[np.uint64(places[day])]
                days, wet = days + (value == value), wet + (value > 0)
            counts[2, k, row], counts[3, k, row] = days, wet
