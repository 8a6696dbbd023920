"""Profile-likelihood intervals of return levels (the paper's section 4).

The interval is the range of the level over the region of scale and shape in which the
log-likelihood is within z²/2 of its maximum. The extremes lie on the region's edge, the contour, so
one contour serves every return period. `likelihood.py` defines θ, k, ℓ and the tilt.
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

# A small sample has a lopsided contour, which takes more points to trace.
_CONTOUR_POINTS = 32
_SMALL_SAMPLE_POINTS = 96
_SMALL_SAMPLE = 100

_MOST_STEPS = 60
_LAST_STEP = 1e-3  # of the distance from the maximum; the error that is left is about its square


def profile_interval(samples: FittedExcesses, hazards: Floats, confidence: float) -> Floats:
    """The lowest and highest excess that the likelihood ratio accepts, with the rate held fixed.

    Args:
        samples: One fit for each site.
        hazards: (site, period). The cumulative hazard of each level, log(period × rate), or NaN.
        confidence: Between 0 and 1.

    Returns:
        (2, site, period), in the units of the excesses; NaN without a fit or a hazard.
    """
    z = ndtri((1 + confidence) / 2)
    work = np.empty((3, _SMALL_SAMPLE_POINTS))
    bounds = np.full((2, *hazards.shape), np.nan)
    _profile_rows(samples, hazards, z, work, bounds)
    return bounds


@routine
def _contour_end(y: Floats, best_tilt: float, best: float, drop: float, guess: float) -> float:
    """The tilt, on the side of `guess`, at which the profile ℓ is `drop` below its `best`."""
    largest = y[y.size - 1]
    inside = best_tilt
    outside = HIGHEST_TILT if guess > best_tilt else LOWEST_TILT
    tilt = guess
    for _ in range(_MOST_STEPS):
        is_bracketed = inside < tilt < outside or outside < tilt < inside
        if not is_bracketed:
            tilt = (inside + outside) / 2
        theta, k, dk, d2k = profile_scale(y, tilt, np.True_)
        if theta * k <= -1.0:  # Shapes up to −1 are no fits.
            outside = tilt
            continue

        root_deficit = math.sqrt(abs(best - profile_value(theta, k)))
        if root_deficit * root_deficit < drop:
            inside = tilt
        else:
            outside = tilt

        # The root of the deficit is nearly linear in the tilt, which suits Newton's method.
        gradient_in_theta, _ = profile_derivatives(theta, k, dk, d2k)
        gradient = gradient_in_theta * (theta + 1.0 / largest)
        step = 2 * root_deficit * (root_deficit - math.sqrt(drop)) / gradient
        if abs(step) < _LAST_STEP * abs(tilt - best_tilt):
            return tilt + step
        tilt += step
    return inside


@routine
def _log_scale_offsets(slack: float) -> tuple[float, float]:
    """The positive and the negative t at which ℓ(θ, k exp(t)) is `slack` below ℓ(θ, k).

    They solve t + exp(−t) − 1 = w²/2, for w = √(2 slack). This is the solution's series in ±w.
    """
    w = math.sqrt(2 * slack) if slack > 0.0 else 0.0
    w2 = w * w
    odd_terms = w * (1 + w2 * (1 / 36 + w2 / 4320))
    even_terms = w2 * (1 / 6 + w2 * (1 / 270 - w2 / 17010))
    return even_terms + odd_terms, even_terms - odd_terms


@routine
def _contour_point(theta: float, k: float, offset: float) -> tuple[float, float]:
    """The scale k exp(offset) and its shape, cut back where the shape would pass −1."""
    scale = k * math.exp(offset)
    if not theta * scale > -1.0:
        scale = -1.0 / theta
    return scale, theta * scale


@routine
def _trace_contour(
    y: Floats, scale: float, shape: float, z: float, scales: Floats, shapes: Floats
) -> None:
    """Write `scales` and `shapes`, both (point,), in order around the contour of a fit to `y`."""
    largest = y[y.size - 1]
    drop = z * z / (2 * y.size)  # per excess, as ℓ is
    best_tilt = math.log1p(shape / scale * largest)
    theta, k, dk, d2k = profile_scale(y, best_tilt, np.True_)
    best = profile_value(theta, k)

    # A parabola through the maximum gives the first guess at the contour's ends in the tilt.
    _, curvature = profile_derivatives(theta, k, dk, d2k)
    theta_per_tilt = theta + 1.0 / largest
    reach = math.sqrt(2 * drop / abs(curvature)) / theta_per_tilt
    low = _contour_end(y, best_tilt, best, drop, best_tilt - reach)
    high = _contour_end(y, best_tilt, best, drop, best_tilt + reach)

    # Each tilt in between meets the contour twice: at a higher scale, and at a lower one.
    centre = (high + low) / 2
    half_width = (high - low) / 2
    n_points = scales.size
    for upper in range(n_points // 2):
        # Cosine spacing makes the closed curve smooth in the index.
        angle = math.pi * (2 * upper + 1) / n_points
        tilt = centre + half_width * math.cos(angle)
        theta, k, _, _ = profile_scale(y, tilt, np.False_)
        deficit = best - profile_value(theta, k)
        upper_offset, lower_offset = _log_scale_offsets(drop - deficit)
        lower = n_points - 1 - upper
        scales[upper], shapes[upper] = _contour_point(theta, k, upper_offset)
        scales[lower], shapes[lower] = _contour_point(theta, k, lower_offset)


@vector_loop
def _excesses_on_contour(scales: Floats, shapes: Floats, hazard: float, excesses: Floats) -> None:
    """Write the excess with this cumulative hazard at each point into `excesses`."""
    for i in range(excesses.size):
        excesses[i] = excess_at(hazard, scales[i], shapes[i])


@routine
def _refine(excesses: Floats, index: int) -> float:
    """The contour's true extreme, which lies between its points, near `index`.

    It is taken as the vertex of a parabola through the logarithms at three successive points.
    """
    middle = excesses[index]
    before = math.log(excesses[index - 1] / middle)
    after = math.log(excesses[(index + 1) % excesses.size] / middle)
    curvature = before + after
    if not abs(curvature) > 0.0:
        return middle
    vertex = -((after - before) ** 2) / (8 * curvature)
    return middle * math.exp(vertex)


@routine
def _extremes(excesses: Floats) -> tuple[float, float]:
    """The lowest and the highest excess on a closed curve through these points."""
    lowest = highest = excesses.size - 1
    for i in range(excesses.size):
        if excesses[i] < excesses[lowest]:
            lowest = i
        if excesses[i] > excesses[highest]:
            highest = i
    return _refine(excesses, lowest), _refine(excesses, highest)


@kernel
def _profile_rows(
    samples: FittedExcesses, hazards: Floats, z: float, work: Floats, bounds: Floats
) -> None:
    """Write `bounds` (2, site, period). `work` (3, point) is work space."""
    n_sites, n_periods = hazards.shape
    for row in range(n_sites):
        n = samples.counts[row]
        if not n:
            continue
        n_points = _SMALL_SAMPLE_POINTS if n < _SMALL_SAMPLE else _CONTOUR_POINTS
        scales = work[0, :n_points]
        shapes = work[1, :n_points]
        excesses = work[2, :n_points]
        y = samples.excesses[row, :n]
        _trace_contour(y, samples.scale[row], samples.shape[row], z, scales, shapes)

        for period in range(n_periods):
            hazard = hazards[row, period]
            if not math.isnan(hazard):
                _excesses_on_contour(scales, shapes, hazard, excesses)
                lower, upper = _extremes(excesses)
                bounds[0, row, period] = lower
                bounds[1, row, period] = upper
