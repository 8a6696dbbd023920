"""Durations: storms, the window factor, the prior, and sharing between durations."""

import math

import numpy as np

from tests.plain import records


def storms(values, years, hours, steps_per_day):
    """The record of one duration at one site, without the window factor."""
    steps = hours * steps_per_day // 24
    if steps == steps_per_day == 1:
        return records.of_days(values, years)
    totals = np.full(values.size, np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(values, steps)
    # Sorted, the same rain adds up to the same last digit wherever it lies in the window.
    totals[steps - 1 :] = np.sort(windows).sum(axis=1)

    whole = np.isfinite(totals)
    stretches = whole[0] + np.sum(whole[1:] & ~whole[:-1])
    n_years = (whole.sum() + stretches * (steps - 1) / 2) / (365.25 * steps_per_day)

    k = math.ceil(hours / 24)
    highest = np.where(whole, totals, -np.inf).reshape(-1, steps_per_day).max(axis=1)
    peaks = np.zeros(years.size)
    for day, total in enumerate(highest):
        first = max(day - k, 0)
        if total == -np.inf:
            peaks[day] = np.nan
        elif first + highest[first : day + k + 1].argmax() == day:
            peaks[day] = total
    factor = math.sqrt(3 / (2 * k + 1))
    cap = min(0.3 * np.sum(peaks > 0) / np.isfinite(peaks).sum(), 1 / 4)
    return records.Record(peaks, years, n_years, storm_factor=factor, storm_cap=cap)


def window_factor(steps):
    if steps > 10:
        return 1 + 0.2 / steps
    return np.interp(steps, [1, 2, 3, 4, 7, 10], [1.13, 1.04, 1.03, 1.025, 1.02, 1.02])


def prior(hours):
    """The mean and the standard deviation of the shape."""
    e_folds = np.log(hours / 24)
    return 0.095 - 0.03 * max(e_folds, 0), np.sqrt(0.04**2 + 0.03**2 * abs(e_folds))


def smoothed(estimates, variances, hours, step):
    """The posterior means of a random walk in log duration, with this step for an e-fold."""
    differences = np.diff(np.eye(len(hours)), axis=0)
    walk = differences.T @ np.diag(1 / (step**2 * np.diff(np.log(hours)))) @ differences
    own = np.diag(2 / np.array(variances))
    return np.linalg.solve(own + walk, own @ estimates)


def with_shared_shapes(curves, variances, hours):
    shapes = smoothed([curve.shape for curve in curves], variances, hours, 0.03)
    shared = []
    for curve, shape in zip(curves, shapes, strict=True):
        factor = (1 + max(curve.shape, -0.5)) / (1 + max(shape, -0.5))
        shared.append(curve._replace(scale=curve.scale * factor, shape=shape))
    return shared


def held_in_order(levels, hours):
    """Levels by duration, each between the depth and the intensity of the one before."""
    held = np.array(levels)
    for i in range(1, len(hours)):
        held[i] = np.fmax(held[i], held[i - 1])
        held[i] = np.fmin(held[i], held[i - 1] * hours[i] / hours[i - 1])
    return np.where(np.isnan(levels), np.nan, held)
