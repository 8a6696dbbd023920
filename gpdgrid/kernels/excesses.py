"""What the tests and intervals work on: one fitted sample per site."""

from typing import NamedTuple

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.likelihood import fit_rows


class FittedExcesses(NamedTuple):
    """Row `i` holds `counts[i]` sorted excesses; the count is 0 where there is no fit."""

    excesses: Floats
    counts: Integers
    scale: Floats
    shape: Floats
    step: Floats  # the rounding step that ties were spread over, or 0


def fit_excesses(excesses: Floats, counts: Integers, step: Floats) -> FittedExcesses:
    """Fit each row by maximum likelihood."""
    scale, shape = np.empty((2, counts.size))
    fit_rows(excesses, counts, scale, shape)
    return FittedExcesses(excesses, np.where(scale > 0, counts, 0), scale, shape, step)
