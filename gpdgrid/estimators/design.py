"""The design method: thresholds by exceedances a year, and a shape weighed against a prior.

docs/method.md derives it, under "The design method".
"""

from dataclasses import dataclass

import numpy as np

from gpdgrid.core.options import Options
from gpdgrid.estimators.interface import Choice, Estimator, Fit
from gpdgrid.estimators.pooling.donors import shrinkage
from gpdgrid.estimators.pooling.local_scale import main_rung
from gpdgrid.estimators.pooling.neighbourhood import Neighbours, fold_variance
from gpdgrid.estimators.pooling.summary import Summary, short_summary, unmerged
from gpdgrid.estimators.regional import POOL_VARIABLES
from gpdgrid.estimators.shape_posterior import combine_rungs, posterior
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.goodness import TESTS
from gpdgrid.kernels.influence import fit_scales
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.results.status import Status
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import FEWEST_EXCEEDANCES, Tails

_RATES = (32.0, 16.0, 8.0, 4.0, 2.0)  # the first serves to tell unlike neighbours apart
_HIGHEST_RATE = 22.0  # of a rung that informs the shape
_DRIZZLE = 0.15  # see `Ladder`
_MOST_SPREAD = 0.04  # of true shapes within a region; the prior says that there is no more
_TARGET_PERIOD = np.array(100.0)
_LOWEST_SHAPE = -0.9


@dataclass
class _Weighed(Choice):
    """With the shape's posterior, and what the site's region added to it."""

    counts: Floats  # by rung
    shape: Floats
    variance: Floats
    unsampled: Floats  # the part of `variance` that a bootstrap of the years cannot see
    region: "_Region"


@dataclass
class _Region:
    """By site. A lone site keeps the defaults."""

    variance: Floats | None = None  # of the region's shape, by rung too
    radius: Floats | float = np.nan
    trust: Floats | float = 0.0  # the region's weight beside the site's own shape
    spread: Floats | float = 0.0
    pull: Floats | float = 0.0  # on the log scale
    pull_weight: Floats | float = 0.0


def _ladder(options: Options) -> Ladder:
    mean, spread = options.shape_prior
    return Ladder(rates=_RATES, drizzle=_DRIZZLE, usual_shape=mean + min(spread, 0.3) / 2)


def _choose(
    tails: Tails, status: Integers, neighbours: Neighbours | None, original: _Weighed | None
) -> _Weighed:
    wanted, options = status == Status.OK, tails.options
    shapes, variances, counts, region = _by_rung(tails, wanted, neighbours, original)
    rates = np.maximum(counts, 1) / tails.ladder_years[:, None]
    is_repeated = np.diff(counts, axis=1, append=-1) == 0
    rates[is_repeated | (rates > np.maximum(_HIGHEST_RATE, rates[:, -1:]))] = np.nan
    evidence = combine_rungs(shapes, variances, rates)
    shape, variance = posterior(evidence.shape, evidence.variance, *options.shape_prior)
    sampled = np.minimum(variance / evidence.variance, 1) ** 2 * evidence.noise
    variance += np.square(region.trust * region.spread / 2)  # the rest of that spread is noise
    unsampled = np.maximum(variance - sampled, 0)

    enough = (counts >= FEWEST_EXCEEDANCES).any(axis=1)
    status = np.where(wanted & ~enough, Status.TOO_FEW_DATA, status)
    rung = main_rung(counts, tails)
    candidate = unmerged(tails)[tails.sites, rung]
    if original:
        draw = np.random.default_rng([options.seed, tails.replicate]).standard_normal()
        shape, p_value = shape + draw * np.sqrt(original.unsampled), original.p_value
    else:
        p_value = TESTS[options.test](tails.samples(candidate, status == Status.OK)[0])[1]
    shape = np.maximum(shape, _LOWEST_SHAPE)
    return _Weighed(status, candidate, p_value, counts, shape, variance, unsampled, region)


def _by_rung(
    tails: Tails, wanted: np.ndarray, neighbours: Neighbours | None, original: _Weighed | None
) -> tuple[Floats, Floats, Floats, _Region]:
    """The shape, its variance and the site's exceedances at each rung; and the region's part."""
    if neighbours is None:
        rows, counts = short_summary(tails, wanted)
        own = Summary.of(rows.astype(float), tails.ladder.size)
    else:
        own, pooled, counts = neighbours.evidence(tails, wanted)
    n = np.where(own.precision > 0, own.precision, np.nan)
    alone = (1 + tails.options.shape_prior[0]) ** 2 / n * (1 + 10 / n)  # more, in a small sample
    if neighbours is None:
        return own.shape, alone, counts, _Region()

    radius, spread = neighbours.reach()
    trust = shrinkage(own.precision, np.minimum(spread, _MOST_SPREAD)[:, None])
    main = trust[tails.sites, main_rung(counts, tails)]
    region = (
        original.region
        if original
        else _Region(
            fold_variance(pooled),
            radius,
            main,
            np.minimum(spread, _MOST_SPREAD),
            *neighbours.pull_on_scale(),
        )
    )
    assert region.variance is not None
    # The site's own error goes with its region's, so their standard errors add.
    noise = trust * np.sqrt(region.variance) + (1 - trust) * np.nan_to_num(np.sqrt(alone))
    return trust * pooled.shape + (1 - trust) * np.nan_to_num(own.shape), noise**2, counts, region


def _blended_rungs(tails: Tails, choice: _Weighed) -> tuple[Integers, Floats]:
    """By site: the main rung and those beside it, and their counts; 0 for too few."""
    beside = main_rung(choice.counts, tails)[:, None] + np.array([-1, 1, 0])
    rungs = np.clip(beside, 0, tails.ladder.size - 1)
    counts = np.take_along_axis(choice.counts, rungs, axis=1)
    usable = choice.ok[:, None] & (counts >= FEWEST_EXCEEDANCES)
    return np.take_along_axis(unmerged(tails), rungs, axis=1), counts * usable


def _estimate(tails: Tails, choice: _Weighed) -> Fit:
    """The scale at the main rung that gives the mean of three rungs' 100-year levels."""
    (rungs, counts), shape, levels = _blended_rungs(tails, choice), choice.shape, []
    for rung, count in zip(rungs.T, counts.T, strict=True):  # the main rung comes last
        excesses, n = tails.excesses(rung, count > 0, tamed=True)
        scale = np.empty(n.size)
        fit_scales(excesses, n, shape, scale)
        threshold = tails.thresholds[tails.sites, rung]
        hazard = period_hazard(n / np.fmax(tails.n_years, 1e-9), _TARGET_PERIOD)
        levels.append(return_level(threshold, scale, shape, hazard))
    mean = np.nansum(levels, axis=0) / np.maximum(np.isfinite(levels).sum(axis=0), 1)
    ratio = (mean - threshold) / (levels[-1] - threshold)
    scale *= np.where(ratio > 0, ratio, 1) * np.exp(choice.region.pull)
    # A bounded tail must still reach the highest value.
    highest = np.where(n > 0, excesses[tails.sites, n - 1], np.nan)
    return Fit.of(tails, choice, n, np.maximum(scale, -1.001 * shape * highest), shape)


def _bounds(tails: Tails, choice: _Weighed, fit: Fit) -> Floats:
    # The mean of levels from nested samples, against the main rung's level alone.
    counts = np.where((counts := _blended_rungs(tails, choice)[1]) > 0, counts, np.nan)
    shared = counts[:, -1:, None] / np.maximum(counts[:, :, None], counts[:, None])
    blend = np.nansum(shared, axis=(1, 2)) / np.maximum(np.isfinite(shared).sum(axis=(1, 2)), 1)
    inflation = blend * (1 - choice.region.pull_weight / 2)
    if not tails.options.decluster:  # a run of high values is one storm
        inflation /= tails.runs_index(choice.candidate, fit.ok)
    return fit.log_delta_bounds(tails, choice.variance, inflation)


ESTIMATOR = Estimator(
    _choose,
    _estimate,
    lambda choice, fit: choice.variance,
    {"profile": _bounds, "delta": _bounds},
    _ladder,
)
POOLED_ESTIMATOR = ESTIMATOR._replace(
    variables={
        name: lambda choice, fit, describe=describe: describe(choice.region, fit)  # type: ignore[misc]
        for name, describe in POOL_VARIABLES.items()
    }
)
