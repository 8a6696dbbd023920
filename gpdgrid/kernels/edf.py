"""The Anderson–Darling and Cramér–von Mises tests (the paper's section 3.1).

Both compare the empirical distribution function with the fitted one, through z(i) = F(y(i)) for the
sorted excesses y(1) ≤ … ≤ y(n). The formulas count i from 1, and the loops from 0.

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

# `_weighted_logs` takes two logarithms for this many terms. It multiplies 1 + 2 + … + 7 = 28
# factors to do so, which cannot underflow while each is at least `_SMALLEST_FACTOR`.
_PARTS = 8
_SMALLEST_FACTOR = 1e-9
# The allowance in A² has ψ(1 + ξ), which has a pole at ξ = −1. Lower shapes use this one.
_LOWEST_ALLOWANCE_SHAPE = -0.5


def anderson_darling_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """A² with its allowance for rounding, and its p-value. Both have shape (site,)."""
    share = _lowest_interval_share(samples)
    shape = np.maximum(samples.shape, _LOWEST_ALLOWANCE_SHAPE)
    harmonic_number = psi(1 + shape) - psi(1)
    allowance = share / 2 - (xlogy(share, share) + share * harmonic_number) / 6
    statistic = anderson_darling_statistic(samples) + allowance
    return statistic, p_values("ad", statistic, samples.shape, samples.counts)


def cramer_von_mises_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """W² with its allowance for rounding, and its p-value. Both have shape (site,)."""
    share = _lowest_interval_share(samples)
    allowance = share / (6 * (2 + samples.shape))
    statistic = cramer_von_mises_statistic(samples) + allowance
    return statistic, p_values("cvm", statistic, samples.shape, samples.counts)


def anderson_darling_statistic(samples: FittedExcesses) -> Floats:
    """The paper's A², of shape (site,); NaN without a fit."""
    statistic = np.full(samples.counts.size, np.nan)
    work = np.empty(samples.excesses.shape[1])
    _anderson_darling_rows(samples, work, statistic)
    return statistic


def cramer_von_mises_statistic(samples: FittedExcesses) -> Floats:
    """The paper's W², of shape (site,); NaN without a fit."""
    statistic = np.full(samples.counts.size, np.nan)
    _cramer_von_mises_rows(samples, statistic)
    return statistic


def _lowest_interval_share(samples: FittedExcesses) -> Floats:
    """s = 1 − exp(−step/σ): about the share of each sample in its lowest rounding interval."""
    return -np.expm1(-samples.step / samples.scale)


@vector_loop
def _weighted_logs(z: Floats) -> float:
    """Σ (2i − 1) log z(i), for rising z.

    Logarithms are the main cost, so z is cut into parts of length m, and the terms at the same
    place in each part are taken together. The term in part r has a weight 2mr above the first's,
    so together they come to (the first's weight) log Π z + 2m log Π zʳ.
    """
    part_length = z.size // _PARTS
    if z[part_length] < _SMALLEST_FACTOR:
        part_length = 0

    total = 0.0
    for i in range(part_length):
        product = 1.0
        powers = 1.0  # Π zʳ is the product of the partial products, from the last part down.
        for part in range(_PARTS - 1, 0, -1):
            product *= z[np.uint64(i + part * part_length)]
            powers *= product
        first_weight = 2 * i + 1
        total += first_weight * log(product * z[i]) + 2 * part_length * log(powers)

    done = _PARTS * part_length
    rest = z[done:]
    for i in range(rest.size):
        weight = 2 * (done + i) + 1
        total += weight * log(rest[i])
    return total


@vector_loop
def _anderson_darling(y: Floats, scale: float, shape: float, work: Floats) -> float:
    """A² = −n − Σ (2i − 1) [log z(i) + log(1 − z(n + 1 − i))] / n, where log(1 − z) = −H."""
    n = y.size
    # In short loops the processor overlaps the work on many values; one long loop would stall.
    for i in range(n):
        work[i] = hazard(y[i], scale, shape)

    upper_tail_sum = 0.0
    for i in range(n):
        cumulative_hazard = work[i]
        weight = 2 * (n - i) - 1
        upper_tail_sum -= weight * cumulative_hazard
        work[i] = -expm1(-cumulative_hazard)  # z(i)

    lower_tail_sum = _weighted_logs(work[:n])
    return -n - (upper_tail_sum + lower_tail_sum) / n


@vector_loop
def _cramer_von_mises(y: Floats, scale: float, shape: float) -> float:
    """W² = Σ [z(i) − (2i − 1) / 2n]² + 1 / 12n."""
    n = y.size
    total = 1 / (12 * n)
    for i in range(n):
        expected = (2 * i + 1) * (0.5 / n)
        gap = cdf(y[i], scale, shape) - expected
        total += gap * gap
    return total


@kernel
def _anderson_darling_rows(samples: FittedExcesses, work: Floats, statistic: Floats) -> None:
    """Write A² into `statistic` (site,), where there is a fit. `work` is as long as a row."""
    for row in range(statistic.size):
        n = samples.counts[row]
        if n:
            y = samples.excesses[row, :n]
            statistic[row] = _anderson_darling(y, samples.scale[row], samples.shape[row], work)


@kernel
def _cramer_von_mises_rows(samples: FittedExcesses, statistic: Floats) -> None:
    """Write W² into `statistic` (site,), where there is a fit."""
    for row in range(statistic.size):
        n = samples.counts[row]
        if n:
            y = samples.excesses[row, :n]
            statistic[row] = _cramer_von_mises(y, samples.scale[row], samples.shape[row])
