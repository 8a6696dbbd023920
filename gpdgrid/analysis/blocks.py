"""The whole analysis of one in-memory block, as (site, time) in and variables by name out."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from gpdgrid.analysis.calendar import Timeline
from gpdgrid.analysis.options import Options
from gpdgrid.analysis.selection import Choice, choose, estimates, screen, whole_ladder
from gpdgrid.analysis.status import Status
from gpdgrid.analysis.tails import Tails
from gpdgrid.kernels.compiler import Floats
from gpdgrid.kernels.levels import delta_error, profile_interval
from gpdgrid.kernels.samples import Samples

Columns = dict[str, np.ndarray]


def ladder_batch(block: Floats, timeline: Timeline, options: Options) -> Columns:
    """The variables of `ladder`."""
    return whole_ladder(Tails(block, timeline, options))


def fit_batch(block: Floats, timeline: Timeline, options: Options) -> Columns:
    """The variables of `fit`."""
    tails = Tails(block, timeline, options)
    choice = choose(tails, screen(tails, options.min_years))
    columns = describe(tails, choice)
    if options.interval == "bootstrap":
        status = np.where(choice.ok, Status.OK, Status.NOT_COMPUTED)
        levels = [
            estimates(again, choose(again, status, or_highest=True))["return_level"]
            for again in resamples(block, tails)
        ]
        return with_bounds(columns, percentile_interval(levels, options.confidence))
    if options.interval is None:
        return with_bounds(columns, np.full((2, *columns["hazards"].shape), np.nan))
    if options.interval == "delta":
        error = delta_error(*level_terms(tails, choice, columns))
        sides = ndtri((1 + options.confidence) / 2) * np.array([-error, error])
        return with_bounds(columns, columns["return_level"] + sides)
    excesses, counts = tails.excesses(choice.candidate, choice.ok)
    samples = Samples(excesses, counts, choice.scale, choice.shape, tails.step)
    bounds = profile_interval(samples, columns["hazards"], options.confidence)
    return with_bounds(columns, columns["threshold"][:, None] + bounds)


def describe(tails: Tails, choice: Choice) -> Columns:
    """The variables of `fit` but for the interval."""
    return {
        **choice._asdict(),
        **estimates(tails, choice),
        "percentile": np.where(
            choice.ok, tails.percentiles()[tails.sites, choice.candidate], np.nan
        ),
        "n_years": tails.n_years,
        "resolution": np.where(tails.n_valid > 0, tails.step, np.nan),
        "extremal_index": tails.extremal_index(choice.candidate, choice.ok),
    }


def with_bounds(columns: Columns, bounds: Floats) -> Columns:
    """Add the interval, wherever there is a level."""
    lower, upper = np.where(np.isnan(columns["return_level"]), np.nan, bounds)
    return {**columns, "return_level_lower": lower, "return_level_upper": upper}


def level_terms(tails: Tails, choice: Choice, columns: Columns) -> tuple[np.ndarray, ...]:
    """Scale, shape, count, hazards and the binomial variance of log rate, by site and period."""
    n = np.maximum(choice.n_exceedances, 1)[:, None]
    variance = 1 / n - 1 / np.maximum(tails.n_valid, 1)[:, None]
    return choice.scale[:, None], choice.shape[:, None], n, columns["hazards"], variance


def resamples(block: Floats, tails: Tails) -> Iterator[Tails]:
    """Bootstrap replicates, of the same years in every batch. They overwrite `tails`' arrays."""
    random = np.random.default_rng(tails.options.seed)
    for _ in range(tails.options.replicates):
        yield Tails(block, tails.timeline.resampled(random), tails.options, tails)


def percentile_interval(replicates: list[Floats], confidence: float) -> Floats:
    """The central share of the replicates; NaN where over half of them have no level."""
    ordered = np.sort(replicates, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0)
    shares = np.array([1 - confidence, 1 + confidence])[:, None, None] / 2
    position = np.clip(shares * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rank(position).astype(int), axis=0)
        for rank in (np.floor, np.ceil)
    )
    return np.where(2 * count >= len(replicates), below + position % 1 * (above - below), np.nan)
