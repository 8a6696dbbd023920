"""The second pass: each site's threshold and shape from its region, its scale and rate its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gpdgrid.analysis.blocks import (
    Columns,
    describe,
    level_terms,
    percentile_interval,
    resamples,
    with_bounds,
)
from gpdgrid.analysis.calendar import Timeline
from gpdgrid.analysis.options import Options
from gpdgrid.analysis.pooling.donors import Region, as_sites, shrinkage
from gpdgrid.analysis.pooling.summary import Summary, short_summary, unmerged
from gpdgrid.analysis.selection import Choice, estimates, screen
from gpdgrid.analysis.status import Status
from gpdgrid.analysis.tails import FEWEST_EXCEEDANCES, Tails
from gpdgrid.kernels.compiler import Flags, Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.influence import fit_scales
from gpdgrid.kernels.levels import level_sensitivity

_TARGET_PERIOD, _TYPICAL_SHAPE = 100, 0.1  # the threshold is chosen for this level and tail
_DRIFT_SHARE = 0.4  # drift is measured between rungs whose exceedances are in about this ratio
_FEWEST_FOR_DRIFT = 30  # exceedances at a site; the shapes of fewer drift by themselves
_DISCOUNT = 0.75  # noise inflates the size of a drift
_CLEAR, _PLAUSIBLE = 2.5, 0.5  # standard errors
_VETO_BELOW = 1e-3  # a site's own p-value
_UNSEEN_DRIFT = 0.03  # at 40 exceedances a year, and in proportion to them


class _Pooled(NamedTuple):
    """What a region says of each site, by rung."""

    shape: Floats
    variance: Floats  # from the scatter between folds, which counts shared storms once
    bias: Floats
    trust: Floats
    risk: Floats  # infinite where the rung is of no use


def pooled_batch(
    block: Floats,
    timeline: Timeline,
    options: Options,
    places: Floats,
    rows: Floats,
    regions: list[Region],
) -> Columns:
    """The variables of a pooled `fit`, given each site's id, member, position and summary."""
    tails, n_rungs = Tails(block, timeline, options), len(options.candidates)
    status, members = screen(tails, options.min_years), places[:, 1].astype(int)
    radius, spread = np.array([(region.radius, region.spread) for region in regions])[members].T
    own, region = Summary.of(rows, n_rungs), _sums(places, rows, regions, n_rungs)
    variance = _fold_variance(region)
    pooled = _weigh(tails, own, own.counts, region, variance, spread)
    allowed, p_value = _vetoes(tails, status, pooled.risk)
    choice = _fit(tails, status, own.counts, pooled, allowed)
    columns = describe(tails, choice._replace(p_value=np.where(choice.ok, p_value, np.nan)))
    trust = pooled.trust[tails.sites, choice.candidate]
    columns["pool_radius"] = radius
    columns["pool_shrinkage"] = np.where(choice.ok, trust, np.nan)

    if options.interval == "bootstrap":
        levels, status = [], np.where(choice.ok, Status.OK, Status.NOT_COMPUTED)
        for replicate, again in enumerate(resamples(block, tails)):
            rows, counts = short_summary(again, choice.ok)
            region = _sums(places, rows, regions, n_rungs, replicate)
            redrawn = _weigh(again, Summary.of(rows, n_rungs), counts, region, variance, spread)
            refit = _fit(again, status, counts, redrawn, allowed)
            levels.append(estimates(again, refit)["return_level"])
        return with_bounds(columns, percentile_interval(levels, options.confidence))
    if options.interval is None:
        return with_bounds(columns, np.full((2, *columns["hazards"].shape), np.nan))
    # The site's own error goes with its region's, so their standard errors add.
    alone = (1 + np.nan_to_num(choice.shape)) / np.sqrt(np.maximum(choice.n_exceedances, 1))
    at = (tails.sites, choice.candidate)
    noise = trust * np.sqrt(pooled.variance[at]) + (1 - trust) * alone
    shape_variance = noise**2 + (trust * spread) ** 2 + pooled.bias[at] ** 2
    scale, shape, *others = level_terms(tails, choice, columns)
    known_shape, by_shape = level_sensitivity(scale, np.maximum(shape, -0.4), *others)
    error = np.sqrt(known_shape + by_shape**2 * shape_variance[:, None])
    excess = columns["return_level"] - columns["threshold"][:, None]
    factor = np.exp(ndtri((1 + options.confidence) / 2) * error / (excess + scale))
    bounds = (excess + scale) * np.array([1 / factor - 1, factor - 1])
    return with_bounds(columns, columns["return_level"] + bounds)


def _sums(
    places: Floats, rows: Floats, regions: list[Region], n_rungs: int, replicate: int | None = None
) -> Summary:
    sites = as_sites(places[:, 0].astype(np.int64), places[:, 2:], rows[:, None], n_rungs)
    sums, placed = rows.astype(float), np.isfinite(places).all(axis=1) & rows.any(axis=1)
    for member in np.unique(places[placed, 1]):
        mine = np.flatnonzero(placed & (places[:, 1] == member))
        sums[mine] = regions[int(member)].sums(sites.take(mine), replicate)[:, 0]
    return Summary.of(sums, n_rungs)


def _fold_variance(region: Summary) -> Floats:
    """The pooled shape's variance. One factor serves all rungs, as each has few folds to go by."""
    precision = np.where(region.precision > 0, region.precision, np.nan)
    folds = (region.fold_shares > 0).sum(axis=1)
    factor = np.nansum((region.influence**2).sum(axis=2) / precision, axis=1)
    factor *= folds / np.maximum((folds - 1) * (region.precision > 0).sum(axis=1), 1)
    # Sites can at best be independent, whatever a few folds happen to show.
    return np.maximum(factor, 0.5)[:, None] / precision


def _weigh(
    tails: Tails, own: Summary, counts: Floats, region: Summary, variance: Floats, spread: Floats
) -> _Pooled:
    trust, bias = shrinkage(own.precision, spread[:, None]), _bias(region, variance, counts)
    shape = trust * region.shape + (1 - trust) * np.nan_to_num(own.shape)
    usable = (counts >= FEWEST_EXCEEDANCES) & (shape > -1) & (variance > 0)
    risk = _risk(variance + bias**2, counts, tails.n_years) if tails.options.rule else 0.0
    return _Pooled(shape, variance, bias, trust, np.where(usable, risk, np.inf))


def _vetoes(tails: Tails, status: Integers, risk: Floats) -> tuple[Flags, Floats]:
    """The rungs above any choice that the site's own test plainly rejects; the last p-value."""
    rungs, allowed = unmerged(tails), np.ones(risk.shape, bool)
    p_value, testing = np.full(status.size, np.nan), status == Status.OK
    while (testing := testing & (allowed & np.isfinite(risk)).any(axis=1)).any():
        rung = rungs[tails.sites, np.where(allowed, risk, np.inf).argmin(axis=1)]
        p_value[testing] = TESTS[tails.options.test](tails.samples(rung, testing)[0])[1][testing]
        testing &= (p_value < _VETO_BELOW) & bool(tails.options.rule)
        allowed[testing] &= (rungs > rung[:, None])[testing]
    return allowed, p_value


def _fit(tails: Tails, status: Integers, counts: Floats, pooled: _Pooled, allowed: Flags) -> Choice:
    risk = np.where(allowed, pooled.risk, np.inf)
    rung, has_rung = (
        unmerged(tails)[tails.sites, risk.argmin(axis=1)],
        np.isfinite(risk).any(axis=1),
    )
    excesses, n = tails.excesses(rung, (status == Status.OK) & has_rung)
    scale, shape = np.empty(n.size), pooled.shape[tails.sites, rung]
    fit_scales(excesses, n, shape, scale)
    ok, enough = scale > 0, (counts >= FEWEST_EXCEEDANCES).any(axis=1)
    status = np.select(
        [status != Status.OK, ok, ~allowed.all(axis=1), enough],
        [status, Status.OK, Status.ALL_REJECTED, Status.FIT_FAILED],
        Status.TOO_FEW_DATA,
    )
    return Choice(status, rung, n * ok, scale, np.where(ok, shape, np.nan), scale * np.nan)


def _bias(region: Summary, variance: Floats, counts: Floats) -> Floats:
    """The pooled shape's bias at each rung, from how the shape drifts along the ladder.

    The drift up to a rung is precise, and carries on if bias is in proportion to the number of
    exceedances. The drift beyond it is noisy but assumes less, so it sets the limits.
    """
    precision, shape = np.where(region.precision > 0, region.precision, np.nan), region.shape
    log_shares = np.log(precision[:, None, :] / precision[:, :, None])  # of each rung to each

    def partner(log_share: float) -> Callable[[Floats], Floats]:
        miss = np.where(log_shares * log_share > 1e-3, np.abs(log_shares - log_share), np.inf)
        rung, exists = miss.argmin(axis=2), np.isfinite(miss.min(axis=2))
        return lambda values: np.where(exists, np.take_along_axis(values, rung, axis=1), np.nan)

    lower, higher = partner(-np.log(_DRIFT_SHARE)), partner(np.log(_DRIFT_SHARE))
    carried = np.abs(lower(shape) - shape) / (lower(precision) / precision - 1)
    stretch = 1 / (1 - higher(precision) / precision)
    seen = np.abs(higher(np.where(counts < _FEWEST_FOR_DRIFT, np.nan, shape)) - shape) * stretch
    noise = np.sqrt(np.abs(higher(variance) - variance)) * stretch
    # A low rung is no better than a clear drift above it, even where its own drifts cancel.
    least = np.fmax.accumulate((seen - _CLEAR * noise)[:, ::-1], axis=1)[:, ::-1]
    bias = np.fmax(np.fmin(carried, seen + _PLAUSIBLE * noise), least)
    return _DISCOUNT * np.nan_to_num(bias)


def _risk(shape_error: Floats, counts: Floats, n_years: Floats) -> Floats:
    """The mean squared error of the target level at each rung, in units of the scale up there."""
    n = np.maximum(counts, 1).astype(float)
    rate = n / np.maximum(n_years, 1e-9)[:, None]
    hazard = np.log(np.maximum(_TARGET_PERIOD * rate, 3))
    scale, shape = np.exp(-_TYPICAL_SHAPE * hazard), np.array(_TYPICAL_SHAPE)
    known_shape, by_shape = level_sensitivity(scale, shape, n, hazard, 1 / n)
    unseen = _UNSEEN_DRIFT * rate / 40
    return known_shape + by_shape**2 * (shape_error + unseen**2)
