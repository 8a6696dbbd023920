"""A batch's trends: their evidence by folds of years, their errors, and the data without them.

docs/method.md derives this, under "A changing climate". The covariate is standardised, so a slope
is the change of the log level for each of its standard deviations.

The *evidence* of a site is one row of 2 × 32 numbers: each fold's information on the slope, then
that information times the slope that the fold points to. The rows of several sites add up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.point_process import TREND, Exceedances, TrendFit, fit_trends
from gpdgrid.kernels.scanning import count_by_run, scale_runs, values_above
from gpdgrid.sampling.batch import Batch, BatchCovariate
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample

EVIDENCE_LENGTH = 2 * constants.TREND_FOLDS
# A mean and a slope use up two degrees of freedom, so three folds leave one.
FEWEST_FOLDS = 3


class Trend(NamedTuple):
    """A slope with its error, (site,)."""

    slope: Floats
    variance: Floats
    degrees_of_freedom: Floats  # of that variance

    @classmethod
    def of(cls, evidence: Floats) -> "Trend":
        """From rows of evidence. The scatter between folds gives the error."""
        information, weighted_slopes = split_evidence(evidence.astype(float, order="C"))
        total = information.sum(axis=1, keepdims=True)
        total[total <= 0] = np.nan
        slope = weighted_slopes.sum(axis=1, keepdims=True) / total
        shares = information / total  # (site, fold)
        residuals = weighted_slopes / total - slope * shares

        # A fold draws the fit towards itself, so its residual is too small by its leverage. That
        # has a part from the slope and a part from the mean.
        n_folds = np.maximum((information > 0).sum(axis=1), FEWEST_FOLDS)
        leverage = np.minimum(shares + 1 / n_folds[:, None], constants.MOST_LEVERAGE)
        variance = (residuals**2 / (1 - leverage)).sum(axis=1)

        # Folds with unequal shares are worth fewer equal ones.
        effective_folds = 1 / (shares**2).sum(axis=1)
        return cls(slope[:, 0], variance, np.clip(effective_folds, 1, n_folds - 2))


def split_evidence(evidence: Floats) -> tuple[Floats, Floats]:
    """The information, and the information times the slope; each (site, fold)."""
    return evidence[:, : constants.TREND_FOLDS], evidence[:, constants.TREND_FOLDS :]


class Detrending:
    """A batch's series with their rounding undone, ready to lose a trend.

    Attributes
    ----------
    raw : Sample
        The values as they were given.
    centre : (site,)
        The covariate's mean over the site's own valid values. The tail is fitted in that climate,
        where the trend's error matters least.
    lacks_covariate : (site,)
        The site has data, but its covariate has a gap or hardly varies over them.
    """

    def __init__(self, batch: Batch, covariate: BatchCovariate) -> None:
        self._batch = batch
        self._year_of_step = covariate.year_of_step
        self.raw = Sample(batch._replace(ladder=_trend_ladder(batch.ladder)))
        series = self.raw.series

        n_years = covariate.values.shape[1]
        self._year_edges = np.searchsorted(covariate.year_of_step, np.arange(n_years + 1))
        self._valid_steps = np.empty(covariate.values.shape)  # (site, year)
        count_by_run(series, self._year_edges, self._valid_steps)

        is_observed = self._valid_steps > 0
        year_shares = self._valid_steps / np.maximum(self._valid_steps.sum(axis=1)[:, None], 1)
        own_covariate = np.where(is_observed, covariate.values, 0)
        # Without a value in the last year, there is no climate to give the levels for.
        lacks_last_year = np.isnan(covariate.values[:, -1])
        self.centre = np.where(lacks_last_year, np.nan, (year_shares * own_covariate).sum(axis=1))
        self._centred = np.where(is_observed, own_covariate - self.centre[:, None], 0)
        covariate_variance = (year_shares * self._centred**2).sum(axis=1)
        varies = covariate_variance > constants.LEAST_COVARIATE_VARIANCE

        has_tail = self.raw.testable.any(axis=1) & ~self.raw.season.has_infinite
        self.lacks_covariate = has_tail & ~varies
        self._is_usable = has_tail & varies
        candidate = _trend_candidate(self.raw)
        self._threshold = np.where(has_tail, self.raw.threshold_at(candidate), np.inf)
        self._values = self._with_ties_scattered(candidate, has_tail)

    def evidence(self) -> Floats:
        """Each site's own, (site, 64), in the single precision in which pooling stores it."""
        fit = self._fit_point_process()
        # A year's share of the information grows with its exceedances and its leverage.
        weights = fit.expected / fit.expected.sum(axis=1, keepdims=True)  # (site, year)
        mean_covariate = (weights * self._centred).sum(axis=1, keepdims=True)
        shares = weights * (self._centred - mean_covariate) ** 2
        shares /= shares.sum(axis=1, keepdims=True)

        slope = fit.parameters[:, TREND, None]
        information = _by_fold(shares) / fit.variance[:, None]
        weighted_slopes = _by_fold(fit.influence + shares * slope) / fit.variance[:, None]
        return np.nan_to_num(np.hstack([information, weighted_slopes])).astype(np.float32)

    def without(self, slope: Floats) -> Sample:
        """The sample in the climate of each site's centre. This can be asked only once."""
        factors = np.exp(-np.nan_to_num(slope[:, None] * self._centred))  # (site, year)
        scale_runs(self._values, self._year_edges, factors.astype(self._values.dtype))
        batch = self._batch._replace(
            values=self._values,
            timeline=self._batch.timeline.after_cut(),
            options=replace(self._batch.options, resolution=0.0),  # no ties are left
        )
        return Sample(batch)

    def _with_ties_scattered(self, candidate: Integers, wanted: Flags) -> Floats:
        """Ties cannot be spread in sorted order here, as a trend would mix them in a pattern."""
        raw = self.raw
        excesses, counts = raw.excesses(candidate, wanted)
        median_excess = np.where(counts > 0, excesses[raw.sites, counts // 2], np.inf)
        decay = np.log(2) / median_excess  # of an exponential tail with that median
        scattered = self._batch.workspace.array("detrended", raw.series.shape, raw.series.dtype)
        raw.rounding.scatter_ties(raw.series, decay, raw.timeline, raw.options.seed, scattered)
        return scattered

    def _fit_point_process(self) -> TrendFit:
        workspace = self._batch.workspace
        exceedances = workspace.array("exceedances", self._values.shape, self._values.dtype)
        steps = workspace.array("steps of exceedances", self._values.shape, np.int32)
        counts = np.empty(len(exceedances), np.int64)
        threshold = self._threshold.astype(exceedances.dtype)
        values_above(self._values, threshold, exceedances, steps, counts)
        # Beyond each site's count the steps are left over from other work, so they are clipped.
        years = self._year_of_step.take(steps[:, : counts.max() + 1], mode="clip")
        data = Exceedances(
            exceedances, years, counts, threshold.astype(float), self._centred, self._valid_steps
        )
        return fit_trends(data, self._is_usable & (counts >= constants.FEWEST_FOR_TREND))


def _trend_ladder(ladder: Ladder) -> Ladder:
    """The user's own candidates, or else the one threshold above which trends are fitted."""
    if ladder.is_given:
        return ladder
    return ladder._replace(
        percentiles=(),
        rates=(constants.TREND_RATE,),
        drizzle=constants.DESIGN_DRIZZLE,
        usual_shape=None,
    )


def _trend_candidate(sample: Sample) -> Integers:
    """Each site's testable candidate whose rate is nearest to that for trends."""
    rates = (1 - sample.percentiles() / 100) * sample.steps_per_year[:, None]
    miss = np.abs(np.log(rates / constants.TREND_RATE + 1e-9))
    return np.where(sample.testable, miss, np.inf).argmin(axis=1)


def _by_fold(by_year: Floats) -> Floats:
    """Add up (site, year) to (site, fold). Years are dealt into folds in turn."""
    n_missing_years = -by_year.shape[1] % constants.TREND_FOLDS
    whole_rounds = np.pad(by_year, [(0, 0), (0, n_missing_years)])
    return whole_rounds.reshape(len(by_year), -1, constants.TREND_FOLDS).sum(axis=1)
