"""Levels in the last year: taking the trend out of the values, and putting it into the levels."""

from dataclasses import replace

import numpy as np

from tests.plain import design, rungs, trend


def standardised(covariate):
    return (covariate - covariate.mean()) / covariate.std()


def site_evidence(record, options):
    record = replace(record, decluster=None)
    if options.percentiles is None and options.thresholds is None:
        threshold = rungs.design_thresholds(record)[2]
    else:
        ladder = [rungs.fit(record, u) for u in rungs.paper_thresholds(record, options)]
        threshold = ladder[design.main_rung(record, ladder)].threshold
    return trend.evidence(record, threshold, standardised(options.covariate))


def centred(record, covariate):
    """The site's c, by year."""
    c = standardised(covariate)
    return c - trend.centre(record, c)


def without_trends(records, trends, covariate):
    steady = []
    for record, found in zip(records, trends, strict=True):
        factors = np.exp(found.value * centred(record, covariate))
        steady.append(replace(record, values=record.values / factors[record.years]))
    return steady


def widened(ratios, half_width, c):
    """The bounds' ratios to their level, with the trend's error added."""
    return np.exp(np.array([[-1], [1]]) * np.hypot(np.log(ratios), half_width * c))
