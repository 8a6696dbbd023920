"""The trend of a tail that scales by exp(βc), by maximum likelihood for a Poisson process.

`point_process_likelihood.py` states the model. The parameters are log λ, log σ, ξ and β, at the
indices RATE, SCALE, SHAPE and TREND.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.point_process_likelihood import (
    N_PARAMETERS,
    RATE,
    SCALE,
    SHAPE,
    TREND,
    WORK_ROWS,
    Exceedances,
    evaluate,
)

_STARTING_SHAPE = 0.1  # usual for rain
_LOWEST_SHAPE = -0.5  # From here down the likelihood is not regular, and β has no variance.
_MOST_STEPS = 60
_LONGEST_STEP = 1  # in any parameter; far from the maximum, Newton's parabola is a poor guide
_LAST_GAIN = 1e-9  # in log L; a change this small counts as none
_LEAST_CURVATURE = 1e-9  # This gives a singular Hessian an inverse.


class TrendFit(NamedTuple):
    """The fit at each site; NaN without a maximum."""

    parameters: Floats  # (site, parameter); β is per unit of the covariate
    variance: Floats  # (site,): that of β, were exceedances independent
    influence: Floats  # (site, year): how far each year moves β
    expected: Floats  # (site, year): the number of exceedances that the fit expects
    anomaly: Floats  # (site, year): the year's log level less the fit's, to first order


def fit_trends(data: Exceedances, wanted: Flags) -> TrendFit:
    """Fit the sites at which `wanted` (site,) is set.

    A tail too short to be regular, or one with too few values, is fitted with a shape of 0.
    """
    n_sites, n_years = data.exposure.shape
    fit = TrendFit(
        parameters=np.full((n_sites, N_PARAMETERS), np.nan),
        variance=np.full(n_sites, np.nan),
        influence=np.full((n_sites, n_years), np.nan),
        expected=np.full((n_sites, n_years), np.nan),
        anomaly=np.full((n_sites, n_years), np.nan),
    )
    _climb(data, np.flatnonzero(wanted), fit, free_shape=True)
    failed = wanted & np.isnan(fit.variance)
    _climb(data, np.flatnonzero(failed), fit, free_shape=False)
    return fit


def _starting_parameters(data: Exceedances, sites: Integers, shape: float) -> Floats:
    """(row, parameter): no trend, the observed rate, and the scale that gives the mean excess."""
    counts = data.counts[sites]
    longest = counts.max()
    is_value = np.arange(longest) < counts[:, None]
    values = np.where(is_value, data.values[sites, :longest], 0)
    # A cumulative sum adds in order, so a site's total does not depend on the batch's width.
    totals = values.cumsum(axis=1, dtype=float)[:, -1]
    mean_excess = totals / counts - data.threshold[sites]
    exposure = data.exposure[sites].sum(axis=1)

    parameters = np.zeros((sites.size, N_PARAMETERS))
    parameters[:, RATE] = np.log(counts / exposure)
    parameters[:, SCALE] = np.log(mean_excess * (1 - shape))
    parameters[:, SHAPE] = shape
    return parameters


def _hold_shape(gradients: Floats, hessian: Floats) -> None:
    """Take the shape out of the derivatives, in place, so that no step moves it."""
    gradients[..., SHAPE] = 0
    hessian[:, SHAPE, :] = 0
    hessian[:, :, SHAPE] = 0
    hessian[:, SHAPE, SHAPE] = 1


def _positive_inverse(hessian: Floats) -> tuple[Floats, Flags]:
    """The inverse with every curvature taken as positive, and whether they all were, (row,).

    Away from a maximum some may be negative, and Newton's own step would then lead to a saddle.
    """
    curvatures, directions = np.linalg.eigh(hessian)
    scaled = directions / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)[:, None]
    inverse = (scaled[:, :, None] * directions[:, None]).sum(axis=3)
    return inverse, curvatures.min(axis=1) > 0


def _newton_step(gradient: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """A step (row, parameter), and twice the gain in log L that Newton's would make, (row,)."""
    newton = -(inverse * gradient[:, None]).sum(axis=2)
    promise = -(newton * gradient).sum(axis=1)
    # A long step is shortened as a whole. Clipping its parts would turn it, perhaps downhill.
    excess_length = np.abs(newton).max(axis=1, keepdims=True) / _LONGEST_STEP
    return newton / np.maximum(excess_length, 1), promise


def _anomalies(
    threshold: Floats, parameters: Floats, gradients: Floats, hessian: Floats, expected: Floats
) -> Floats:
    """(row, year): one Newton step in a factor on each year's whole tail, in its logarithm."""
    # Such a factor is the same as this change of the rate and the scale above a fixed threshold.
    threshold_in_scales = threshold / np.exp(parameters[:, SCALE])
    direction = np.zeros(parameters.shape)
    direction[:, RATE] = threshold_in_scales
    direction[:, SCALE] = 1 - parameters[:, SHAPE] * threshold_in_scales

    scores = -(gradients * direction[:, None]).sum(axis=2)
    information = ((hessian * direction[:, None]).sum(axis=2) * direction).sum(axis=1)
    by_year = information[:, None] * expected / expected.sum(axis=1, keepdims=True)
    return np.divide(scores, by_year, out=np.zeros(scores.shape), where=by_year > 0)


def _climb(data: Exceedances, sites: Integers, fit: TrendFit, free_shape: bool) -> None:
    """Write into `fit` at each of these sites that has a maximum.

    This is Newton's method, with steps halved until they gain. The arrays here have a row for each
    site that is still climbing, so that each stops by itself, whatever else is in the batch.
    """
    if not sites.size:
        return
    n_years = data.exposure.shape[1]
    longest = max(data.counts[sites].max(), n_years)
    work = np.empty((WORK_ROWS, longest))
    identity = np.eye(N_PARAMETERS)

    parameters = _starting_parameters(data, sites, _STARTING_SHAPE if free_shape else 0.0)
    step = np.zeros((sites.size, N_PARAMETERS))
    least_cost = np.full(sites.size, np.inf)
    for _ in range(_MOST_STEPS):
        trial = parameters + step
        cost = np.empty(sites.size)
        gradients = np.zeros((sites.size, n_years, N_PARAMETERS))
        hessian = np.zeros((sites.size, N_PARAMETERS, N_PARAMETERS))
        expected = np.empty((sites.size, n_years))
        evaluate(data, sites, trial, work, cost, gradients, hessian, expected)

        is_regular = trial[:, SHAPE] > _LOWEST_SHAPE
        has_derivatives = np.isfinite(hessian).all(axis=(1, 2))
        accepted = is_regular & has_derivatives & (cost < least_cost + _LAST_GAIN)
        parameters[accepted] = trial[accepted]
        least_cost[accepted] = cost[accepted]

        # A refused trial's derivatives mean nothing, so harmless ones stand in for them.
        hessian[~accepted] = identity
        gradients[~accepted] = 0
        hessian += np.triu(hessian, 1).swapaxes(1, 2)
        if not free_shape:
            _hold_shape(gradients, hessian)
        inverse, is_concave = _positive_inverse(hessian)
        next_step, promise = _newton_step(gradients.sum(axis=1), inverse)
        step = np.where(accepted[:, None], next_step, step / 2)

        done = accepted & is_concave & (promise < _LAST_GAIN)
        done_sites = sites[done]
        trend_covariances = inverse[done, TREND]  # (row, parameter)
        fit.parameters[done_sites] = (parameters + step)[done]
        fit.variance[done_sites] = trend_covariances[:, TREND]
        fit.influence[done_sites] = -(gradients[done] * trend_covariances[:, None]).sum(axis=2)
        fit.expected[done_sites] = expected[done]
        fit.anomaly[done_sites] = _anomalies(
            data.threshold[done_sites], trial[done], gradients[done], hessian[done], expected[done]
        )
        if done.all():
            return

        climbing = ~done
        sites = sites[climbing]
        parameters = parameters[climbing]
        step = step[climbing]
        least_cost = least_cost[climbing]
