"""The Anderson–Darling and Cramér–von Mises tests (the paper's section 3.1).

Spread ties lie more evenly than chance would lay them. Each test adds back what chance contributes
on average: p²/6 for a rounding interval of probability p, under the statistic's weight.
docs/method.md derives this allowance, under "The allowance in A² and W²".
"""

import numpy as np
from scipy.special import psi, xlogy

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import cdf, hazard
from gpdgrid.kernels.null_tables import p_values
from gpdgrid.kernels.simd.elementary import expm1, log


@vector_loop
def _weighted_logs(z: Floats) -> float:
    """Σ (2i − 1) log z(i) for rising z, with two logarithms for each eight terms."""
    part, total = z.size // 8, 0.0
    if z[part] < 1e-9:  # the products below could underflow
        part = 0
    for i in range(part):
        # Over the terms i + r × part: Π z, and Π zʳ as the product of its partial products.
        product = powers = 1.0
        for r in range(7, 0, -1):
            product *= z[np.uint64(i + r * part)]
            powers *= product
        total += (2 * i + 1) * log(product * z[i]) + 2 * part * log(powers)
    rest = z[8 * part :]
    for i in range(rest.size):
        total += (2 * (8 * part + i) + 1) * log(rest[i])
    return total


@vector_loop
def _anderson_darling(y: Floats, scale: float, shape: float, work: Floats) -> float:
    """A² = −n − Σ (2i − 1) [log z(i) + log(1 − z(n + 1 − i))] / n, where log(1 − z) = −H."""
    n = y.size
    total = 0.0
    # In short loops the processor overlaps the work on many values; one long loop would stall.
    for i in range(n):
        work[i] = hazard(y[i], scale, shape)
    for i in range(n):
        total -= (2 * (n - i) - 1) * work[i]
        work[i] = -expm1(-work[i])
    return -n - (total + _weighted_logs(work[:n])) / n


@vector_loop
def _cramer_von_mises(y: Floats, scale: float, shape: float) -> float:
    """W² = Σ [z(i) − (2i − 1) / 2n]² + 1 / 12n."""
    n = y.size
    total = 1 / (12 * n)
    for i in range(n):
        gap = cdf(y[i], scale, shape) - (2 * i + 1) * (0.5 / n)
        total += gap * gap
    return total


@kernel
def _anderson_darling_rows(samples: FittedExcesses, work: Floats, statistic: Floats) -> None:
    for row in range(statistic.size):
        if samples.counts[row]:
            y = samples.excesses[row, : samples.counts[row]]
            statistic[row] = _anderson_darling(y, samples.scale[row], samples.shape[row], work)


@kernel
def _cramer_von_mises_rows(samples: FittedExcesses, statistic: Floats) -> None:
    for row in range(statistic.size):
        if samples.counts[row]:
            y = samples.excesses[row, : samples.counts[row]]
            statistic[row] = _cramer_von_mises(y, samples.scale[row], samples.shape[row])


def anderson_darling_statistic(samples: FittedExcesses) -> Floats:
    """A² of each row."""
    statistic = np.full(samples.counts.size, np.nan)
    _anderson_darling_rows(samples, np.empty(samples.excesses.shape[1]), statistic)
    return statistic


def cramer_von_mises_statistic(samples: FittedExcesses) -> Floats:
    """W² of each row."""
    statistic = np.full(samples.counts.size, np.nan)
    _cramer_von_mises_rows(samples, statistic)
    return statistic


def _relative_step(samples: FittedExcesses) -> Floats:
    """The share of the sample in its lowest rounding interval."""
    return -np.expm1(-samples.step / samples.scale)


def anderson_darling_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """A² and its p-value."""
    step, harmonic = _relative_step(samples), psi(1 + np.maximum(samples.shape, -0.5)) - psi(1)
    allowance = step / 2 - (xlogy(step, step) + step * harmonic) / 6
    statistic = anderson_darling_statistic(samples) + allowance
    return statistic, p_values("ad", statistic, samples.shape, samples.counts)


def cramer_von_mises_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """W² and its p-value."""
    allowance = _relative_step(samples) / (6 * (2 + samples.shape))
    statistic = cramer_von_mises_statistic(samples) + allowance
    return statistic, p_values("cvm", statistic, samples.shape, samples.counts)
