"""Rao's score test against a piecewise-constant shape (the paper's section 3.3, equation 4).

The alternative's parameters are the scale σ at the threshold and one shape for each piece between
the deciles. Its local scale, the reciprocal of the hazard, is linear within each piece:

    σ(y) = σ + Σ ξⱼ bⱼ(y), where bⱼ(y) is the length of piece j that lies below y.

For a parameter that multiplies b (1 for σ itself), an excess y has score −b(y)/σ(y) + ∫₀ʸ b/σ², and
two parameters have expected information E[b b′/σ²].

Within a piece, t is the distance above its lower knot, in units of the local scale at that knot,
and g = 1 + ξt is the factor by which the local scale has grown since.
"""

import math

import numpy as np
from scipy.special import chdtrc

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import excess_at, hazard, log_ratio
from gpdgrid.kernels.thresholds import count_up_to

_PIECES = 10  # The knots are the deciles.
_LOWEST_SHAPE = -0.5  # From here down the information is infinite.


def score_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """S and its p-value, from χ² with a degree for each distinct decile. Both are (site,)."""
    statistic = np.full(samples.counts.size, np.nan)
    freedom = np.full(samples.counts.size, np.nan)
    n_parameters = _PIECES + 1
    vectors = np.empty((3, n_parameters))
    info = np.empty((n_parameters, n_parameters))
    _score_rows(samples, vectors, info, statistic, freedom)
    return statistic, chdtrc(freedom, statistic)


@routine
def _deciles(y: Floats, knots: Floats) -> int:
    """Write 0 and the distinct deciles below the maximum into `knots`; return their number."""
    largest = y[y.size - 1]
    knots[0] = 0.0
    count = 1
    for decile in range(1, _PIECES):
        rank, tenths = divmod(decile * (y.size - 1), _PIECES)
        rise = y[rank + 1] - y[rank]
        knot = y[rank] + tenths / _PIECES * rise
        if knots[count - 1] < knot < largest:
            knots[count] = knot
            count += 1
    return count


@vector_loop
def _sums(y: Floats, knot: float, local_scale: float, shape: float) -> tuple[float, float, float]:
    """Over the excesses `y` within one piece: Σ 1/g, Σ t/g = Σ ∫ 1/g², and Σ ∫ t/g²."""
    inverses = 0.0
    ratios = 0.0
    integrals = 0.0
    for i in range(y.size):
        t = (y[i] - knot) / local_scale
        growth = 1 + shape * t
        _, ratio_slope, _ = log_ratio(shape * t)
        inverses += 1 / growth
        ratios += t / growth
        integrals -= t * t * ratio_slope
    return inverses, ratios, integrals


@routine
def score_and_information(
    y: Floats, knots: Floats, scale: float, shape: float, basis: Floats, score: Floats, info: Floats
) -> None:
    """The score U and the expected information I for (σ, ξ₀, ξ₁, …), where all shapes are equal.

    Args:
        y: (n,). Sorted excesses.
        knots: (piece,). The lower end of each piece, from 0 up, in the units of y.
        scale: σ under the null.
        shape: ξ under the null, above −0.5.
        basis: Work space, (piece + 1,): each parameter's b at the lower end of the current piece.
        score: Output, (piece + 1,).
        info: Output, (piece + 1, piece + 1).
    """
    n_parameters = knots.size + 1
    for a in range(n_parameters):
        score[a] = 0.0
        basis[a] = 0.0
        for b in range(n_parameters):
            info[a, b] = 0.0
    basis[0] = 1.0

    start = 0
    for piece in range(knots.size):
        knot = knots[piece]
        own = piece + 1  # the index of this piece's shape among the parameters
        is_last = own == knots.size
        local_scale = scale + shape * knot
        stop = y.size if is_last else count_up_to(y, knots[own])

        # Across the piece, b is flat for each earlier parameter, and rises for its own shape.
        inverses, ratios, integrals = _sums(y[start:stop], knot, local_scale, shape)
        flat_score = ratios - inverses
        rising_score = integrals - ratios

        # Moment r is E[tʳ/g²] over the piece, for an excess that reaches it. Integration by parts
        # gives each from the one before, less a term from the piece's upper end.
        if is_last:
            width = 0.0
            moment_0 = 1 / (1 + 2 * shape)
            end_term_1 = 0.0
            end_term_2 = 0.0
        else:
            width = knots[own] - knot
            t = width / local_scale
            end_ratio = t / (1 + shape * t)
            end_hazard = hazard(width, local_scale, shape)
            moment_0 = excess_at(end_hazard, 1.0, -1 - 2 * shape)
            end_term_1 = end_ratio * math.exp(-(1 + shape) * end_hazard)
            end_term_2 = end_ratio * end_ratio * math.exp(-end_hazard)

            # Each higher excess adds the integral over the whole piece to the score.
            n_higher = y.size - stop
            _, ratio_slope, _ = log_ratio(shape * t)
            flat_score += n_higher * end_ratio
            rising_score -= n_higher * t * t * ratio_slope
        moment_1 = (moment_0 - end_term_1) / (1 + shape)
        moment_2 = 2 * moment_1 - end_term_2

        n_reaching = y.size * math.exp(-hazard(knot, scale, shape))  # as the null expects
        for a in range(own):
            score[a] += basis[a] / local_scale * flat_score
            for b in range(own):
                info[a, b] += n_reaching * moment_0 * basis[a] * basis[b] / local_scale**2
            cross_information = n_reaching * moment_1 * basis[a] / local_scale
            info[a, own] = cross_information
            info[own, a] = cross_information
        score[own] = rising_score
        info[own, own] = n_reaching * moment_2
        basis[own] = width
        start = stop


@routine
def _quadratic_form(score: Floats, info: Floats, size: int) -> float:
    """Uᵀ I⁻¹ U, by Gaussian elimination, which overwrites both; NaN unless I is positive."""
    total = 0.0
    for pivot in range(size):
        diagonal = info[pivot, pivot]
        if not diagonal > 0.0:
            return math.nan
        total += score[pivot] ** 2 / diagonal
        for a in range(pivot + 1, size):
            factor = info[a, pivot] / diagonal
            score[a] -= factor * score[pivot]
            for b in range(pivot + 1, size):
                info[a, b] -= factor * info[pivot, b]
    return total


@kernel
def _score_rows(
    samples: FittedExcesses, vectors: Floats, info: Floats, statistic: Floats, freedom: Floats
) -> None:
    """Write S into `statistic` and its degrees into `freedom`, both (site,), where it applies.

    `vectors` (3, parameter) and `info` (parameter, parameter) are work space.
    """
    knots = vectors[0]
    basis = vectors[1]
    score = vectors[2]
    for row in range(statistic.size):
        n = samples.counts[row]
        scale = samples.scale[row]
        shape = samples.shape[row]
        if not (n and shape > _LOWEST_SHAPE):
            continue
        y = samples.excesses[row, :n]
        n_pieces = _deciles(y, knots)
        if n_pieces > 1:
            score_and_information(y, knots[:n_pieces], scale, shape, basis, score, info)
            statistic[row] = _quadratic_form(score, info, n_pieces + 1)
            freedom[row] = n_pieces - 1
