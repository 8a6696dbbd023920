"""How many years a series with gaps is worth. See docs/method.md, "Years and rates"."""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.scanning import count_by_slot
from gpdgrid.sampling.calendar import Timeline
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.top import SortedTop


def valid_steps_per_year(series: SeasonSeries, top: SortedTop, timeline: Timeline) -> Floats:
    """How many valid values make one year of each site's season, (site,)."""
    n_sites = series.n_valid.size
    has_values = top.stops > 0

    # Each site with gaps has a row of its own in `coverage`, and all others share the last.
    with_gaps = np.flatnonzero(has_values & series.has_gaps)
    row_of_site = np.full(n_sites, with_gaps.size)
    row_of_site[with_gaps] = np.arange(with_gaps.size)
    valid_with_gaps = _count_by_slot(series, timeline, with_gaps, np.full(n_sites, -np.inf))
    valid_without_gaps = np.bincount(timeline.slots, minlength=timeline.slot_steps.size)
    coverage = timeline.coverage(np.vstack([valid_with_gaps, valid_without_gaps]))
    steps_per_year = coverage.steps.sum(axis=1)[row_of_site]

    # Where some months were observed for far fewer years, each high value is weighed by its own.
    uneven = np.flatnonzero(coverage.is_uneven()[row_of_site] & has_values)
    if uneven.size:
        high = top.percentiles([constants.HIGH_PERCENTILE]).levels[:, 0]
        highs_by_slot = _count_by_slot(series, timeline, uneven, high)
        years = coverage.years_of_highs(row_of_site[uneven], highs_by_slot)
        weighted = series.n_valid[uneven] / years
        steps_per_year[uneven] = np.where(years > 0, weighted, steps_per_year[uneven])
    return steps_per_year


def _count_by_slot(
    series: SeasonSeries, timeline: Timeline, sites: Integers, floors: Floats
) -> Floats:
    """The values above each site's floor in each part of the year, (these sites, slot)."""
    counts = np.zeros((sites.size, timeline.slot_steps.size))
    if sites.size:
        count_by_slot(series.values, sites, floors[sites], timeline.slots, counts)
    return counts
