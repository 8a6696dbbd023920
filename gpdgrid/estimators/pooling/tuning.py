"""`pool="auto"`: the radius and the spread whose shapes best predict left-out years.

docs/method.md describes this, under "Pooling". A fold of years is left out at all sites at once,
so a storm that neighbours share cannot make them look alike.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.donors import Donors
from gpdgrid.estimators.pooling.shrinkage import region_weight, spread_with_weight
from gpdgrid.estimators.pooling.spacing import spacing, spread_evenly, width
from gpdgrid.estimators.pooling.summary import Summary
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.neighbours import Sites
from gpdgrid.sampling.ladder import Ladder

_RADIUS_OF_A_LONE_PLACE_KM = 1.0


class _Part(NamedTuple):
    """Some years of one rung, (site, fold)."""

    n_fitted: Floats
    weighted_shape: Floats


def choose_radius_and_spread(
    sites: Sites, ladder: Ladder, site_spacing: float
) -> tuple[float, float]:
    """The radius in km, and the standard deviation of true shapes within it.

    Many pairs predict about equally well, and the best of them turns on chance. So the answer is
    the mean of the pairs, each weighted by how often it is the best.
    """
    if site_spacing == 0:
        return _RADIUS_OF_A_LONE_PLACE_KM, 0.0
    summary = Summary.of(sites.values[:, 0], ladder.size)
    totals = summary.n_fitted.sum(axis=0)
    rung = int(np.abs(totals - constants.TUNING_RUNG_SHARE * totals.max()).argmin())
    radii = _radii_to_try(sites.positions, ladder, site_spacing)
    spreads = np.array(constants.SHAPE_SPREADS)
    losses = _losses(sites, summary, rung, radii, spreads, site_spacing)
    wins = _share_of_wins(losses)  # (radius, spread)

    radius = np.exp(wins.sum(axis=1) @ np.log(radii))
    if ladder.rates:
        spreads = np.minimum(spreads, constants.MOST_SHAPE_SPREAD)
    # Spreads are averaged by what they do, which is to set the region's weight at a typical site.
    typical_count = max(totals[rung] / len(sites.ids), 1)
    mean_weight = wins.sum(axis=0) @ region_weight(typical_count, spreads)
    return float(radius), spread_with_weight(typical_count, mean_weight)


def _losses(
    sites: Sites, summary: Summary, rung: int, radii: Floats, spreads: Floats, site_spacing: float
) -> Floats:
    """How badly the other years predict each fold's shapes, (radius, spread, fold)."""
    kept, left_out = _split_by_fold(summary, rung)

    # Each site gets one version for each fold: what it would say without that fold.
    lowest, _ = _split_by_fold(summary, 0)
    training = sites._replace(
        pilots=lowest.weighted_shape / np.where(lowest.n_fitted > 0, lowest.n_fitted, np.nan),
        values=np.stack([kept.n_fitted, kept.weighted_shape], axis=-1),
    )
    usable = np.flatnonzero((kept.n_fitted > 0).all(axis=1))
    judges = usable[spread_evenly(usable.size, _count_judges(usable.size))]
    judging_sites = training.take(judges)
    own_shape = kept.weighted_shape[judges] / kept.n_fitted[judges]  # (judge, fold)
    weight = region_weight(kept.n_fitted[judges], spreads[:, None, None])  # (spread, judge, fold)

    losses = []
    for radius in radii:
        sums = Donors(training, radius, site_spacing).sums(judging_sites)
        region_shape = sums[..., 1] / sums[..., 0]
        predicted = own_shape + weight * (region_shape - own_shape)
        # This is n (predicted − fold's shape)², less a term that no prediction changes. It is the
        # fold's negative log-likelihood, to second order in the shape.
        loss = predicted * (
            left_out.n_fitted[judges] * predicted - 2 * left_out.weighted_shape[judges]
        )
        losses.append(loss.sum(axis=1, dtype=float))
    return np.array(losses)


def _share_of_wins(losses: Floats) -> Floats:
    """For each pair, the share of all halves of the folds in which it has the least loss."""
    *pair_shape, n_folds = losses.shape
    by_pair = losses.reshape(-1, n_folds)
    # A short record leaves some folds empty, and those have no say.
    by_pair = by_pair[:, by_pair.any(axis=0)]
    by_half = _halves(by_pair.shape[1]) @ by_pair.T  # (half, pair)
    # Rounding errors must not decide between pairs that predict the same.
    is_best = by_half <= by_half.min(axis=1, keepdims=True) + constants.TIED_LOSS
    wins = is_best / is_best.sum(axis=1, keepdims=True)
    return wins.mean(axis=0).reshape(pair_shape)


@cache
def _halves(n_folds: int) -> Floats:
    """Every way to take half of the folds, as rows of ones and zeros."""
    chosen = np.array(list(combinations(range(n_folds), (n_folds + 1) // 2)), int)
    halves = np.zeros((len(chosen), n_folds))
    np.put_along_axis(halves, chosen, 1, axis=1)
    return halves


def _split_by_fold(summary: Summary, rung: int) -> tuple[_Part, _Part]:
    """A rung without each fold, and that fold alone. Nothing is refitted: it is to first order."""
    n_fitted = summary.n_fitted[:, rung, None]
    weighted_shape = summary.weighted_shape[:, rung, None]
    left_out = _Part(
        n_fitted * summary.fold_shares,
        weighted_shape * summary.fold_shares + summary.influence[:, rung],
    )
    kept = _Part(n_fitted - left_out.n_fitted, weighted_shape - left_out.weighted_shape)
    return kept, left_out


def _count_judges(n_usable: int) -> int:
    wanted = max(n_usable // constants.SITES_PER_TUNING_SITE, constants.FEWEST_TUNING_SITES)
    return min(wanted, constants.MOST_TUNING_SITES)


def _radii_to_try(positions: Floats, ladder: Ladder, site_spacing: float) -> Floats:
    """In km, evenly spaced in the logarithm, up to one that spans the map."""
    map_width = width(positions)
    smallest = constants.FIRST_RADIUS_IN_SPACINGS * site_spacing
    if ladder.rates:
        # The design method's region must be large enough to outweigh its prior. A small network
        # needs nearly all of its sites, but not a stray one far away.
        nearly_all = round(constants.SHARE_OF_SITES_IN_WIDTH * (len(positions) - 1))
        n_needed = min(constants.FEWEST_SITES_IN_DESIGN_REGION, nearly_all)
        smallest = max(smallest, spacing(positions, n_needed))
    largest = max(constants.LAST_RADIUS_IN_WIDTHS * map_width, smallest)
    ends = np.minimum([smallest, largest], constants.LARGEST_RADIUS_KM)
    return np.geomspace(ends[0], ends[1], constants.N_RADII)
