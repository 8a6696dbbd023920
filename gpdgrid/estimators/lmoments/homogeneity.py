"""Hosking and Wallis's two checks of a region: discordancy D, and heterogeneity H (their H1).

Both take the sites to be independent. Sites that saw the same storms agree more than that, so on a
grid H is too low, and often negative.
"""

from functools import lru_cache

import numpy as np
from scipy import optimize
from scipy.special import boxcox, fdtri, gammaln

from gpdgrid.core import constants
from gpdgrid.estimators.lmoments.moments import LMoments
from gpdgrid.estimators.lmoments.regions import Regions
from gpdgrid.kernels.arrays import Floats

_N_RATIOS = 3
# Regions share one simulation if they agree in L-skewness and L-kurtosis to the first step, and in
# the logarithm of their record length to the second.
_RATIO_STEP = 0.01
_LOG_YEARS_STEP = 0.25
_SIMULATED_RECORDS = 4000
# The kappa's L-moments are integrals over the probability, which these nodes crowd at both ends
# (the tanh-sinh rule).
_NODES = np.linspace(-3, 3, 121)
_PROBABILITIES = 1 / (1 + np.exp(-np.pi * np.sinh(_NODES)))
_WEIGHTS = np.cosh(_NODES) * _PROBABILITIES * (1 - _PROBABILITIES)
_LEGENDRE = np.polynomial.legendre.legvander(2 * _PROBABILITIES - 1, 3).T  # (L-moment, node)
# Of the kappa's k and h. An h of −1 is the generalized logistic, which Hosking and Wallis take for
# a region whose L-kurtosis is higher than any kappa's.
_KAPPA_LIMITS = ([-0.9, -1.0], [1.0, 5.0])


def discordancy(regions: Regions, own: LMoments, donors: LMoments) -> Floats:
    """(site,): how far each site's three ratios lie from those of its region's other sites.

    It is N/3 (u − ū)ᵀ A⁻¹ (u − ū), where A holds the sums of squares and products of the N sites.
    """

    def products(ratios: Floats) -> Floats:
        return (ratios[:, :, None] * ratios[:, None, :]).reshape(len(ratios), _N_RATIOS**2)

    n_sites = regions.n_sites
    centre = regions.total(own.ratios, donors.ratios) / n_sites[:, None]
    raw_squares = regions.total(products(own.ratios), products(donors.ratios))
    squares = (raw_squares - n_sites[:, None] * products(centre)).reshape(-1, _N_RATIOS, _N_RATIOS)

    found = np.full(n_sites.size, np.nan)
    sites = np.flatnonzero(own.has_ratios & (n_sites >= constants.FEWEST_REGION_SITES))
    # Copies of one record, as on a resampled grid, leave A without an inverse.
    sites = sites[np.linalg.eigvalsh(squares[sites])[:, 0] > 1e-12]
    offset = (own.ratios - centre)[sites]
    scaled_offset = np.linalg.solve(squares[sites], offset[..., None])[..., 0]
    found[sites] = n_sites[sites] / _N_RATIOS * (offset * scaled_offset).sum(axis=1)
    return found


def critical_discordancy(n_sites: Floats) -> Floats:
    """The D that some site of a region passes by chance in one region of ten, but at most 3."""
    n_sites = np.where(n_sites >= constants.FEWEST_REGION_SITES, n_sites, np.nan)
    f_value = fdtri(_N_RATIOS, n_sites - 4, 1 - constants.DISCORDANCY_LEVEL / n_sites)
    critical = (n_sites - 1) * f_value / (n_sites - 4 + _N_RATIOS * f_value)
    return np.minimum(critical, constants.MOST_DISCORDANCY)


def heterogeneity(regions: Regions, own: LMoments, donors: LMoments) -> Floats:
    """(site,): by how many standard deviations the region's L-CVs scatter more than by chance.

    The scatter V is the standard deviation of the L-CVs, each weighed by its years.
    """
    regional = regions.average(own, donors)
    sites = np.flatnonzero(own.has_ratios & (regions.n_sites > 1))
    n_sites = regions.n_sites[sites]
    station_years = regional.n_years[sites]
    squares = regions.total(own.n_years * own.variation**2, donors.n_years * donors.variation**2)
    squared_scatter = squares[sites] / station_years - regional.variation[sites] ** 2
    scatter = np.sqrt(np.maximum(squared_scatter, 0))

    # Hosking and Wallis simulate whole regions. On a map with a region for each site that is too
    # slow, so only single records are simulated, and the moments of V² follow from theirs.
    mean_years = station_years / n_sites
    noise = [_noise_of_l_cv(*one) for one in zip(regional.ratios[sites], mean_years, strict=True)]
    variance_of_a_year, excess_kurtosis = np.reshape(noise, (-1, 2)).T
    squared_shares = regions.total(own.n_years**2, donors.n_years**2)[sites] / station_years**2
    freedom = n_sites - 1
    mean = variance_of_a_year * freedom / station_years
    relative_variance = 2 / freedom + excess_kurtosis * (n_sites - 2 + squared_shares) / freedom**2

    # V² is close to a gamma variable with that mean and variance, whose root has a known mean.
    gamma_shape = 1 / relative_variance
    gamma_ratio = np.exp(gammaln(gamma_shape + 0.5) - gammaln(gamma_shape))
    expected = np.sqrt(mean / gamma_shape) * gamma_ratio
    found = np.full(own.mean.size, np.nan)
    found[sites] = (scatter - expected) / np.sqrt(mean - expected**2)
    return found


def _noise_of_l_cv(ratios: Floats, n_years: float) -> tuple[float, float]:
    """In records with these true ratios: the L-CV's variance times the years, and its kurtosis."""
    variation, skewness, kurtosis = ratios
    log_years = round(np.log(n_years) / _LOG_YEARS_STEP) * _LOG_YEARS_STEP
    length = max(round(np.exp(log_years)), constants.FEWEST_MAXIMA)
    means, spreads = _simulated(
        round(skewness / _RATIO_STEP), round(kurtosis / _RATIO_STEP), length
    )
    # The records 1 + τ z have a true mean of 1, and a true L-CV of τ.
    variations = variation * spreads / (1 + variation * means)
    squares = (variations - variations.mean()) ** 2
    variance = squares.mean()
    return length * variance, (squares**2).mean() / variance**2 - 3


@lru_cache(maxsize=512)
def _simulated(skewness_steps: int, kurtosis_steps: int, length: int) -> tuple[Floats, Floats]:
    """The sample λ1 and λ2 of records z from a kappa distribution whose true ones are 0 and 1."""
    k, h = fit_kappa(skewness_steps * _RATIO_STEP, kurtosis_steps * _RATIO_STEP)
    true_mean, true_spread, _, _ = _kappa_l_moments(k, h)
    ordered = (_kappa_quantile(_ordered_uniforms(length), k, h) - true_mean) / true_spread
    return ordered.mean(axis=1), (ordered * np.linspace(-1, 1, length)).mean(axis=1)


@lru_cache(maxsize=8)
def _ordered_uniforms(length: int) -> Floats:
    """(record, year). They are always the same, so that H is."""
    return np.sort(np.random.default_rng(0).random((_SIMULATED_RECORDS, length)), axis=1)


def fit_kappa(skewness: float, kurtosis: float) -> Floats:
    """Hosking's k and h. Where no kappa has both ratios, the L-kurtosis gives way."""

    def misses(parameters: Floats) -> list[float]:
        _, second, third, fourth = _kappa_l_moments(*parameters)
        return [30 * (third / second - skewness), fourth / second - kurtosis]

    return optimize.least_squares(misses, [-0.1, 0.1], bounds=_KAPPA_LIMITS).x


def _kappa_l_moments(k: float, h: float) -> Floats:
    return _LEGENDRE @ (_WEIGHTS * _kappa_quantile(_PROBABILITIES, k, h)) / _WEIGHTS.sum()


def _kappa_quantile(probability: Floats, k: float, h: float) -> Floats:
    """(1 − ((1 − F^h) / h)^k) / k, which is safe where k or h is 0."""
    return -boxcox(-boxcox(probability, h), k)
