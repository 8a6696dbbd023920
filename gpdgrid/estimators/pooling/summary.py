"""The first pass: what each site tells its neighbours, as one short row of numbers.

A row holds the fields of `Summary`, one after the other. A weighted sum of rows is the summary of
a region.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.estimators.pooling.local_scale import comparable_scale
from gpdgrid.estimators.scales import main_rung
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.influence import fold_influence
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Sample

N_FOLDS = constants.SHAPE_FOLDS
# A row of the design method ends with the day of the highest value, and then `Summary.scale`.
DAY_COLUMN = -3
SCALE_COLUMNS = slice(-2, None)


class Summary(NamedTuple):
    """Views of the parts of packed rows: those of sites, or their sums over regions."""

    n_fitted: Floats  # (site, rung): the exceedances, or 0 where there is no fit
    weighted_shape: Floats  # (site, rung): that number times the shape, freed of its bias
    influence: Floats  # (site, rung, fold): how far the fold's years move `weighted_shape`
    counts: Floats  # (site, rung): the exceedances, with or without a fit
    fold_shares: Floats  # (site, fold): of the exceedances of the lowest rung that has a fit
    scale: Floats = np.empty((0, 0))  # (site, 2): `comparable_scale`, for the design method

    @classmethod
    def of(cls, rows: Floats, n_rungs: int) -> "Summary":
        """From rows, (site, column). In short rows, all but the first two fields are empty."""
        widths = [n_rungs, n_rungs, n_rungs * N_FOLDS, n_rungs, N_FOLDS]
        parts = np.split(rows, np.cumsum(widths), axis=1)
        n_fitted, weighted_shape, influence, counts, fold_shares, of_design = parts
        scale = of_design[:, SCALE_COLUMNS]
        influence = influence.reshape(len(rows), influence.shape[1] // N_FOLDS, N_FOLDS)
        return cls(n_fitted, weighted_shape, influence, counts, fold_shares, scale)

    @property
    def shape(self) -> Floats:
        """(site, rung); NaN without a fit."""
        return self.weighted_shape / np.where(self.n_fitted > 0, self.n_fitted, np.nan)


def row_length(ladder: Ladder) -> int:
    """The length of a whole row."""
    per_rung = 3 + N_FOLDS
    of_design = -DAY_COLUMN if ladder.rates else 0
    return per_rung * ladder.size + N_FOLDS + of_design


def short_row_length(ladder: Ladder) -> int:
    """The length of a row that stops after `weighted_shape`."""
    return 2 * ladder.size


def summarise(sample: Sample, wanted: Flags) -> Floats:
    """Whole rows, (site, column). A site that is not wanted has zeros."""
    rows = np.zeros((sample.sites.size, row_length(sample.ladder)))
    summary = Summary.of(rows, sample.ladder.size)
    fold_of_step = sample.timeline.years % N_FOLDS  # years are dealt into folds in turn
    for rung in range(sample.ladder.size):
        candidate = sample.standing_candidate[:, rung]
        fitted, counts = _fit_rung(sample, candidate, wanted)
        summary.counts[:, rung] = counts
        summary.n_fitted[:, rung] = fitted.counts
        summary.weighted_shape[:, rung] = _weighted_shape(fitted)

        influence, shares = _influence_by_fold(sample, candidate, wanted, fitted, fold_of_step)
        summary.influence[:, rung] = influence
        has_no_shares_yet = ~summary.fold_shares.any(axis=1)
        summary.fold_shares[has_no_shares_yet] = shares[has_no_shares_yet]
    if sample.ladder.rates:
        summary.scale[:] = _scale_at_main_rung(sample, summary.counts)
        rows[:, DAY_COLUMN] = np.where(wanted, sample.day_of_highest(), 0)
    return rows


def with_storms_in_full(rows: Floats, sample: Sample) -> Floats:
    """The design method's rows, with new shapes and scales where the highest value is witnessed."""
    witnessed = sample.is_witnessed
    short_rows, counts = short_summary(sample, witnessed)
    rows = rows.copy()
    rows[witnessed, : short_rows.shape[1]] = short_rows[witnessed]
    rows[witnessed, SCALE_COLUMNS] = _scale_at_main_rung(sample, counts)[witnessed]
    return rows


def short_summary(sample: Sample, wanted: Flags) -> tuple[Floats, Floats]:
    """Short rows, and the exceedances, (site, rung): all that a replicate or a lone site needs.

    The rows are in single precision, as the first pass stores them.
    """
    rows = np.empty((sample.sites.size, short_row_length(sample.ladder)), np.float32)
    summary = Summary.of(rows, sample.ladder.size)
    counts = np.empty(sample.thresholds.shape)
    for rung in range(sample.ladder.size):
        fitted, counts[:, rung] = _fit_rung(sample, sample.standing_candidate[:, rung], wanted)
        summary.n_fitted[:, rung] = fitted.counts
        summary.weighted_shape[:, rung] = _weighted_shape(fitted)
    return rows, counts


def _scale_at_main_rung(sample: Sample, counts: Floats) -> Floats:
    main = main_rung(sample, counts)
    has_enough = counts[sample.sites, main] >= constants.FEWEST_EXCEEDANCES
    return comparable_scale(sample, sample.standing_candidate[sample.sites, main], has_enough)


def _fit_rung(
    sample: Sample, candidate: Integers, wanted: Flags
) -> tuple[FittedExcesses, Integers]:
    fitted, counts = sample.fit_above(candidate, wanted, tamed=True)
    return fitted, np.where(sample.testable[sample.sites, candidate], counts, 0)


def _weighted_shape(fitted: FittedExcesses) -> Floats:
    """n times the shape, once that is corrected for its bias of about −2.5/n; 0 without a fit."""
    return np.nan_to_num(fitted.counts * fitted.shape + constants.SHAPE_BIAS)


def _influence_by_fold(
    sample: Sample,
    candidate: Integers,
    wanted: Flags,
    fitted: FittedExcesses,
    fold_of_step: Integers,
) -> tuple[Floats, Floats]:
    """How far each fold moves n times the shape, and its share of the n; both (site, fold).

    Call it for rising candidates only, since it drops the sample's peaks below each.
    """
    cut = sample.cut(candidate, wanted)
    peaks, steps, n_peaks = sample.peaks(cut)
    threshold = sample.threshold_at(candidate)
    scratch = np.empty(fold_of_step.size)
    sums = np.zeros((2, sample.sites.size, N_FOLDS))
    fold_influence(peaks, steps, n_peaks, cut, threshold, fitted, fold_of_step, scratch, sums)
    influence, counts = sums
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # The raw values are not quite the fitted ones, whose ties are spread, so their influences do
    # not add up to zero by themselves.
    return influence - shares * influence.sum(axis=1, keepdims=True), shares
