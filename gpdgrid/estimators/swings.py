"""How much slow swings of the climate add to a trend's error.

A year's log level is taken as a line in the covariate, plus a swing, plus noise. The swing is a
first-order autoregression. A record of some decades says little of its size and persistence, so no
single estimate of them is trusted: several models are averaged, each by its restricted likelihood.
docs/method.md gives the steps, under "Slow swings".
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats

LINE_PARAMETERS = 2  # a mean and a slope
_TINY = 1e-12  # This keeps sums of squares positive where a line fits exactly.


class YearlyLevels(NamedTuple):
    """Each field is (site, year), with the years in order. All are 0 in a year without data."""

    weight: Floats  # the inverse of the noise's variance, up to one factor for each site
    covariate: Floats
    log_level: Floats


class Inflation(NamedTuple):
    """The factor on the variance that independent years would give, (site,)."""

    factor: Floats
    log_variance: Floats  # the variance of its logarithm, between the models


class _Models(NamedTuple):
    """Each field is (model,). The first model has no swing."""

    correlation: Floats  # of the swing, from one year to the next
    variance: Floats  # of the swing, over that of an average year's noise
    prior: Floats

    @classmethod
    def considered(cls) -> "_Models":
        correlations, variances = np.meshgrid(
            constants.SWING_CORRELATIONS, constants.SWING_VARIANCES
        )
        prior_of_each = constants.CHANCE_OF_SWINGS / correlations.size
        return cls(
            correlation=np.append(0, correlations),
            variance=np.append(0, variances),
            prior=np.append(1 - constants.CHANCE_OF_SWINGS, [prior_of_each] * correlations.size),
        )


def inflation_by_swings(years: YearlyLevels, information: Floats) -> Inflation:
    """For the slope of weighted least squares.

    `information` (site,) is the sum of weight × covariate², in the units of the weights.
    """
    models = _Models.considered()
    n_years = (years.weight > 0).sum(axis=1, keepdims=True)
    mean_weight = years.weight.sum(axis=1, keepdims=True) / np.maximum(n_years, 1)
    mean_weight[n_years == 0] = np.nan
    years = years._replace(weight=years.weight / mean_weight)
    information = information[:, None] / mean_weight

    residual_squares, log_determinant = _generalised_least_squares(years, models)  # (site, model)
    freedom = n_years - LINE_PARAMETERS
    log_likelihood = -(log_determinant + freedom * np.log(residual_squares)) / 2
    posterior = softmax(log_likelihood + np.log(models.prior), axis=1)

    # The more of the scatter a model puts down to swings, the less it leaves to noise.
    noise_ratio = residual_squares / residual_squares[:, :1]
    swing_part = _variance_of_weighted_swings(years.weight * years.covariate, models)
    log_factors = np.log(noise_ratio * (1 + swing_part / information))
    mean = (posterior * log_factors).sum(axis=1)
    log_variance = (posterior * (log_factors - mean[:, None]) ** 2).sum(axis=1)
    return Inflation(np.exp(mean), log_variance)


def _generalised_least_squares(years: YearlyLevels, models: _Models) -> tuple[Floats, Floats]:
    """Fit the line under each model, by a Kalman filter, in a time that is linear in the years.

    Returns
    -------
    residual_squares : (site, model)
    log_determinant : (site, model)
        That of the years' covariance, plus that of the information on the line.
    """
    n_sites, n_years = years.weight.shape
    by_model = (n_sites, models.prior.size)
    # The constant, the covariate and the log level all pass through the same filter.
    columns = np.stack([np.ones(years.weight.shape), years.covariate, years.log_level])
    first, second = np.triu_indices(len(columns))
    products = np.zeros((first.size, *by_model))
    log_determinant = np.zeros(by_model)

    forecast = np.zeros((len(columns), *by_model))
    forecast_variance = np.broadcast_to(models.variance, by_model)
    kept = models.correlation**2  # the share of a swing's variance that lasts into the next year
    for year in range(n_years):
        weight = years.weight[:, year, None]
        surprise = columns[:, :, year, None] - forecast
        variance_over_noise = 1 + weight * forecast_variance
        weighted_surprise = surprise * (weight / variance_over_noise)
        products += weighted_surprise[first] * surprise[second]
        log_determinant += np.log(variance_over_noise)

        forecast = models.correlation * (forecast + forecast_variance * weighted_surprise)
        updated_variance = forecast_variance / variance_over_noise
        forecast_variance = kept * updated_variance + (1 - kept) * models.variance

    # With x for the covariate and y for the log level, take out the mean and then the slope.
    total, sum_x, sum_y, sum_xx, sum_xy, sum_yy = products
    spread_x = sum_xx - sum_x**2 / total + _TINY
    spread_y = sum_yy - sum_y**2 / total
    covariation = sum_xy - sum_x * sum_y / total
    residual_squares = np.maximum(spread_y - covariation**2 / spread_x, _TINY)
    return residual_squares, log_determinant + np.log(total * spread_x)


def _variance_of_weighted_swings(loadings: Floats, models: _Models) -> Floats:
    """(site, model): the variance of the sum over years of loading (site, year) × swing."""
    total = np.zeros((len(loadings), models.prior.size))
    earlier = np.zeros(total.shape)  # the earlier years' loadings, each faded by its correlation
    for year in range(loadings.shape[1]):
        loading = loadings[:, year, None]
        total += loading * (loading + 2 * earlier)
        earlier = models.correlation * (earlier + loading)
    return models.variance * total
