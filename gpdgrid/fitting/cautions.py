"""Reasons to doubt a site's levels that its own record gives. docs/method.md states the limits."""

import numpy as np

from gpdgrid.core.options import RAIN_SHAPE_PRIOR, Options
from gpdgrid.estimators.interface import Choice, Fit
from gpdgrid.fitting.sitewise import Columns
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.results.status import Caution
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.spikes import ISOLATED, gap_hazard, wide_gaps

_LONG_RECORD = 20  # years
_FARTHEST_SHAPE = 0.35  # from the prior's mean
_SOME_CLUSTERS, _STRONG_CLUSTERS = 0.8, 0.6  # extremal indices


def cautions_of_record(tails: Tails, choice: Choice, fit: Fit, extremal_index: Floats) -> Integers:
    """The `Caution` flags that need a site's values."""
    usual_shape = max(_usual_shape(tails.options), 0.01)
    isolated = Caution.ISOLATED_VALUE * _has_isolated_value(tails, choice, fit, usual_shape)
    return (isolated + Caution.CLUSTERED * _has_strong_clusters(tails, extremal_index)) * fit.ok


def cautions_of_fit(result: Columns, options: Options) -> Integers:
    """The flags that its result gives away, but for the one that needs its neighbours."""
    threshold, shape = result["threshold"], result["shape"]
    hazard = period_hazard(result["rate"], np.array(100.0))
    most = np.where(result["n_years"] >= _LONG_RECORD, 2.0, 2.5) * result["highest"]
    # A ratio means nothing for values that can be negative.
    beyond = (return_level(threshold, result["scale"], shape, hazard) > most) & (threshold >= 0)
    implausible = np.abs(shape - _usual_shape(options)) > _FARTHEST_SHAPE
    return Caution.BEYOND_RECORD * beyond + Caution.IMPLAUSIBLE_SHAPE * implausible


def _usual_shape(options: Options) -> float:
    return (options.shape_prior if options.method == "design" else RAIN_SHAPE_PRIOR)[0]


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
