"""From a series of steps to its storms: the highest sliding totals, each counted once.

This is not in the paper; docs/method.md explains it, under "Durations". A *window* is a run of
steps as long as the duration, and it is *whole* if all its steps are valid and no gap parts them.
"""

import math
from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop

_NO_TOTAL = np.float32(-np.inf)  # where no whole window ends; it loses every comparison


class Windows(NamedTuple):
    """The days of a time axis, and the durations to slide along it."""

    after_gap: Flags  # (step,): whether steps are absent just before this one
    opens_season: Flags  # (step,): whether the steps before it are out of season, and not lost
    day_edges: Integers  # (day + 1,): each day's first step, then the number of steps
    places: Integers  # (day,): its place in a row with room for absent days, and a margin each end
    lengths: Integers  # (duration,), in steps
    separations: Integers  # (duration,): totals that end up to this many days apart are one storm
    factors: Floats  # (duration,): what turns a sum of values into a depth


class Scratch(NamedTuple):
    """Work space for one series."""

    sums: Floats  # (step + 1,): the sum of the values before each step, and then of all
    runs: Integers  # (step,): the number of valid steps in a row, up to each
    totals: Floats  # (step,): the depth in the window that ends at each step
    highs: Floats  # (place,): each day's highest total
    peaks: Floats  # (place,): the same, but only on the day of a storm

    @classmethod
    def of(cls, windows: Windows) -> "Scratch":
        """Room for any series on this time axis."""
        n_steps = windows.after_gap.size
        margin = int(windows.places[0])
        n_places = int(windows.places[-1]) + 1 + margin
        return cls(
            sums=np.zeros(n_steps + 1),
            runs=np.empty(n_steps, np.int32),
            totals=np.empty(n_steps, np.float32),
            highs=np.full(n_places, _NO_TOTAL),
            peaks=np.full(n_places, _NO_TOTAL),
        )


@routine
def _accumulate(values: Floats, after_gap: Flags, sums: Floats, runs: Integers) -> None:
    """Write the `sums` and `runs` of `Scratch`."""
    total = 0.0
    run = 0
    for i in range(values.size):
        is_valid = math.isfinite(values[i])
        total += values[i] if is_valid else 0.0
        run_if_valid = 1 if after_gap[i] else run + 1
        run = run_if_valid if is_valid else 0
        sums[i + 1] = total
        runs[i] = run


@vector_loop
def _slide(
    sums: Floats, runs: Integers, opens_season: Flags, length: int, factor: float, totals: Floats
) -> tuple[int, int]:
    """Write the `totals` of windows of `length` steps.

    Returns the number of whole windows, and of unbroken stretches of them that follow a gap.
    """
    for i in range(length - 1):
        totals[i] = _NO_TOTAL

    # In these views, index i is that of the window that starts at step i.
    sums_at_end = sums[length:]
    runs_at_end = runs[length - 1 :]
    window_totals = totals[length - 1 :]

    # Counting in 32 bits fits twice as many steps into a vector.
    n_whole = np.int32(0)
    n_stretches = np.int32(0)
    for i in range(window_totals.size):
        is_whole = runs_at_end[i] >= length
        depth = np.float32((sums_at_end[i] - sums[i]) * factor)
        window_totals[i] = depth if is_whole else _NO_TOTAL
        follows_gap = (runs_at_end[i] == length) & ~opens_season[i]
        n_whole = np.int32(n_whole + is_whole)
        n_stretches = np.int32(n_stretches + follows_gap)
    return int(n_whole), int(n_stretches)


@routine
def _highest_by_day(totals: Floats, edges: Integers, places: Integers, highs: Floats) -> None:
    """Write the highest total that ends on each day into `highs`, at the day's place."""
    if totals.size == places.size:
        # With one step a day, a plain copy is much faster.
        for day in range(places.size):
            highs[np.uint64(places[day])] = totals[day]
        return
    for day in range(places.size):
        highest = _NO_TOTAL
        day_totals = totals[edges[day] : edges[day + 1]]
        for i in range(day_totals.size):
            highest = day_totals[i] if day_totals[i] > highest else highest
        highs[np.uint64(places[day])] = highest


@vector_loop
def _keep_peaks(highs: Floats, margin: int, separation: int, peaks: Floats) -> None:
    """Copy `highs` into `peaks`, with NaN for a day that has no total, and 0 for a beaten one.

    A day is beaten by a higher total within the separation, or by an equal one before it.
    """
    end = highs.size - margin
    own = highs[margin:end]
    kept = peaks[margin:end]
    for i in range(own.size):
        kept[i] = own[i] if own[i] > _NO_TOTAL else np.float32(np.nan)
    for shift in range(1, separation + 1):
        before = highs[margin - shift :]
        after = highs[margin + shift :]
        for i in range(own.size):
            has_total = own[i] > _NO_TOTAL
            is_beaten = (before[i] >= own[i]) | (after[i] > own[i])
            kept[i] = np.float32(0) if has_total & is_beaten else kept[i]


@routine
def _copy_days(peaks: Floats, places: Integers, storms: Floats) -> tuple[int, int]:
    """Write each day's peak into `storms`; return how many days have a total, and a storm."""
    n_days = 0
    n_storms = 0
    for day in range(places.size):
        peak = peaks[np.uint64(places[day])]
        storms[day] = peak
        n_days += not math.isnan(peak)
        n_storms += peak > 0
    return n_days, n_storms


@kernel
def find_storms(
    series: Floats, first: int, windows: Windows, scratch: Scratch, storms: Floats, counts: Integers
) -> None:
    """Find the storms of some sites, for every duration.

    Args:
        series: (row, step). Its rows are the outputs' sites from `first` on.
        first: The site of the first row.
        windows: The time axis and the durations.
        scratch: Work space.
        storms: Output, (duration, site, day). A storm's depth on the day that it ends, 0 on other
            days, and NaN on a day on which no whole window ends.
        counts: Output, (4, duration, site). The whole windows, their stretches that follow a gap,
            the days on which any ends, and the storms.
    """
    sums, runs, totals, highs, peaks = scratch
    places = windows.places
    margin = places[0]
    for row in range(series.shape[0]):
        site = first + row
        _accumulate(series[row], windows.after_gap, sums, runs)
        for duration in range(windows.lengths.size):
            length = windows.lengths[duration]
            factor = windows.factors[duration]
            n_whole, n_stretches = _slide(sums, runs, windows.opens_season, length, factor, totals)
            _highest_by_day(totals, windows.day_edges, places, highs)
            _keep_peaks(highs, margin, windows.separations[duration], peaks)
            n_days, n_storms = _copy_days(peaks, places, storms[duration, site])
            counts[0, duration, site] = n_whole
            counts[1, duration, site] = n_stretches
            counts[2, duration, site] = n_days
            counts[3, duration, site] = n_storms
