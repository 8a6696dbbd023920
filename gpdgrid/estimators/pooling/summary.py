"""The first pass: what each site tells its neighbours, as one short row of numbers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgrid.core.options import Options
from gpdgrid.estimators import trends
from gpdgrid.estimators.pooling.local_scale import main_rung, standard_scale
from gpdgrid.fitting.series import Series, each_series
from gpdgrid.fitting.sitewise import Columns
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.influence import fold_influence
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Batch

FOLDS = 16  # years are dealt into folds in turn, alike at all sites
_RUNG_RATIO = 1.35
_MOST_RUNGS = 12
_DRIZZLE = 0.08  # see `Ladder`
_SHAPE_BIAS = 2.5  # a fitted shape is low by about this over n, and averaging keeps that bias


class Summary(NamedTuple):
    """A row's parts, by site and rung. The first three add up over sites."""

    precision: Floats  # the number of exceedances, or 0 without a fit
    weighted_shape: Floats  # times the shape
    influence: Floats  # by fold too: how far its years move `weighted_shape`
    counts: Floats  # the number of exceedances, with or without a fit
    fold_shares: Floats  # by site and fold, of the lowest rung's exceedances
    scale: Floats = np.empty((0, 0))  # what `standard_scale` gives, for a ladder of rates

    @classmethod
    def of(cls, rows: Floats, n_rungs: int) -> "Summary":
        """Views of packed rows, which may stop short."""
        parts = np.split(rows, np.cumsum([n_rungs, n_rungs, FOLDS * n_rungs, n_rungs, FOLDS]), 1)
        parts[2] = parts[2].reshape(len(rows), parts[2].shape[1] // FOLDS, FOLDS)
        return cls(*parts)

    @property
    def shape(self) -> Floats:
        """The shape; NaN without a fit."""
        return self.weighted_shape / np.where(self.precision > 0, self.precision, np.nan)


def row_length(ladder: Ladder) -> int:
    """The length of a packed `Summary`."""
    return (3 + FOLDS) * ladder.size + FOLDS + 2 * bool(ladder.rates)


def series_length(ladder: Ladder, options: Options) -> int:
    """The length of all that the first pass says of one series."""
    return row_length(ladder) + 2 * trends.FOLDS * bool(options.covariate_name)


def thinned_ladder(options: Options) -> Ladder:
    """The options' ladder, thinned to *rungs*: near candidates tell a region nothing new."""
    if options.thresholds:
        picks = np.linspace(0, len(options.thresholds) - 1, _MOST_RUNGS).round().astype(int)
        kept = tuple(np.unique(np.array(options.thresholds)[picks]).tolist())
        return Ladder(thresholds=kept, is_given=True)
    rungs = [options.percentiles[0]]
    for percentile in options.percentiles:
        if 100 - rungs[-1] >= _RUNG_RATIO * (100 - percentile):
            rungs.append(percentile)
    is_given = Ladder.of(options).is_given
    drizzle = 0 if is_given or options.rule is None else _DRIZZLE
    return Ladder(tuple(rungs), drizzle=drizzle, is_given=is_given)


def unmerged(tails: Tails) -> Integers:
    """By site and rung: the rung itself, or the lower one with which it merged."""
    rungs = np.arange(tails.thresholds.shape[1])
    return np.maximum.accumulate(np.where(np.isnan(tails.thresholds), 0, rungs), axis=1)


def _climb(tails: Tails, wanted: Flags) -> Iterator[tuple[Integers, FittedExcesses, Integers]]:
    for rung in unmerged(tails).T:
        samples, counts = tails.samples(rung, wanted, tamed=True)
        yield rung, samples, counts * tails.testable[tails.sites, rung]


def _shape_sums(samples: FittedExcesses) -> tuple[Integers, Floats]:
    return samples.counts, np.nan_to_num(samples.counts * samples.shape + _SHAPE_BIAS)


def summary_batch(batch: Batch) -> Columns:
    """Of each series: each site's packed `Summary`, then any evidence of its trend.

    A site that is not worth fitting has zeros.
    """
    parts = []
    for series in each_series(batch):
        parts.append(_summarise(series))
        if series.evidence is not None:
            parts.append(series.evidence * (series.status == Status.OK)[:, None])
    return {"summary": np.hstack(parts)}


def _summarise(series: Series) -> Floats:
    tails = series.tails
    wanted, folds = series.status == Status.OK, tails.timeline.years % FOLDS
    rows = np.zeros((tails.sites.size, row_length(tails.ladder)))
    summary, work = Summary.of(rows, tails.ladder.size), np.empty(folds.size)
    for k, (rung, samples, counts) in enumerate(_climb(tails, wanted)):
        cut, threshold = tails.cut(rung, wanted), tails.thresholds[tails.sites, rung]
        if k == 0 or tails.options.decluster:
            peaks = tails.peaks(cut)
        influence, tally = sums = np.zeros((2, tails.sites.size, FOLDS))
        fold_influence(*peaks, cut, threshold, samples, folds, work, sums)
        shares = tally / np.maximum(tally.sum(axis=1, keepdims=True), 1)
        summary.precision[:, k], summary.weighted_shape[:, k] = _shape_sums(samples)
        # Raw values are not quite the fitted ones, so their influences need centring.
        summary.influence[:, k] = influence - shares * influence.sum(axis=1, keepdims=True)
        summary.counts[:, k] = counts
        unset = ~summary.fold_shares.any(axis=1)
        summary.fold_shares[unset] = shares[unset]
    if tails.ladder.rates:
        main = (tails.sites, main_rung(summary.counts, tails))
        summary.scale[:] = standard_scale(tails, unmerged(tails)[main], summary.counts[main])
    return rows


def short_summary(tails: Tails, wanted: Flags) -> tuple[Floats, Floats]:
    """Rows that stop after `weighted_shape`, and the counts: all that a replicate needs."""
    parts = np.array([(*_shape_sums(samples), n) for _, samples, n in _climb(tails, wanted)]).T
    return parts[:, :2].reshape(len(parts), -1).astype(np.float32), parts[:, 2]


def replicates_batch(batch: Batch) -> Columns:
    """Each site's short summary of each series, in every bootstrap replicate."""
    rows = []
    for series in each_series(batch):
        wanted = series.status == Status.OK
        rows += [short_summary(again, wanted)[0] for again in series.tails.resamples()]
    return {"summary": np.hstack(rows)}
