"""From a batch of time steps to one batch of storms for each duration.

docs/method.md derives this, under "Durations".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.storms import Scratch, find_storms
from gpdgrid.sampling.batch import Batch, Storms, batches
from gpdgrid.sampling.durations import Durations, options_for_storms
from gpdgrid.sampling.series import SeasonSeries


class StormBatches(NamedTuple):
    by_duration: list[Batch]  # each has a value for each day: a storm's depth, 0, or NaN
    mean_of_steps: Floats  # (site,), in the data's units


def storm_batches(
    batch: Batch, durations: Durations, inspect: Callable[[SeasonSeries], None]
) -> StormBatches:
    """Slide each duration's window. `inspect` sees the raw steps, a few sites at a time."""
    windows = durations.windows
    steps = batch.timeline.steps
    n_durations = windows.lengths.size
    n_sites = len(batch.values)
    shape = (n_durations, n_sites, windows.places.size)
    storms = batch.workspace.array("storms", shape, np.float32)
    counts = np.empty((4, n_durations, n_sites), np.int64)
    mean = np.empty(n_sites)
    scratch = Scratch.of(windows)
    # Hourly series are far longer than their storms, so fewer of them fit in the cache.
    for sites in batches(n_sites, steps.size):
        block = batch.values[sites]
        room = batch.workspace.array("steps", (len(block), steps.size), block.dtype)
        series = SeasonSeries.gathered(block, steps, room)
        find_storms(series.values, sites.start, windows, scratch, storms, counts)
        # A site with an infinite value fails, as it does without durations.
        storms[:, sites.start + np.flatnonzero(series.has_infinite), 0] = np.inf
        mean[sites] = series.mean
        inspect(series)

    n_whole_windows, n_stretches, n_valid_days, n_storms = counts  # each (duration, site)
    n_cut_windows = (windows.lengths[:, None] - 1) * n_stretches
    observed_steps = n_whole_windows + constants.CUT_WINDOW_SHARE * n_cut_windows
    at_least_one_day = np.maximum(n_valid_days, 1)
    exposure = observed_steps / at_least_one_day / durations.steps_per_day
    exposure = np.where(n_valid_days > 0, exposure, 1)

    covariate = batch.covariate
    if covariate is not None:
        year_of_day = covariate.year_of_step[windows.day_edges[:-1]]
        covariate = covariate._replace(year_of_step=year_of_day)
    by_duration = [
        batch._replace(
            values=storms[index],
            timeline=durations.days,
            options=options_for_storms(batch.options, durations, index),
            ladder=batch.ladder.for_storms(windows.separations[index]),
            durations=None,
            storms=Storms(
                share=n_storms[index] / at_least_one_day[index],
                exposure=exposure[index],
                hours=durations.seconds[index] / HOUR,
                crosses_midnight=durations.steps_per_day > 1,
            ),
            covariate=covariate,
        )
        for index in range(n_durations)
    ]
    return StormBatches(by_duration, mean)
