"""A batch's trends: their evidence by folds of years, their errors, and the data without them.

docs/method.md derives this, under "A changing climate".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.point_process import TREND, Exceedances, fit_trends
from gpdgrid.kernels.scanning import count_by_run, scale_runs, values_above
from gpdgrid.kernels.spreading import scatter_ties
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Batch

FOLDS = 32  # years are dealt into folds in turn, alike at all sites
_RATE, _DRIZZLE = 8.0, 0.15  # of the threshold; see `Ladder`
_LEAST_VARIANCE = 1e-6  # of the standardised covariate, over a site's own years


class Trend(NamedTuple):
    """By site, for the standardised covariate."""

    slope: Floats
    variance: Floats
    freedom: Floats  # the degrees of freedom of that variance

    @classmethod
    def of(cls, evidence: Floats) -> "Trend":
        """From rows of `Detrending.evidence`, or weighted sums of them."""
        information, weighted = np.split(evidence.astype(float, order="C"), 2, axis=1)
        total = information.sum(axis=1, keepdims=True)
        total[total <= 0] = np.nan
        slope, shares = weighted.sum(axis=1, keepdims=True) / total, information / total
        folds = np.maximum((information > 0).sum(axis=1), 3)
        # A fold pulls the fit towards itself, so its residual is too small by its leverage.
        leverage = np.minimum(shares + 1 / folds[:, None], 0.9)
        variance = ((weighted / total - slope * shares) ** 2 / (1 - leverage)).sum(axis=1)
        return cls(slope[:, 0], variance, np.clip(1 / (shares**2).sum(axis=1), 1, folds - 2))


class Detrending:
    """A batch's series with rounding undone, ready to lose a trend."""

    def __init__(self, batch: Batch) -> None:
        assert batch.years is not None
        assert batch.covariate is not None
        self._batch, self._years = batch, batch.years
        self.raw = raw = Tails(batch._replace(ladder=_trend_ladder(batch)))
        self._edges = np.searchsorted(batch.years, np.arange(batch.covariate.shape[1] + 1))
        self._exposure = exposure = np.empty(batch.covariate.shape)
        count_by_run(raw.series, self._edges, exposure)
        own = np.where(exposure > 0, batch.covariate, 0)
        shares = exposure / np.maximum(exposure.sum(axis=1, keepdims=True), 1)
        # Each site is fitted at the mean of its own years, where the trend's error matters least.
        self.centre = np.where(np.isnan(batch.covariate[:, -1]), np.nan, (shares * own).sum(axis=1))
        self._covariate = np.where(exposure > 0, own - self.centre[:, None], 0)
        self._varies = (shares * self._covariate**2).sum(axis=1) > _LEAST_VARIANCE

        rates = (1 - raw.percentiles() / 100) * raw.steps_per_year[:, None]
        miss = np.abs(np.log(rates / _RATE + 1e-9))
        candidate = np.where(raw.testable, miss, np.inf).argmin(axis=1)
        self._usable = raw.testable.any(axis=1) & ~raw.infinite
        self._threshold = np.where(self._usable, raw.thresholds[raw.sites, candidate], np.inf)
        excesses, n = raw.excesses(candidate, self._usable)
        median = np.where(n > 0, excesses[raw.sites, n // 2], np.inf)
        self._values = batch.workspace.array("detrended", raw.series.shape, raw.series.dtype)
        scatter_ties(raw.series, raw.rounding, np.log(2) / median, _draws(batch), self._values)

    def evidence(self) -> Floats:
        """By site: each fold's information on the slope, then that times the slope it points to."""
        values = self._batch.workspace.array("exceedances", self._values.shape, self._values.dtype)
        steps = self._batch.workspace.array("their steps", values.shape, np.int32)
        counts, threshold = np.empty(len(values), np.int64), self._threshold.astype(values.dtype)
        values_above(self._values, threshold, values, steps, counts)
        years = self._years.take(steps[:, : counts.max() + 1], mode="clip")
        data = Exceedances(
            values, years, counts, threshold.astype(float), self._covariate, self._exposure
        )
        fit = fit_trends(data, self._usable & self._varies & (counts > 4))
        weights = fit.expected / fit.expected.sum(axis=1, keepdims=True)
        mean = (weights * self._covariate).sum(axis=1, keepdims=True)
        shares = weights * (self._covariate - mean) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        by_year = np.array([shares, fit.influence + shares * fit.parameters[:, TREND, None]])
        by_year = np.pad(by_year, ((0, 0), (0, 0), (0, -shares.shape[1] % FOLDS)))
        by_fold = by_year.reshape(2, len(values), -1, FOLDS).sum(axis=2) / fit.variance[:, None]
        return np.nan_to_num(np.hstack(list(by_fold))).astype(np.float32)  # as pooling stores it

    def without(self, slope: Floats) -> Tails:
        """The tails at each site's centre. This can be asked only once."""
        factors = np.exp(-np.nan_to_num(slope[:, None] * self._covariate))
        scale_runs(self._values, self._edges, factors.astype(self._values.dtype))
        batch = self._batch
        exact = replace(batch.options, resolution=0)
        return Tails(
            batch._replace(values=self._values, timeline=batch.timeline.after_cut(), options=exact)
        )

    def lacks_covariate(self) -> Flags:
        """The sites whose own series has a gap, or hardly varies; the user hears of them once."""
        lacking = self._usable & ~self._varies
        if lacking.any():
            warn_once(
                self._batch.origin.run,
                "covariate",
                "At some sites the covariate does not cover the record, or hardly varies within "
                "it. Their status is fit_failed.",
            )
        return lacking


def _trend_ladder(batch: Batch) -> Ladder:
    ladder = batch.ladder or Ladder.of(batch.options)
    if ladder.is_given:
        return ladder
    return ladder._replace(percentiles=(), rates=(_RATE,), drizzle=_DRIZZLE, usual_shape=None)


def _draws(batch: Batch) -> Floats:
    """Two uniform numbers for each step, which depend on its date and on no other step."""
    timeline = batch.timeline
    keys: Integers = timeline.steps if timeline.seconds is None else timeline.seconds
    bits = keys.astype(np.uint64) + np.random.SeedSequence(batch.options.seed).generate_state(
        1, "u8"
    )
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):  # SplitMix64's
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(factor)
    return np.array([bits >> np.uint64(40), bits >> np.uint64(16) & np.uint64(2**24 - 1)]) / 2**24
