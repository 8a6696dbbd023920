"""The series that a batch gives to be fitted: its own or each duration's storms, less any trend."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.estimators.trends import Detrending, Evidence
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.quality.screening import Screening
from gpdgrid.results.status import Status
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.storms import storm_batches


class RemovedTrend(NamedTuple):
    evidence: Floats  # (site, column), as `estimators/trends.py` lays it out
    centre: Floats  # (site,): the standardised covariate of the climate that is left


class Series(NamedTuple):
    """One series of every site, valid until the next is asked for. Arrays are (site,)."""

    sample: Sample
    status: Integers  # before any fit
    trend: RemovedTrend | None
    # These four are of the values as they were given.
    mean: Floats
    highest: Floats
    day_of_highest: Floats
    rounding_step: Floats
    symptoms: Integers | int = 0  # the cautions that screening found


def each_series(
    batch: Batch, trend_evidence: Sequence[Floats] | None = None, *, screen: bool = False
) -> Iterator[Series]:
    """One series for each duration, or just the batch's own.

    Parameters
    ----------
    trend_evidence
        For each series, the evidence of the trend to take out, in place of each site's own.
    screen
        Whether to warn of data that do not look like the rain of each step.
    """
    screening = _screening(batch) if screen else None
    if batch.durations is None:
        yield _series(batch, trend_evidence[0] if trend_evidence else None, screening)
        return

    symptoms = []  # of a few sites at a time

    def inspect(steps: SeasonSeries) -> None:
        if screening is not None:
            totals = np.where(steps.n_valid > 0, steps.totals, np.nan)
            symptoms.append(screening.cautions(steps.values, totals))

    storms = storm_batches(batch, batch.durations, inspect)
    for index, of_one_duration in enumerate(storms.by_duration):
        series = _series(of_one_duration, trend_evidence[index] if trend_evidence else None, None)
        if symptoms:
            series = series._replace(symptoms=np.concatenate(symptoms))
        yield series._replace(mean=storms.mean_of_steps)


def _series(batch: Batch, trend_evidence: Floats | None, screening: Screening | None) -> Series:
    detrending = None if batch.covariate is None else Detrending(batch, batch.covariate)
    raw = Sample(batch) if detrending is None else detrending.raw
    series = Series(
        sample=raw,
        status=raw.status_before_fit(),
        trend=None,
        mean=raw.season.mean,
        highest=raw.highest,
        day_of_highest=raw.day_of_highest(),
        rounding_step=raw.rounding_step,
        symptoms=0 if screening is None else screening.cautions(raw.series, raw.highest),
    )
    if detrending is None:
        return series

    if trend_evidence is None:
        trend_evidence = detrending.evidence()
    slope = Evidence.of(trend_evidence).slope
    sample = detrending.without(slope)
    # The raw values are judged first, since scattered ties make a constant series look varied.
    status = np.where(series.status == Status.OK, sample.status_before_fit(), series.status)
    has_no_trend = detrending.lacks_covariate | np.isnan(slope)
    status[(status == Status.OK) & has_no_trend] = Status.FIT_FAILED
    if detrending.lacks_covariate.any():
        warn_once(
            batch.origin.run,
            "covariate",
            "At some sites the covariate does not cover the record, or hardly varies within "
            "it. Their status is fit_failed.",
        )
    trend = RemovedTrend(trend_evidence, detrending.centre)
    return series._replace(sample=sample, status=status, trend=trend)


def _screening(batch: Batch) -> Screening:
    return Screening(
        run=batch.origin.run,
        units=batch.origin.units,
        step_days=batch.timeline.step_days,
        after_gap=batch.timeline.after_gap,
        is_declustered=bool(batch.options.decluster),
    )
