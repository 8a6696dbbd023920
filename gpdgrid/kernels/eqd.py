"""Expected quantile discrepancy (Murphy, Tawn and Varty, 2024).

It is the mean, over resamples of the excesses, of the mean absolute gap between a resample's fitted
quantiles and its sample quantiles. docs/method.md defines it, under "Rules".
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import excess_at
from gpdgrid.kernels.likelihood import fit_gpd

RESAMPLES = 100
QUANTILES = 500
_PROBABILITIES = np.arange(1, QUANTILES + 1) / (QUANTILES + 1)
_HAZARDS = -np.log1p(-_PROBABILITIES)  # the cumulative hazard at each quantile


def expected_discrepancy(samples: FittedExcesses, seed: int) -> Floats:
    """The discrepancy, of shape (site,), in the units of the excesses; NaN without a fit."""
    longest = int(samples.counts.max(initial=1))
    # Every site reads the same draws from the start, so none depends on its neighbours.
    generator = np.random.default_rng(seed)
    draws = generator.random((longest, RESAMPLES)).T.copy()

    tally = np.empty(longest, np.int64)
    work = np.empty((2, max(longest, QUANTILES)))
    discrepancy = np.full(samples.counts.size, np.nan)
    _discrepancy_rows(samples, draws, _HAZARDS, tally, work, discrepancy)
    return discrepancy


@routine
def _resample(y: Floats, draws: Floats, tally: Integers, resample: Floats) -> None:
    """Write a sorted resample of the sorted, positive `y`, by counting instead of sorting.

    `draws` holds a uniform number for each value. `tally` is work space.
    """
    n = y.size
    for i in range(n):
        tally[i] = 0
        resample[i] = 0.0
    for i in range(n):
        tally[int(draws[i] * n)] += 1

    # Write each value where its copies begin. One that was never drawn is overwritten by the next.
    position = 0
    for i in range(n):
        if position < n:
            resample[position] = y[i]
        position += tally[i]

    # A running maximum fills in the other copies.
    for i in range(1, n):
        previous = resample[i - 1]
        resample[i] = resample[i] if resample[i] > previous else previous


@vector_loop
def _mean_gap(y: Floats, scale: float, shape: float, hazards: Floats, fitted: Floats) -> float:
    """The mean absolute gap between fitted and sample quantiles. `fitted` is work space."""
    for j in range(hazards.size):
        fitted[j] = excess_at(hazards[j], scale, shape)

    ranks_per_quantile = (y.size - 1) / (hazards.size + 1)
    total = 0.0
    for j in range(hazards.size):
        position = (j + 1) * ranks_per_quantile
        rank = int(position)
        interpolated_rise = (position - rank) * (y[rank + 1] - y[rank])
        total += abs(fitted[j] - y[rank] - interpolated_rise)
    return total / hazards.size


@kernel
def _discrepancy_rows(
    samples: FittedExcesses,
    draws: Floats,
    hazards: Floats,
    tally: Integers,
    work: Floats,
    discrepancy: Floats,
) -> None:
    """Write `discrepancy` (site,), from uniform `draws` (resample, rank).

    `tally` and the two rows of `work` are work space.
    """
    n_resamples = draws.shape[0]
    fitted = work[1]
    for row in range(discrepancy.size):
        n = samples.counts[row]
        if not n:
            continue
        y = samples.excesses[row, :n]
        resample = work[0, :n]
        total = 0.0
        for replicate in range(n_resamples):
            _resample(y, draws[replicate], tally, resample)
            scale, shape = fit_gpd(resample)
            if math.isnan(scale):
                # The likelihood is then greatest at the uniform distribution up to the maximum.
                scale = resample[n - 1]
                shape = -1.0
            total += _mean_gap(resample, scale, shape, hazards, fitted)
        discrepancy[row] = total / n_resamples
