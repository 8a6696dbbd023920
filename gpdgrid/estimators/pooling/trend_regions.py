"""The region over which a trend is shared, chosen on left-out years.

One site says less of a trend than of a shape, so none is thinned out: close ones are added up.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites, cell_keys, pooled_sums, sorted_by_cell

_CELLS_PER_RADIUS = 5
_GROWTH, _LARGEST_RADIUS_KM = 2.0, 4000.0
_MOST_PROBES = 1000
_CLEARLY_WORSE = 0.5  # standard errors; a wider region is kept until it predicts that much worse


class TrendRegion(NamedTuple):
    """The evidence of one member's sites, added up in cells."""

    radius: float
    cells: Sites
    keys: Integers
    spread: float = 0.0  # the standard deviation of local trends about the region's

    @classmethod
    def of(cls, positions: Floats, evidence: Floats, radius: float) -> "TrendRegion":
        cell = np.unique(cell_keys(positions, radius / _CELLS_PER_RADIUS), return_inverse=True)[1]
        order = np.argsort(cell, kind="stable")
        starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
        sums = np.add.reduceat(evidence[order], starts, dtype=float)
        centres = np.add.reduceat(positions[order], starts) / np.bincount(cell)[:, None]
        cells = sorted_by_cell(_as_sites(0, centres, sums), radius)
        return cls(radius, cells, cell_keys(cells.positions, radius))

    def evidence_at(self, positions: Floats) -> Floats:
        places = _as_sites(-1, positions, np.zeros((len(positions), self.cells.values.shape[2])))
        return pooled_sums(places, self.cells, self.keys, self.radius)[:, 0]


def choose_trend_region(positions: Floats, evidence: Floats, least: float) -> TrendRegion | None:
    """The widest, from `least` km up, that predicts each left-out fold about as well as any."""
    known = evidence.any(axis=1)
    if not known.any():
        return None
    positions, evidence = positions[known], evidence[known]
    span = min(2 * float(np.linalg.norm(np.ptp(positions, axis=0))), _LARGEST_RADIUS_KM)
    regions = [TrendRegion.of(positions, evidence, max(least, span / 256))]
    while regions[-1].radius < span:
        radius = min(regions[-1].radius * _GROWTH, _LARGEST_RADIUS_KM)
        regions.append(TrendRegion.of(positions, evidence, radius))
    # Steps of the golden ratio cover a grid evenly, whatever its width.
    probes = np.unique((np.arange(_MOST_PROBES) * 0.618034 % 1 * len(positions)).astype(int))
    information, weighted = np.split(evidence[probes].astype(float), 2, axis=1)
    losses, pooled = [], []
    for region in regions:
        sums = np.array(np.split(region.evidence_at(positions[probes]).astype(float), 2, axis=1))
        others = sums.sum(axis=2, keepdims=True) - sums
        predicted = others[1] / np.maximum(others[0], 1e-9)
        losses.append((predicted * (information * predicted - 2 * weighted)).sum(axis=0))
        pooled.append(sums)
    excess = np.array(losses) - losses[np.sum(losses, axis=1).argmin()]
    error = excess.std(axis=1) * np.sqrt(excess.shape[1])
    chosen = np.flatnonzero(excess.sum(axis=1) <= _CLEARLY_WORSE * error)[-1]
    return regions[chosen]._replace(spread=_spread(pooled[0], pooled[chosen]))


def _spread(*pooled: Floats) -> float:
    """How far the trends of two sizes of region differ, beyond the scatter between folds."""
    slopes, residuals = [], []
    for information, weighted in pooled:
        total = information.sum(axis=1, keepdims=True)
        slopes.append(weighted.sum(axis=1, keepdims=True) / total)
        residuals.append((weighted - information * slopes[-1]) / total)
    folds = max(int(information.any(axis=0).sum()), 3)
    noise = ((residuals[0] - residuals[1]) ** 2).sum(axis=1).mean() * folds / (folds - 2)
    return float(np.sqrt(max(((slopes[0] - slopes[1]) ** 2).mean() - noise, 0)))


def _as_sites(label: int, positions: Floats, values: Floats) -> Sites:
    n, values = len(positions), values.astype(np.float32)[:, None]
    return Sites(
        np.full(n, label),
        np.ascontiguousarray(positions),
        np.full((n, 1), np.nan, np.float32),
        np.ones(n, np.float32),
        np.ascontiguousarray(values),
    )
