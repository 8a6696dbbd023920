"""Maximum likelihood for the GPD of the paper's equation 1.

With θ = shape/scale and k(θ) = mean(log(1 + θy)) / θ, the log-likelihood per excess is

    ℓ(θ, σ) = −log σ − θk − k/σ,

which is greatest at σ = k, where the shape is θk. That leaves the profile ℓ(θ) = −log k − θk − 1,
in one variable (Grimshaw, 1993). It is climbed in the tilt τ = log(1 + θ max y), which has no
bounds and no units. docs/method.md describes the search, under "Fitting".

Throughout, `y` is one sample of positive excesses in rising order, of shape (n,). The scale and k
have the units of y, and θ has their reciprocal.
"""

import math

import numpy as np

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.gpd import SERIES_BELOW, cdf

# The range of the search. At the lowest tilt the support ends a hair above the largest excess.
LOWEST_TILT = -25.0
HIGHEST_TILT = 100.0

# The start is held in this range, since moments can put it outside the support, or very far out.
_LOWEST_START = -0.95  # as θ max y
_HIGHEST_START = 20.0  # as a tilt
_PLOTTING_OFFSET = 0.65  # 1 − 0.35, from the plotting position (i − 0.35)/n of the moments

_MOST_STEPS = 100
_LONGEST_STEP = 1.0  # in the tilt; far from a maximum, Newton's parabola is a poor guide
_LAST_STEP = 1e-4  # Newton's error after a step this small is about its square.

# A second maximum takes a tiny sample, or one that the GPD describes badly. The fit is taken to be
# bad if, at any of these sample quantiles, its probability is far off or many times too small.
_SMALL_SAMPLE = 30
_CHECKED_SHARES = (0.05, 0.15, 0.3, 0.6)
_POOR_FIT_GAP = 0.1
_POOR_FIT_RATIO = 10

# The scan for other maxima takes steps in the tilt that lengthen with the distance from 0.
_SCAN_STEP = 0.2
_SCAN_GROWTH_ABOVE_ZERO = 0.15
_SCAN_GROWTH_BELOW_ZERO = 0.02
_LEAST_GAIN = 1e-12  # in ℓ; a maximum that gains less is the same one, found again

_LARGEST_LOG = 700.0  # A float64 overflows a little above exp(709).
_VECTOR_RUN = 64  # Runs of a multiple of this length leave a vectorised loop no remainder.


@vector_loop
def _product_and_sums(y: Floats, theta: float) -> tuple[float, float, float]:
    """Π (1 + θy), and the sums of y/(1 + θy) and of its square."""
    product = 1.0
    ratios = 0.0
    squares = 0.0
    for i in range(y.size):
        base = 1.0 + theta * y[i]
        ratio = y[i] / base
        product *= base
        ratios += ratio
        squares += ratio * ratio
    return product, ratios, squares


@vector_loop
def _product(y: Floats, theta: float) -> float:
    """Π (1 + θy)."""
    product = 1.0
    for i in range(y.size):
        product *= 1.0 + theta * y[i]
    return product


@vector_loop
def _moments(y: Floats, unit: float) -> tuple[float, float, float, float, float]:
    """The means of the first five powers of y × unit."""
    n = y.size
    m1 = m2 = m3 = m4 = m5 = 0.0
    for i in range(n):
        x = y[i] * unit
        square = x * x
        m1 += x
        m2 += square
        m3 += square * x
        m4 += square * square
        m5 += square * square * x
    return m1 / n, m2 / n, m3 / n, m4 / n, m5 / n


@routine
def profile_scale(
    y: Floats, tilt: float, derivatives: np.bool_
) -> tuple[float, float, float, float]:
    """θ at this tilt, k(θ), k′(θ) and k″(θ). The last two hold only if `derivatives` is set.

    The flag is a NumPy boolean because numba would compile once more for each Python literal.
    """
    n = y.size
    largest = y[n - 1]
    t = math.expm1(tilt)  # θ max y
    theta = t / largest

    if abs(t) < SERIES_BELOW:
        # The closed forms below cancel, so expand about θ = 0, in units of the largest excess.
        m1, m2, m3, m4, m5 = _moments(y, 1.0 / largest)
        k = m1 - t * (m2 / 2 - t * (m3 / 3 - t * (m4 / 4 - t * m5 / 5)))
        dk = -m2 / 2 + t * (2 * m3 / 3 - t * (3 * m4 / 4 - t * 4 * m5 / 5))
        d2k = 2 * m3 / 3 - t * (3 * m4 / 2 - t * 12 * m5 / 5)
        return theta, k * largest, dk * largest * largest, d2k * largest * largest * largest

    # Σ log(1 + θy) is the logarithm of a product, which is far cheaper. No factor's logarithm
    # passes |τ|, which tells how long a run of them can be multiplied without overflow.
    run_length = int(_LARGEST_LOG / abs(tilt))
    if run_length > _VECTOR_RUN:
        run_length -= run_length % _VECTOR_RUN

    logs = ratios = squares = 0.0
    start = 0
    while start < n:
        stop = start + run_length
        if derivatives:
            product, run_ratios, run_squares = _product_and_sums(y[start:stop], theta)
            ratios += run_ratios
            squares += run_squares
        else:
            product = _product(y[start:stop], theta)
        logs += math.log(product)
        start = stop

    k = logs / (n * theta)
    dk = (ratios / n - k) / theta
    d2k = -(squares / n + 2 * dk) / theta
    return theta, k, dk, d2k


@routine
def profile_derivatives(theta: float, k: float, dk: float, d2k: float) -> tuple[float, float]:
    """ℓ′(θ) and ℓ″(θ), from what `profile_scale` gives."""
    dlog_k = dk / k
    first = -dlog_k - k - theta * dk
    second = dlog_k * dlog_k - d2k / k - 2 * dk - theta * d2k
    return first, second


@routine
def profile_value(theta: float, k: float) -> float:
    """The profile log-likelihood per excess, ℓ(θ)."""
    return -math.log(k) - theta * k - 1.0


@routine
def _climb(y: Floats, tilt: float, low: float, high: float) -> tuple[float, float]:
    """Scale and shape at a maximum between the tilts `low` and `high`; NaN without one.

    This is Newton's method from `tilt`, which bisects whenever a step would leave the bracket.
    """
    largest = y[y.size - 1]
    for _ in range(_MOST_STEPS):
        theta, k, dk, d2k = profile_scale(y, tilt, np.True_)
        if theta * k <= -1.0:
            break  # Below a shape of −1 the likelihood only rises, without bound.

        gradient, second_derivative = profile_derivatives(theta, k, dk, d2k)
        theta_per_tilt = theta + 1.0 / largest
        # The gradient and this are ℓ's derivatives in the tilt, both divided by dθ/dτ.
        curvature = second_derivative * theta_per_tilt + gradient
        step = -gradient / curvature if curvature < 0.0 else math.copysign(_LONGEST_STEP, gradient)

        if abs(step) < _LAST_STEP:
            # Taylor series take the last step, which saves a pass over the sample.
            theta_step = theta_per_tilt * step * (1.0 + step / 2)
            scale = k + theta_step * (dk + theta_step * d2k / 2)
            shape = (theta + theta_step) * scale
            return scale, shape

        if gradient > 0.0:
            low = tilt
        else:
            high = tilt
        tilt += step if abs(step) < _LONGEST_STEP else math.copysign(_LONGEST_STEP, step)
        if not low < tilt < high:
            tilt = (low + high) / 2
    return math.nan, math.nan


@routine
def _best_maximum(y: Floats, scale: float, shape: float) -> tuple[float, float]:
    """The best of the given fit, which may be NaN, and of every maximum that a scan brackets."""
    best = profile_value(shape / scale, scale) if scale > 0.0 else -math.inf

    # Grimshaw's bound: no maximum lies above θ = 2 mean(y) / min(y)².
    spread = y[y.size - 1] / y[0]
    high = math.log1p(2.0 * spread * spread)
    if high > HIGHEST_TILT:
        high = HIGHEST_TILT

    rises_at_high = False
    while high > LOWEST_TILT:
        growth = _SCAN_GROWTH_ABOVE_ZERO if high > 0.0 else _SCAN_GROWTH_BELOW_ZERO
        low = high - (_SCAN_STEP + growth * abs(high))
        theta, k, dk, d2k = profile_scale(y, low, np.True_)
        gradient, _ = profile_derivatives(theta, k, dk, d2k)
        rises_at_low = gradient > 0.0

        if rises_at_low and not rises_at_high:
            other_scale, other_shape = _climb(y, (low + high) / 2, low, high)
            value = profile_value(other_shape / other_scale, other_scale)
            if value > best + _LEAST_GAIN:
                best = value
                scale = other_scale
                shape = other_shape
        if theta * k <= -1.0:
            break
        high = low
        rises_at_high = rises_at_low
    return scale, shape


@vector_loop
def _starting_tilt(y: Floats) -> float:
    """The tilt of the fit by probability-weighted moments (Hosking and Wallis, 1987)."""
    n = y.size
    total = 0.0  # n E[y]
    weighted = 0.0  # n E[y (1 − F(y))]
    for i in range(n):
        total += y[i]
        weighted += y[i] * (n - _PLOTTING_OFFSET - i)
    weighted /= n

    theta = (total - 4 * weighted) / (2 * total * weighted) * n
    t = theta * y[n - 1]
    return math.log1p(t if t > _LOWEST_START else _LOWEST_START)


@routine
def _fits_badly(y: Floats, scale: float, shape: float) -> bool:
    """Whether the fitted distribution is far from the sample's at a few low quantiles."""
    is_bad = False
    for share in _CHECKED_SHARES:
        quantile = y[int(share * y.size)]
        fitted_share = cdf(quantile, scale, shape)
        is_bad |= abs(fitted_share - share) > _POOR_FIT_GAP
        is_bad |= fitted_share < share / _POOR_FIT_RATIO
    return is_bad


@routine
def fit_gpd(y: Floats) -> tuple[float, float]:
    """Scale and shape at the highest maximum with shape above −1; NaN where there is none."""
    n = y.size
    if n < 2 or not 0.0 < y[0] < y[n - 1] < math.inf:
        return math.nan, math.nan

    start = _starting_tilt(y)
    start = start if start < _HIGHEST_START else _HIGHEST_START
    scale, shape = _climb(y, start, LOWEST_TILT, HIGHEST_TILT)

    if n < _SMALL_SAMPLE or math.isnan(scale) or _fits_badly(y, scale, shape):
        return _best_maximum(y, scale, shape)
    return scale, shape


@kernel
def fit_rows(excesses: Floats, counts: Integers, scale: Floats, shape: Floats) -> None:
    """Fit a GPD to each row.

    Args:
        excesses: (site, rank). Each row starts with its sorted, positive excesses.
        counts: (site,). How many excesses each row has.
        scale: Output, (site,), in the units of the excesses. NaN where there is no fit.
        shape: Output, (site,). NaN where there is no fit.
    """
    for row in range(counts.size):
        y = excesses[row, : counts[row]]
        scale[row], shape[row] = fit_gpd(y)
