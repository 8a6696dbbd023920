"""Where a ladder's candidates lie among each site's values."""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats
from gpdgrid.sampling.batch import Storms
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.top import Ranked, SortedTop


def candidate_percentiles(
    ladder: Ladder, top: SortedTop, n_years: Floats, storms: Storms | None
) -> Floats:
    """The percentile of each candidate, (site, candidate). A ladder of thresholds has none."""
    n_valid = np.maximum(top.n_valid, 1)[:, None]
    # This many per cent of a site's values make one exceedance a year.
    one_a_year = 100 * np.nan_to_num(n_years)[:, None] / n_valid
    if ladder.rates:
        percentiles = np.maximum(100 - one_a_year * ladder.rates, constants.LOWEST_PERCENTILE)
    else:
        percentiles = np.tile(ladder.percentiles, (n_years.size, 1)).astype(float)
    if storms is not None and ladder.is_of_storms:
        percentiles = _for_storms(percentiles, ladder, storms, one_a_year)
    if ladder.drizzle:
        percentiles = _above_drizzle(percentiles, ladder, top, one_a_year)
    return percentiles


def place_thresholds(ladder: Ladder, top: SortedTop, percentiles: Floats) -> Ranked:
    """Each candidate's value, and its place in the sorted top."""
    if not ladder.thresholds:
        return top.percentiles(percentiles)
    n_below = top.count_below(ladder.thresholds)
    # In single precision, a stored 0.3 is a hair above 0.3. The threshold rises to it.
    return Ranked(np.maximum(ladder.thresholds, top.last_below(n_below)), n_below)


def without_repeats(thresholds: Floats) -> Floats:
    """NaN for each candidate that is no higher than one before it, and so merges with that."""
    highest_so_far = np.maximum.accumulate(thresholds, axis=1)
    is_new = np.ones(thresholds.shape, bool)
    is_new[:, 1:] = thresholds[:, 1:] > highest_so_far[:, :-1]
    return np.where(is_new, thresholds, np.nan)


def _for_storms(percentiles: Floats, ladder: Ladder, storms: Storms, one_a_year: Floats) -> Floats:
    """Fewer exceedances, within limits. See docs/method.md, "Durations"."""
    raised = 100 - (100 - percentiles) * ladder.storm_rate_factor
    highest = 100 - one_a_year * constants.LOWEST_STORM_RATE
    lowest = 100 - 100 * constants.MOST_STORM_SHARE * storms.share[:, None]
    lowest = np.maximum(lowest, constants.LOWEST_PERCENTILE)
    return np.maximum(np.minimum(raised, highest), lowest)


def _above_drizzle(
    percentiles: Floats, ladder: Ladder, top: SortedTop, one_a_year: Floats
) -> Floats:
    """Raise the candidates that lie in the drizzle, so that they merge just above it."""
    n_valid = np.maximum(top.n_valid, 1)[:, None]
    # The reference level is passed once in two years, or by ten values if that is more.
    per_cent_above_reference = np.maximum(
        one_a_year / constants.DRIZZLE_REFERENCE_PERIOD,
        100 * constants.FEWEST_EXCEEDANCES / n_valid,
    )
    reference = np.maximum(100 - per_cent_above_reference, constants.LOWEST_PERCENTILE)
    drizzle = ladder.drizzle * top.percentiles(reference).levels  # (site, 1)

    stops = top.stops[:, None]
    n_above = stops - top.count_below(drizzle)
    lowest = 100 - 100 * np.maximum(n_above, constants.FEWEST_ABOVE_DRIZZLE) / n_valid
    # Values that can be negative have no drizzle, and a top may lie wholly above it.
    top_holds_drizzle = (drizzle >= 0) & (n_above < stops - 1)
    lowest = np.where(top_holds_drizzle, lowest, 0)
    if ladder.percentiles:
        # A ladder of percentiles starts at the first of its own that is high enough.
        high_enough = np.where(percentiles >= lowest, percentiles, percentiles[:, -1:])
        lowest = high_enough.min(axis=1, keepdims=True)
    return np.maximum(percentiles, lowest)
