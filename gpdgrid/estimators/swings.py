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

    weight: Floats  # the information on the year's log level, were all exceedances independent
    covariate: Floats  # measured from its weighted mean
    log_level: Floats  # likewise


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


def inflation_by_swings(years: YearlyLevels) -> Inflation:
    """For the slope of least squares with the years' own weights."""
    models = _Models.considered()
    n_years = (years.weight > 0).sum(axis=1, keepdims=True)
    loadings = years.weight * years.covariate  # The slope is a sum of log levels times these.
    years = years._replace(weight=_noise_precision(years))

    residual_squares, log_determinant = _generalised_least_squares(years, models)  # (site, model)
    freedom = n_years - LINE_PARAMETERS
    log_likelihood = -(log_determinant + freedom * np.log(residual_squares)) / 2
    posterior = softmax(log_likelihood + np.log(models.prior), axis=1)

    # The more of the scatter a model puts down to swings, the less it leaves to noise.
    noise_ratio = residual_squares / residual_squares[:, :1]
    from_noise = (loadings**2 / _or_infinite(years.weight)).sum(axis=1, keepdims=True)
    from_swings = _variance_of_weighted_swings(loadings, models)
    log_factors = np.log(noise_ratio * (1 + from_swings / _or_infinite(from_noise)))
    mean = (posterior * log_factors).sum(axis=1)
    log_variance = (posterior * (log_factors - mean[:, None]) ** 2).sum(axis=1)
    return Inflation(np.exp(mean), log_variance)


def _noise_precision(years: YearlyLevels) -> Floats:
    """The inverse of the variance of each year's noise, (site, year); about 1 in an average year.

    Gauges share storms, so a year with more of them is less precise than its weight says. Left
    unmodelled, that excess of noise would pass for a swing.
    """
    has_data = years.weight > 0
    n_years = has_data.sum(axis=1, keepdims=True)
    weight = years.weight * n_years / _or_infinite(years.weight.sum(axis=1, keepdims=True))
    own_variance = 1 / np.where(has_data, weight, 1)
    squares = has_data * _residuals(years) ** 2

    shares = np.array(constants.SHARED_NOISE_SHARES)
    variances = shares + (1 - shares) * own_variance[..., None]  # (site, year, share)
    residual_squares = (squares[..., None] / variances).sum(axis=1) + _TINY
    log_likelihood = -(np.log(variances).sum(axis=1) + n_years * np.log(residual_squares)) / 2
    shared = (softmax(log_likelihood, axis=1) * shares).sum(axis=1, keepdims=True)
    return has_data / (shared + (1 - shared) * own_variance)


def _residuals(years: YearlyLevels) -> Floats:
    """From the line of weighted least squares. Both variables have a weighted mean of 0."""
    loadings = years.weight * years.covariate
    information = (loadings * years.covariate).sum(axis=1, keepdims=True)
    slope = (loadings * years.log_level).sum(axis=1, keepdims=True) / _or_infinite(information)
    return years.log_level - slope * years.covariate


def _or_infinite(divisor: Floats) -> Floats:
    """So that a year or a site without data adds nothing."""
    return np.where(divisor > 0, divisor, np.inf)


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
    total = total + _TINY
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
