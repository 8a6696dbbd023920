"""The region over which a trend is shared, chosen on left-out years.

docs/method.md describes this, under "A changing climate". One site says less of a trend than of a
shape, so none is thinned out: close ones are added up. `trends.py` says what *evidence* is.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.spacing import spread_evenly, width
from gpdgrid.estimators.swings import LINE_PARAMETERS
from gpdgrid.estimators.trends import FEWEST_YEARS, Evidence
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites, cell_keys, pooled_sums, sorted_by_cell

# Cells and the places that ask for their sums have different ids, so that no cell is skipped.
_CELL_ID = 0
_PLACE_ID = -1
# Losses that differ by less than this share of the sites' information differ by rounding alone.
_LOSS_PRECISION = 1e-8


class _Reach(NamedTuple):
    """The evidence of one map's sites, added up in cells, for one radius."""

    radius: float  # km
    cells: Sites
    keys: Integers  # the cells' `cell_keys` for that radius

    @classmethod
    def of(cls, positions: Floats, evidence: Floats, radius: float) -> "_Reach":
        _, cell_of_site = np.unique(cell_keys(positions, _cell_km(radius)), return_inverse=True)
        by_cell = np.argsort(cell_of_site, kind="stable")
        starts = np.flatnonzero(np.diff(cell_of_site[by_cell], prepend=-1))
        sums = np.add.reduceat(evidence[by_cell], starts, dtype=float)
        centres = np.add.reduceat(positions[by_cell], starts) / np.bincount(cell_of_site)[:, None]
        cells = sorted_by_cell(_as_sites(_CELL_ID, centres, sums), radius)
        return cls(radius, cells, cell_keys(cells.positions, radius))

    def evidence_at(self, positions: Floats) -> Floats:
        """The sum of the cells near each place, weighted by nearness, for an information of 1."""
        nothing_of_their_own = np.zeros((len(positions), self.cells.values.shape[2]))
        places = _as_sites(_PLACE_ID, positions, nothing_of_their_own)
        sums = pooled_sums(places, self.cells, self.keys, self.radius)[:, 0]
        total = Evidence.of(sums).total_information
        return np.nan_to_num(sums / total)


class TrendRegion(NamedTuple):
    """A blend of radii, so that a near-tie between two of them cannot make a trend jump."""

    reaches: list[_Reach]
    shares: Floats  # (reach,): they add up to 1
    spread: float = 0.0  # the standard deviation of local trends about the region's

    @property
    def radius(self) -> float:
        """The geometric mean of the radii, by their shares, in km."""
        radii = np.array([reach.radius for reach in self.reaches])
        return float(np.prod(radii**self.shares))

    def evidence_at(self, positions: Floats) -> Floats:
        """Evidence whose trend is the mean of the radii's trends, by their shares."""
        by_radius = np.array([reach.evidence_at(positions) for reach in self.reaches])
        return (self.shares[:, None, None] * by_radius).sum(axis=0)


def choose_trend_region(positions: Floats, evidence: Floats, least_km: float) -> TrendRegion | None:
    """The widest region that predicts each left-out year about as well as any.

    It is None if no site has evidence.
    """
    has_evidence = evidence.any(axis=1)
    if not has_evidence.any():
        return None
    positions = positions[has_evidence]
    evidence = evidence[has_evidence]
    reaches = [_Reach.of(positions, evidence, km) for km in _radii(positions, least_km)]
    judges = spread_evenly(len(positions), constants.MOST_TUNING_SITES)
    pooled = [Evidence.of(reach.evidence_at(positions[judges])) for reach in reaches]

    own = Evidence.of(evidence[judges])
    losses = np.array([_loss_by_year(own, theirs) for theirs in pooled])  # (radius, year)
    has_data = own.weight.any(axis=0)
    shares = _shares_of_radii(losses[:, has_data] / own.information.sum())

    used = np.flatnonzero(shares)
    region = TrendRegion([reaches[index] for index in used], shares[used])
    blended = Evidence.of(region.evidence_at(positions[judges]))
    return region._replace(spread=_spread_between(pooled[0], blended))


def _radii(positions: Floats, least_km: float) -> list[float]:
    """Rising, in km. They change smoothly with `least_km`, and a stray site hardly moves them."""
    widest = constants.WIDEST_TREND_RADIUS_IN_WIDTHS * width(positions)
    widest = min(widest, constants.LARGEST_TREND_RADIUS_KM)
    narrowest = max(least_km, widest / constants.WIDEST_TO_NARROWEST_RADIUS)
    falling = []
    radius = widest
    while radius > narrowest:
        falling.append(radius)
        radius /= constants.TREND_RADIUS_GROWTH
    return [narrowest, *reversed(falling)]


def _cell_km(radius: float) -> float:
    """One of a few fixed sizes, so that a slightly different radius keeps the same cells."""
    fixed_radius = constants.LARGEST_TREND_RADIUS_KM
    while fixed_radius > radius:
        fixed_radius /= constants.TREND_RADIUS_GROWTH
    return fixed_radius / constants.TREND_CELLS_PER_RADIUS


def _loss_by_year(own: Evidence, pooled: Evidence) -> Floats:
    """How badly the region's other years predict each year of the sites' own evidence."""
    other_information = pooled.total_information - pooled.information
    other_slopes = pooled.weighted_slope.sum(axis=1, keepdims=True) - pooled.weighted_slope
    predicted = other_slopes / np.maximum(other_information, 1e-9)  # (site, year)
    # This is the information times the squared miss, less a term that no prediction changes.
    return (predicted * (own.information * predicted - 2 * own.weighted_slope)).sum(axis=0)


def _shares_of_radii(losses: Floats) -> Floats:
    """From the losses (radius, year) of rising radii. The shares change smoothly with them.

    The widest radius takes what it deserves, the next takes what it deserves of the rest, and so
    on. A radius deserves all if no narrower one beats it, and nothing if one clearly does.
    """
    shares = np.zeros(len(losses))
    left = 1.0
    for index in range(len(losses) - 1, 0, -1):
        excess = losses[index] - losses[:index]  # (narrower radius, year)
        standard_errors = excess.std(axis=1) * np.sqrt(excess.shape[1])
        errors_worse = (excess.sum(axis=1) / (standard_errors + _LOSS_PRECISION)).max()
        deserved = np.interp(errors_worse, constants.WORSE_RADIUS_ERRORS, [1, 0])
        shares[index] = left * deserved
        left -= shares[index]
    shares[0] = left
    return shares


def _spread_between(narrow: Evidence, wide: Evidence) -> float:
    """How far the trends of two sizes of region differ, beyond the scatter between years."""
    n_years = max(int(wide.information.any(axis=0).sum()), FEWEST_YEARS)
    residual_squares = ((narrow.residuals - wide.residuals) ** 2).sum(axis=1).mean()
    noise = residual_squares * n_years / (n_years - LINE_PARAMETERS)
    mean_square = ((narrow.slope - wide.slope) ** 2).mean()
    return float(np.sqrt(max(mean_square - noise, 0)))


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
