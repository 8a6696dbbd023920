"""Reasons to doubt a fit to annual maxima. docs/method.md states the limits."""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.interface import Fit
from gpdgrid.estimators.lmoments.homogeneity import critical_discordancy
from gpdgrid.estimators.lmoments.moments import LMoments
from gpdgrid.fitting.sitewise import Columns
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Caution
from gpdgrid.sampling.maxima import AnnualMaxima


def cautions_of_maxima(sample: AnnualMaxima, fit: Fit, columns: Columns) -> Integers:
    """The `Caution` flags, (site,), of each record, and of its region if `columns` describe one."""
    flags = Caution.ISOLATED_VALUE * _has_isolated_value(sample.values)
    if "pool_sites" in columns:
        n_sites = columns["pool_sites"]
        is_heterogeneous = columns["heterogeneity"] >= constants.MOST_HETEROGENEITY
        flags += Caution.DISCORDANT * (columns["discordancy"] > critical_discordancy(n_sites))
        flags += Caution.HETEROGENEOUS_REGION * is_heterogeneous
        flags += Caution.SMALL_REGION * (n_sites < constants.FEWEST_REGION_SITES)
    return np.where(fit.ok, flags, 0)


def _has_isolated_value(maxima: Floats) -> Flags:
    """Whether the highest maximum lies too far above the next, for the GEV of the others."""
    descending = -np.sort(-maxima, axis=1)  # NaN comes last
    if descending.shape[1] < constants.FEWEST_MAXIMA:
        return np.zeros(len(maxima), bool)
    highest = descending[:, 0]
    second = descending[:, 1]
    others = LMoments.of(descending[:, 1:]).gev()
    # Without its highest value a tail looks too light, so it counts as no lighter than is usual.
    shape = np.fmax(others.shape, constants.TYPICAL_SHAPE)
    scale_at_second = others.scale + shape * np.maximum(second - others.threshold, 0)
    above_second = Curve(second, scale_at_second, shape, others.rate)
    return above_second.period(highest) > np.exp(constants.CAUTION_HAZARD)
