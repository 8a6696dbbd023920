"""The sites that lend their tails, and the choice of radius and shrinkage on left-out years.

docs/method.md derives the weights and the shrinkage, under "Pooling".
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.estimators.pooling.summary import Summary
from gpdgrid.estimators.pooling.trend_regions import TrendRegion
from gpdgrid.geo.coordinates import EARTH_RADIUS_KM
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites, cell_keys, pooled_sums, sorted_by_cell
from gpdgrid.sampling.ladder import Ladder

_DONORS_PER_RADIUS = 10  # closer donors see the same storms; thinning them keeps the cost linear
_FIRST_RADIUS, _RADIUS_GROWTH, _LARGEST_RADIUS_KM = 3.0, 1.5, 2000.0  # the first in site spacings
_FEWEST_TO_OVERRULE = 60  # sites in a design region; fewer, seeing the same storms, cannot
_SPREADS = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.08, 0.15, 0.3])
_TUNING_SHARE = 0.3  # of the lowest rung's exceedances, at the rung on which years are left out
_FEWEST_TUNING_SITES, _MOST_TUNING_SITES = 100, 1000


@dataclass
class Region:
    """The donors of one member, and how far their help reaches and counts.

    `spread` is the standard deviation of true shapes about the pooled one.
    """

    radius: float
    spread: float
    donors: Sites
    replicates: Sites | None = None  # with a version for each bootstrap replicate
    trends: TrendRegion | None = None
    _keys: dict[bool, Integers] = field(default_factory=dict)

    def sums(self, sites: Sites, replicate: int | None = None) -> Floats:
        """The pooled values of these sites, in the data or in one replicate."""
        donors, chord = self.donors, _chord(self.radius)
        if replicate is not None and self.replicates is not None:
            donors = self.replicates._replace(
                pilots=self.replicates.pilots[:, replicate, None].copy(),
                values=self.replicates.values[:, replicate, None],
            )
        if (replicate is None) not in self._keys:
            self._keys[replicate is None] = cell_keys(donors.positions, chord)
        return pooled_sums(sites, donors, self._keys[replicate is None], chord)

    def closest(self, ids: Integers, positions: Floats, count: int) -> tuple[Floats, Floats]:
        """The scales of each site's closest other donors, and weights that end at the next."""
        distances, found = self._tree.query(positions, count + 2)
        found = np.minimum(found, len(self.donors.ids) - 1)  # there may be fewer
        distances[self.donors.ids[found] == ids[:, None]] = np.inf
        reach = np.minimum(np.sort(distances, axis=1)[:, count, None], _chord(self.radius))
        return self.donors.values[found, 0, -2:], 1 - np.minimum(distances / (reach + 1e-9), 1) ** 2

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.donors.positions)


def as_sites(ids: Integers, positions: Floats, rows: Floats, n_rungs: int) -> Sites:
    """Sites from (site, version, column) summaries; the lowest rung's shape is the pilot."""
    precision = np.where(rows[..., 0] > 0, rows[..., 0], np.nan)
    pilots = rows[..., n_rungs] / precision
    variances = (1 + np.maximum(pilots[:, 0], 0)) ** 2 / precision[:, 0]
    return Sites(
        ids, np.ascontiguousarray(positions), pilots, variances, np.ascontiguousarray(rows)
    )


def shrinkage(precision: Floats, spread: float | Floats) -> Floats:
    """The pooled shape's weight beside a site's own, whose variance is about 1.2 / precision."""
    return 1.2 / (1.2 + precision * spread**2)


def spacing(positions: Floats, rank: int = 1) -> float:
    """The median distance in km from a place to its `rank`-th nearest; 0 if it is alone."""
    places = np.unique(positions, axis=0)
    if len(places) < 2:
        return 0.0
    probes = places[:: len(places) // _MOST_TUNING_SITES + 1]
    return float(np.median(KDTree(places).query(probes, [min(rank + 1, len(places))])[0]))


def thin(positions: Floats, size: float) -> Integers:
    """The first site in each cube of this size."""
    return np.sort(np.unique(cell_keys(positions, size), return_index=True)[1])


def build_region(
    sites: Sites, replicates: Sites | None, ladder: Ladder, radius: float | str
) -> Region:
    """One member's region, from its possible donors."""
    sites = sites.take(np.flatnonzero(sites.values[:, 0, : ladder.size].any(axis=1)))
    gap = spacing(sites.positions)
    chosen, spread = _tune(sites, ladder, gap) if isinstance(radius, str) else (radius, 0.0)
    if replicates is not None:
        replicates = replicates.take(np.flatnonzero(replicates.values.any(axis=(1, 2))))
        replicates = _within_reach(replicates, chosen, gap)
    return Region(chosen, spread, _within_reach(sites, chosen, gap), replicates)


def _chord(radius: float) -> float:
    return float(2 * EARTH_RADIUS_KM * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2))


def _within_reach(donors: Sites, radius: float, gap: float) -> Sites:
    if len(donors.ids) > np.pi * _DONORS_PER_RADIUS**2 and radius / _DONORS_PER_RADIUS > gap:
        donors = donors.take(thin(donors.positions, radius / _DONORS_PER_RADIUS))
    return sorted_by_cell(donors, _chord(radius))


def _tune(sites: Sites, ladder: Ladder, gap: float) -> tuple[float, float]:
    """The radius and spread whose shapes best predict each left-out fold of years.

    The loss is the fold's log-likelihood to second order in the shape. A fold is left out at all
    sites at once, so a storm that neighbours share cannot make them look alike.
    """
    if gap == 0:
        return 1.0, 0.0
    own = Summary.of(sites.values[:, 0], ladder.size)
    totals = own.precision.sum(axis=0)
    rung = int(np.abs(totals - _TUNING_SHARE * totals.max()).argmin())
    training, held_out = _left_out(sites, own, rung)
    usable = np.flatnonzero((training.values[..., 0] > 0).all(axis=1))
    n_probes = min(max(len(usable) // 10, _FEWEST_TUNING_SITES), _MOST_TUNING_SITES, len(usable))
    # Steps of the golden ratio cover a grid evenly, whatever its width.
    picks = usable[np.unique((np.arange(n_probes) * 0.618034 % 1 * len(usable)).astype(int))]
    probes, (count, weighted) = training.take(picks), held_out[:, picks]
    alone = probes.values[..., 1] / probes.values[..., 0]
    trust = shrinkage(probes.values[..., 0], _SPREADS[:, None, None])

    span = min(float(np.linalg.norm(np.ptp(sites.positions, axis=0))), _LARGEST_RADIUS_KM)
    least = min(spacing(sites.positions, _FEWEST_TO_OVERRULE), span) if ladder.rates else 0
    radii = [max(_FIRST_RADIUS * gap, least)]
    while radii[-1] < span:
        radii.append(radii[-1] * _RADIUS_GROWTH)
    losses = []
    for radius in radii:
        sums = Region(radius, 0, _within_reach(training, radius, gap)).sums(probes)
        predicted = alone + trust * (sums[..., 1] / sums[..., 0] - alone)
        losses.append((predicted * (count * predicted - 2 * weighted)).sum(axis=(1, 2)))
    best_radius, best_spread = np.unravel_index(np.argmin(losses), np.shape(losses))
    return radii[best_radius], float(_SPREADS[best_spread])


def _left_out(sites: Sites, own: Summary, rung: int) -> tuple[Sites, Floats]:
    """Precision and weighted shape without each fold, and in it, to first order."""

    def split(k: int) -> tuple[Floats, Floats]:
        whole = np.array([own.precision[:, k, None], own.weighted_shape[:, k, None]])
        held_out = whole * own.fold_shares
        held_out[1] += own.influence[:, k]
        return whole - held_out, held_out

    (precision, weighted), (training, held_out) = split(0)[0], split(rung)
    pilots = weighted / np.where(precision > 0, precision, np.nan)
    return sites._replace(pilots=pilots, values=np.stack(list(training), axis=-1)), held_out
