"""Universal kriging of values that have errors of their own.

The estimate at a place is wᵀz, a weighted sum of the sites' values z. The weights solve

    | C   X | | w |   | c |
    | Xᵀ  0 | | m | = | x |

where C is the covariance of the sites, with the nugget and their own errors on its diagonal, c
their covariance with the place, and m the Lagrange multipliers. X holds a one and the drift for
each site, and x the same for the place. The estimate's variance is sill + nugget − wᵀc − mᵀx.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.observations import Observations
from gpdgrid.interpolation.tiles import ALL_SITES_UP_TO, MOST_PLACES_AT_ONCE, Tile
from gpdgrid.interpolation.variogram import Variogram
from gpdgrid.kernels.arrays import Floats

_DENSE_NEIGHBOURS = 24  # on a square grid, the two rings of cells around a gap
_IGNORED_VARIANCE = 1e12  # a site with this error gets no weight
_LEAST_PRECISION = 1e-12


class Estimate(NamedTuple):
    """Kriged values at some places."""

    value: Floats  # (place,)
    variance: Floats  # (place,), without the error that the sites share
    carried: Floats  # (place, column)

    @classmethod
    def empty(cls, n_places: int, observations: Observations) -> "Estimate":
        n_carried = observations.carried.shape[1]
        return cls(np.empty(n_places), np.empty(n_places), np.empty((n_places, n_carried)))

    def put(self, places: Indices | slice, part: "Estimate") -> None:
        for whole, values in zip(self, part, strict=True):
            whole[places] = values


class KrigingSystem:
    """The equations of one set of sites, inverted once for any number of places."""

    def __init__(self, observations: Observations, variogram: Variogram) -> None:
        self.observations = observations
        self.variogram = variogram
        n_sites = len(observations)
        design = _design(observations.drift)
        size = n_sites + design.shape[1]

        matrix = np.zeros((size, size))
        distances = cdist(observations.points, observations.points)
        matrix[:n_sites, :n_sites] = variogram.covariance(distances)
        # The nugget keeps the matrix regular even if sites coincide.
        matrix[np.diag_indices(n_sites)] += variogram.noise(observations.variances)
        matrix[:n_sites, n_sites:] = design
        matrix[n_sites:, :n_sites] = design.T
        self.inverse = np.linalg.inv(matrix)

    def predict(self, points: Floats, drift: Floats) -> Estimate:
        """At `points`, (place, 3), whose `drift` is (place, term)."""
        covariances = self.variogram.covariance(cdist(self.observations.points, points))
        right_sides = np.vstack([covariances, _design(drift).T])  # (equation, place)
        solutions = self.inverse @ right_sides
        weights = solutions[: len(self.observations)]
        explained = np.einsum("ep,ep->p", solutions, right_sides)
        variance = np.maximum(self.variogram.total_variance - explained, 0)
        carried = weights.T @ self.observations.carried
        return Estimate(self.observations.values @ weights, variance, carried)

    def leave_one_out(self, drift: Floats) -> Estimate:
        """The first few sites, each from all the others, as if its drift were `drift`.

        With Q the sites' part of the inverse, a site lies (Qz)ᵢ / Qᵢᵢ above its estimate. The
        variance of that, which counts the site's own error, is 1 / Qᵢᵢ. No other system need be
        solved.
        """
        sites = self.observations
        count = len(drift)
        rows = self.inverse[:count, : len(sites)]
        # The precision is zero for a site that alone fixes a slope.
        precision = np.maximum(rows.diagonal(), _LEAST_PRECISION)
        misses = rows @ sites.values / precision
        carried = sites.carried[:count] - rows @ sites.carried / precision[:, None]

        # These rows of the inverse give the slopes. A site's miss is what it adds to them.
        slope_rows = self.inverse[len(sites) + 1 :, : len(sites)]  # (term, site)
        slopes_of_others = slope_rows @ sites.values - (slope_rows[:, :count] * misses).T
        moved = (slopes_of_others * (drift - sites.drift[:count])).sum(axis=1)
        return Estimate(sites.values[:count] - misses + moved, 1 / precision, carried)


class KrigedField:
    """The field that some observations and their variogram imply.

    A small network is one system, which finds the slopes of the drift itself. A large one is
    kriged by neighbourhoods, and one on a plain cannot tell how levels change up a mountain. So
    there the slopes are those of the whole network, and what they leave over is kriged.
    """

    def __init__(self, observations: Observations, variogram: Variogram) -> None:
        self.observations = observations
        self.variogram = variogram
        self.has_fixed_slopes = len(observations) > ALL_SITES_UP_TO

    def predict(self, points: Floats, drift: Floats, tiles: list[Tile] | None) -> Estimate:
        """At `points`, (place, 3), whose `drift` is (place, term). The variance has the nugget."""
        if tiles is None:
            estimate = self._from_nearest_sites(points)
        else:
            estimate = Estimate.empty(len(points), self.observations)
            free_drift = self._free_part(drift)
            for places, sites in tiles:
                system = self._system(sites)
                estimate.put(places, system.predict(points[places], free_drift[places]))
        return self._with_fixed_effect(estimate, drift)

    def leave_one_out(self, tested: Indices, drift: Floats, neighbours: Indices) -> Estimate:
        """Each tested site, kriged from the rest of both sets. `drift` is (tested, term)."""
        tested_first = np.concatenate([tested, np.setdiff1d(neighbours, tested)])
        estimate = self._system(tested_first).leave_one_out(self._free_part(drift))
        return self._with_fixed_effect(estimate, drift)

    def leave_one_out_among_dense_sites(self, tested: Indices, drift: Floats) -> Estimate:
        """Each tested site, kriged from its own nearest neighbours."""
        own = self.observations.subset(tested)
        estimate = self._from_nearest_sites(own.points, ignored=tested)
        variance = estimate.variance + self.variogram.own_share * own.variances
        return self._with_fixed_effect(estimate._replace(variance=variance), drift)

    def _with_fixed_effect(self, estimate: Estimate, drift: Floats) -> Estimate:
        return estimate._replace(value=estimate.value + self._fixed_effect(drift))

    def _fixed_effect(self, drift: Floats) -> Floats:
        if self.has_fixed_slopes:
            return drift @ self.variogram.slopes
        return np.zeros(len(drift))

    def _free_part(self, drift: Floats) -> Floats:
        """The terms whose slopes are left to the kriging system: all, or none."""
        return drift[:, :0] if self.has_fixed_slopes else drift

    def _residuals(self, sites: Indices) -> Observations:
        """What is left to krige at these sites, once any fixed slopes have been allowed for."""
        chosen = self.observations.subset(sites)
        values = chosen.values - self._fixed_effect(chosen.drift)
        return replace(chosen, values=values, drift=self._free_part(chosen.drift))

    def _system(self, sites: Indices) -> KrigingSystem:
        return KrigingSystem(self._residuals(sites), self.variogram)

    def _from_nearest_sites(self, points: Floats, ignored: Indices | None = None) -> Estimate:
        """Krige the residuals with a system for each place. `ignored` names a site for each."""
        observations = self.observations
        residuals = observations.values - self._fixed_effect(observations.drift)
        _, nearest = observations.tree.query(points, _DENSE_NEIGHBOURS)
        estimate = Estimate.empty(len(points), observations)
        for start in range(0, len(points), MOST_PLACES_AT_ONCE):
            batch = slice(start, start + MOST_PLACES_AT_ONCE)
            sites = nearest[batch]  # (place, neighbour)
            noise = self.variogram.noise(observations.variances[sites])
            if ignored is not None:
                noise[sites == ignored[batch, None]] += _IGNORED_VARIANCE
            offsets = observations.points[sites] - points[batch, None]
            weights, variance = _weights_of_each_place(offsets, noise, self.variogram)
            value = (weights * residuals[sites]).sum(axis=1)
            carried = (weights[..., None] * observations.carried[sites]).sum(axis=1)
            estimate.put(batch, Estimate(value, variance, carried))
        return estimate


def _design(drift: Floats) -> Floats:
    """X, (site or place, 1 + term). Its column of ones makes the weights sum to one."""
    return np.column_stack([np.ones(len(drift)), drift])


def _weights_of_each_place(
    offsets: Floats, noise: Floats, variogram: Variogram
) -> tuple[Floats, Floats]:
    """The weights and variances of ordinary kriging, for many small systems at once.

    `offsets`, (place, neighbour, 3), lead from each place to its sites, in km. The variances of the
    sites' `noise` are (place, neighbour), as the weights are.
    """
    n_places, n_neighbours = noise.shape
    squares_to_place = (offsets**2).sum(axis=-1)
    # By the law of cosines, |a − b|² = |a|² + |b|² − 2 a·b.
    products = offsets @ offsets.swapaxes(1, 2)
    squares_between = squares_to_place[:, :, None] + squares_to_place[:, None, :] - 2 * products
    distances_between = np.sqrt(np.maximum(squares_between, 0))

    matrices = np.ones((n_places, n_neighbours + 1, n_neighbours + 1))
    matrices[:, :-1, :-1] = variogram.covariance(distances_between)
    diagonal = np.arange(n_neighbours)
    matrices[:, diagonal, diagonal] += noise
    matrices[:, -1, -1] = 0
    right_sides = np.ones((n_places, n_neighbours + 1))
    right_sides[:, :-1] = variogram.covariance(np.sqrt(squares_to_place))

    solutions = np.linalg.solve(matrices, right_sides[..., None])[..., 0]
    weights = solutions[:, :-1]
    explained = (solutions * right_sides).sum(axis=1)
    return weights, variogram.total_variance - explained
