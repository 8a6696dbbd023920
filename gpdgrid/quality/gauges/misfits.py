"""Doubts about a gauge's dates, place and instrument. They are reported, and never dropped."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.series_tools import TAKEN, divided, median, strongest_stretch

_LAGS = (-1, 0, 1)
_FEWEST_DAYS_COMPARED = 100
_LEAST_CORRELATION = 0.3  # below this, neighbours say nothing of dates or places
_NEIGHBOURS_COMPARED = 6
_MOST_TOTALS_COMPARED = 2000
_FEWEST_WET_STEPS = 20  # in a year, to tell its resolution
_FEWEST_YEARS_OF_A_RESOLUTION = 3
_GRID_TOLERANCE_MM = 0.06  # Tenths of an inch are often stored to 0.1 mm.


def day_offset(gauge: Gauge) -> Iterator[Finding]:
    """Years in which the gauge's rain fits its neighbours' of the day before or after."""
    if not len(gauge.neighbours):
        return
    late, same, early = _correlations_by_year(gauge)
    moved = np.array([late, early])
    gain = np.where(moved >= _LEAST_CORRELATION, moved - same, np.fmin(moved - same, 0))
    evidence = np.nan_to_num(gain - limits.OFFSET_GAIN)
    while True:
        row, first, last, total = strongest_stretch(evidence)
        if total < limits.OFFSET_EVIDENCE:
            return
        years = slice(first, last + 1)
        evidence[:, years] = TAKEN
        text = (
            f"The gauge's rain comes a day {('after', 'before')[row]} its neighbours': moved by a "
            f"day, its correlation with theirs rises from {median(same[years]):.2f} to "
            f"{median(moved[row, years]):.2f}."
        )
        yield gauge.finding(gauge.clock.days_of_years(first, last), "day_offset", "none", text)


def _correlations_by_year(gauge: Gauge) -> Floats:
    """(lag, year): of roots of rain, with the neighbours' of the day before, that day and after."""
    by_year = gauge.clock.by_year
    is_compared = gauge.is_valid & gauge.neighbours.are_enough
    own = np.sqrt(gauge.rain) * is_compared
    root = np.sqrt(gauge.neighbours.mean_rain).astype(np.float32)
    theirs = np.array([np.roll(root, -lag) for lag in _LAGS]) * is_compared
    n = by_year(is_compared)
    n[n < _FEWEST_DAYS_COMPARED] = np.nan

    own_mean = by_year(own) / n
    their_mean = by_year(theirs) / n
    covariance = by_year(own * theirs) / n - own_mean * their_mean
    own_variance = by_year(own**2) / n - own_mean**2
    their_variance = by_year(theirs**2) / n - their_mean**2
    return divided(covariance, np.sqrt(np.fmax(own_variance * their_variance, 0)))


def misplaced(gauge: Gauge) -> Iterator[Finding]:
    """A gauge whose wet days, or whose yearly rain, belong to another place."""
    whole_record = (0, gauge.clock.n_days - 1)
    own, among_them = _correlations_with_neighbours(gauge)
    ratio = gauge.catch.usual_ratio
    if among_them >= _LEAST_CORRELATION and own < limits.MISPLACED_CORRELATION_SHARE * among_them:
        text = (
            f"The gauge's rain has a correlation of {own:.2f} with its neighbours', which have "
            f"{among_them:.2f} among themselves. Check its coordinates and dates."
        )
        yield gauge.finding(whole_record, "misplaced", "none", text, is_serious=True)
    elif abs(np.log(ratio)) > np.log(limits.MISPLACED_CATCH):
        text = (
            f"The gauge has {ratio:.2g} times its neighbours' rain. Check its coordinates and "
            "units, unless the terrain explains it."
        )
        yield gauge.finding(whole_record, "misplaced", "none", text)


def _correlations_with_neighbours(gauge: Gauge) -> tuple[float, float]:
    """The gauge's best with any neighbour, and the median of each neighbour's best with another.

    They are of three-day totals, so that the hour of reading matters little.
    """
    neighbours = gauge.neighbours
    near = slice(0, _NEIGHBOURS_COMPARED)
    if len(neighbours) < 4:
        return np.nan, np.nan
    starts = np.flatnonzero(gauge.is_valid[:-2:3]) * 3
    starts = starts[:: starts.size // _MOST_TOTALS_COMPARED + 1]
    days = starts + np.arange(3)[:, None]  # (3, total)
    rain = np.vstack([gauge.rain[None, days], neighbours.rain[near].take(days, axis=1)])
    is_valid = np.vstack([gauge.is_valid[None, days], neighbours.is_valid[near].take(days, axis=1)])
    known = np.asarray(is_valid.all(axis=1), np.float32)
    roots = np.sqrt(rain.sum(axis=1)) * known

    # Each of these is (gauge, gauge), over the times that the two share.
    n = known @ known.T
    n[n < _FEWEST_DAYS_COMPARED] = np.nan
    mean = roots @ known.T / n
    variance = roots**2 @ known.T / n - mean**2
    covariance = roots @ roots.T / n - mean * mean.T
    correlation = divided(covariance, np.sqrt(np.fmax(variance * variance.T, 0)))
    np.fill_diagonal(correlation, np.nan)
    # A gauge at the edge of a network is farther from its neighbours than they are from each other,
    # so their typical pair is the yardstick, and not their closest.
    return float(np.fmax.reduce(correlation[0])), median(correlation[1:, 1:].ravel())


def change_of_resolution(gauge: Gauge) -> Iterator[Finding]:
    """Years that were written in coarser steps than the rest, as after a change of instrument."""
    if not gauge.is_in_mm:
        return
    clock = gauge.clock
    wet = np.flatnonzero(gauge.steps > 0)
    year = clock.year_of_day[wet // clock.steps_per_day]
    n_years = clock.year_starts.size
    n_wet = np.bincount(year, minlength=n_years)
    is_known = n_wet >= _FEWEST_WET_STEPS
    for resolution in limits.RESOLUTIONS_MM:
        multiples = gauge.steps[wet] / resolution
        is_on_grid = np.abs(multiples - np.rint(multiples)) <= _GRID_TOLERANCE_MM / resolution
        share = divided(np.bincount(year, is_on_grid, n_years), n_wet * is_known)
        coarse = np.flatnonzero(share >= limits.ON_GRID_SHARE)
        fine = np.flatnonzero(share < limits.ON_GRID_SHARE / 2)
        if min(coarse.size, fine.size) >= _FEWEST_YEARS_OF_A_RESOLUTION:
            became_coarse = np.median(coarse) > np.median(fine)
            later, earlier = (coarse, fine) if became_coarse else (fine, coarse)
            change = later[later > np.median(earlier)][0]
            text = (
                f"From about {clock.first_year + change} the values are "
                f"{'' if became_coarse else 'no longer '}multiples of {resolution:g} mm. "
                f"In {coarse.size} years they are, and in {fine.size} they are finer."
            )
            yield gauge.finding(
                clock.days_of_years(change, n_years - 1), "resolution", "none", text
            )
            return
