"""Moran's test, at the maximum product of spacings (the paper's section 3.2).

The spacings of sorted excesses are D(i) = F(y(i)) − F(y(i − 1)), and Moran's M is −Σ log D(i).

Ties, and values that share a rounding interval, say nothing about their own spacings. A group of
m of them therefore has one spacing D, and adds −m log D + m (ψ(m) + γ) to M: what its m spacings
would add on average. The variance loses what they would have added to it. Without ties this is the
paper's statistic exactly.
"""

import math

import numpy as np
from scipy.special import chdtrc

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, routine
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import log_ratio
from gpdgrid.kernels.simd.elementary import expm1, log

_TRIGAMMA_1 = math.pi**2 / 6  # ψ′(1)
_TIE_TOLERANCE = 1e-12  # Values this close, relative to their size, differ by rounding error only.

# Rounding also blurs where a group ends, which matters little once it has some members. So a group
# of rounded values has this many at least, unless that would leave too few groups.
_LEAST_GROUP_SIZE = 20
_FEWEST_GROUPS = 10

_MOST_STEPS = 200
_LAST_FALL = 1e-6  # The search ends when Newton's step promises to lower M by less than this.


def moran_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """The paper's T and its p-value, from χ² with n degrees of freedom. Both are (site,)."""
    statistic = np.full(samples.counts.size, np.nan)
    tops = np.empty(samples.excesses.shape[1])
    sizes = np.empty(samples.excesses.shape[1])
    _moran_rows(samples, tops, sizes, statistic)
    return statistic, chdtrc(samples.counts, np.maximum(statistic, 0))


@routine
def _are_tied(value: float, following: float, step: float) -> bool:
    """Whether two successive excesses are equal, or lie in one rounding interval."""
    if following - value <= _TIE_TOLERANCE * value:
        return True
    return step > 0.0 and math.floor(value / step) == math.floor(following / step)


@routine
def _group(y: Floats, step: float, tops: Floats, sizes: Floats) -> tuple[int, float, float]:
    """Group the sorted excesses `y`, which were rounded to `step`.

    Each group's highest value goes into `tops`, and its size into `sizes`. Returns the number of
    groups, and the mean and the variance of what the spacings within them would add to M.
    """
    least_size = 1
    if step != 0.0:
        least_size = min(_LEAST_GROUP_SIZE, y.size // _FEWEST_GROUPS)

    n_groups = 0
    inner_mean = 0.0
    inner_variance = 0.0
    size = 0
    harmonic = 0.0  # ψ(size) + γ, once the group has a member
    trigamma = _TRIGAMMA_1  # ψ′(size), likewise
    for i in range(y.size):
        size += 1
        is_last = i + 1 == y.size
        if not is_last and (size < least_size or _are_tied(y[i], y[i + 1], step)):
            harmonic += 1 / size
            trigamma -= 1 / size**2
            continue

        tops[n_groups] = y[i]
        sizes[n_groups] = size
        n_groups += 1
        inner_mean += size * harmonic
        inner_variance += size * _TRIGAMMA_1 - size * size * trigamma
        size = 0
        harmonic = 0.0
        trigamma = _TRIGAMMA_1
    return n_groups, inner_mean, inner_variance


@routine
def _newton_step(
    tops: Floats, sizes: Floats, theta: float, log_scale: float
) -> tuple[float, float, float, float]:
    """M = −Σ m log D; a step downhill in θ and in log σ; and the fall that the step promises.

    With the cumulative hazard H, and Δ = H(i) − H(i − 1), a spacing has

        −log D = H(i − 1) − log(1 − exp(−Δ)).

    In the names here, `_t` marks a derivative in θ = ξ/σ, and `_s` one in log σ. At a fixed θ, the
    derivative of H in log σ is −H.
    """
    moran = 0.0
    moran_t = moran_s = 0.0
    moran_tt = moran_ts = moran_ss = 0.0
    previous = previous_t = previous_tt = 0.0  # H(i − 1)
    per_scale = math.exp(-log_scale)
    for i in range(tops.size):
        top = tops[i]
        size = sizes[i]
        ratio, ratio_slope, ratio_curvature = log_ratio(theta * top)
        scaled_top = top * per_scale
        hazard = scaled_top * ratio
        hazard_t = scaled_top * top * ratio_slope
        hazard_tt = scaled_top * top**2 * ratio_curvature

        gap = hazard - previous  # Δ
        gap_t = hazard_t - previous_t
        gap_tt = hazard_tt - previous_tt
        if not gap > 0.0:
            return math.inf, 0.0, 0.0, 0.0

        # The first and second derivatives of −log(1 − exp(−Δ)) in Δ feed the chain rule.
        mass = -expm1(-gap)
        first = 1 - 1 / mass
        second = (1 - mass) / (mass * mass)
        moran += size * (previous - log(mass))
        moran_t += size * (previous_t + first * gap_t)
        moran_s -= size * (previous + first * gap)
        moran_tt += size * (previous_tt + first * gap_tt + second * gap_t * gap_t)
        moran_ts -= size * (previous_t + first * gap_t + second * gap_t * gap)
        moran_ss += size * (previous + first * gap + second * gap * gap)

        previous = hazard
        previous_t = hazard_t
        previous_tt = hazard_tt

    # The spacing above the largest excess has −log D = H(n).
    moran += previous
    moran_t += previous_t
    moran_s -= previous
    moran_tt += previous_tt
    moran_ts -= previous_t
    moran_ss += previous

    # Solve the 2 × 2 system by elimination. Absolute pivots point downhill even from a saddle.
    pivot_s = abs(moran_ss)
    pivot_t = abs(moran_tt - moran_ts * moran_ts / pivot_s)
    theta_step = -(moran_t - moran_ts * moran_s / pivot_s) / pivot_t
    log_scale_step = -(moran_s + moran_ts * theta_step) / pivot_s
    fall = -(moran_t * theta_step + moran_s * log_scale_step) / 2
    return moran, theta_step, log_scale_step, fall


@routine
def _minimum(tops: Floats, sizes: Floats, theta: float, log_scale: float) -> float:
    """The least M, or NaN, by Newton's method from this fit. A step is halved until it gains."""
    largest = tops[tops.size - 1]
    least = math.inf
    theta_step = 0.0
    log_scale_step = 0.0
    for _ in range(_MOST_STEPS):
        trial_theta = theta + theta_step
        trial_log_scale = log_scale + log_scale_step
        is_in_support = trial_theta * largest > -1.0
        if is_in_support:
            trial = _newton_step(tops, sizes, trial_theta, trial_log_scale)
            if trial[0] < least:
                theta = trial_theta
                log_scale = trial_log_scale
                least, theta_step, log_scale_step, fall = trial
                if fall < _LAST_FALL:
                    return least - fall
                continue
        theta_step /= 2
        log_scale_step /= 2
    return math.nan


@kernel
def _moran_rows(samples: FittedExcesses, tops: Floats, sizes: Floats, statistic: Floats) -> None:
    """Write T into `statistic` (site,). `tops` and `sizes` are work space, as long as a row."""
    for row in range(statistic.size):
        n = samples.counts[row]
        if not n:
            continue
        y = samples.excesses[row, :n]
        n_groups, inner_mean, inner_variance = _group(y, samples.step[row], tops, sizes)

        scale = samples.scale[row]
        theta = samples.shape[row] / scale
        moran = _minimum(tops[:n_groups], sizes[:n_groups], theta, math.log(scale))
        moran += inner_mean

        # These are the paper's μ_M and σ²_M: the mean and the variance of M under the null.
        spacings = n + 1
        mean = spacings * (math.log(spacings) + np.euler_gamma) - 1 / 2 - 1 / (12 * spacings)
        variance = spacings * (_TRIGAMMA_1 - 1) - 1 / 2 - 1 / (6 * spacings)
        variance -= inner_variance
        # This is the paper's (M + 1 − C₁) / C₂, with C₁ and C₂ written out.
        statistic[row] = n + (moran + 1 - mean) * math.sqrt(2 * n / variance)
