"""Sample L-moments, and the GEV that has them."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammaln

from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.results.curve import Curve

_LOG_2 = np.log(2)
_LOG_3 = np.log(3)
# Row r holds the weights of the probability-weighted moments b0 … b3 in the L-moment r + 1.
_SHIFTED_LEGENDRE = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])
_N_MOMENTS = len(_SHIFTED_LEGENDRE)
# All values but one are equal at an L-skewness of ±1, which no GEV has. Rounding needs this margin.
_MOST_SKEWNESS = 1 - 1e-6
_NEARLY_GUMBEL = 1e-7  # a shape so small that its formula would lose its digits


class LMoments(NamedTuple):
    """Of each site's maxima, or of its region's. All fields are (site,)."""

    mean: Floats  # λ1, in the data's units
    spread: Floats  # λ2, likewise: half the mean difference of two values
    skewness: Floats  # λ3 / λ2
    kurtosis: Floats  # λ4 / λ2
    n_years: Floats

    @classmethod
    def of(cls, maxima: Floats) -> "LMoments":
        """The unbiased estimates from (site, year), skipping NaN. They need four values."""
        ordered = np.sort(maxima, axis=1)  # NaN comes last
        is_known = ~np.isnan(ordered)
        n_years = is_known.sum(axis=1).astype(float)
        count = np.where(n_years >= _N_MOMENTS, n_years, np.nan)
        # Counting from the lowest value gives equal values a spread of exactly zero.
        lowest = ordered[:, 0]
        weighted = np.where(is_known, ordered - lowest[:, None], 0.0)

        # In b_r, the value that has j below it counts j (j − 1) … (j − r + 1) times, and the sum is
        # divided by n (n − 1) … (n − r).
        n_below = np.arange(maxima.shape[1])
        divisor = count
        moments = np.empty((_N_MOMENTS, len(maxima)))
        for order in range(_N_MOMENTS):
            moments[order] = weighted.sum(axis=1) / divisor
            weighted *= n_below - order
            divisor = divisor * (count - order - 1)
        first, second, third, fourth = (_SHIFTED_LEGENDRE[:, :, None] * moments).sum(axis=1)
        spread = np.where(second > 0, second, np.nan)
        return cls(lowest + first, spread, third / spread, fourth / spread, n_years)

    @property
    def variation(self) -> Floats:
        """The L-CV, λ2 / λ1. It is NaN unless the mean is positive."""
        return self.spread / np.where(self.mean > 0, self.mean, np.nan)

    @property
    def ratios(self) -> Floats:
        """(site, 3): the L-CV, L-skewness and L-kurtosis, which a region's sites have in common."""
        return np.column_stack([self.variation, self.skewness, self.kurtosis])

    @property
    def has_ratios(self) -> Flags:
        return np.isfinite(self.ratios.sum(axis=1))

    def gev(self) -> Curve:
        """The GEV with the first three of these L-moments; NaN where there is none.

        Its shape ξ is positive for a heavy tail, and so is Hosking's −k.
        """
        shape = gev_shape(self.skewness)
        log_gamma = gammaln(1 - shape)
        # λ2 = σ Γ(1 − ξ) (2^ξ − 1) / ξ
        scale = self.spread / (np.exp(log_gamma) * _LOG_2 * exprel(shape * _LOG_2))
        # λ1 = μ + σ (Γ(1 − ξ) − 1) / ξ, in which the last factor tends to Euler's constant.
        is_gumbel = np.abs(shape) < _NEARLY_GUMBEL
        mean_excess = np.expm1(log_gamma) / np.where(is_gumbel, 1, shape)
        location = self.mean - scale * np.where(is_gumbel, np.euler_gamma, mean_excess)
        return Curve(threshold=location, scale=scale, shape=shape, rate=np.ones(shape.shape))


def gev_shape(skewness: Floats) -> Floats:
    """The ξ whose L-skewness is this: it solves (3^ξ − 1) / (2^ξ − 1) = (3 + τ3) / 2."""
    skewness = np.where(np.abs(skewness) < _MOST_SKEWNESS, skewness, np.nan)
    return np.interp(skewness, _TABLED_SKEWNESS, _TABLED_SHAPES)


# The table is so fine that usual shapes come out within 1e-8. Below −2 it may be coarser.
_TABLED_SHAPES = np.append(np.linspace(-25, -2, 5000, endpoint=False), np.linspace(-2, 1, 15001))
_TABLED_SKEWNESS = (
    2 * _LOG_3 * exprel(_TABLED_SHAPES * _LOG_3) / (_LOG_2 * exprel(_TABLED_SHAPES * _LOG_2)) - 3
)
