"""Durations: their storms and priors, and how they inform each other."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.plain.design import RAIN_PRIOR
from tests.plain.gpd import unit_excess
from tests.plain.records import Record


def window_factor(n_steps):
    if n_steps > 10:
        return 1 + 0.2 / n_steps
    return np.interp(n_steps, [1, 2, 3, 4, 7, 10], [1.13, 1.04, 1.03, 1.025, 1.02, 1.02])


def prior_for(hours, prior):
    if prior != RAIN_PRIOR:
        return prior
    e_folds = np.log(hours / 24)
    return 0.095 - 0.03 * max(e_folds, 0), np.sqrt(0.04**2 + 0.03**2 * abs(e_folds))


def storm_record(values, years, hours, steps_per_day, corrected=True):
    """Each storm's total on its day, and 0 on other days. `years` is by day."""
    n_steps = hours * steps_per_day // 24
    padded = np.append(np.full(n_steps - 1, np.nan), values)
    # Adding in order makes windows that hold the same wet steps tie exactly.
    totals = sliding_window_view(padded, n_steps).cumsum(axis=1)[:, -1]
    if corrected:
        totals *= window_factor(n_steps)
    is_whole = ~np.isnan(totals)
    n_stretches = np.sum(np.diff(is_whole.astype(int), prepend=0) == 1)
    n_windows = is_whole.sum() + 0.5 * (n_steps - 1) * n_stretches

    highs = np.fmax.reduce(totals.reshape(-1, steps_per_day), axis=1)
    are_single_days = steps_per_day == 1 and n_steps == 1
    separation = 0 if are_single_days else math.ceil(hours / 24)
    storms = highs.copy()
    for lag in range(1, separation + 1):
        earlier = highs[:-lag]
        later = highs[lag:]
        storms[lag:][earlier >= later] = 0
        storms[:-lag][later > earlier] = 0
    return Record(storms, years, n_windows / steps_per_day / 365.25, separation)


def smooth(estimates, variances, hours, wander):
    """Posterior means under a random walk in log duration, as a problem of least squares."""
    size = len(hours)
    errors = np.sqrt(np.array(variances) / 2)
    rows = list(np.diag(1 / errors))
    targets = list(estimates / errors)
    for k in range(size - 1):
        step = np.zeros(size)
        step[k : k + 2] = [-1, 1]
        rows.append(step / (wander * np.sqrt(np.log(hours[k + 1] / hours[k]))))
        targets.append(0)
    return np.linalg.lstsq(np.array(rows), np.array(targets), rcond=None)[0]


def share_shapes(tails, hours):
    shapes = [tail.shape for tail in tails]
    shared = smooth(shapes, [tail.shape_variance for tail in tails], hours, 0.03)
    for tail, shape in zip(tails, shared, strict=True):
        tail.scale *= (1 + max(tail.shape, -0.5)) / (1 + max(shape, -0.5))
        tail.shape = shape


def describe_curve(tail, shortest):
    """The log of the level at the shortest period, the log of its rise, and the shape."""
    base = tail.levels(shortest)
    return np.array([np.log(base), np.log(tail.levels(100 * shortest) - base), tail.shape])


def set_curve(tail, curve, shortest):
    """The inverse of `describe_curve`."""
    log_base, log_rise, tail.shape = curve
    at_base = unit_excess(tail.shape, tail.rate * shortest)
    at_top = unit_excess(tail.shape, tail.rate * 100 * shortest)
    tail.scale = np.exp(log_rise) / (at_top - at_base)
    tail.threshold = np.exp(log_base) - tail.scale * at_base


def uncross(tails, hours):
    """Draw crossing curves apart. It gives the tenths of the way that each pair went."""
    shortest = max(1, *(1 / tail.rate for tail in tails))
    periods = shortest * np.geomspace(1, 10_000, 13)
    own = np.array([describe_curve(tail, shortest) for tail in tails])
    e_folds = np.diff(np.log(hours))
    tenths = np.zeros(e_folds.size, int)

    def crosses(k):
        exponents = np.log(tails[k + 1].levels(periods) / tails[k].levels(periods)) / e_folds[k]
        return exponents.min() < 0.01 or exponents.max() > 0.99

    while crossing := [k for k in range(e_folds.size) if tenths[k] < 10 and crosses(k)]:
        tenths[crossing] += 1
        curves = [own[0]]
        for k, e_fold in enumerate(e_folds):
            step = own[k + 1] - own[k]
            safe_step = np.append(np.clip(step[:2], 0.02 * e_fold, 0.98 * e_fold), 0)
            curves.append(curves[-1] + step + tenths[k] / 10 * (safe_step - step))
        counts = [tail.n_exceedances for tail in tails]
        mean_move = np.average(curves - own, axis=0, weights=counts)
        for tail, curve in zip(tails, curves, strict=True):
            set_curve(tail, curve - mean_move, shortest)
    return tenths


def held_in_order(levels, hours):
    """Levels by duration and period, between the depth and the intensity of the one before."""
    held = [levels[0]]
    for k in range(1, len(hours)):
        held.append(np.clip(levels[k], held[-1], held[-1] * hours[k] / hours[k - 1]))
    return np.array(held)


def reconcile(tails, hours):
    """Let one site's durations inform each other. It gives what `uncross` does."""
    before = [tail.levels() for tail in tails]
    share_shapes(tails, hours)
    tenths = uncross(tails, hours)
    lowers = []
    uppers = []
    for tail, levels in zip(tails, before, strict=True):
        lowers.append(tail.lower * tail.levels() / levels)
        uppers.append(tail.upper * tail.levels() / levels)
    for k, tail in enumerate(tails):
        tail.lower = np.min(lowers[k:], axis=0)
        tail.upper = np.max(uppers[: k + 1], axis=0)
    return tenths
