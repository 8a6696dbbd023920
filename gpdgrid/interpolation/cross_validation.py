"""How well each site's level is predicted from the others."""

from dataclasses import dataclass

import numpy as np

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.kriging import Estimate, KrigedField
from gpdgrid.interpolation.observations import Observations, fixed_random_sites
from gpdgrid.interpolation.tiles import ALL_SITES_UP_TO, NEIGHBOURS, plan_tiles
from gpdgrid.interpolation.variogram import fit_variogram
from gpdgrid.kernels.arrays import Floats

_MOST_TESTED = 1000  # sites; a larger network is judged by a sample
_REFIT_UP_TO = 50  # sites; among so few, one site sways the variogram. Judgement.
_NORMAL_95 = 1.96  # standard errors on either side of a 95% band
_LEAST_DISTANCE_KM = 1e-3  # keeps the weights of coinciding sites finite


@dataclass(frozen=True)
class Validation:
    """Errors in log level when each site is predicted from the others."""

    rmse: float
    inverse_distance_rmse: float
    coverage: float  # of the 95% band, with the site's own error counted


def cross_validate(field: KrigedField) -> Validation:
    """Leave each site out in turn, for kriging and for inverse-distance weighting."""
    observations = field.observations
    tested = fixed_random_sites(observations.points, _MOST_TESTED)
    parts = _kriging_errors(field, tested)
    errors = np.concatenate([part.value for part in parts])
    variances = np.concatenate([part.variance for part in parts])
    is_in_band = np.abs(errors) <= _NORMAL_95 * np.sqrt(variances)
    baseline_errors = _by_inverse_distance(observations, tested) - observations.values[tested]
    return Validation(
        rmse=_root_mean_square(errors),
        inverse_distance_rmse=_root_mean_square(baseline_errors),
        coverage=float(np.mean(is_in_band)),
    )


def _kriging_errors(field: KrigedField, tested: Indices) -> list[Estimate]:
    """Those of the tested sites, in groups and in no particular order."""
    if len(tested) <= _REFIT_UP_TO:
        return [_error_with_variogram_refitted(field, site) for site in tested]
    points = field.observations.points
    tiles = plan_tiles(points, points[tested])
    if tiles is None:
        return [field.leave_one_out_among_dense_sites(tested)]
    return [field.leave_one_out(tested[tile.places], tile.sites) for tile in tiles]


def _error_with_variogram_refitted(field: KrigedField, site: int) -> Estimate:
    observations = field.observations
    others = np.delete(np.arange(len(observations)), site)
    variogram = fit_variogram(observations.subset(others), start=field.variogram)
    return KrigedField(observations, variogram).leave_one_out(np.array([site]), others)


def _by_inverse_distance(observations: Observations, tested: Indices) -> Floats:
    """The baseline: weights of 1/distance² on the other sites that kriging would use."""
    n_sites = len(observations)
    n_neighbours = n_sites if n_sites <= ALL_SITES_UP_TO else NEIGHBOURS
    distances, neighbours = observations.tree.query(observations.points[tested], n_neighbours)
    weights = 1 / np.maximum(distances, _LEAST_DISTANCE_KM) ** 2  # (tested, neighbour)
    weights[neighbours == tested[:, None]] = 0
    return np.average(observations.values[neighbours], axis=1, weights=weights)


def _root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
