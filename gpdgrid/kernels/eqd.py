"""Expected quantile discrepancy (Murphy, Tawn and Varty, 2024)."""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import excess_at
from gpdgrid.kernels.likelihood import fit_gpd

RESAMPLES, QUANTILES = 100, 500
_HAZARDS = -np.log1p(-np.arange(1, QUANTILES + 1) / (QUANTILES + 1))


def expected_discrepancy(samples: FittedExcesses, seed: int) -> Floats:
    """The mean, over resamples, of the mean gap between fitted and sample quantiles."""
    longest = int(samples.counts.max(initial=1))
    # Every site reads the same draws from the start, so none depends on its neighbours.
    draws = np.random.default_rng(seed).random((longest, RESAMPLES)).T.copy()
    discrepancy = np.full(samples.counts.size, np.nan)
    work = np.empty((2, max(longest, QUANTILES)))
    _discrepancy_rows(samples, draws, _HAZARDS, np.empty(longest, np.int64), work, discrepancy)
    return discrepancy


@routine
def _resample(y: Floats, draws: Floats, tally: Integers, resample: Floats) -> None:
    """A sorted resample, by counting instead of sorting."""
    n = y.size
    for i in range(n):
        tally[i], resample[i] = 0, 0.0
    for i in range(n):
        tally[int(draws[i] * n)] += 1
    position = 0
    for i in range(n):  # mark where each value's copies begin; a later value overwrites a skip
        if position < n:
            resample[position] = y[i]
        position += tally[i]
    for i in range(1, n):
        resample[i] = resample[i] if resample[i] > resample[i - 1] else resample[i - 1]


@vector_loop
def _mean_gap(y: Floats, scale: float, shape: float, hazards: Floats, fitted: Floats) -> float:
    for j in range(hazards.size):
        fitted[j] = excess_at(hazards[j], scale, shape)
    total = 0.0
    for j in range(hazards.size):
        position = (j + 1) * ((y.size - 1) / (hazards.size + 1))
        rank = int(position)
        total += abs(fitted[j] - y[rank] - (position - rank) * (y[rank + 1] - y[rank]))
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
    for row in range(discrepancy.size):
        n, total = samples.counts[row], 0.0
        if not n:
            continue
        resample = work[0, :n]
        for replicate in range(draws.shape[0]):
            _resample(samples.excesses[row, :n], draws[replicate], tally, resample)
            scale, shape = fit_gpd(resample)
            if math.isnan(scale):  # the likelihood is then greatest at the uniform, shape −1
                scale, shape = resample[n - 1], -1.0
            total += _mean_gap(resample, scale, shape, hazards, work[1])
        discrepancy[row] = total / draws.shape[0]
