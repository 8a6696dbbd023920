"""How much each group of years moves a site's shape, and the scale that goes with a given shape.

Both serve pooling, which docs/method.md describes. They follow from the GPD's log-likelihood,
−log σ − (1 + 1/ξ) log(1 + ξt) for an excess of t scales.
"""

import math

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import kernel, routine, vector_loop
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.gpd import log_ratio

# Below a shape of −0.5 the influence has no variance, so lower shapes are given this one.
_LOWEST_SHAPE = -0.4
# The score is infinite at the end of a bounded tail, so no excess counts as nearer than this share.
_NEAREST_TO_END = 0.95

_MOST_STEPS = 200
_LAST_STEP = 1e-7  # of the scale's distance from its floor
_RETREAT = 4  # A step that would pass the floor divides the distance to it by this instead.


@vector_loop
def _shape_influence(
    values: Floats, threshold: float, largest: float, scale: float, shape: float, out: Floats
) -> None:
    """Write each value's influence into `out`: to first order, their mean moves the shape.

    It is the shape's row of the inverse information, (1 + ξ) (−1, 1 + ξ), times the value's score
    in (log σ, ξ). No excess counts as higher than `largest`, the highest that was fitted.
    """
    for i in range(values.size):
        excess = values[i] - threshold
        excess = excess if excess < largest else largest
        t = excess * (1 / scale)
        t = t if shape * t > -_NEAREST_TO_END else -_NEAREST_TO_END / shape

        ratio = t / (1 + shape * t)
        _, log_ratio_slope, _ = log_ratio(shape * t)
        log_scale_score = (1 + shape) * ratio - 1
        shape_score = -t * t * log_ratio_slope - ratio
        out[i] = (1 + shape) * ((1 + shape) * shape_score - log_scale_score)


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
    """Add up the exceedances' influence on the shape, and their number, in each fold of years.

    Values at or below the cut are dropped from the first three arrays, in place, ready for a higher
    candidate. A site without a fit is left as it is.

    Args:
        values: (site, rank). High values, in time order.
        steps: (site, rank). The time step of each value.
        counts: (site,). How many values each row has.
        cuts: (site,). The values above these are the exceedances.
        thresholds: (site,). What the excesses are measured from.
        samples: The fit at these thresholds.
        folds: (step,). The fold of each time step.
        work: Work space, as long as a row of values.
        sums: Output, (2, site, fold). Influences are added to `sums[0]`, and counts to `sums[1]`.
    """
    for row in range(counts.size):
        n_fitted = samples.counts[row]
        if not n_fitted:
            continue
        row_values = values[row]
        row_steps = steps[row]

        # Always write, and count only what is kept: a branch would often be mispredicted.
        n = 0
        for i in range(counts[row]):
            value = row_values[i]
            row_values[n] = value
            row_steps[n] = row_steps[i]
            n += value > cuts[row]
        counts[row] = n

        shape = samples.shape[row]
        shape = shape if shape > _LOWEST_SHAPE else _LOWEST_SHAPE
        largest = samples.excesses[row, n_fitted - 1]
        _shape_influence(row_values[:n], thresholds[row], largest, samples.scale[row], shape, work)
        for i in range(n):
            fold = folds[row_steps[i]]
            sums[0, row, fold] += work[i]
            sums[1, row, fold] += 1.0


@vector_loop
def _scale_equation(y: Floats, scale: float, shape: float) -> tuple[float, float]:
    """The mean score in log σ, (1 + ξ) mean[y / (σ + ξy)] − 1, and its derivative in σ."""
    ratios = 0.0
    slopes = 0.0
    for i in range(y.size):
        inverse = 1 / (scale + shape * y[i])
        ratios += y[i] * inverse
        slopes -= y[i] * inverse * inverse
    score = (1 + shape) * ratios / y.size - 1
    slope = (1 + shape) * slopes / y.size
    return score, slope


@routine
def _scale_given_shape(y: Floats, shape: float) -> float:
    """The root of `_scale_equation` for the sorted excesses `y`, by Newton's method, or NaN."""
    # A scale above the floor keeps the largest excess in the support.
    floor = -shape * y[y.size - 1] if shape < 0.0 else 0.0
    median = y[y.size // 2]
    scale = floor + median
    for _ in range(_MOST_STEPS):
        score, slope = _scale_equation(y, scale, shape)
        step = -score / slope
        if abs(step) < _LAST_STEP * (scale - floor):
            return scale + step
        # The score falls and is convex: from below the root, Newton's steps never overshoot.
        if scale + step > floor:
            scale += step
        else:
            scale = floor + (scale - floor) / _RETREAT
    return math.nan


@kernel
def fit_scales(excesses: Floats, counts: Integers, shape: Floats, scale: Floats) -> None:
    """The maximum-likelihood scale of each row, given its shape.

    Args:
        excesses: (site, rank). Each row starts with its sorted excesses.
        counts: (site,). How many excesses each row has.
        shape: (site,). Must be above −1.
        scale: Output, (site,), in the units of the excesses. NaN for an empty row.
    """
    for row in range(counts.size):
        y = excesses[row, : counts[row]]
        scale[row] = _scale_given_shape(y, shape[row]) if y.size else math.nan
