"""Return levels, and their standard errors by the delta method, in NumPy alone.

A level is exceeded once in m = period × rate exceedances, so its excess has cumulative hazard
log m. The functions here take those hazards by site and period.
"""

import numpy as np
from scipy.special import exprel, hyp1f1

from gpdgrid.kernels.arrays import Floats, Integers


def period_hazard(rate: Floats, period: Floats) -> Floats:
    """log(period × rate); NaN where the level would lie below the threshold."""
    expected = rate * period
    return np.log(np.where(expected >= 1, expected, np.nan))


def return_level(threshold: Floats, scale: Floats, shape: Floats, hazard: Floats) -> Floats:
    """The paper's equation 5: u + σ (m^ξ − 1) / ξ, with `hazard` = log m."""
    return threshold + scale * hazard * exprel(shape * hazard)


def return_period(
    level: Floats, threshold: Floats, scale: Floats, shape: Floats, rate: Floats
) -> Floats:
    """The inverse; NaN below the threshold, and infinite beyond the end of a bounded tail."""
    t = np.where(level >= threshold, level - threshold, np.nan) / scale
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.exp(np.where(shape == 0, t, np.log1p(np.maximum(shape * t, -1)) / shape)) / rate


def delta_error(
    scale: Floats,
    shape: Floats,
    n: Integers,
    hazard: Floats,
    log_rate_variance: Floats,
    lowest_shape: float | None = None,
) -> Floats:
    """The level's standard error, from the expected information.

    That information is infinite for shapes up to −0.5. They give NaN, unless `lowest_shape` is
    given: lower shapes then borrow its information.
    """
    floor = np.where(shape > -0.5, shape, np.nan) if lowest_shape is None else lowest_shape
    regular = np.maximum(shape, floor)
    known_shape, by_shape = level_sensitivity(scale, shape, n, hazard, log_rate_variance, regular)
    return np.sqrt(known_shape + by_shape**2 * (1 + regular) ** 2 / n)


def level_sensitivity(
    scale: Floats,
    shape: Floats,
    n: Integers | Floats,
    hazard: Floats,
    log_rate_variance: Floats,
    information_shape: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The level's variance were the shape known, and its slope in the shape, the scale refitted.

    With the shape known, log σ has variance (1 + 2ξ)/n; it falls by 1/(1 + ξ) per unit of shape.
    Those two take ξ from `information_shape`, if it is given.
    """
    x, regular = shape * hazard, shape if information_shape is None else information_shape
    excess = scale * hazard * exprel(x)
    by_shape = scale * hazard**2 * hyp1f1(2, 3, x) / 2  # the derivative of exprel, safe at 0
    variance = excess**2 * (1 + 2 * regular) / n + (scale * np.exp(x)) ** 2 * log_rate_variance
    return variance, by_shape - excess / (1 + regular)
