"""What the tests and intervals work on: one fitted sample per site."""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.likelihood import fit_rows


class FittedExcesses(NamedTuple):
    """Each site's excesses over one threshold, with their maximum-likelihood GPD.

    The excesses, the scale and the step have the units of the data.
    """

    excesses: Floats  # (site, rank): sorted, and meaningless past the row's count
    counts: Integers  # (site,): 0 where there is no fit
    scale: Floats  # (site,): NaN where there is no fit
    shape: Floats  # (site,): likewise
    step: Floats  # (site,): the rounding step that ties were spread over, or 0


def fit_excesses(excesses: Floats, counts: Integers, step: Floats) -> FittedExcesses:
    """Fit each row by maximum likelihood. The arguments are as in `FittedExcesses`."""
    scale = np.empty(counts.size)
    shape = np.empty(counts.size)
    fit_rows(excesses, counts, scale, shape)
    fitted_counts = np.where(scale > 0, counts, 0)
    return FittedExcesses(excesses, fitted_counts, scale, shape, step)
