"""An exponential variogram, fitted to values whose own errors are known.

A binned variogram is too noisy for a few dozen stations and cannot separate their errors from
the field. Restricted maximum likelihood can do both.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpdgrid.kernels.arrays import Floats

_BLOCK_SIZE = 120
_BLOCKS = 10


@dataclass(frozen=True)
class Sample:
    """Log levels of one return period, at the sites that have them."""

    points: Floats  # (site, 3), in km from the Earth's centre
    values: Floats
    variances: Floats  # of each value's own error
    drift: Floats  # (site, term)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def subset(self, sites: NDArray[np.intp]) -> "Sample":
        return Sample(
            self.points[sites], self.values[sites], self.variances[sites], self.drift[sites]
        )


@dataclass(frozen=True)
class Variogram:
    """Covariance `sill * exp(-chord / length)`, plus `nugget` at zero distance."""

    sill: float
    length: float  # km
    nugget: float
    slopes: Floats  # of log level on each drift term


def fit_variogram(sample: Sample, start: Variogram | None = None) -> Variogram:
    """Maximise the restricted likelihood, under weak priors that keep small networks honest.

    Without them a few noisy stations are often best explained by a flat field, and the map would
    claim to have no error. Large networks use the joint likelihood of a few blocks of stations.
    """
    blocks = _blocks(sample)
    distances = [cdist(sample.points[block], sample.points[block]) for block in blocks]
    # Each block has a mean of its own; all share the slopes.
    columns = np.column_stack([np.ones(len(sample.values)), sample.drift, sample.values])
    typical = np.median(np.append(distances[0][distances[0] > 0], 1.0))
    prior_mean, prior_width = np.log([0.3, typical, 0.05]), 1.5

    def solve(parameters: Floats) -> tuple[float, Floats]:
        spread, length, noise = np.exp(parameters)
        cost, whitened = 0.0, []
        for block, distance in zip(blocks, distances, strict=True):
            covariance = spread**2 * np.exp(-distance / length)
            covariance[np.diag_indices(len(block))] += noise**2 + sample.variances[block]
            factor = cholesky(covariance, lower=True, check_finite=False)
            white = solve_triangular(factor, columns[block], lower=True, check_finite=False)
            mean, rest = white[:, 0], white[:, 1:]
            whitened.append(rest - np.outer(mean, mean @ rest) / (mean @ mean))
            cost += np.log(factor.diagonal()).sum() + np.log(mean @ mean) / 2
        stacked = np.concatenate(whitened)
        design, values = stacked[:, :-1], stacked[:, -1]
        information = design.T @ design + 1e-9 * np.eye(design.shape[1])
        slopes = np.linalg.solve(information, design.T @ values)
        cost += (np.linalg.slogdet(information)[1] + ((values - design @ slopes) ** 2).sum()) / 2
        return cost + (((parameters - prior_mean) / prior_width) ** 2).sum() / 2, slopes

    best = minimize(
        lambda parameters: solve(parameters)[0],
        np.log([start.sill**0.5, start.length, start.nugget**0.5]) if start else prior_mean,
        method="L-BFGS-B",
        bounds=np.log([(1e-3, 10), (1e-2, 5e4), (1e-3, 3)]),
        options={"eps": 1e-6, "ftol": 1e-6 if start else 1e-9},
    ).x
    spread, length, noise = np.exp(best)
    return Variogram(spread**2, length, noise**2, solve(best)[1])


def spread_out(points: Floats, count: int) -> NDArray[np.intp]:
    """Indices of a fixed random sample, which does not depend on the order of the sites."""
    order = np.lexsort(points.T)
    return order if len(order) <= count else np.random.default_rng(0).choice(order, count, False)


def _blocks(sample: Sample) -> list[NDArray[np.intp]]:
    """One block across the whole network for long distances, and compact ones for short."""
    points = sample.points
    if len(points) <= 3 * _BLOCK_SIZE:
        return [np.arange(len(points))]
    wide = spread_out(points, _BLOCK_SIZE)
    count = min(_BLOCKS, len(points) // _BLOCK_SIZE)
    return [wide, *sample.tree.query(points[wide[:count]], _BLOCK_SIZE)[1]]
