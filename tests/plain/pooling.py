"""Weights, and folds and variance: what a site's region says of the shape at each rung."""

from dataclasses import dataclass

import numpy as np

from tests.plain import geometry


class Network:
    """All sites' rungs, as arrays by site, rung and fold."""

    def __init__(self, ladders, points):
        self.points = points
        self.n = np.array([[rung.n for rung in ladder] for ladder in ladders])
        self.shape = np.array([[rung.shape for rung in ladder] for ladder in ladders])
        self.lends = self.n.any(axis=1)
        self.influence = np.zeros((*self.n.shape, 16))
        self.share = np.zeros((len(ladders), 16))
        # The shape that tells whether two sites are alike, and its variance.
        self.lowest_shape = np.zeros(len(ladders))
        self.lowest_variance = np.full(len(ladders), np.inf)
        for site, ladder in enumerate(ladders):
            for index, rung in enumerate(ladder):
                self.influence[site, index] = rung.fold_influences
            fitted = [rung for rung in ladder if rung.n]
            if fitted:
                self.share[site] = fitted[0].fold_counts / fitted[0].count
            lowest = ladder[0]
            if lowest.n:
                self.lowest_shape[site] = lowest.shape
                self.lowest_variance[site] = (1 + max(lowest.shape, 0)) ** 2 / lowest.n

    def weights(self, site, radius, donors, shapes, donor_variances):
        """Every site's weight in the region of this one."""
        distance = geometry.distances(self.points, self.points[site])
        z = (shapes - shapes[site]) / np.sqrt(donor_variances + self.lowest_variance[site])
        likeness = np.maximum(1 - (z / 4) ** 4, 0) ** 2
        weights = donors * geometry.closeness(distance, geometry.chord(radius)) * likeness
        weights[site] = 1
        return weights


@dataclass
class Region:
    """Each field is by rung."""

    n: np.ndarray  # N
    shape: np.ndarray
    variance: np.ndarray  # v
    shrinkage: np.ndarray  # W


def shrinkage(n, spread):
    return 1.2 / (1.2 + n * spread**2)


def ratio(above, below):
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def regions(network, radius, spread, donor_variances):
    donors = geometry.donors(network.points, radius)
    found = []
    for site in range(len(network.points)):
        weights = network.weights(site, radius, donors, network.lowest_shape, donor_variances)
        n = weights @ network.n
        shape = ratio(weights @ (network.n * network.shape), n)

        influence = np.tensordot(weights, network.influence, axes=1)
        folds = np.count_nonzero(weights @ network.share)
        factor = np.nanmean(ratio((influence**2).sum(axis=1), n)) * folds / (folds - 1)
        variance = ratio(max(factor, 0.5), n)
        found.append(Region(n, shape, variance, shrinkage(network.n[site], spread)))
    return found
