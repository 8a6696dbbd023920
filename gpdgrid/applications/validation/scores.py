"""How well levels foretold the maxima that were left out, and how much of that may be luck."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from gpdgrid.kernels.arrays import Flags, Floats

_YEAR_AND_SITE = (-2, -1)


class Scores(NamedTuple):
    """Each is (method, duration, period), unless it says otherwise. An error is a standard one."""

    loss: Floats
    loss_error: Floats
    loss_ratio: Floats  # to the loss of the last method
    loss_ratio_error: Floats
    exceeded: Floats  # how often, over how often a right level would be
    exceeded_error: Floats
    expected: Floats  # (duration, period): the exceedances of right levels
    sites_per_storm: Floats  # (duration, period): how many exceedances come together
    site_exceedances: Floats  # (method, duration, period, site)
    site_expected: Floats  # (duration, period, site)


def score(maxima: Floats, levels: Floats, periods: ArrayLike) -> Scores:
    """Score several methods, on the cases that have a maximum and a level from each.

    Parameters
    ----------
    maxima : (duration, year, site)
    levels : (method, duration, period, year, site)
    """
    # Exceedances that come once in T years reach into a given year with this chance.
    chance = -np.expm1(-1 / np.asarray(periods, float))[:, None, None]
    observed = maxima[:, None]
    # Each site counts alike, whether it is wet or dry.
    site_size = _ratio(np.nansum(np.abs(observed), axis=-2), np.isfinite(observed).sum(axis=-2))
    misses = _ratio(observed - levels, site_size[:, :, None])
    is_case = np.asarray(np.isfinite(misses).all(axis=0))
    misses = np.where(is_case, misses, 0)

    is_exceeded = misses > 0
    losses_by_year = (misses * (is_exceeded - chance)).sum(axis=-1)
    loss, loss_error = _ratio_of_sums(losses_by_year, is_case.sum(axis=-1))
    loss_ratio, error_seen = _ratio_of_sums(losses_by_year, losses_by_year[-1])

    # In a record without a rare storm the lower level wins every year, and so seems sure to. The
    # storms that could have come put a floor under the error.
    surprises = _surprises(np.where(is_case, observed, np.nan), is_case, chance)
    gaps = misses - misses[-1]
    variance_if_alone = (chance * (1 - chance) * gaps**2).sum(axis=_YEAR_AND_SITE)
    variance = variance_if_alone * _inflation(gaps * surprises)
    least_error = _ratio(np.sqrt(variance), losses_by_year[-1].sum(axis=-1))

    site_exceedances = is_exceeded.sum(axis=-2)
    site_expected = (chance * is_case).sum(axis=-2)
    exceedances = site_exceedances.sum(axis=-1)
    expected = site_expected.sum(axis=-1)
    sites_per_storm = _inflation(surprises)
    count_error = np.sqrt(sites_per_storm * np.maximum(exceedances, expected))
    return Scores(
        loss=loss,
        loss_error=loss_error,
        loss_ratio=loss_ratio,
        loss_ratio_error=np.maximum(error_seen, least_error),
        exceeded=_ratio(exceedances, expected),
        exceeded_error=_ratio(count_error, expected),
        expected=expected,
        sites_per_storm=sites_per_storm,
        site_exceedances=site_exceedances,
        site_expected=site_expected,
    )


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN, and no warning, where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def _ratio_of_sums(numerators: Floats, denominators: Floats) -> tuple[Floats, Floats]:
    """The ratio of two sums over years, and its standard error if years are independent."""
    total = denominators.sum(axis=-1)
    ratio = _ratio(numerators.sum(axis=-1), total)
    residuals = numerators - ratio[..., None] * denominators
    n_years = (denominators > 0).sum(axis=-1)
    variance = (residuals**2).sum(axis=-1) * _ratio(n_years, n_years - 1)
    return ratio, _ratio(np.sqrt(variance), total)


def _surprises(maxima: Floats, is_case: Flags, chance: Floats) -> Floats:
    """For each case: 1 if it is among its site's rarest years and else 0, less the site's mean.

    They show which sites have their rare storms together, whatever any method says. A site whose
    record is shorter than the period has its highest year count.
    """
    n_years = is_case.sum(axis=-2, keepdims=True)
    rank = rankdata(np.where(is_case, -maxima, np.inf), axis=-2, method="min")
    is_rare = is_case & (rank <= np.maximum(chance * n_years, 1))
    share = is_rare.sum(axis=-2, keepdims=True) / np.maximum(n_years, 1)
    return np.where(is_case, is_rare - share, 0)


def _inflation(terms: Floats) -> Floats:
    """The variance of a sum over cases, over what it would be if no two sites shared a storm."""
    together = (terms.sum(axis=-1) ** 2).sum(axis=-1)
    alone = (terms**2).sum(axis=_YEAR_AND_SITE)
    return np.fmax(_ratio(together, alone), 1)
