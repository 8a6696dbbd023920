"""Reasons to doubt a site's levels that its own record gives. docs/method.md states the limits."""

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.options import Options
from gpdgrid.core.units import DAY
from gpdgrid.estimators.interface import Choice, Fit
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.results.curve import Curve
from gpdgrid.results.status import Caution
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.spikes import gap_hazard, wide_gaps

_LEAST_SHAPE = 0.01  # a gap is judged under a tail without an end
# The second-highest of n excesses is about log(n/2) scales, which is over three from n = 40 on.
_SCALES_TO_SECOND_HIGHEST = 3


def cautions_of_record(
    sample: Sample, choice: Choice, fit: Fit, extremal_index: Floats
) -> Integers:
    """The `Caution` flags that need a site's values, (site,)."""
    flags = Caution.ISOLATED_VALUE * _has_isolated_value(sample, choice, fit)
    flags += Caution.CLUSTERED * _has_strong_clusters(sample, extremal_index)
    return np.where(fit.ok, flags, 0)


def cautions_of_curve(curve: Curve, highest: Floats, n_years: Floats, options: Options) -> Integers:
    """The flags that the final curve gives away. `outliers.py` sets those of neighbours."""
    most_over_highest = np.where(
        n_years >= constants.LONG_RECORD_YEARS,
        constants.MOST_OVER_HIGHEST,
        constants.MOST_OVER_HIGHEST_IF_SHORT,
    )
    is_far_above = curve.level(constants.TARGET_PERIOD) > most_over_highest * highest
    # A ratio means nothing for values that can be negative.
    is_beyond_record = is_far_above & (curve.threshold >= 0)
    is_implausible = np.abs(curve.shape - _usual_shape(options)) > constants.FARTHEST_SHAPE
    return Caution.BEYOND_RECORD * is_beyond_record + Caution.IMPLAUSIBLE_SHAPE * is_implausible


def years_since_last_value(sample: Sample) -> Floats:
    """(site,): from each site's last valid value to the end of the data."""
    seconds = sample.timeline.seconds
    years = sample.timeline.years if seconds is None else seconds / (365.25 * DAY)
    steps_from_end = np.zeros(sample.sites.size, np.int64)
    has_ended = np.isnan(sample.series[:, -1])
    steps_from_end[has_ended] = np.isnan(sample.series[has_ended, ::-1]).argmin(axis=1)
    return years[-1] - years[-1 - steps_from_end]


def _usual_shape(options: Options) -> float:
    mean, _ = options.prior if options.method == "design" else constants.RAIN_SHAPE_PRIOR
    return mean


def _has_isolated_value(sample: Sample, choice: Choice, fit: Fit) -> Flags:
    """A rough test picks the few sites whose highest value is worth a close look."""
    usual_shape = max(_usual_shape(sample.options), _LEAST_SHAPE)
    second_excess = np.fmax(sample.second_highest - fit.curve.threshold, 0)
    # A spike can inflate the fitted scale, but not the second-highest value.
    scale = np.fmin(fit.curve.scale, second_excess / _SCALES_TO_SECOND_HIGHEST)
    scale_at_second = scale + usual_shape * second_excess
    gap = sample.highest - sample.second_highest
    with np.errstate(divide="ignore", invalid="ignore"):
        rough_hazard = gap_hazard(gap, scale_at_second, usual_shape)
    is_suspect = fit.ok & ~sample.is_kept & (rough_hazard > constants.SUSPECT_HAZARD)

    is_isolated = np.zeros(is_suspect.size, bool)
    if is_suspect.any():
        excesses, counts = sample.excesses(choice.candidate, is_suspect)
        gaps = wide_gaps(excesses, counts, usual_shape, constants.SUSPECT_HAZARD)
        is_witnessed = sample.is_witnessed[gaps.sites]
        limit = np.where(is_witnessed, constants.WITNESSED_HAZARD, constants.CAUTION_HAZARD)
        is_isolated[gaps.sites] = gaps.hazard > limit
    return is_isolated


def _has_strong_clusters(sample: Sample, extremal_index: Floats) -> Flags:
    """At the top of the ladder, since runs of ordinary wet days do not matter to rare levels."""
    if sample.options.decluster:
        return np.zeros(sample.sites.size, bool)
    is_suspect = extremal_index < constants.CLUSTERED_EXTREMAL_INDEX
    highest_testable = np.where(sample.testable, np.arange(sample.ladder.size), 0).max(axis=1)
    return sample.runs_index(highest_testable, is_suspect) < constants.CLUSTERED_RUNS_INDEX
