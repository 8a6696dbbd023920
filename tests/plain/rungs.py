"""What one site says of the shape at each rung, in all and by folds of years."""

from dataclasses import dataclass

import numpy as np

from tests.plain.gpd import fit_gpd
from tests.plain.records import tamed

FOLDS = 16


@dataclass
class Rungs:
    """By rung. `influence` is by fold too, and `fold_shares` by fold alone."""

    thresholds: list
    counts: np.ndarray  # 0 where there are under 10 exceedances
    n: np.ndarray  # the counts, but 0 also where there is no valid fit
    shapes: np.ndarray  # 0 where `n` is
    influence: np.ndarray
    fold_shares: np.ndarray


def fit_rungs(record, thresholds, usual_shape=None):
    """Spikes are tamed if there is a `usual_shape`."""
    size = len(thresholds)
    counts, n, shapes = np.zeros((3, size))
    influence = np.zeros((size, FOLDS))
    fold_shares = np.zeros(FOLDS)
    for rung, threshold in enumerate(thresholds):
        excesses = record.excesses(threshold)
        if excesses.size < 10:
            continue
        counts[rung] = excesses.size
        if usual_shape is not None:
            excesses = tamed(excesses, usual_shape)
        fitted = fit_gpd(excesses)
        if fitted is None:
            continue
        scale, shape = fitted
        n[rung] = excesses.size
        shapes[rung] = shape + 2.5 / excesses.size

        days = record.days_above(threshold)
        folds = record.years[days] % FOLDS
        capped = np.minimum(record.values[days] - threshold, excesses.max())
        by_value = influence_on_shape(capped / scale, max(shape, -0.4))
        influence[rung] = np.bincount(folds, by_value - by_value.mean(), FOLDS)
        if not fold_shares.any():
            fold_shares = np.bincount(folds, minlength=FOLDS) / days.size
    return Rungs(thresholds, counts, n, shapes, influence, fold_shares)


def influence_on_shape(t, shape):
    """Of each excess t, in units of the scale."""
    base = np.maximum(1 + shape * t, 0.05)
    t = (base - 1) / shape
    score_of_log_scale = (1 + shape) * t / base - 1
    score_of_shape = np.log(base) / shape**2 - (1 + 1 / shape) * t / base
    return (1 + shape) ** 2 * score_of_shape - (1 + shape) * score_of_log_scale
