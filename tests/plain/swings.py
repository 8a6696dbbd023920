"""Slow swings, with whole covariance matrices. Arrays hold only the years that have data."""

import itertools

import numpy as np
from scipy import special


def noise_variances(w, x, y):
    slope = np.sum(w * x * y) / np.sum(w * x**2)
    squares = (y - slope * x) ** 2
    own = w.mean() / w
    shares = np.array([0, 0.5, 0.75, 0.9, 0.95, 0.98])
    log_likelihoods = []
    for share in shares:
        variances = share + (1 - share) * own
        scatter = np.sum(squares / variances)
        log_likelihoods.append(-(np.log(variances).sum() + y.size * np.log(scatter)) / 2)
    share = special.softmax(log_likelihoods) @ shares
    return share + (1 - share) * own


def restricted_fit(covariance, x, y):
    """The weighted sum of squared residuals from a line, and the restricted log likelihood."""
    design = np.column_stack([np.ones(x.size), x])
    precision = np.linalg.inv(covariance)
    information = design.T @ precision @ design
    residuals = y - design @ np.linalg.solve(information, design.T @ precision @ y)
    squares = residuals @ precision @ residuals
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return squares, -(determinants + (y.size - 2) * np.log(squares)) / 2


def inflation(years, w, x, y):
    """The factor on the trend's variance, and the variance of its logarithm."""
    noise = np.diag(noise_variances(w, x, y))
    lags = np.abs(years[:, None] - years)
    covariances = [noise]
    for correlation, size in itertools.product([0.6, 0.8, 0.9], [0.06, 0.2, 0.6, 2, 6, 20]):
        covariances.append(noise + size * correlation**lags)
    prior = np.array([0.75] + [0.25 / 18] * 18)

    squares, log_likelihoods = np.array([restricted_fit(one, x, y) for one in covariances]).T
    variances = squares * np.array([(w * x) @ one @ (w * x) for one in covariances])
    log_factors = np.log(variances / variances[0])
    posterior = special.softmax(log_likelihoods + np.log(prior))
    mean = posterior @ log_factors
    return np.exp(mean), posterior @ (log_factors - mean) ** 2
