"""One site's durations, made to inform each other and so to agree.

docs/method.md derives this, under "Durations".
"""

import numpy as np
import xarray as xr
from scipy.special import exprel

from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.kernels.levels import return_level
from gpdgrid.results.captions import has_durations

SHAPE_WANDER = 0.03  # the standard deviation of the true shape's change as durations grow e-fold
TREND_WANDER = 0.01  # likewise, of the trend over one standard deviation of the covariate
_OWN_ERROR = 0.5  # of an estimate's variance; the rest is storms that other durations saw too
_CHECKED = np.linspace(0, np.log(10_000), 13)  # log periods, from the shortest
_GROWTH_PERIOD = np.log(100)
_MARGIN = 0.01  # of the exponent with which depth grows with duration, inside 0 and 1
_PULLS = 10  # steps in which two curves that cross are drawn to a pair that cannot


def smooth(values: Floats, variances: Floats, hours: Floats, wander: float) -> Floats:
    """By site and duration: the posterior means under a random walk in log duration."""
    known = np.isfinite(values + variances)
    precision = np.where(known, 1 / (_OWN_ERROR * np.maximum(variances, 1e-12)), 1e-6)
    steps = np.diff(np.eye(hours.size), axis=0) / np.sqrt(np.diff(np.log(hours)))[:, None]
    system = steps.T @ steps / wander**2 + precision[:, :, None] * np.eye(hours.size)
    solved = np.linalg.solve(system, np.where(known, precision * values, 0)[..., None])[..., 0]
    return np.where(known, solved, values)


def share_shapes(
    scale: Floats, shape: Floats, variance: Floats, hours: Floats
) -> tuple[Floats, Floats]:
    """The smoothed shapes, and the scales that fit each duration's storms best with them."""
    shared = smooth(shape, variance, hours, SHAPE_WANDER)
    return scale * (1 + np.maximum(shape, -0.5)) / (1 + np.maximum(shared, -0.5)), shared


def untangle(
    threshold: Floats, scale: Floats, shape: Floats, rate: Floats, weights: Floats, hours: Floats
) -> Floats:
    """Threshold, scale and shape by site and duration, changed only where curves would cross."""
    tails = np.array([threshold, scale, shape])
    usable = np.isfinite(tails).all(axis=0) & (threshold >= 0)
    for pattern in np.unique(usable[usable.sum(axis=1) > 1], axis=0):
        at = np.ix_((usable == pattern).all(axis=1), pattern)
        found = _untangle(
            threshold[at], scale[at], shape[at], rate[at], weights[at], hours[pattern]
        )
        for row, values in zip(tails, found, strict=True):
            row[at] = values
    return tails


def _untangle(
    threshold: Floats, scale: Floats, shape: Floats, rate: Floats, weights: Floats, hours: Floats
) -> Floats:
    # A curve is told by its level at the shortest period, its growth from there, and its shape.
    hazard = np.log(rate / np.minimum(rate.min(axis=1, keepdims=True), 1))
    base = np.maximum(return_level(threshold, scale, shape, hazard), 1e-6 * scale)
    growth = scale * np.exp(shape * hazard) * _unit_growth(shape, _GROWTH_PERIOD)
    own, gaps = np.array([np.log(base), np.log(growth), shape]), np.diff(np.log(hours))
    # With one shape, and the other two in order, two curves never cross.
    steps = np.diff(own)
    safe = np.clip(steps, 2 * _MARGIN * gaps, (1 - 2 * _MARGIN) * gaps)
    safe[2] = 0
    curves, pulls = own.copy(), np.zeros(steps.shape[1:])
    shares, rows = weights / weights.sum(axis=1, keepdims=True), np.arange(len(shape))
    while (crossing := _crosses(curves[:, rows], gaps) & (pulls[rows] < _PULLS)).any():
        pulls[rows] += crossing
        rows = rows[crossing.any(axis=1)]
        moves = np.zeros((3, rows.size, hours.size))
        moves[..., 1:] = np.cumsum((safe - steps)[:, rows] * pulls[rows] / _PULLS, axis=2)
        curves[:, rows] = own[:, rows] + moves - (moves * shares[rows]).sum(axis=2, keepdims=True)

    base, growth, new_shape = np.exp(curves[0]), np.exp(curves[1]), curves[2]
    new_scale = growth / _unit_growth(new_shape, _GROWTH_PERIOD) * np.exp(-new_shape * hazard)
    new_threshold = base - new_scale * _unit_growth(new_shape, hazard)
    moved = pulls.any(axis=1, keepdims=True)
    return np.where(moved, [new_threshold, new_scale, new_shape], [threshold, scale, shape])


def _unit_growth(shape: Floats, hazard: Floats | float) -> Floats:
    return hazard * exprel(shape * hazard)


def _crosses(curves: Floats, gaps: Floats) -> Flags:
    """By site and pair: whether depth falls with duration, or intensity rises, at any period."""
    log_base, log_growth, shape = curves[..., None]
    rise = _unit_growth(shape, _CHECKED) / _unit_growth(shape, _GROWTH_PERIOD)
    levels = np.exp(log_base) + np.exp(log_growth) * rise
    exponent = np.diff(np.log(levels), axis=1) / gaps[:, None]
    return ((exponent < _MARGIN) | (exponent > 1 - _MARGIN)).any(axis=2)


def in_order(levels: Floats, hours: Floats) -> Floats:
    """Levels with durations last, held between the depth and the intensity of the one before.

    For fitted curves this changes nothing from 1 to 10,000 years.
    """
    ordered, room = levels.copy(), 1 - 8 * np.finfo(levels.dtype).eps
    depth = intensity = np.full(levels.shape[:-1], np.nan)
    for k in np.argsort(hours):
        own = levels[..., k]
        held = np.fmax(np.fmin(own, intensity * hours[k] * room), depth)
        ordered[..., k] = held = np.where(np.isnan(own), np.nan, held)
        depth, intensity = np.fmax(depth, held), np.fmin(intensity, held / hours[k])
    return ordered


def with_durations_in_order(levels: xr.DataArray) -> xr.DataArray:
    """`in_order`, for labelled levels that may be lazy or have no durations."""
    if not (has_durations(levels) and "duration" in levels.dims):
        return levels
    return xr.apply_ufunc(
        in_order,
        levels.chunk(duration=-1) if levels.chunks else levels,
        input_core_dims=[["duration"]],
        output_core_dims=[["duration"]],
        kwargs={"hours": levels["duration"].values},
        dask="parallelized",
        output_dtypes=[levels.dtype],
        keep_attrs="drop_conflicts",
    ).transpose("duration", ...)
