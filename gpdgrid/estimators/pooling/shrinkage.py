"""Blending a site's own shape with its region's. See docs/method.md, "Pooling".

Arrays are (site, rung), or broadcast against that.
"""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.summary import Summary
from gpdgrid.kernels.arrays import Floats


def region_weight(n_own: float | Floats, spread: Floats) -> Floats:
    """The weight of the region that minimises the error of the blend.

    The site's own shape has the variance 1.2 / `n_own`, and true shapes scatter about the region's
    with the standard deviation `spread`.
    """
    return constants.TYPICAL_VARIANCE / (constants.TYPICAL_VARIANCE + n_own * spread**2)


def spread_with_weight(n_own: float, weight: float) -> float:
    """The inverse of `region_weight`."""
    return float(np.sqrt(max(1 / weight - 1, 0) * constants.TYPICAL_VARIANCE / n_own))


def blended_shape(own: Summary, region: Summary, weight: Floats) -> Floats:
    """Where the site has no fit, the region has all the weight."""
    return weight * region.shape + (1 - weight) * np.nan_to_num(own.shape)


def blended_variance(own_variance: Floats, region_variance: Floats, weight: Floats) -> Floats:
    """The site's own error goes with its region's, so their standard errors add."""
    own_error = np.nan_to_num(np.sqrt(own_variance))
    return (weight * np.sqrt(region_variance) + (1 - weight) * own_error) ** 2


def fold_variance(region: Summary) -> Floats:
    """The variance of the region's shape, from the scatter between folds of years.

    A storm that many sites saw lies in one fold, and so counts once. The variance is written as a
    factor over the exceedances. One factor serves all rungs, as each has few folds to go by.
    """
    has_fit = region.n_fitted > 0
    n = np.where(has_fit, region.n_fitted, np.nan)
    factors = (region.influence**2).sum(axis=2) / n
    n_folds = (region.fold_shares > 0).sum(axis=1)
    # This takes the mean over the rungs, and allows for the one degree of freedom that is used up.
    divisor = np.maximum((n_folds - 1) * has_fit.sum(axis=1), 1)
    factor = np.nansum(factors, axis=1) * (n_folds / divisor)
    return np.maximum(factor, constants.LEAST_POOLED_VARIANCE)[:, None] / n
