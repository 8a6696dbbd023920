"""The scale that goes with a given shape, and the rung at which the design method fits it."""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.influence import fit_scales
from gpdgrid.sampling.sample import Sample


def scale_given_shape(excesses: Floats, counts: Integers, shape: Floats) -> Floats:
    """The maximum-likelihood scale of each row of `Sample.excesses`; NaN for an empty one."""
    scale = np.empty(counts.size)
    fit_scales(excesses, counts, shape, scale)
    return scale


def main_rung(sample: Sample, counts: Floats) -> Integers:
    """Each site's rung nearest to 8 exceedances a year, among those with enough.

    `counts` are the exceedances, (site, rung).
    """
    ratio_to_main_rate = np.maximum(counts, 1) / constants.MAIN_RATE / sample.ladder_years[:, None]
    miss = np.abs(np.log(ratio_to_main_rate))
    return np.where(counts >= constants.FEWEST_EXCEEDANCES, miss, np.inf).argmin(axis=1)
