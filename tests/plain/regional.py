"""The paper's method under pooling: drift, risk and veto."""

import numpy as np

from tests.plain.gpd import Tail, fit_scale, level_errors
from tests.plain.pooling import region_weight
from tests.plain.records import share_above_drizzle, share_of_storms

PAPER_PERCENTILES = [*range(75, 97, 2), *(np.arange(970, 996) / 10)]


def thinned_shares(percentiles):
    """The share of the values above each rung."""
    shares = []
    for percentile in percentiles:
        share = 1 - percentile / 100
        if not shares or share <= shares[-1] / 1.35:
            shares.append(share)
    return shares


def rung_thresholds(record, percentiles=None, has_rule=True):
    """Rungs in the drizzle take the place of the lowest one above it."""
    if percentiles is not None:
        return [record.threshold(share) for share in thinned_shares(percentiles)]
    shares = [share_of_storms(record, share) for share in thinned_shares(PAPER_PERCENTILES)]
    if has_rule:
        limit = share_above_drizzle(record, 0.08)
        most = next((share for share in shares if share <= limit), shares[-1])
        shares = [min(share, most) for share in shares]
    return [record.threshold(share) for share in shares]


def partner(n, rung, ratio):
    """The rung on that side whose exceedances come nearest to `ratio` times this one's."""
    log_ratios = np.log(n / n[rung])
    on_that_side = np.flatnonzero(log_ratios * np.log(ratio) > 0.001)
    return min(on_that_side, key=lambda k: abs(log_ratios[k] - np.log(ratio)), default=None)


def biases(region, counts):
    n = region.n
    found = np.zeros(n.size)
    clear_drift = 0.0
    for rung in reversed(range(n.size)):
        estimates = []
        lower = partner(n, rung, 1 / 0.4)
        if lower is not None:
            added_share = n[lower] / n[rung] - 1
            estimates.append(abs(region.shapes[lower] - region.shapes[rung]) / added_share)
        higher = partner(n, rung, 0.4)
        if higher is not None and counts[higher] >= 30:
            lost_share = 1 - n[higher] / n[rung]
            drift = abs(region.shapes[higher] - region.shapes[rung]) / lost_share
            error = np.sqrt(region.variances[higher] - region.variances[rung]) / lost_share
            estimates.append(drift + 0.5 * error)
            clear_drift = max(clear_drift, drift - 2.5 * error)
        found[rung] = 0.75 * max(min(estimates, default=0), clear_drift)
    return found


def risk(n, n_years, shape_error):
    """The mean squared error of the 100-year level, where the scale at that level is 1."""
    rate = n / n_years
    expected = max(100 * rate, 3)
    known_shape, slope = level_errors(expected**-0.1, 0.1, expected, n, 1 / n)
    return known_shape + slope**2 * (shape_error + (0.03 * rate / 40) ** 2)


def choose_rung(record, rungs, region, allowed, has_rule):
    """The allowed rung with the least risk; of equal thresholds, the first. None without one."""
    bias = biases(region, rungs.counts)
    usable = [rung for rung in allowed if rungs.counts[rung] and region.variances[rung] > 0]
    if not usable:
        return None
    best = usable[0]
    if has_rule:
        errors = region.variances + bias**2
        best = min(usable, key=lambda k: risk(rungs.counts[k], record.n_years, errors[k]))
    return rungs.thresholds.index(rungs.thresholds[best])


def allowed_rungs(record, rungs, region, thresholds, p_value):
    """The rungs that the site's own test leaves. `p_value` tests a sample of excesses."""
    allowed = range(len(thresholds))
    while True:
        rung = choose_rung(record, rungs, region, allowed, has_rule=True)
        if rung is None or not p_value(record.excesses(thresholds[rung])) < 0.001:
            return allowed
        allowed = [k for k in allowed if thresholds[k] > thresholds[rung]]


def estimate_tail(record, rungs, region, spread, rung, threshold):
    weight = region_weight(rungs.n[rung], spread)
    shape = weight * region.shapes[rung] + (1 - weight) * rungs.shapes[rung]
    excesses = record.excesses(threshold)
    n = excesses.size
    error = weight * np.sqrt(region.variances[rung]) + (1 - weight) * (1 + shape) / np.sqrt(n)
    bias = biases(region, rungs.counts)[rung]
    variance = error**2 + (weight * spread) ** 2 + bias**2
    return Tail(threshold, fit_scale(excesses, shape), shape, n, n / record.n_years, variance)
