"""Curves that cross: one site's durations are moved until they are in order."""

import numpy as np

from tests.plain.gpd import Curve, unit_excess


def to_numbers(curve, first_period):
    low = curve.level(first_period)
    high = curve.level(100 * first_period)
    return np.log(low), np.log(high - low), curve.shape


def to_curve(numbers, rate, first_period):
    log_level, log_rise, shape = numbers
    low = unit_excess(shape, rate * first_period)
    high = unit_excess(shape, rate * 100 * first_period)
    scale = np.exp(log_rise) / (high - low)
    return Curve(np.exp(log_level) - scale * low, scale, shape, rate)


def crosses(curves, hours, first_period):
    """Whether each pair of neighbouring durations crosses."""
    periods = first_period * np.geomspace(1, 10_000, 13)
    log_levels = np.log([curve.level(periods) for curve in curves])
    slopes = np.diff(log_levels, axis=0) / np.diff(np.log(hours))[:, None]
    return ((slopes < 0.01) | (slopes > 0.99)).any(axis=1)


def uncrossed(curves, counts, hours):
    """The curves in order, and how many tenths of the way each pair went."""
    rates = [curve.rate for curve in curves]
    # The last digit must not leave T₀ just short of the threshold's own period.
    first_period = max(1, (1 + 1e-12) / min(rates))
    numbers = np.array([to_numbers(curve, first_period) for curve in curves])

    own_steps = np.diff(numbers, axis=0)
    log_steps = np.diff(np.log(hours))[:, None]
    safe_steps = np.clip(own_steps, 0.02 * log_steps, 0.98 * log_steps)
    safe_steps[:, 2] = 0

    tenths = np.zeros(len(hours) - 1, int)
    while (moving := crosses(curves, hours, first_period) & (tenths < 10)).any():
        tenths += moving
        moves = tenths[:, None] / 10 * (safe_steps - own_steps)
        changes = np.vstack([np.zeros(3), moves.cumsum(axis=0)])
        changes -= np.average(changes, axis=0, weights=counts)
        moved = zip(numbers + changes, rates, strict=True)
        curves = [to_curve(row, rate, first_period) for row, rate in moved]
    return curves, tenths


def above_threshold_of(moved, own):
    """The moved curve, written above the threshold that was selected."""
    growth = 1 + moved.shape * (own.threshold - moved.threshold) / moved.scale
    rate = moved.rate * max(growth, 1e-9) ** (-1 / moved.shape)
    rate = np.clip(rate, min(own.rate, 0.5), max(own.rate, 366))
    scale = (moved.level(100) - own.threshold) / unit_excess(moved.shape, 100 * rate)
    return Curve(own.threshold, scale, moved.shape, rate)


def widened(lower, upper):
    """Bounds by duration, in order."""
    return np.fmin.accumulate(lower[::-1])[::-1], np.fmax.accumulate(upper)
