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
    sample: Sample, fit: Fit, shape_variance: Floats, variance_factor: Floats | None = None
) -> Bounds:
    """An interval that reaches farther up than down, as the error of a rare level does.

    Parameters
    ----------
    shape_variance : (site,)
        All that is not known of the shape.
    variance_factor : (site,)
        Multiplies the variance that the level would have if its shape were known.
    """
    periods = sample.options.return_periods
    curve = fit.curve.by_period()
    n_exceedances, log_rate_variance = _count_and_rate_variance(sample, fit)
    regular = replace(curve, shape=np.maximum(curve.shape, constants.LOWEST_REGULAR_SHAPE))
    sensitivity = regular.sensitivity(periods, n_exceedances, log_rate_variance)
    if variance_factor is not None:
        inflated = sensitivity.variance_if_shape_known * variance_factor[:, None]
        sensitivity = sensitivity._replace(variance_if_shape_known=inflated)
    standard_error = np.sqrt(sensitivity.variance(shape_variance[:, None]))

    # The interval is normal in the logarithm of the level's height above (threshold − scale).
    # That height is positive whatever the data's zero, even for a level at the threshold.
    levels = curve.level(periods)
    height = levels - curve.threshold + curve.scale
    factor = np.exp(_normal_quantile(sample) * standard_error / height)
    return Bounds(levels + height * (1 / factor - 1), levels + height * (factor - 1))


def _count_and_rate_variance(sample: Sample, fit: Fit) -> tuple[Integers, Floats]:
    """The exceedances, and the binomial variance of the log of their rate; both (site, 1)."""
    n_exceedances = np.maximum(fit.n_exceedances, 1)[:, None]
    n_valid = np.maximum(sample.season.n_valid, 1)[:, None]
    return n_exceedances, 1 / n_exceedances - 1 / n_valid


def _normal_quantile(sample: Sample) -> float:
    """The standard errors from an estimate to either bound: 1.96 for 95%."""
    return ndtri((1 + sample.options.confidence) / 2)
