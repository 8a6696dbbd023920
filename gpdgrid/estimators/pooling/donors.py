"""The sites that lend their summaries to others, and the sums of those around any site."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.spacing import chord, thin
from gpdgrid.estimators.pooling.summary import SCALE_COLUMNS
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.neighbours import Sites, cell_keys, pooled_sums, sorted_by_cell


def as_sites(ids: Integers, positions: Floats, rows: Floats, n_rungs: int) -> Sites:
    """Sites from their summaries, (site, version, column).

    The shape at the lowest rung is the *pilot*: it is precise enough to tell unlike sites apart.
    """
    # A row starts with each rung's `n_fitted`, and then each rung's `weighted_shape`.
    n_fitted = rows[..., 0]
    weighted_shape = rows[..., n_rungs]
    n_lowest = np.where(n_fitted > 0, n_fitted, np.nan)
    pilots = weighted_shape / n_lowest
    pilot_variances = (1 + np.maximum(pilots[:, 0], 0)) ** 2 / n_lowest[:, 0]
    return Sites(
        ids, np.ascontiguousarray(positions), pilots, pilot_variances, np.ascontiguousarray(rows)
    )


class Donors:
    """Sites laid out for sums within one radius, and thinned if they are dense."""

    def __init__(self, sites: Sites, radius_km: float, site_spacing_km: float) -> None:
        self._chord = chord(radius_km)
        cube_km = radius_km / constants.DONORS_PER_RADIUS
        fills_a_circle = len(sites.ids) > np.pi * constants.DONORS_PER_RADIUS**2
        if fills_a_circle and cube_km > site_spacing_km:
            # Thinning keeps the cost of a site's sum the same on any grid.
            sites = sites.take(thin(sites.positions, cube_km))
        self.sites = sorted_by_cell(sites, self._chord)
        self._keys = cell_keys(self.sites.positions, self._chord)

    def sums(self, sites: Sites, version: int | None = None) -> Floats:
        """Each site's values plus its neighbours' weighted ones, (site, version, column).

        With `version`, the sites have a single one, and it meets only that one of the donors'.
        """
        donors = self.sites
        if version is not None:
            donors = donors._replace(
                pilots=donors.pilots[:, version, None].copy(),
                values=donors.values[:, version, None],
            )
        return pooled_sums(sites, donors, self._keys, self._chord)

    def closest_scales(self, ids: Integers, positions: Floats) -> tuple[Floats, Floats]:
        """The closest other donors' scales, (site, neighbour, 2), and their nearness.

        Nearness falls from 1 to 0 at the ninth closest, or at the radius if that is less. On a
        dense grid the donors are thinned, as the very next cells would repeat a site's own storms.
        """
        n_closest = constants.CLOSEST_SITES
        # One more sets the reach, and one may be the site itself.
        distances, found = self._tree.query(positions, n_closest + 2)
        found = np.minimum(found, len(self.sites.ids) - 1)  # the missing are infinitely far
        distances[self.sites.ids[found] == ids[:, None]] = np.inf
        reach = np.minimum(np.sort(distances, axis=1)[:, n_closest, None], self._chord)
        nearness = 1 - np.minimum(distances / (reach + 1e-9), 1) ** 2
        return self.sites.values[found, 0, SCALE_COLUMNS], nearness

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sites.positions)
