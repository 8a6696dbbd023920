"""The generalized Pareto distribution (GPD): the paper's equation 1, safe at shape 0.

With scale σ, shape ξ and θ = ξ/σ, the cumulative hazard of an excess y is
H(y) = −log(1 − F(y)) = log(1 + θy) / ξ.
"""

from gpdgrid.kernels.compiler import formula
from gpdgrid.kernels.simd.elementary import expm1, log1p

_NEAR_ZERO = 1e-3


@formula
def _off_zero(shape: float) -> float:
    # `log1p` and `expm1` keep their relative accuracy near 0, so this gives the exponential limit.
    return shape if shape != 0.0 else 1e-100


@formula
def hazard(y: float, scale: float, shape: float) -> float:
    """H(y), for y inside the support."""
    shape = _off_zero(shape)
    return log1p(y * (shape / scale)) * (1.0 / shape)


@formula
def cdf(y: float, scale: float, shape: float) -> float:
    """F(y), for y inside the support."""
    return -expm1(-hazard(y, scale, shape))


@formula
def excess_at(cumulative_hazard: float, scale: float, shape: float) -> float:
    """The inverse of `hazard`: σ (exp(ξH) − 1) / ξ."""
    shape = _off_zero(shape)
    return expm1(shape * cumulative_hazard) * (scale / shape)


@formula
def log_ratio(x: float) -> tuple[float, float, float]:
    """log(1 + x) / x and its first two derivatives; at x = θy the first is σ H(y) / y."""
    small = abs(x) < _NEAR_ZERO
    by_x, by_base = 1.0 / x, 1.0 / (1.0 + x)
    value = 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))) if small else log1p(x) * by_x
    slope = -1 / 2 + x * (2 / 3 - x * (3 / 4 - x * (4 / 5))) if small else (by_base - value) * by_x
    bend = 2 / 3 - x * (3 / 2 - x * (12 / 5)) if small else -(by_base**2 + 2 * slope) * by_x
    return value, slope, bend
