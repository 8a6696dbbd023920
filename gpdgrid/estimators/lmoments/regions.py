"""Which sites lend their annual maxima to which.

Every site has a region of its own: itself, and the *donors* within a circle around it. That
depends only on the sites nearby, and so neither on their order nor on how they are chunked.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.estimators.lmoments.moments import LMoments
from gpdgrid.estimators.pooling.neighbourhood import Neighbours
from gpdgrid.estimators.pooling.spacing import chord
from gpdgrid.geo.coordinates import EARTH_RADIUS_KM
from gpdgrid.kernels.arrays import Flags, Floats, Integers

# A donor on the very edge of a circle is inside it, whatever the rounding. Grids have many.
_EDGE_KM = 1e-6


class Regions(NamedTuple):
    """The regions of a batch's sites, as pairs of a site and one of its donors."""

    radius: Floats  # (site,), in km
    is_donor: sparse.csr_array  # (site, donor): 1 for each pair. No site is its own donor.
    maxima: Floats  # (donor, year)

    @property
    def n_sites(self) -> Floats:
        """(site,): in each region, with the site itself."""
        return 1 + np.diff(self.is_donor.indptr).astype(float)

    def total(self, of_sites: Floats, of_donors: Floats) -> Floats:
        """The sum over each region, from arrays that have the sites or the donors first."""
        return of_sites + self.is_donor @ of_donors

    def donor_moments(self, years: Integers) -> LMoments:
        """Over these years, which may repeat."""
        return LMoments.of(self.maxima[:, years])

    def average(self, own: LMoments, donors: LMoments) -> LMoments:
        """The index-flood model: a site's own mean, with its region's ratios.

        Each site counts by its years. `n_years` is then the station-years of the region.
        """
        own_weighted, own_years = _weighted_ratios(own)
        donor_weighted, donor_years = _weighted_ratios(donors)
        station_years = self.total(own_years, donor_years)
        divisor = np.where(station_years > 0, station_years, np.nan)
        variation, skewness, kurtosis = self.total(own_weighted, donor_weighted).T / divisor
        mean = np.where(own.mean > 0, own.mean, np.nan)
        return LMoments(mean, mean * variation, skewness, kurtosis, station_years)


def _weighted_ratios(moments: LMoments) -> tuple[Floats, Floats]:
    """The ratios times the years, (site, 3), and the years. A site without ratios has zeros."""
    years = np.where(moments.has_ratios, moments.n_years, 0)
    return np.nan_to_num(moments.ratios) * years[:, None], years


class MaximaDonors:
    """The sites of one map that have enough maxima to lend, for one duration."""

    def __init__(
        self, ids: Integers, positions: Floats, maxima: Floats, pool: float | Literal["auto"]
    ) -> None:
        """`positions` is (site, 3) in km, and `maxima` is (site, year)."""
        lenders = np.flatnonzero(LMoments.of(maxima.astype(float)).has_ratios)
        # In the order of their places, sums are added up alike whatever the order of the input.
        lenders = lenders[np.lexsort(positions[lenders].T)]
        self._ids = ids[lenders]
        self._positions = positions[lenders]
        self._maxima = maxima[lenders]
        self._pool = pool

    def around(self, ids: Integers, positions: Floats) -> Regions:
        """The regions of these sites. A site whose position is NaN has no donors."""
        placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
        reach = np.full(ids.size, np.nan)  # in km, straight through the Earth
        reach[placed] = self._reach(positions[placed])
        rows, donors = self._pairs(positions[placed], reach[placed] + _EDGE_KM)
        sites = placed[rows]

        is_another = self._ids[donors] != ids[sites]
        needed, columns = np.unique(donors[is_another], return_inverse=True)
        pairs = (sites[is_another], columns)
        is_donor = sparse.csr_array((np.ones(columns.size), pairs), (ids.size, needed.size))
        if self._pool == "auto":
            radius = 2 * EARTH_RADIUS_KM * np.arcsin(reach / (2 * EARTH_RADIUS_KM))
        else:
            radius = np.full(ids.size, self._pool)
        return Regions(radius, is_donor, self._maxima[needed].astype(float))

    def _reach(self, positions: Floats) -> Floats:
        if self._pool != "auto":
            return np.full(len(positions), chord(self._pool))
        # Where the map has too few sites, the last is infinitely far.
        _, tree = self._layers[0]
        distances, _ = tree.query(positions, [constants.LMOMENT_REGION_SITES])
        least_km, most_km = constants.LMOMENT_REGION_RADII_KM
        return np.clip(distances[:, 0], chord(least_km), chord(most_km))

    def _pairs(self, positions: Floats, reach: Floats) -> tuple[Integers, Integers]:
        """Each site with each donor in its circle, from the densest layer that is not too full."""
        layer_of_site = np.full(reach.size, len(self._layers) - 1)
        has_room = np.arange(reach.size)
        for index in reversed(range(len(self._layers) - 1)):
            _, tree = self._layers[index]
            counts = tree.query_ball_point(positions[has_room], reach[has_room], return_length=True)
            has_room = has_room[counts <= constants.MOST_LMOMENT_DONORS]
            layer_of_site[has_room] = index

        sites = [np.empty(0, int)]
        donors = [np.empty(0, int)]
        for site, layer in enumerate(layer_of_site):
            members, tree = self._layers[layer]
            found = members[tree.query_ball_point(positions[site], reach[site])]
            sites.append(np.full(found.size, site))
            donors.append(found)
        return np.concatenate(sites), np.concatenate(donors)

    @cached_property
    def _layers(self) -> list[tuple[Integers, KDTree]]:
        """All the donors, then about half of them, a quarter, and so on; each with its tree.

        Thinning keeps the cost of a region the same on any grid.
        """
        lots = _lot_of_place(self._positions)
        layers: list[tuple[Integers, KDTree]] = []
        while not layers or layers[-1][0].size > constants.MOST_LMOMENT_DONORS:
            members = np.flatnonzero(lots < 0.5 ** len(layers))
            layers.append((members, KDTree(self._positions[members])))
        return layers


def regions_of(neighbours: Neighbours, wanted: Flags, n_years: int) -> Regions:
    """Those of the wanted sites of a batch, which may lie on several maps."""
    no_pairs = sparse.csr_array((wanted.size, 0))
    parts = [Regions(np.full(wanted.size, np.nan), no_pairs, np.empty((0, n_years)))]
    for donors, sites in neighbours.placed_by_region():
        assert isinstance(donors, MaximaDonors)
        sites = sites[wanted[sites]]
        positions = np.full(neighbours.positions.shape, np.nan)
        positions[sites] = neighbours.positions[sites]
        parts.append(donors.around(neighbours.place_ids, positions))
    return Regions(
        radius=np.fmax.reduce([part.radius for part in parts]),
        is_donor=sparse.hstack([part.is_donor for part in parts], format="csr"),
        maxima=np.vstack([part.maxima for part in parts]),
    )


def _lot_of_place(positions: Floats) -> Floats:
    """A number between 0 and 1 that looks random, and that each place always draws again."""
    metres = np.round(1000 * positions).astype(np.int64)
    lots = pd.util.hash_pandas_object(pd.DataFrame(metres), index=False).to_numpy()
    return (lots % 2**52 + 0.5) / 2**52
