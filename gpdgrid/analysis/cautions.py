"""Reasons to doubt a site's levels that its own record gives. docs/method.md states the limits."""

import numpy as np

from gpdgrid.analysis.estimators.interface import Choice, Fit
from gpdgrid.analysis.options import RAIN_SHAPE_PRIOR
from gpdgrid.analysis.status import Caution
from gpdgrid.analysis.tails import Tails
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.spikes import ISOLATED, gap_hazard, wide_gaps

_LONG_RECORD = 20  # years
_FARTHEST_SHAPE = 0.35  # from the prior's mean
_SOME_CLUSTERS, _STRONG_CLUSTERS = 0.8, 0.6  # extremal indices


def own_cautions(tails: Tails, choice: Choice, fit: Fit, extremal_index: Floats) -> Integers:
    """Each site's `Caution` flags, but for the one that needs its neighbours."""
    options = tails.options
    mean, _ = options.shape_prior if options.method == "design" else RAIN_SHAPE_PRIOR
    most = np.where(tails.n_years >= _LONG_RECORD, 2.0, 2.5) * tails.highest
    found = {
        # A ratio means nothing for values that can be negative.
        Caution.BEYOND_RECORD: (fit.levels((100,))[:, 0] > most) & (fit.threshold >= 0),
        Caution.IMPLAUSIBLE_SHAPE: np.abs(fit.shape - mean) > _FARTHEST_SHAPE,
        Caution.ISOLATED_VALUE: _has_isolated_value(tails, choice, fit, max(mean, 0.01)),
        Caution.CLUSTERED: _has_strong_clusters(tails, extremal_index),
    }
    return np.sum([flag * sites for flag, sites in found.items()], axis=0) * fit.ok


def _has_isolated_value(tails: Tails, choice: Choice, fit: Fit, usual_shape: float) -> Flags:
    """Only the few sites whose highest value is far from the next are looked at closely."""
    second = np.fmax(tails.second_highest - fit.threshold, 0)
    # A spike can inflate the fitted scale, but not the second-highest value.
    scale = np.fmin(fit.scale, second / 3) + usual_shape * second
    gap = tails.highest - tails.second_highest
    with np.errstate(divide="ignore", invalid="ignore"):
        suspect = fit.ok & (gap_hazard(gap, scale, usual_shape) > ISOLATED / 2)
    isolated = np.zeros(suspect.size, bool)
    if suspect.any():
        gaps = wide_gaps(*tails.excesses(choice.candidate, suspect), usual_shape)
        isolated[gaps.rows] = gaps.hazard > ISOLATED - 1
    return isolated


def _has_strong_clusters(tails: Tails, extremal_index: Floats) -> Flags:
    """At the top of the ladder, since runs of ordinary wet days do not matter to rare levels."""
    suspect = (extremal_index < _SOME_CLUSTERS) & (not tails.options.decluster)
    highest = np.where(tails.testable, np.arange(tails.ladder.size), 0).max(axis=1)
    return tails.runs_index(highest, suspect) < _STRONG_CLUSTERS
