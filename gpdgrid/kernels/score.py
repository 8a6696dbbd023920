"""Rao's score test against a piecewise-constant shape (the paper's section 3.3, equation 4).

The alternative's parameters are the scale σ at the threshold and one shape for each piece between
the deciles. Its local scale, the reciprocal of the hazard, is linear within each piece:
σ(y) = σ + Σ ξⱼ bⱼ(y), where bⱼ(y) is the length of piece j that lies below y. For a parameter that
multiplies b (1 for σ itself), an excess y has score −b(y)/σ(y) + ∫₀ʸ b/σ², and two parameters
have expected information E[b b′/σ²].
"""

import math

import numpy as np
from scipy.special import chdtrc

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import excess_at, hazard, log_ratio
from gpdgrid.kernels.thresholds import count_up_to

_PIECES = 10


def score_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """S and its p-value, from χ² with a degree of freedom for each distinct decile."""
    statistic, freedom = np.full((2, samples.counts.size), np.nan)
    vectors, matrix = np.empty((3, _PIECES + 1)), np.empty((_PIECES + 1, _PIECES + 1))
    _score_rows(samples, vectors, matrix, statistic, freedom)
    return statistic, chdtrc(freedom, statistic)


@routine
def _deciles(y: Floats, knots: Floats) -> int:
    """Write 0 and the distinct deciles below the maximum, and return their number."""
    knots[0], count = 0.0, 1
    for decile in range(1, _PIECES):
        rank, tenths = divmod(decile * (y.size - 1), _PIECES)
        knot = y[rank] + tenths / _PIECES * (y[rank + 1] - y[rank])
        if knots[count - 1] < knot < y[y.size - 1]:
            knots[count] = knot
            count += 1
    return count


@vector_loop
def _sums(y: Floats, knot: float, local: float, shape: float) -> tuple[float, float, float]:
    """With t = (y − knot)/local and g = 1 + ξt: Σ 1/g, Σ t/g = Σ ∫ 1/g², and Σ ∫ t/g²."""
    inverse = ratio = integral = 0.0
    for i in range(y.size):
        t = (y[i] - knot) / local
        inverse += 1 / (1 + shape * t)
        ratio += t / (1 + shape * t)
        integral -= t * t * log_ratio(shape * t)[1]
    return inverse, ratio, integral


@routine
def score_and_information(
    y: Floats, knots: Floats, scale: float, shape: float, basis: Floats, score: Floats, info: Floats
) -> None:
    """Write U and I for (σ, ξ₀, ξ₁, …) where all shapes are equal; `basis` is work space."""
    size, start = knots.size + 1, 0
    for a in range(size):
        score[a] = basis[a] = 0.0
        for b in range(size):
            info[a, b] = 0.0
    basis[0] = 1.0  # each b at the piece's lower end
    for piece in range(knots.size):
        knot, own, is_last = knots[piece], piece + 1, piece == knots.size - 1
        local = scale + shape * knot
        stop = y.size if is_last else count_up_to(y, knots[own])
        inverse, ratio, integral = _sums(y[start:stop], knot, local, shape)
        flat, rising = ratio - inverse, integral - ratio
        # The moments E[tʳ/g²] over the piece, by parts in the cumulative hazard.
        j0, end_1, end_2, width = 1 / (1 + 2 * shape), 0.0, 0.0, 0.0
        if not is_last:
            width = knots[own] - knot
            t, span = width / local, hazard(width, local, shape)
            q = t / (1 + shape * t)
            flat += (y.size - stop) * q
            rising -= (y.size - stop) * t * t * log_ratio(shape * t)[1]
            j0 = excess_at(span, 1.0, -1 - 2 * shape)
            end_1, end_2 = q * math.exp(-(1 + shape) * span), q * q * math.exp(-span)
        j1 = (j0 - end_1) / (1 + shape)
        reaching = y.size * math.exp(-hazard(knot, scale, shape))
        for a in range(own):
            score[a] += basis[a] / local * flat
            for b in range(own):
                info[a, b] += reaching * j0 * basis[a] * basis[b] / local**2
            info[a, own] = info[own, a] = reaching * j1 * basis[a] / local
        score[own], info[own, own] = rising, reaching * (2 * j1 - end_2)
        basis[own], start = width, stop


@routine
def _quadratic_form(score: Floats, info: Floats, size: int) -> float:
    """Uᵀ I⁻¹ U, by elimination in place; NaN unless I is positive definite."""
    total = 0.0
    for pivot in range(size):
        if not info[pivot, pivot] > 0.0:
            return math.nan
        total += score[pivot] ** 2 / info[pivot, pivot]
        for a in range(pivot + 1, size):
            factor = info[a, pivot] / info[pivot, pivot]
            score[a] -= factor * score[pivot]
            for b in range(pivot + 1, size):
                info[a, b] -= factor * info[pivot, b]
    return total


@kernel
def _score_rows(
    samples: FittedExcesses, vectors: Floats, info: Floats, statistic: Floats, freedom: Floats
) -> None:
    knots, basis, score = vectors[0], vectors[1], vectors[2]
    for row in range(statistic.size):
        scale, shape = samples.scale[row], samples.shape[row]
        if samples.counts[row] and shape > -0.5:  # below that the information is infinite
            y = samples.excesses[row, : samples.counts[row]]
            pieces = _deciles(y, knots)
            if pieces > 1:
                score_and_information(y, knots[:pieces], scale, shape, basis, score, info)
                statistic[row], freedom[row] = _quadratic_form(score, info, pieces + 1), pieces - 1
