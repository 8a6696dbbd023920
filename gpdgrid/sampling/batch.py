"""A batch: the series of a few hundred sites, and all that their analysis needs."""

from collections.abc import Iterator
from typing import NamedTuple

from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.simd.lanes import LANES
from gpdgrid.sampling.calendar import Timeline
from gpdgrid.sampling.durations import Durations
from gpdgrid.sampling.ladder import Ladder
from gpdgrid.sampling.workspace import Workspace

# A batch is large enough to hide Python's overhead, and small enough for the processor's cache.
_VALUES_PER_BATCH = 2**22
_MOST_SITES_PER_BATCH = 1024


class Origin(NamedTuple):
    """What a batch knows of the array that it was cut from."""

    units: str = ""
    run: str = ""  # the same for all its batches, on any worker


class Storms(NamedTuple):
    """What a series of storms, with a value for each day, knows of the steps that it came from."""

    share: Floats  # (site,): of the valid days, those that have a storm
    exposure: Floats  # (site,): the time that was observed, over that which the valid days span
    hours: float  # the duration
    crosses_midnight: bool  # whether a total can start within a day


class BatchCovariate(NamedTuple):
    """The covariate, in standard deviations from its mean."""

    values: Floats  # (site, year)
    year_of_step: Integers  # (step in season,): which of those years each step is in


class Batch(NamedTuple):
    values: Floats  # (site, step of the whole time axis)
    timeline: Timeline
    options: Options
    ladder: Ladder
    workspace: Workspace
    origin: Origin = Origin()
    durations: Durations | None = None  # if their storms are yet to be found
    storms: Storms | None = None  # if the values are storms already
    covariate: BatchCovariate | None = None
    # (site, 2 × span): the first and last day of each span that a review keeps; padded with NaN
    kept_days: Floats | None = None


def batches(n_sites: int, values_per_site: int) -> Iterator[slice]:
    """The sites of each batch, in whole vectors of the processor."""
    n_vectors = max(_VALUES_PER_BATCH // values_per_site // LANES, 1)
    size = min(n_vectors * LANES, _MOST_SITES_PER_BATCH)
    for start in range(0, n_sites, size):
        yield slice(start, start + size)
