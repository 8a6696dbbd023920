"""`pool="auto"`: the radius and the spread whose shapes best predict left-out years.

docs/method.md describes this, under "Pooling". A fold of years is left out at all sites at once,
so a storm that neighbours share cannot make them look alike.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.donors import Donors
from gpdgrid.estimators.pooling.shrinkage import region_weight
from gpdgrid.estimators.pooling.spacing import extent, spacing, spread_evenly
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
    """The radius in km, and the standard deviation of true shapes within it."""
    if site_spacing == 0:
        return _RADIUS_OF_A_LONE_PLACE_KM, 0.0
    summary = Summary.of(sites.values[:, 0], ladder.size)
    totals = summary.n_fitted.sum(axis=0)
    rung = int(np.abs(totals - constants.TUNING_RUNG_SHARE * totals.max()).argmin())
    kept, left_out = _split_by_fold(summary, rung)

    # Each site gets one version for each fold: what it would say without that fold.
    lowest, _ = _split_by_fold(summary, 0)
    training = sites._replace(
        pilots=lowest.weighted_shape / np.where(lowest.n_fitted > 0, lowest.n_fitted, np.nan),
        values=np.stack([kept.n_fitted, kept.weighted_shape], axis=-1),
    )
    usable = np.flatnonzero((kept.n_fitted > 0).all(axis=1))
    probes = usable[spread_evenly(usable.size, _count_probes(usable.size))]
    probe_sites = training.take(probes)
    own_shape = kept.weighted_shape[probes] / kept.n_fitted[probes]  # (probe, fold)
    spreads = np.array(constants.SHAPE_SPREADS)
    weight = region_weight(kept.n_fitted[probes], spreads[:, None, None])  # (spread, probe, fold)

    radii = _radii_to_try(sites.positions, ladder, site_spacing)
    losses = []  # (radius, spread)
    for radius in radii:
        sums = Donors(training, radius, site_spacing).sums(probe_sites)
        region_shape = sums[..., 1] / sums[..., 0]
        predicted = own_shape + weight * (region_shape - own_shape)
        # This is n (predicted − fold's shape)², less a term that no prediction changes. It is the
        # fold's negative log-likelihood, to second order in the shape.
        loss = predicted * (
            left_out.n_fitted[probes] * predicted - 2 * left_out.weighted_shape[probes]
        )
        losses.append(loss.sum(axis=(1, 2)))
    best_radius, best_spread = np.unravel_index(np.argmin(losses), np.shape(losses))
    return radii[best_radius], float(spreads[best_spread])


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


def _count_probes(n_usable: int) -> int:
    wanted = max(n_usable // constants.SITES_PER_TUNING_SITE, constants.FEWEST_TUNING_SITES)
    return min(wanted, constants.MOST_TUNING_SITES, n_usable)


def _radii_to_try(positions: Floats, ladder: Ladder, site_spacing: float) -> list[float]:
    """In km, up to the first that spans the map."""
    span = min(extent(positions), constants.LARGEST_RADIUS_KM)
    first = constants.FIRST_RADIUS_IN_SPACINGS * site_spacing
    if ladder.rates:
        # The design method's region must be large enough to outweigh its prior.
        holding_enough = spacing(positions, constants.FEWEST_SITES_IN_DESIGN_REGION)
        first = max(first, min(holding_enough, span))
    radii = [first]
    while radii[-1] < span:
        radii.append(radii[-1] * constants.RADIUS_GROWTH)
    return radii
