"""Profile-likelihood intervals of return levels (the paper's section 4).

The interval is the range of the level over the region in which the log-likelihood is within z²/2
of its maximum. `hazards` are those of `levels.period_hazard`, by site and period.
"""

import math

import numpy as np
from scipy.special import ndtri

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import excess_at
from gpdgrid.kernels.likelihood import (
    HIGHEST_TILT,
    LOWEST_TILT,
    profile_derivatives,
    profile_scale,
    profile_value,
)

_CONTOUR_POINTS, _SMALL_SAMPLE_POINTS = 32, 96  # a small sample has a lopsided contour
_SMALL_SAMPLE = 100


def profile_interval(samples: FittedExcesses, hazards: Floats, confidence: float) -> Floats:
    """Lower and upper excesses that the likelihood ratio accepts, with the rate held fixed."""
    bounds = np.full((2, *hazards.shape), np.nan)
    work = np.empty((3, _SMALL_SAMPLE_POINTS))
    _profile_rows(samples, hazards, ndtri((1 + confidence) / 2), work, bounds)
    return bounds


@routine
def _contour_end(y: Floats, best_tilt: float, best: float, drop: float, guess: float) -> float:
    """The tilt, on the side of `guess`, at which the profile is `drop` below its `best`."""
    inside, outside = best_tilt, HIGHEST_TILT if guess > best_tilt else LOWEST_TILT
    tilt = guess
    for _ in range(60):
        if not (inside < tilt < outside or outside < tilt < inside):
            tilt = (inside + outside) / 2
        theta, k, slope, bend = profile_scale(y, tilt, np.True_)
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
def _trace_contour(
    y: Floats, scale: float, shape: float, z: float, scales: Floats, shapes: Floats
) -> None:
    """Scales and shapes around the curve on which the log-likelihood is z²/2 below its maximum."""
    top, points = y[y.size - 1], scales.size
    best_tilt, drop = math.log1p(shape / scale * top), z * z / (2 * y.size)
    theta, k, slope, bend = profile_scale(y, best_tilt, np.True_)
    best, curvature = profile_value(theta, k), profile_derivatives(theta, k, slope, bend)[1]
    reach = math.sqrt(2 * drop / abs(curvature)) / (theta + 1.0 / top)
    low = _contour_end(y, best_tilt, best, drop, best_tilt - reach)
    high = _contour_end(y, best_tilt, best, drop, best_tilt + reach)
    for point in range(points // 2):
        # Cosine spacing makes the closed curve smooth in the index.
        tilt = (high + low) / 2 + (high - low) / 2 * math.cos(math.pi * (2 * point + 1) / points)
        theta, k, _, _ = profile_scale(y, tilt, np.False_)
        slack = drop - (best - profile_value(theta, k))
        w = math.sqrt(2 * slack) if slack > 0.0 else 0.0
        # At σ = k exp(t) the likelihood is t + exp(−t) − 1 = w²/2 lower; this series solves for t.
        odd = w * (1 + w * w * (1 / 36 + w * w / 4320))
        even = w * w * (1 / 6 + w * w * (1 / 270 - w * w / 17010))
        for index, t in ((point, even + odd), (points - 1 - point, even - odd)):
            sigma = k * math.exp(t)
            scales[index] = sigma if theta * sigma > -1.0 else -1.0 / theta
            shapes[index] = theta * scales[index]


@vector_loop
def _excesses_on_contour(scales: Floats, shapes: Floats, hazard: float, excesses: Floats) -> None:
    for i in range(excesses.size):
        excesses[i] = excess_at(hazard, scales[i], shapes[i])


@routine
def _refine(excesses: Floats, index: int) -> float:
    """The contour's true extreme, which lies between its points: a parabola's, in logarithms."""
    middle = excesses[index]
    before = math.log(excesses[index - 1] / middle)
    after = math.log(excesses[(index + 1) % excesses.size] / middle)
    bend = before + after
    return middle * math.exp(-((after - before) ** 2) / (8 * bend)) if abs(bend) > 0.0 else middle


@kernel
def _profile_rows(
    samples: FittedExcesses, hazards: Floats, z: float, contour: Floats, bounds: Floats
) -> None:
    # A profile interval is the range of the level over one likelihood contour, for every period.
    for row in range(hazards.shape[0]):
        if not samples.counts[row]:
            continue
        y = samples.excesses[row, : samples.counts[row]]
        points = _SMALL_SAMPLE_POINTS if y.size < _SMALL_SAMPLE else _CONTOUR_POINTS
        scales, shapes, excesses = contour[0, :points], contour[1, :points], contour[2, :points]
        _trace_contour(y, samples.scale[row], samples.shape[row], z, scales, shapes)
        for period in range(hazards.shape[1]):
            if math.isnan(hazards[row, period]):
                continue
            _excesses_on_contour(scales, shapes, hazards[row, period], excesses)
            lowest = highest = points - 1
            for i in range(excesses.size):
                lowest = i if excesses[i] < excesses[lowest] else lowest
                highest = i if excesses[i] > excesses[highest] else highest
            bounds[0, row, period] = _refine(excesses, lowest)
            bounds[1, row, period] = _refine(excesses, highest)
