"""Predicting each site from the others, by kriging and by inverse-distance weighting."""

import numpy as np
from scipy.spatial import KDTree

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.kriging import Estimate, KrigedField
from gpdgrid.interpolation.tiles import ALL_SITES_UP_TO, NEIGHBOURS, plan_tiles
from gpdgrid.interpolation.variogram import fit_variogram
from gpdgrid.kernels.arrays import Floats

BAND = 0.95  # the share of left-out sites that their band should hold
_REFIT_UP_TO = 50  # sites; among so few, one site sways the variogram. Judgement.
_LEAST_DISTANCE_KM = 1e-3  # keeps the weights of coinciding sites finite


def leave_each_out(field: KrigedField, tested: Indices, drift: Floats, refit: bool) -> Estimate:
    """Krige each tested site from the others, as if its drift were `drift`, (tested, term).

    With `refit`, a small network's variogram is also fitted without the site, which is slow.
    """
    observations = field.observations
    estimate = Estimate.empty(len(tested), observations)
    if refit and len(observations) <= _REFIT_UP_TO:
        for number in np.arange(len(tested))[:, None]:
            others = np.delete(np.arange(len(observations)), tested[number])
            variogram = fit_variogram(observations.subset(others), start=field.variogram)
            refitted = KrigedField(observations, variogram)
            estimate.put(number, refitted.leave_one_out(tested[number], drift[number], others))
        return estimate

    tiles = plan_tiles(observations.points, observations.points[tested])
    if tiles is None:
        return field.leave_one_out_among_dense_sites(tested, drift)
    for numbers, sites in tiles:
        estimate.put(numbers, field.leave_one_out(tested[numbers], drift[numbers], sites))
    return estimate


def by_inverse_distance(points: Floats, values: Floats, tested: Indices) -> Floats:
    """The baseline: weights of 1/distance² on the other sites that kriging would use.

    `values`, (map, site), are NaN at sites that play no part. Returns (map, tested).
    """
    estimates = np.full((len(values), len(tested)), np.nan)
    known = np.empty(0, int)
    for number, one_map in enumerate(values):
        known_here = np.flatnonzero(np.isfinite(one_map))
        if known_here.size < 2:
            continue
        if not np.array_equal(known_here, known):
            known = known_here
            neighbours, weights = _weighted_neighbours(points, known, tested)
        estimates[number] = np.average(one_map[neighbours], axis=1, weights=weights)
    return estimates


def _weighted_neighbours(points: Floats, known: Indices, tested: Indices) -> tuple[Indices, Floats]:
    """Both are (tested, neighbour)."""
    n_neighbours = known.size if known.size <= ALL_SITES_UP_TO else NEIGHBOURS
    tree = KDTree(points[known], balanced_tree=False)
    distances, ranks = tree.query(points[tested], n_neighbours)
    neighbours = known[ranks]
    weights = 1 / np.maximum(distances, _LEAST_DISTANCE_KM) ** 2
    weights[neighbours == tested[:, None]] = 0
    return neighbours, weights
