"""How much each group of years moves a site's shape, and the scale that goes with a given shape."""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import log_ratio

_LOWEST_SHAPE = -0.4  # below −0.5 the influence has no variance


@vector_loop
def _shape_influence(
    x: Floats, threshold: float, top: float, scale: float, shape: float, out: Floats
) -> None:
    """The shape's row of the inverse information, times each value's score.

    No excess counts as higher than `top`, the highest that was fitted.
    """
    for i in range(x.size):
        t = (x[i] - threshold if x[i] - threshold < top else top) * (1 / scale)
        t = t if shape * t > -0.95 else -0.95 / shape
        q = t / (1 + shape * t)
        by_log_scale, by_shape = (1 + shape) * q - 1, -t * t * log_ratio(shape * t)[1] - q
        out[i] = (1 + shape) * ((1 + shape) * by_shape - by_log_scale)


@kernel
def fold_influence(
    values: Floats,
    steps: Integers,
    counts: Integers,
    cuts: Floats,
    thresholds: Floats,
    samples: FittedExcesses,
    folds: Integers,
    work: Floats,
    sums: Floats,
) -> None:
    """Add each exceedance's influence to `sums[0, row, fold]`, and 1 to `sums[1, row, fold]`.

    Values at or below the cut are dropped from the rows, ready for a higher candidate.
    """
    for row in range(counts.size):
        if not samples.counts[row]:
            continue
        x, when, n = values[row], steps[row], 0
        for i in range(counts[row]):
            value = x[i]
            x[n], when[n] = value, when[i]
            n += value > cuts[row]
        counts[row] = n
        shape = samples.shape[row] if samples.shape[row] > _LOWEST_SHAPE else _LOWEST_SHAPE
        top = samples.excesses[row, samples.counts[row] - 1]
        _shape_influence(x[:n], thresholds[row], top, samples.scale[row], shape, work)
        for i in range(n):
            sums[0, row, folds[when[i]]] += work[i]
            sums[1, row, folds[when[i]]] += 1.0


@vector_loop
def _scale_equation(y: Floats, scale: float, shape: float) -> tuple[float, float]:
    """(1 + ξ) mean[y / (σ + ξy)] − 1, which falls with σ, and its derivative."""
    value = slope = 0.0
    for i in range(y.size):
        inverse = 1 / (scale + shape * y[i])
        value += y[i] * inverse
        slope -= y[i] * inverse * inverse
    return (1 + shape) * value / y.size - 1, (1 + shape) * slope / y.size


@routine
def _scale_given_shape(y: Floats, shape: float) -> float:
    floor = -shape * y[y.size - 1] if shape < 0.0 else 0.0  # keeps the maximum in the support
    scale = floor + y[y.size // 2]
    for _ in range(200):
        value, slope = _scale_equation(y, scale, shape)
        step = -value / slope
        if abs(step) < 1e-7 * (scale - floor):
            return scale + step
        # The equation is convex: from below the root, Newton's steps never overshoot.
        scale = scale + step if scale + step > floor else floor + (scale - floor) / 4
    return math.nan


@kernel
def fit_scales(excesses: Floats, counts: Integers, shape: Floats, scale: Floats) -> None:
    """The maximum-likelihood scale of each row, given its shape, which must be above −1."""
    for row in range(counts.size):
        y = excesses[row, : counts[row]]
        scale[row] = _scale_given_shape(y, shape[row]) if y.size else math.nan
