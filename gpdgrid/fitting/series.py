"""The series that a batch gives to be fitted: its own or each duration's storms, less any trend."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gpdgrid.estimators.trends import Detrending, Trend
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.scanning import count_valid, gather
from gpdgrid.kernels.storms import Scratch, find_storms
from gpdgrid.quality.screening import warn_of_symptoms
from gpdgrid.results.status import Status
from gpdgrid.sampling.durations import options_for_storms
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.sample import Tails
from gpdgrid.sampling.workspace import Batch, Storms, batches

# A storm just before a gap is often seen by an earlier window, so the windows that the gap cuts
# short count as this much observed time. docs/method.md says how it was measured.
_CUT_WINDOW_SHARE = 0.5


class Series(NamedTuple):
    """One series of every site, good until the next is asked for."""

    tails: Tails
    status: Integers  # before any fit
    mean: Floats  # this and the next two are of the values as they were given
    highest: Floats
    step: Floats
    evidence: Floats | None = None  # of the trend that `tails` have lost
    centre: Floats | None = None  # the standardised covariate that they stand for


def each_series(
    batch: Batch, evidence: Iterable[Floats | None] = (), *, screen: bool = False
) -> Iterator[Series]:
    """`evidence` of each series' trend replaces the sites' own.

    `screen` asks for warnings about data that do not look like the rain of each step.
    """
    parts = _by_duration(batch, screen) if batch.durations else [(batch, None)]
    for (part, mean), given in zip(parts, evidence or repeat(None), strict=False):
        detrending = None if part.covariate is None else Detrending(part)
        raw = detrending.raw if detrending else Tails(part)
        if mean is None:
            mean = raw.totals / np.where(raw.n_valid > 0, raw.n_valid, np.nan)
            if screen:
                warn_of_symptoms(batch, raw.series, raw.highest)
        if detrending is None:
            yield Series(raw, raw.screen(), mean, raw.highest, raw.step)
            continue
        found = detrending.evidence() if given is None else given
        slope = Trend.of(found).slope
        tails = detrending.without(slope)
        # Scattered ties would make a constant series look fit to be fitted.
        status = np.where(raw.screen() == Status.OK, tails.screen(), raw.screen())
        failed = (status == Status.OK) & (detrending.lacks_covariate() | np.isnan(slope))
        status[failed] = Status.FIT_FAILED
        yield Series(tails, status, mean, raw.highest, raw.step, found, detrending.centre)


def _by_duration(batch: Batch, screen: bool) -> Iterator[tuple[Batch, Floats | None]]:
    """Each duration's storms as a batch of days, with the mean of the steps."""
    assert batch.durations is not None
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
            years=None if batch.years is None else batch.years[plan.windows.day_edges[:-1]],
        )
        yield part, mean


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
