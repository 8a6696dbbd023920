"""The region over which a trend is shared, chosen on left-out years.

docs/method.md describes this, under "A changing climate". One site says less of a trend than of a
shape, so none is thinned out: close ones are added up. `trends.py` says what *evidence* is.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.spacing import extent, spread_evenly
from gpdgrid.estimators.trends import FEWEST_FOLDS, split_evidence
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites, cell_keys, pooled_sums, sorted_by_cell

# Cells and the places that ask for their sums have different ids, so that no cell is skipped.
_CELL_ID = 0
_PLACE_ID = -1


class TrendRegion(NamedTuple):
    """The evidence of one map's sites, added up in cells."""

    radius: float  # km
    cells: Sites
    keys: Integers  # the cells' `cell_keys` for that radius
    spread: float = 0.0  # the standard deviation of local trends about the region's

    @classmethod
    def of(cls, positions: Floats, evidence: Floats, radius: float) -> "TrendRegion":
        cell_km = radius / constants.TREND_CELLS_PER_RADIUS
        _, cell_of_site = np.unique(cell_keys(positions, cell_km), return_inverse=True)
        by_cell = np.argsort(cell_of_site, kind="stable")
        starts = np.flatnonzero(np.diff(cell_of_site[by_cell], prepend=-1))
        sums = np.add.reduceat(evidence[by_cell], starts, dtype=float)
        centres = np.add.reduceat(positions[by_cell], starts) / np.bincount(cell_of_site)[:, None]
        cells = sorted_by_cell(_as_sites(_CELL_ID, centres, sums), radius)
        return cls(radius, cells, cell_keys(cells.positions, radius))

    def evidence_at(self, positions: Floats) -> Floats:
        """The sum of the cells within the radius of each place, weighted by their nearness."""
        nothing_of_their_own = np.zeros((len(positions), self.cells.values.shape[2]))
        places = _as_sites(_PLACE_ID, positions, nothing_of_their_own)
        return pooled_sums(places, self.cells, self.keys, self.radius)[:, 0]


def choose_trend_region(positions: Floats, evidence: Floats, least_km: float) -> TrendRegion | None:
    """The widest region that predicts each left-out fold about as well as any.

    It is None if no site has evidence.
    """
    has_evidence = evidence.any(axis=1)
    if not has_evidence.any():
        return None
    positions = positions[has_evidence]
    evidence = evidence[has_evidence]
    regions = [TrendRegion.of(positions, evidence, km) for km in _radii(positions, least_km)]
    probes = spread_evenly(len(positions), constants.MOST_TUNING_SITES)
    pooled = [region.evidence_at(positions[probes]).astype(float) for region in regions]

    own = evidence[probes].astype(float)
    losses = np.array([_loss_by_fold(own, theirs) for theirs in pooled])  # (region, fold)
    excess_losses = losses - losses[losses.sum(axis=1).argmin()]
    standard_errors = excess_losses.std(axis=1) * np.sqrt(excess_losses.shape[1])
    is_as_good = excess_losses.sum(axis=1) <= constants.CLEARLY_WORSE_ERRORS * standard_errors
    widest = np.flatnonzero(is_as_good)[-1]
    return regions[widest]._replace(spread=_spread_between(pooled[0], pooled[widest]))


def _radii(positions: Floats, least_km: float) -> list[float]:
    """Up to twice the map's extent, at which all its sites weigh about the same."""
    largest = constants.LARGEST_TREND_RADIUS_KM
    span = min(2 * extent(positions), largest)
    radii = [max(least_km, span / constants.WIDEST_TO_NARROWEST_RADIUS)]
    while radii[-1] < span:
        radii.append(min(radii[-1] * constants.TREND_RADIUS_GROWTH, largest))
    return radii


def _loss_by_fold(own: Floats, pooled: Floats) -> Floats:
    """How badly the region's other folds predict each fold of the sites' own evidence."""
    information, weighted_slopes = split_evidence(pooled)
    other_information = information.sum(axis=1, keepdims=True) - information
    other_weighted_slopes = weighted_slopes.sum(axis=1, keepdims=True) - weighted_slopes
    predicted = other_weighted_slopes / np.maximum(other_information, 1e-9)  # (site, fold)
    # This is the information times the squared miss, less a term that no prediction changes.
    own_information, own_weighted_slopes = split_evidence(own)
    return (predicted * (own_information * predicted - 2 * own_weighted_slopes)).sum(axis=0)


def _spread_between(narrow: Floats, wide: Floats) -> float:
    """How far the trends of two sizes of region differ, beyond the scatter between folds."""
    narrow_slopes, narrow_residuals = _slopes_and_residuals(narrow)
    wide_slopes, wide_residuals = _slopes_and_residuals(wide)
    information, _ = split_evidence(wide)
    n_folds = max(int(information.any(axis=0).sum()), FEWEST_FOLDS)
    residual_squares = ((narrow_residuals - wide_residuals) ** 2).sum(axis=1).mean()
    noise = residual_squares * n_folds / (n_folds - 2)
    mean_square = ((narrow_slopes - wide_slopes) ** 2).mean()
    return float(np.sqrt(max(mean_square - noise, 0)))


def _slopes_and_residuals(evidence: Floats) -> tuple[Floats, Floats]:
    """The slopes, (site, 1), and how far each fold moves them, (site, fold)."""
    information, weighted_slopes = split_evidence(evidence)
    total = information.sum(axis=1, keepdims=True)
    slopes = weighted_slopes.sum(axis=1, keepdims=True) / total
    return slopes, (weighted_slopes - information * slopes) / total


def _as_sites(site_id: int, positions: Floats, evidence: Floats) -> Sites:
    """Without pilots, so that nearness alone sets the weights."""
    n_sites = len(positions)
    return Sites(
        ids=np.full(n_sites, site_id),
        positions=np.ascontiguousarray(positions),
        pilots=np.full((n_sites, 1), np.nan, np.float32),
        pilot_variances=np.ones(n_sites, np.float32),
        values=np.ascontiguousarray(evidence.astype(np.float32)[:, None]),
    )
