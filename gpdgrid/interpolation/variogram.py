"""An exponential variogram, and the share of the sites' errors that is their own.

A binned variogram is too noisy for a few dozen stations and cannot separate their errors from
the field. Restricted maximum likelihood can do both.

Neighbouring sites err alike if they saw the same storms, or leant on one prior, region or trend.
They then differ by less than their intervals imply, and that tells how much they share.

The search runs over four parameters. Three are logarithms: of the standard deviation of the field
(the root of the sill), of the length, and of the standard deviation of the noise (the root of the
nugget). The fourth is the log odds of the own share.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.observations import Observations, fixed_random_sites
from gpdgrid.kernels.arrays import Floats

# The medians of the log-normal priors, in log level. That of the length is the median distance
# between sites. Judgement.
_PRIOR_FIELD_DEVIATION = 0.3
_PRIOR_NOISE_DEVIATION = 0.05
# The standard deviation of each parameter: a factor of 4.5, so the priors are weak.
_PRIOR_WIDTH = 1.5
_PRIOR_OWN_SHARE = 0.5

# The limits of the search. The least noise keeps the covariance of coinciding sites regular.
_FIELD_DEVIATION_RANGE = (1e-3, 10)
_LENGTH_RANGE_KM = (1e-2, 5e4)
_NOISE_DEVIATION_RANGE = (1e-3, 3)
_OWN_ODDS_RANGE = (1e-4, 1e4)

_GRADIENT_STEP = 1e-6
_COST_TOLERANCE = 1e-9
_REFIT_COST_TOLERANCE = 1e-6  # for a search that starts from a nearly equal fit
_RIDGE = 1e-9  # keeps the slopes finite if a term of the drift does not vary

# The cost grows with the cube of a block's size, so large networks are judged by a few blocks.
_BLOCK_SIZE = 120
_ONE_BLOCK_UP_TO = 3 * _BLOCK_SIZE
_MOST_COMPACT_BLOCKS = 10


@dataclass(frozen=True)
class Variogram:
    """Covariance `sill * exp(-chord / length)` of log levels, plus `nugget` at zero distance."""

    sill: float
    length: float  # km
    nugget: float
    slopes: Floats  # (term,), of log level on each term of the drift
    own_share: float = 1.0  # of each site's error variance; its neighbours have the rest too

    @property
    def total_variance(self) -> float:
        return self.sill + self.nugget

    def noise(self, error_variances: Floats) -> Floats:
        """The variance that sites with these errors have in common with no other."""
        return self.nugget + self.own_share * error_variances

    def covariance(self, distance: Floats) -> Floats:
        """That of two different sites or places, this many km apart."""
        return self.sill * np.exp(distance / -self.length)


class _Block(NamedTuple):
    """Sites whose joint likelihood is taken in full."""

    distances: Floats  # (site, site), km
    variances: Floats  # (site,), of the sites' errors
    columns: Floats  # (site, 1 + term + 1): ones, the drift and the values


def fit_variogram(observations: Observations, start: Variogram | None = None) -> Variogram:
    """Maximise the restricted likelihood, under weak priors that keep small networks honest.

    Without them a few noisy stations are often best explained by a flat field, and the map would
    claim to have no error. `start` is a fit to nearly the same sites.
    """
    blocks = _blocks(observations)
    prior_mean = _prior_mean(blocks[0].distances)

    def posterior_cost(parameters: Floats) -> float:
        cost, _ = _restricted_cost(parameters, blocks)
        prior_scores = (parameters - prior_mean) / _PRIOR_WIDTH
        return cost + (prior_scores**2).sum() / 2

    if start is None:
        first_guess = prior_mean
        tolerance = _COST_TOLERANCE
    else:
        first_guess = _parameters(start.sill**0.5, start.length, start.nugget**0.5, start.own_share)
        tolerance = _REFIT_COST_TOLERANCE
    ranges = [_FIELD_DEVIATION_RANGE, _LENGTH_RANGE_KM, _NOISE_DEVIATION_RANGE, _OWN_ODDS_RANGE]
    search = minimize(
        posterior_cost,
        first_guess,
        method="L-BFGS-B",
        bounds=np.log(ranges),
        options={"eps": _GRADIENT_STEP, "ftol": tolerance},
    )
    field_deviation, length, noise_deviation = np.exp(search.x[:3])
    _, slopes = _restricted_cost(search.x, blocks)
    return Variogram(field_deviation**2, length, noise_deviation**2, slopes, expit(search.x[3]))


def _parameters(field: float, length: float, noise: float, own_share: float) -> Floats:
    """As the search counts them. `field` and `noise` are standard deviations."""
    return np.append(np.log([field, length, noise]), logit(own_share))


def _prior_mean(distances: Floats) -> Floats:
    # The added kilometre gives a median even if all the sites coincide.
    typical_distance = np.median(np.append(distances[distances > 0], 1.0))
    return _parameters(
        _PRIOR_FIELD_DEVIATION, typical_distance, _PRIOR_NOISE_DEVIATION, _PRIOR_OWN_SHARE
    )


def _restricted_cost(parameters: Floats, blocks: list[_Block]) -> tuple[float, Floats]:
    """Minus the restricted log likelihood, but for a constant, and the slopes of the drift.

    With covariance C, design X and generalized least-squares residuals r, the cost is

        (log |C| + log |XᵀC⁻¹X| + rᵀC⁻¹r) / 2.

    Blocks are taken as independent. Each has a mean of its own, and all share the slopes.
    """
    cost = 0.0
    whitened_blocks = []
    for block in blocks:
        block_cost, whitened = _whiten(parameters, block)
        cost += block_cost
        whitened_blocks.append(whitened)

    # Whitened rows are independent with unit variance, so ordinary least squares applies.
    stacked = np.concatenate(whitened_blocks)
    drift = stacked[:, :-1]
    values = stacked[:, -1]
    information = drift.T @ drift + _RIDGE * np.eye(drift.shape[1])
    slopes = np.linalg.solve(information, drift.T @ values)
    residuals = values - drift @ slopes
    _, log_determinant = np.linalg.slogdet(information)
    cost += (log_determinant + (residuals**2).sum()) / 2
    return cost, slopes


def _whiten(parameters: Floats, block: _Block) -> tuple[float, Floats]:
    """Rid a block's drift and values of their correlation and their mean.

    Returns what the block's covariance and mean add to the cost, and (site, term + 1) columns.
    """
    field_deviation, length, noise_deviation = np.exp(parameters[:3])
    own_variances = expit(parameters[3]) * block.variances
    covariance = field_deviation**2 * np.exp(-block.distances / length)
    covariance[np.diag_indices(len(covariance))] += noise_deviation**2 + own_variances
    factor = cholesky(covariance, lower=True, check_finite=False)
    whitened = solve_triangular(factor, block.columns, lower=True, check_finite=False)

    ones = whitened[:, 0]
    others = whitened[:, 1:]
    information_of_mean = ones @ ones
    centred = others - np.outer(ones, ones @ others) / information_of_mean
    cost = np.log(factor.diagonal()).sum() + np.log(information_of_mean) / 2
    return cost, centred


def _blocks(observations: Observations) -> list[_Block]:
    ones = np.ones(len(observations))
    columns = np.column_stack([ones, observations.drift, observations.values])
    blocks = []
    for sites in _sites_of_blocks(observations):
        points = observations.points[sites]
        blocks.append(_Block(cdist(points, points), observations.variances[sites], columns[sites]))
    return blocks


def _sites_of_blocks(observations: Observations) -> list[Indices]:
    """One block across the whole network for long distances, then compact ones for short."""
    n_sites = len(observations)
    if n_sites <= _ONE_BLOCK_UP_TO:
        return [np.arange(n_sites)]
    wide_block = fixed_random_sites(observations.points, _BLOCK_SIZE)
    n_compact = min(_MOST_COMPACT_BLOCKS, n_sites // _BLOCK_SIZE)
    centres = observations.points[wide_block[:n_compact]]
    _, compact_blocks = observations.tree.query(centres, _BLOCK_SIZE)
    return [wide_block, *compact_blocks]
