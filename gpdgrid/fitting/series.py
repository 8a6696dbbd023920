"""The series that a batch gives to be fitted: its own or each duration's storms, less any trend."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.estimators.trends import Detrending, Evidence
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.quality.screening import Screening
from gpdgrid.results.status import Status
from gpdgrid.sampling.batch import Batch
from gpdgrid.sampling.maxima import AnnualMaxima, take_maxima, whole_years
from gpdgrid.sampling.sample import Sample
from gpdgrid.sampling.series import SeasonSeries
from gpdgrid.sampling.storms import storm_batches


class RemovedTrend(NamedTuple):
    evidence: Floats  # (site, column), as `estimators/trends.py` lays it out
    centre: Floats  # (site,): the standardised covariate of the climate that is left


class Series(NamedTuple):
    """One series of every site, valid until the next is asked for. Arrays are (site,)."""

    sample: Sample | AnnualMaxima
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
    if batch.options.takes_maxima:
        yield from _each_series_of_maxima(batch, screening)
        return
    if batch.durations is None:
        yield _series(batch, trend_evidence[0] if trend_evidence else None, screening)
        return

    symptoms = []  # of a few sites at a time

    def inspect(steps: SeasonSeries) -> None:
        symptoms.append(_symptoms_of_steps(steps, screening))

    storms = storm_batches(batch, batch.durations, inspect)
    for index, of_one_duration in enumerate(storms.by_duration):
        series = _series(of_one_duration, trend_evidence[index] if trend_evidence else None, None)
        yield series._replace(mean=storms.mean_of_steps, symptoms=np.concatenate(symptoms))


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


def _each_series_of_maxima(batch: Batch, screening: Screening | None) -> Iterator[Series]:
    """The time steps say which years are whole, so all durations judge their gaps alike."""
    is_whole = []  # of a few sites at a time
    symptoms = []

    def inspect(steps: SeasonSeries) -> None:
        is_whole.append(whole_years(steps, batch.timeline))
        symptoms.append(_symptoms_of_steps(steps, screening))

    if batch.durations is None:
        season = _in_season(batch)
        inspect(season)
        yield _series_of_maxima(batch, season, is_whole[0])._replace(symptoms=symptoms[0])
        return
    storms = storm_batches(batch, batch.durations, inspect)
    for of_one_duration in storms.by_duration:
        season = _in_season(of_one_duration)
        series = _series_of_maxima(of_one_duration, season, np.vstack(is_whole))
        yield series._replace(mean=storms.mean_of_steps, symptoms=np.concatenate(symptoms))


def _symptoms_of_steps(steps: SeasonSeries, screening: Screening | None) -> Integers:
    if screening is None:
        return np.zeros(len(steps.values), np.int64)
    totals = np.where(steps.n_valid > 0, steps.totals, np.nan)
    return screening.cautions(steps.values, totals)


def _in_season(batch: Batch) -> SeasonSeries:
    steps = batch.timeline.steps
    room = batch.workspace.array("series", (len(batch.values), steps.size), batch.values.dtype)
    return SeasonSeries.gathered(batch.values, steps, room)


def _series_of_maxima(batch: Batch, season: SeasonSeries, is_whole: Flags) -> Series:
    maxima = take_maxima(season, batch.timeline, is_whole)
    sample = AnnualMaxima(maxima, np.arange(batch.timeline.n_years), batch.options)
    status = np.select(
        [season.n_valid == 0, season.has_infinite],
        [Status.NO_DATA, Status.FIT_FAILED],
        sample.status_before_fit(),
    )
    highest = np.fmax.reduce(season.values, axis=1)
    step_of_highest = (season.values == highest[:, None]).argmax(axis=1)
    return Series(
        sample=sample,
        status=status,
        trend=None,
        mean=season.mean,
        highest=highest,
        day_of_highest=np.where(np.isnan(highest), np.nan, batch.timeline.day_of(step_of_highest)),
        rounding_step=np.full(status.size, np.nan),
    )


def _screening(batch: Batch) -> Screening:
    return Screening(
        run=batch.origin.run,
        units=batch.origin.units,
        step_days=batch.timeline.step_days,
        after_gap=batch.timeline.after_gap,
        is_declustered=bool(batch.options.decluster),
    )
