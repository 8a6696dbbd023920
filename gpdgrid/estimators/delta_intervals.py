"""Intervals by the delta method. See docs/method.md, "Intervals" and "Pooling"."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gpdgrid.core import constants
from gpdgrid.estimators.interface import Bounds, Fit
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.sampling.sample import Sample


def symmetric_bounds(sample: Sample, fit: Fit) -> Bounds:
    """A normal interval about the levels of a maximum-likelihood fit."""
    periods = sample.options.return_periods
    curve = fit.curve.by_period()
    n_exceedances, log_rate_variance = _count_and_rate_variance(sample, fit)
    standard_error = curve.standard_error(periods, n_exceedances, log_rate_variance)
    half_width = _normal_quantile(sample) * standard_error
    levels = curve.level(periods)
    return Bounds(levels - half_width, levels + half_width)


def log_scale_bounds(
    sample: Sample,
    fit: Fit,
    shape: Floats,
    shape_variance: Floats,
    variance_factor: Floats | None = None,
) -> Bounds:
    """An interval that reaches farther up than down, as the error of a rare level does.

    It is an interval for the logarithm of the level's *height* above (threshold − scale). That
    height is positive whatever the data's zero, even for a level at the threshold.

    Parameters
    ----------
    shape, shape_variance : (site,)
        The centre of the shape's own interval, and all that is not known of the shape.
    variance_factor : (site,)
        Multiplies the variance that the level would have if its shape were known.
    """
    periods = sample.options.return_periods
    quantile = _normal_quantile(sample)
    curve = fit.curve.by_period()
    base = curve.threshold - curve.scale

    def height_with(other_shape: Floats) -> Floats:
        return curve.with_shape(other_shape[:, None]).level(periods) - base

    # The shape's part follows the curves at the two ends of its interval. A straight line in the
    # shape would let the lower bound fall at long periods.
    height = height_with(shape)
    shape_reach = quantile * np.sqrt(shape_variance)
    ends = np.log([height_with(shape - shape_reach), height_with(shape + shape_reach)])
    fall_from_shape = np.maximum(np.log(height) - ends.min(axis=0), 0)
    rise_from_shape = np.maximum(ends.max(axis=0) - np.log(height), 0)

    regular = replace(curve, shape=np.maximum(curve.shape, constants.LOWEST_REGULAR_SHAPE))
    sensitivity = regular.sensitivity(periods, *_count_and_rate_variance(sample, fit))
    variance = sensitivity.variance_if_shape_known
    if variance_factor is not None:
        variance = variance * variance_factor[:, None]
    from_scale_and_rate = quantile * np.sqrt(variance) / (regular.level(periods) - base)

    # The two parts are independent, and so add by their squares.
    fall = np.hypot(from_scale_and_rate, fall_from_shape)
    rise = np.hypot(from_scale_and_rate, rise_from_shape)
    return Bounds(base + height * np.exp(-fall), base + height * np.exp(rise))


def _count_and_rate_variance(sample: Sample, fit: Fit) -> tuple[Integers, Floats]:
    """The exceedances, and the binomial variance of the log of their rate; both (site, 1)."""
    n_exceedances = np.maximum(fit.n_exceedances, 1)[:, None]
    n_valid = np.maximum(sample.season.n_valid, 1)[:, None]
    return n_exceedances, 1 / n_exceedances - 1 / n_valid


def _normal_quantile(sample: Sample) -> float:
    """The standard errors from an estimate to either bound: 1.96 for 95%."""
    return ndtri((1 + sample.options.confidence) / 2)
