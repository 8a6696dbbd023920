"""Return levels, and their profile-likelihood and delta intervals.

A level is exceeded once in m = period × rate exceedances, so its excess has cumulative hazard
log m. The kernels take those hazards by site and period, and write bounds on the excess.
"""

import math

import numpy as np
from scipy.special import exprel, ndtri

from gpdgrid.kernels.compiler import Floats, kernel, routine, vector_loop
from gpdgrid.kernels.gpd import excess_at, excess_by_shape
from gpdgrid.kernels.likelihood import (
    HIGHEST_TILT,
    LOWEST_TILT,
    profile_derivatives,
    profile_scale,
    profile_value,
)
from gpdgrid.kernels.samples import Samples

_CONTOUR_POINTS = 32


def period_hazard(rate: Floats, period: Floats) -> Floats:
    """log(period × rate); NaN where the level would lie below the threshold."""
    expected = rate * period
    return np.log(np.where(expected >= 1, expected, np.nan))


def return_level(threshold: Floats, scale: Floats, shape: Floats, hazard: Floats) -> Floats:
    """u + σ (m^ξ − 1) / ξ, with `hazard` = log m."""
    return threshold + scale * hazard * exprel(shape * hazard)


def profile_interval(samples: Samples, hazards: Floats, confidence: float) -> Floats:
    """Lower and upper excesses that the likelihood ratio accepts, with the rate held fixed."""
    bounds = np.full((2, *hazards.shape), np.nan)
    work = np.empty((3, _CONTOUR_POINTS))
    _profile_rows(samples, hazards, ndtri((1 + confidence) / 2), work, bounds)
    return bounds


def delta_interval(
    samples: Samples, hazards: Floats, confidence: float, log_rate_variance: Floats
) -> Floats:
    """Lower and upper excesses by the delta method, from the observed information."""
    bounds = np.full((2, *hazards.shape), np.nan)
    _delta_rows(samples, hazards, ndtri((1 + confidence) / 2), log_rate_variance, bounds)
    return bounds


@routine
def _contour_end(y: Floats, best_tilt: float, best: float, drop: float, guess: float) -> float:
    """The tilt, on the side of `guess`, at which the profile is `drop` below its `best`."""
    inside, outside = best_tilt, HIGHEST_TILT if guess > best_tilt else LOWEST_TILT
    tilt = guess
    for _ in range(60):
        if not (inside < tilt < outside or outside < tilt < inside):
            tilt = (inside + outside) / 2
        theta, k, slope, bend = profile_scale(y, tilt)
        if theta * k <= -1.0:
            outside = tilt
            continue
        # The root of the deficit is nearly linear in the tilt, which suits Newton's method.
        root = math.sqrt(abs(best - profile_value(theta, k)))
        gradient = profile_derivatives(theta, k, slope, bend)[0] * (theta + 1.0 / y[y.size - 1])
        inside, outside = (tilt, outside) if root * root < drop else (inside, tilt)
        step = 2 * root * (root - math.sqrt(drop)) / gradient
        if abs(step) < 1e-3 * abs(tilt - best_tilt):
            return tilt + step
        tilt += step
    return inside


@routine
def _trace_contour(y: Floats, scale: float, shape: float, z: float, contour: Floats) -> None:
    """Scales and shapes around the curve on which the log-likelihood is z²/2 below its maximum."""
    top, points = y[y.size - 1], contour.shape[1]
    best_tilt, drop = math.log1p(shape / scale * top), z * z / (2 * y.size)
    theta, k, slope, bend = profile_scale(y, best_tilt)
    best, curvature = profile_value(theta, k), profile_derivatives(theta, k, slope, bend)[1]
    reach = math.sqrt(2 * drop / abs(curvature)) / (theta + 1.0 / top)
    low = _contour_end(y, best_tilt, best, drop, best_tilt - reach)
    high = _contour_end(y, best_tilt, best, drop, best_tilt + reach)
    for point in range(points // 2):
        # Cosine spacing makes the closed curve smooth in the index.
        tilt = (high + low) / 2 + (high - low) / 2 * math.cos(math.pi * (2 * point + 1) / points)
        theta, k, _, _ = profile_scale(y, tilt)
        slack = drop - (best - profile_value(theta, k))
        w = math.sqrt(2 * slack) if slack > 0.0 else 0.0
        # At σ = k exp(t) the likelihood is t + exp(−t) − 1 = w²/2 lower; this series solves for t.
        odd = w * (1 + w * w * (1 / 36 + w * w / 4320))
        even = w * w * (1 / 6 + w * w * (1 / 270 - w * w / 17010))
        for index, t in ((point, even + odd), (points - 1 - point, even - odd)):
            sigma = k * math.exp(t)
            contour[0, index] = sigma if theta * sigma > -1.0 else -1.0 / theta
            contour[1, index] = theta * contour[0, index]


@vector_loop
def _excesses_on_contour(contour: Floats, hazard: float) -> None:
    scales, shapes, excesses = contour[0], contour[1], contour[2]
    for i in range(excesses.size):
        excesses[i] = excess_at(hazard, scales[i], shapes[i])


@routine
def _refine(excesses: Floats, index: int) -> float:
    """The extreme of a parabola through the logarithms around this extreme point."""
    middle = excesses[index]
    before = math.log(excesses[index - 1] / middle)
    after = math.log(excesses[(index + 1) % excesses.size] / middle)
    bend = before + after
    return middle * math.exp(-((after - before) ** 2) / (8 * bend)) if abs(bend) > 0.0 else middle


@kernel
def _profile_rows(
    samples: Samples, hazards: Floats, z: float, contour: Floats, bounds: Floats
) -> None:
    # A profile interval is the range of the level over one likelihood contour, for every period.
    for row in range(hazards.shape[0]):
        if not samples.counts[row]:
            continue
        y = samples.excesses[row, : samples.counts[row]]
        _trace_contour(y, samples.scale[row], samples.shape[row], z, contour)
        for period in range(hazards.shape[1]):
            if math.isnan(hazards[row, period]):
                continue
            _excesses_on_contour(contour, hazards[row, period])
            excesses, lowest, highest = contour[2], 0, 0
            for i in range(excesses.size):
                lowest = i if excesses[i] < excesses[lowest] else lowest
                highest = i if excesses[i] > excesses[highest] else highest
            bounds[0, row, period] = _refine(excesses, lowest)
            bounds[1, row, period] = _refine(excesses, highest)


@kernel
def _delta_rows(
    samples: Samples, hazards: Floats, z: float, log_rate_variance: Floats, bounds: Floats
) -> None:
    for row in range(hazards.shape[0]):
        n, scale, shape = samples.counts[row], samples.scale[row], samples.shape[row]
        if not n:
            continue
        y = samples.excesses[row, :n]
        theta, k, slope, bend = profile_scale(y, math.log1p(shape / scale * y[n - 1]))
        theta_variance = -1 / (n * profile_derivatives(theta, k, slope, bend)[1])
        for period in range(hazards.shape[1]):
            # Three independent errors: of θ, of log(σ / k(θ)) with variance 1/n, and of the rate.
            hazard = hazards[row, period]
            excess = excess_at(hazard, scale, shape) if hazard >= 0.0 else math.nan
            by_hazard = scale + shape * excess
            by_log_scale = hazard * by_hazard
            by_theta = scale * excess_by_shape(hazard, scale, shape) + by_log_scale * slope / k
            variance = by_theta**2 * theta_variance + by_log_scale**2 / n
            error = math.sqrt(variance + by_hazard**2 * log_rate_variance[row])
            bounds[0, row, period], bounds[1, row, period] = excess - z * error, excess + z * error
