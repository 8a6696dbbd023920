"""Moran's test, at the maximum product of spacings (the paper's section 3.2).

Ties, and values that share a rounding interval, say nothing about their own spacings. A group of
m of them therefore has one spacing D, and adds −m log D + m (ψ(m) + γ) to Moran's M: what its m
spacings would add on average. The variance loses what they would have added to it. Without ties
this is the paper's statistic exactly.
"""

import math

import numpy as np
from scipy.special import chdtrc

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, routine
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import log_ratio
from gpdgrid.kernels.simd.elementary import expm1, log

_TRIGAMMA_1 = math.pi**2 / 6


def moran_test(samples: FittedExcesses) -> tuple[Floats, Floats]:
    """T and its p-value, from χ² with n degrees of freedom."""
    statistic = np.full(samples.counts.size, np.nan)
    _moran_rows(samples, np.empty((2, samples.excesses.shape[1])), statistic)
    return statistic, chdtrc(samples.counts, np.maximum(statistic, 0))


@routine
def _group(y: Floats, step: float, tops: Floats, sizes: Floats) -> tuple[int, float, float]:
    """Write each group's highest value and size; return their number and the two corrections."""
    groups, size, inner_mean, inner_variance = 0, 0, 0.0, 0.0
    harmonic, trigamma = 0.0, _TRIGAMMA_1  # ψ(size + 1) + γ and ψ′(size + 1)
    # Rounding also blurs where a group ends, which matters little once it has some members.
    least = 1 if step == 0.0 else 20 if y.size > 200 else y.size // 10
    for i in range(y.size):
        size += 1
        if i + 1 < y.size and (
            y[i + 1] - y[i] <= 1e-12 * y[i]
            or size < least
            or (step > 0.0 and math.floor(y[i] / step) == math.floor(y[i + 1] / step))
        ):
            harmonic, trigamma = harmonic + 1 / size, trigamma - 1 / size**2
            continue
        tops[groups], sizes[groups] = y[i], size
        inner_mean += size * harmonic
        inner_variance += size * _TRIGAMMA_1 - size * size * trigamma
        groups, size, harmonic, trigamma = groups + 1, 0, 0.0, _TRIGAMMA_1
    return groups, inner_mean, inner_variance


@routine
def _newton_step(
    tops: Floats, sizes: Floats, theta: float, log_scale: float
) -> tuple[float, float, float, float]:
    """M = −Σ m log D; a step downhill in θ and log σ; and the fall that the step promises."""
    value = by_t = by_s = by_tt = by_ts = by_ss = 0.0
    last = last_t = last_tt = 0.0
    per_scale = math.exp(-log_scale)
    for i in range(tops.size):
        # The cumulative hazard H with its derivatives in θ; its derivative in log σ is −H.
        ratio, slope, bend = log_ratio(theta * tops[i])
        unit = tops[i] * per_scale
        h, h_t, h_tt = unit * ratio, unit * tops[i] * slope, unit * tops[i] ** 2 * bend
        # −log D = H(i − 1) − log(1 − exp(−Δ)), where Δ = H(i) − H(i − 1).
        gap, gap_t, gap_tt = h - last, h_t - last_t, h_tt - last_tt
        if not gap > 0.0:
            return math.inf, 0.0, 0.0, 0.0
        mass, m = -expm1(-gap), sizes[i]
        first, second = 1 - 1 / mass, (1 - mass) / (mass * mass)
        value += m * (last - log(mass))
        by_t += m * (last_t + first * gap_t)
        by_s -= m * (last + first * gap)
        by_tt += m * (last_tt + first * gap_tt + second * gap_t * gap_t)
        by_ts -= m * (last_t + first * gap_t + second * gap_t * gap)
        by_ss += m * (last + first * gap + second * gap * gap)
        last, last_t, last_tt = h, h_t, h_tt
    value, by_t, by_s = value + last, by_t + last_t, by_s - last  # the spacing above the maximum
    by_tt, by_ts, by_ss = by_tt + last_tt, by_ts - last_t, abs(by_ss + last)
    reduced = abs(by_tt - by_ts * by_ts / by_ss)  # absolute values point downhill from a saddle
    step_t = -(by_t - by_ts * by_s / by_ss) / reduced
    step_s = -(by_s + by_ts * step_t) / by_ss
    return value, step_t, step_s, -(by_t * step_t + by_s * step_s) / 2


@routine
def _minimum(tops: Floats, sizes: Floats, theta: float, log_scale: float) -> float:
    """The least M, by damped Newton from the maximum-likelihood fit."""
    value, step_t, step_s, fall = math.inf, 0.0, 0.0, math.inf
    for _ in range(200):
        if (theta + step_t) * tops[tops.size - 1] > -1.0:
            trial = _newton_step(tops, sizes, theta + step_t, log_scale + step_s)
            if trial[0] < value:
                theta, log_scale = theta + step_t, log_scale + step_s
                value, step_t, step_s, fall = trial
                if fall < 1e-6:
                    return value - fall
                continue
        step_t, step_s = step_t / 2, step_s / 2
    return math.nan


@kernel
def _moran_rows(samples: FittedExcesses, work: Floats, statistic: Floats) -> None:
    for row in range(statistic.size):
        n, scale = samples.counts[row], samples.scale[row]
        if not n:
            continue
        y = samples.excesses[row, :n]
        groups, inner_mean, inner_variance = _group(y, samples.step[row], work[0], work[1])
        theta = samples.shape[row] / scale
        moran = _minimum(work[0, :groups], work[1, :groups], theta, math.log(scale)) + inner_mean
        mean = (n + 1) * (math.log(n + 1) + np.euler_gamma) - 1 / 2 - 1 / (12 * (n + 1))
        variance = (n + 1) * (_TRIGAMMA_1 - 1) - 1 / 2 - 1 / (6 * (n + 1)) - inner_variance
        # The paper's (M + 1 − C₁) / C₂, with C₁ and C₂ written out.
        statistic[row] = n + (moran + 1 - mean) * math.sqrt(2 * n / variance)
