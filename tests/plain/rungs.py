"""Rungs: the thresholds of both methods, and a site's fit at each."""

from dataclasses import dataclass

import numpy as np

from tests.plain import gpd, spikes


@dataclass
class Rung:
    threshold: float
    count: int
    rate: float
    excesses: np.ndarray  # As fitted, so with a spike tamed.
    fold_counts: np.ndarray
    # Without a valid fit, these stay 0.
    n: int = 0
    shape: float = 0.0
    fold_influences: np.ndarray | float = 0.0
    is_wide: bool = False  # The gap to the highest value.


def count_above_drizzle(record, share):
    level = record.threshold_for(max(record.n_years / 2, 10))
    return max(np.sum(record.valid > share * level), 25)


def for_storms(record, counts):
    """A ladder's exceedances, for the storms of a duration."""
    if record.storm_cap is None:
        return counts
    counts = np.maximum(counts * record.storm_factor, 0.75 * record.n_years)
    return np.minimum(counts, record.storm_cap * record.valid.size)


def design_thresholds(record):
    counts = np.array([32, 16, 8, 4, 2]) * record.n_years
    counts = np.minimum(for_storms(record, counts), record.valid.size / 4)
    return record.threshold_for(np.minimum(counts, count_above_drizzle(record, 0.15)))


def thinned_counts(record, percentiles):
    kept = [percentiles[0]]
    for percentile in percentiles[1:]:
        if 100 - percentile <= (100 - kept[-1]) / 1.35:
            kept.append(percentile)
    return (1 - np.array(kept) / 100) * record.valid.size


def paper_thresholds(record, options):
    if options.thresholds is not None:
        last = len(options.thresholds) - 1
        ranks = np.unique(np.linspace(0, last, 12).round().astype(int))
        return np.array(options.thresholds)[ranks]
    if options.percentiles is not None:
        return record.threshold_for(thinned_counts(record, options.percentiles))

    percentiles = [*range(75, 98, 2), *np.arange(971, 996) / 10]
    counts = for_storms(record, thinned_counts(record, percentiles))
    if options.rule is not None:
        clear = counts[counts <= count_above_drizzle(record, 0.08)]
        counts = np.minimum(counts, clear.max(initial=counts[-1]))
    return record.threshold_for(counts)


def influences(excesses, tail, highest):
    """Each exceedance's influence on nξ, centred."""
    shape = max(tail.shape, -0.4)
    y = np.minimum(excesses, highest) / tail.scale
    if shape < 0:
        y = np.minimum(y, (0.05 - 1) / shape)
    in_shape = np.log1p(shape * y) / shape**2 - (1 + 1 / shape) * y / (1 + shape * y)
    in_log_scale = (1 + shape) * y / (1 + shape * y) - 1
    influence = (1 + shape) ** 2 * in_shape - (1 + shape) * in_log_scale
    return influence - influence.mean()


def fit(record, threshold, prior=None, free=1.5):
    """One rung. With the design method's prior, spikes are tamed."""
    excesses, years = record.exceedances(threshold)
    count = excesses.size
    folds = years % 16
    rung = Rung(threshold, count, count / record.n_years, excesses, np.bincount(folds, None, 16))
    if count < 10:
        return rung
    if prior:
        rung.excesses, rung.is_wide = spikes.tamed(excesses, prior, free)
    tail = gpd.fit(rung.excesses)
    if tail:
        rung.n = count
        rung.shape = tail.shape + 2.5 / count
        influence = influences(excesses, tail, rung.excesses.max())
        rung.fold_influences = np.bincount(folds, influence, 16)
    return rung
