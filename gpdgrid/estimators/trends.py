"""A batch's trends: their evidence year by year, their errors, and the data without them.

docs/method.md derives this, under "A changing climate". The covariate is standardised, so a slope
is the change of the log level for each of its standard deviations.

The *evidence* of a site is one row: the fields of `Evidence`, one after another. The rows of
several sites add up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.swings import LINE_PARAMETERS, YearlyLevels, inflation_by_swings
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.point_process import TREND, Exceedances, TrendFit, fit_trends
from gpdgrid.kernels.scanning import count_by_run, scale_runs, values_above
from gpdgrid.sampling.batch import Batch, BatchCovariate
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample

FEWEST_YEARS = LINE_PARAMETERS + 1  # One more is needed for an error.


class Evidence(NamedTuple):
    """What each year says of the trend. Each field is (site, year), with the years in order."""

    information: Floats  # on the slope
    weighted_slope: Floats  # that information, times the slope that the year points to
    # The next three show whether wet years come in runs.
    weight: Floats  # the information on the year's log level
    weighted_covariate: Floats  # measured from the site's own mean
    weighted_log_level: Floats  # likewise

    @classmethod
    def of(cls, rows: Floats) -> "Evidence":
        """From rows, (site, column). One layout makes a site's sums the same in any batch."""
        parts = np.hsplit(rows, len(cls._fields))
        return cls(*[part.astype(float, order="C") for part in parts])

    @classmethod
    def row_length(cls, n_years: int) -> int:
        return len(cls._fields) * n_years

    @classmethod
    def rows_for(cls, slope: float) -> Floats:
        """The row of one site that has this slope, and says nothing of its error."""
        return np.array([[1, slope, 0, 0, 0]])

    @property
    def total_information(self) -> Floats:
        """(site, 1); NaN without any."""
        total = self.information.sum(axis=1, keepdims=True)
        return np.where(total > 0, total, np.nan)

    @property
    def slope(self) -> Floats:
        """(site,)."""
        return self.weighted_slope.sum(axis=1) / self.total_information[:, 0]

    @property
    def residuals(self) -> Floats:
        """How far each year moves the slope, (site, year)."""
        misses = self.weighted_slope - self.information * self.slope[:, None]
        return misses / self.total_information

    def yearly_levels(self) -> YearlyLevels:
        divisor = np.where(self.weight > 0, self.weight, np.inf)
        covariate = self.weighted_covariate / divisor
        return YearlyLevels(self.weight, covariate, self.weighted_log_level / divisor)


class Trend(NamedTuple):
    """A slope with its error, (site,)."""

    slope: Floats
    variance: Floats
    degrees_of_freedom: Floats  # of that variance

    @classmethod
    def of(cls, rows: Floats) -> "Trend":
        """From rows of evidence. The scatter between years, and their runs, give the error."""
        evidence = Evidence.of(rows)
        shares = evidence.information / evidence.total_information  # (site, year)

        # A year draws the fit towards itself, so its residual is too small by its leverage. That
        # has a part from the slope and a part from the mean.
        n_years = np.maximum((evidence.weight > 0).sum(axis=1), FEWEST_YEARS)
        leverage = np.minimum(shares + 1 / n_years[:, None], constants.MOST_LEVERAGE)
        variance_if_independent = (evidence.residuals**2 / (1 - leverage)).sum(axis=1)

        # Years with unequal shares are worth fewer equal ones.
        effective_years = 1 / (shares**2).sum(axis=1)
        freedom_if_independent = np.clip(effective_years, 1, n_years - LINE_PARAMETERS)

        # The logarithm of a variance with ν degrees of freedom has a variance of about 2 / ν. So
        # doubt about the swings costs degrees of freedom.
        inflation = inflation_by_swings(evidence.yearly_levels())
        freedom = 2 / (2 / freedom_if_independent + inflation.log_variance)
        variance = variance_if_independent * inflation.factor
        return cls(evidence.slope, variance, np.maximum(freedom, 1))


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
        varies &= is_observed.sum(axis=1) >= FEWEST_YEARS

        has_tail = self.raw.testable.any(axis=1) & ~self.raw.season.has_infinite
        self.lacks_covariate = has_tail & ~varies
        self._is_usable = has_tail & varies
        candidate = _trend_candidate(self.raw)
        self._threshold = np.where(has_tail, self.raw.threshold_at(candidate), np.inf)
        excesses, counts = self.raw.excesses(candidate, has_tail)
        self._median_excess = np.where(counts > 0, excesses[self.raw.sites, counts // 2], np.inf)
        self._values = self._with_ties_scattered()

    def evidence(self) -> Floats:
        """Each site's own row, in the single precision in which pooling stores it."""
        fit = self._fit_point_process()
        # A year's share of the information grows with its exceedances and its leverage.
        year_shares = fit.expected / fit.expected.sum(axis=1, keepdims=True)  # (site, year)
        mean_covariate = (year_shares * self._centred).sum(axis=1, keepdims=True)
        covariate = self._centred - mean_covariate
        covariate_variance = (year_shares * covariate**2).sum(axis=1, keepdims=True)
        slope_variance = fit.variance[:, None]
        weight = year_shares / (covariate_variance * slope_variance)

        slope = fit.parameters[:, TREND, None]
        information = weight * covariate**2
        evidence = Evidence(
            information=information,
            weighted_slope=information * slope + fit.influence / slope_variance,
            weight=weight,
            weighted_covariate=weight * covariate,
            weighted_log_level=weight * (slope * covariate + fit.anomaly),
        )
        return np.nan_to_num(np.hstack(evidence)).astype(np.float32)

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

    def _with_ties_scattered(self) -> Floats:
        """Ties cannot be spread in sorted order here, as a trend would mix them in a pattern."""
        raw = self.raw
        decay = np.log(2) / self._median_excess  # of an exponential tail with that median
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
        in_use = slice(counts.max() + 1)
        years = self._year_of_step.take(steps[:, in_use], mode="clip")
        # Without a ceiling, the best fit to one wild value can be a wild trend.
        ceiling = self._threshold + constants.TREND_MOST_MEDIAN_EXCESSES * self._median_excess
        ceiling = ceiling.astype(exceedances.dtype)[:, None]
        np.fmin(exceedances[:, in_use], ceiling, out=exceedances[:, in_use])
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
