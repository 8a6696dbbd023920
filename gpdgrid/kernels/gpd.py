"""The generalized Pareto distribution (GPD): the paper's equation 1, safe at shape 0.

With scale σ, shape ξ and θ = ξ/σ, the cumulative hazard of an excess y is

    H(y) = −log(1 − F(y)) = log(1 + θy) / ξ.

The scale has the units of the excess. The shape and H have none. All arguments are scalars.
"""

from gpdgrid.kernels.compiler import formula
from gpdgrid.kernels.simd.elementary import expm1, log1p

# Below this |x| the closed forms of `log_ratio` lose digits by cancellation, and its series do not.
SERIES_BELOW = 1e-3
# Stands in for a shape of 0. `log1p` and `expm1` keep their relative accuracy near 0, so this
# gives the exponential limit without a second formula.
_TINY_SHAPE = 1e-100


@formula
def _off_zero(shape: float) -> float:
    return shape if shape != 0.0 else _TINY_SHAPE


@formula
def hazard(y: float, scale: float, shape: float) -> float:
    """The cumulative hazard H(y), for an excess y inside the support."""
    shape = _off_zero(shape)
    theta = shape / scale
    return log1p(y * theta) * (1.0 / shape)


@formula
def cdf(y: float, scale: float, shape: float) -> float:
    """F(y) = 1 − exp(−H(y)), for an excess y inside the support."""
    return -expm1(-hazard(y, scale, shape))


@formula
def excess_at(cumulative_hazard: float, scale: float, shape: float) -> float:
    """The inverse of `hazard`: σ (exp(ξH) − 1) / ξ."""
    shape = _off_zero(shape)
    return expm1(shape * cumulative_hazard) * (scale / shape)


@formula
def log_ratio(x: float) -> tuple[float, float, float]:
    """r(x) = log(1 + x) / x, with its first and second derivatives, for x > −1.

    Since H(y) = (y/σ) r(θy), these give the derivatives of H in the shape, even at shape 0.
    """
    over_x = 1.0 / x
    over_base = 1.0 / (1.0 + x)
    if abs(x) < SERIES_BELOW:
        value = 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
        slope = -1 / 2 + x * (2 / 3 - x * (3 / 4 - x * (4 / 5)))
        curvature = 2 / 3 - x * (3 / 2 - x * (12 / 5))
    else:
        value = log1p(x) * over_x
        slope = (over_base - value) * over_x
        curvature = -(over_base**2 + 2 * slope) * over_x
    return value, slope, curvature
