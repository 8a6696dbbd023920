"""Batches of sites, and the memory that one batch hands on to the next."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpdgrid.core.options import Options
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.simd.lanes import LANES
from gpdgrid.sampling.calendar import Timeline
from gpdgrid.sampling.durations import Durations
from gpdgrid.sampling.ladder import Ladder

_VALUES_PER_BATCH = 2**22
_MOST_SITES_PER_BATCH = 1024
_ALIGNMENT = 64  # bytes in a cache line


def batches(n_sites: int, n_steps: int) -> Iterator[slice]:
    """Enough sites to hide Python's overhead, and few enough to stay in the processor's cache."""
    size = min(max(_VALUES_PER_BATCH // n_steps // LANES, 1) * LANES, _MOST_SITES_PER_BATCH)
    return (slice(start, start + size) for start in range(0, n_sites, size))


class Workspace:
    """Large arrays for one user at a time. Fresh memory costs more than the work done on it."""

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[np.uint8]] = {}
        self._turn = 0

    def take_over(self) -> int:
        """End the last user's turn, whose arrays will be overwritten, and number the new one."""
        self._turn += 1
        return self._turn

    def check(self, turn: int) -> None:
        if turn != self._turn:
            raise RuntimeError("this workspace has passed to another user")

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray:
        """An uninitialised array, valid until the next request for this name."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            buffer = np.empty(size + size // 8 + _ALIGNMENT, np.uint8)
            self._buffers[name] = buffer[-buffer.ctypes.data % _ALIGNMENT :]
        return self._buffers[name][:size].view(dtype).reshape(shape)


_idle: list[Workspace] = []


@contextmanager
def borrow_workspace() -> Iterator[Workspace]:
    """A workspace that nothing else touches until the block ends."""
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = Workspace()
    try:
        yield workspace
    finally:
        workspace.take_over()
        _idle.append(workspace)


class Origin(NamedTuple):
    """What a batch knows of the array that it was cut from."""

    units: str = ""
    run: str = ""  # the same for all its batches, on any worker


class Storms(NamedTuple):
    """What a series of storms, with a value for each day, knows of the steps that it came from."""

    share: Floats  # of each site's valid days that have a storm
    exposure: Floats  # the time that was observed, over that which its valid days span


class Batch(NamedTuple):
    """The series of a few hundred sites, and all that their analysis needs."""

    values: Floats  # by site and step of the whole time axis
    timeline: Timeline
    options: Options
    workspace: Workspace
    origin: Origin = Origin()
    ladder: Ladder | None = None  # by default that of the options
    durations: Durations | None = None  # whose storms are yet to be found
    storms: Storms | None = None  # if the values are storms
    years: Integers | None = None  # with a covariate: which of its years each step in season is in
    covariate: Floats | None = None  # standardised, by site and year
