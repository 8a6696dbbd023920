"""Maximum likelihood for the GPD of the paper's equation 1, on sorted positive excesses y.

With θ = shape/scale and k(θ) = mean(log(1 + θy)) / θ, the log-likelihood per excess is

    ℓ(θ, σ) = −log σ − θk − k/σ,

which is greatest at σ = k. That leaves the profile ℓ(θ) = −log k − θk − 1, in one variable
(Grimshaw, 1993). It is climbed in the tilt τ = log(1 + θ max y), which has no bounds and no units.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.gpd import cdf

LOWEST_TILT, HIGHEST_TILT = -25.0, 100.0
_MOST_STEPS = 100
_LAST_STEP = 1e-4  # Newton's error after a step this small is about its square
_SMALL_SAMPLE = 30
_POOR_FIT = 0.1


@vector_loop
def _product_and_sums(y: Floats, theta: float) -> tuple[float, float, float]:
    product, first, second = 1.0, 0.0, 0.0
    for i in range(y.size):
        base = 1.0 + theta * y[i]
        ratio = y[i] / base
        product *= base
        first += ratio
        second += ratio * ratio
    return product, first, second


@vector_loop
def _product(y: Floats, theta: float) -> float:
    product = 1.0
    for i in range(y.size):
        product *= 1.0 + theta * y[i]
    return product


@vector_loop
def _moments(y: Floats, unit: float) -> tuple[float, float, float, float, float]:
    m1 = m2 = m3 = m4 = m5 = 0.0
    for i in range(y.size):
        x = y[i] * unit
        square = x * x
        m1 += x
        m2 += square
        m3 += square * x
        m4 += square * square
        m5 += square * square * x
    return m1 / y.size, m2 / y.size, m3 / y.size, m4 / y.size, m5 / y.size


@routine
def profile_scale(
    y: Floats, tilt: float, derivatives: np.bool_
) -> tuple[float, float, float, float]:
    """θ at this tilt, k(θ), and, if asked for, k's first two derivatives in θ."""
    n, top = y.size, y[y.size - 1]
    t = math.expm1(tilt)
    theta = t / top
    if abs(t) < 1e-3:  # the closed forms below cancel, so expand about θ = 0
        m1, m2, m3, m4, m5 = _moments(y, 1.0 / top)
        k = m1 - t * (m2 / 2 - t * (m3 / 3 - t * (m4 / 4 - t * m5 / 5)))
        slope = -m2 / 2 + t * (2 * m3 / 3 - t * (3 * m4 / 4 - t * 4 * m5 / 5))
        bend = 2 * m3 / 3 - t * (3 * m4 / 2 - t * 12 * m5 / 5)
        return theta, k * top, slope * top * top, bend * top * top * top
    # Σ log(1 + θy) is the logarithm of a product, which is far cheaper. No factor passes exp(τ),
    # so a run of 700/τ of them cannot overflow.
    run = int(700.0 / abs(tilt))
    run = run - run % 64 if run > 64 else run
    logs = first = second = 0.0
    start = 0
    while start < n:
        if derivatives:
            product, run_first, run_second = _product_and_sums(y[start : start + run], theta)
            first, second = first + run_first, second + run_second
        else:
            product = _product(y[start : start + run], theta)
        logs += math.log(product)
        start += run
    k = logs / (n * theta)
    slope = (first / n - k) / theta
    return theta, k, slope, -(second / n + 2 * slope) / theta


@routine
def profile_derivatives(theta: float, k: float, slope: float, bend: float) -> tuple[float, float]:
    """ℓ′(θ) and ℓ″(θ), from what `profile_scale` gives."""
    relative = slope / k
    return -relative - k - theta * slope, relative * relative - bend / k - 2 * slope - theta * bend


@routine
def profile_value(theta: float, k: float) -> float:
    """ℓ(θ)."""
    return -math.log(k) - theta * k - 1.0


@routine
def _climb(y: Floats, tilt: float, low: float, high: float) -> tuple[float, float]:
    """Scale and shape at a maximum between two tilts, by safeguarded Newton; NaN without one."""
    top = y[y.size - 1]
    for _ in range(_MOST_STEPS):
        theta, k, slope, bend = profile_scale(y, tilt, np.True_)
        if theta * k <= -1.0:  # from here down the likelihood only rises, without bound
            break
        first, second = profile_derivatives(theta, k, slope, bend)
        stretch = theta + 1.0 / top  # dθ/dτ
        curvature = second * stretch + first
        step = -first / curvature if curvature < 0.0 else math.copysign(1.0, first)
        if abs(step) < _LAST_STEP:
            move = stretch * step * (1.0 + step / 2)
            scale = k + move * (slope + move * bend / 2)
            return scale, (theta + move) * scale
        low, high = (tilt, high) if first > 0.0 else (low, tilt)
        tilt += step if abs(step) < 1.0 else math.copysign(1.0, step)
        if not low < tilt < high:
            tilt = (low + high) / 2
    return math.nan, math.nan


@routine
def _best_maximum(y: Floats, scale: float, shape: float) -> tuple[float, float]:
    """The best of the given fit and of every maximum that a scan of the tilt brackets."""
    best = profile_value(shape / scale, scale) if scale > 0.0 else -math.inf
    spread = y[y.size - 1] / y[0]
    # Grimshaw's bound: no maximum lies above θ = 2 mean(y) / min(y)².
    high = math.log1p(2.0 * spread * spread)
    high = high if high < HIGHEST_TILT else HIGHEST_TILT
    was_rising = False
    while high > LOWEST_TILT:
        low = high - (0.2 + 0.15 * high if high > 0.0 else 0.2 - 0.02 * high)
        theta, k, slope, bend = profile_scale(y, low, np.True_)
        rising = profile_derivatives(theta, k, slope, bend)[0] > 0.0
        if rising and not was_rising:
            other_scale, other_shape = _climb(y, (low + high) / 2, low, high)
            value = profile_value(other_shape / other_scale, other_scale)
            if value > best + 1e-12:
                best, scale, shape = value, other_scale, other_shape
        if theta * k <= -1.0:
            break
        high, was_rising = low, rising
    return scale, shape


@vector_loop
def _starting_tilt(y: Floats) -> float:
    """From probability-weighted moments (Hosking and Wallis, 1987)."""
    total = weighted = 0.0
    for i in range(y.size):
        total += y[i]
        weighted += y[i] * (y.size - 0.65 - i)
    weighted /= y.size
    t = (total - 4 * weighted) / (2 * total * weighted) * y.size * y[y.size - 1]
    return math.log1p(t if t > -0.95 else -0.95)


@routine
def fit_gpd(y: Floats) -> tuple[float, float]:
    """Scale and shape at the highest maximum with shape above −1; NaN where there is none."""
    n = y.size
    if n < 2 or not 0.0 < y[0] < y[n - 1] < math.inf:
        return math.nan, math.nan
    start = _starting_tilt(y)
    scale, shape = _climb(y, start if start < 20.0 else 20.0, LOWEST_TILT, HIGHEST_TILT)
    # A second maximum takes a tiny sample, or one that the GPD describes badly.
    doubtful = n < _SMALL_SAMPLE or math.isnan(scale)
    for share in (0.05, 0.15, 0.3, 0.6):
        fitted = cdf(y[int(share * n)], scale, shape)
        doubtful |= abs(fitted - share) > _POOR_FIT or fitted < share / 10
    return _best_maximum(y, scale, shape) if doubtful else (scale, shape)


@kernel
def fit_rows(excesses: Floats, counts: Integers, scale: Floats, shape: Floats) -> None:
    """Fit the first `counts[row]` excesses of each row, into `scale` and `shape`."""
    for row in range(counts.size):
        scale[row], shape[row] = fit_gpd(excesses[row, : counts[row]])
