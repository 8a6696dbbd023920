"""The series that a batch gives to be fitted: its own, or the storms of each duration."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgrid.analysis.candidates import Ladder
from gpdgrid.analysis.durations import options_for_storms
from gpdgrid.analysis.screening import warn_of_symptoms
from gpdgrid.analysis.tails import Tails
from gpdgrid.analysis.workspace import Batch, Storms, batches
from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.scanning import count_valid, gather
from gpdgrid.kernels.storms import Scratch, find_storms

# A storm just before a gap is often seen by an earlier window, so the windows that the gap cuts
# short count as this much observed time. docs/method.md says how it was measured.
_CUT_WINDOW_SHARE = 0.5


class Series(NamedTuple):
    """One series of every site, good until the next is asked for."""

    tails: Tails
    mean: Floats  # of the values as they were given


def each_series(batch: Batch, *, screen: bool = False) -> Iterator[Series]:
    """`screen` asks for warnings about data that do not look like the rain of each step."""
    if batch.durations is None:
        tails = Tails(batch)
        if screen:
            warn_of_symptoms(batch, tails.series, tails.highest)
        yield Series(tails, tails.totals / np.where(tails.n_valid > 0, tails.n_valid, np.nan))
        return
    plan, ladder = batch.durations, batch.ladder or Ladder.of(batch.options)
    storms, (complete, stretches, days, count), mean = _find_storms(batch, screen)
    observed = complete + _CUT_WINDOW_SHARE * (plan.windows.lengths[:, None] - 1) * stretches
    exposure = np.where(days > 0, observed / np.maximum(days, 1) / plan.steps_per_day, 1)
    for index, values in enumerate(storms):
        part = batch._replace(
            values=values,
            timeline=plan.days,
            options=options_for_storms(batch.options, plan, index),
            ladder=ladder.for_storms(plan.windows.separations[index]),
            durations=None,
            storms=Storms(count[index] / np.maximum(days[index], 1), exposure[index]),
        )
        yield Series(Tails(part), mean)


def _find_storms(batch: Batch, screen: bool) -> tuple[Floats, np.ndarray, Floats]:
    """What `find_storms` gives, and each site's mean. The steps are read a few sites at a time."""
    assert batch.durations is not None
    windows, steps, n_sites = batch.durations.windows, batch.timeline.steps, len(batch.values)
    shape = (windows.lengths.size, n_sites, windows.places.size)
    storms = batch.workspace.array("storms", shape, np.float32)
    counts, scratch = np.empty((4, *shape[:2]), np.int64), Scratch.of(windows)
    n_valid, infinite, totals = (np.empty(n_sites, kind) for kind in (np.int64, bool, float))
    for sites in batches(n_sites, steps.size):
        block = batch.values[sites]
        series = batch.workspace.array("steps", (len(block), steps.size), block.dtype)
        gather(block, steps, series)
        count_valid(series, n_valid[sites], infinite[sites], totals[sites])
        find_storms(series, sites.start, windows, scratch, storms, counts)
        if screen:
            warn_of_symptoms(batch, series, np.where(n_valid[sites] > 0, totals[sites], np.nan))
    storms[:, infinite, 0] = np.inf  # such a site fails, as it does without durations
    return storms, counts, totals / np.where(n_valid > 0, n_valid, np.nan)
