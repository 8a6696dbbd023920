"""Batches of sites, and the memory that they share."""

import math
import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpdgrid.kernels.lanes import LANES

_VALUES_PER_BATCH = 2**22
_MOST_SITES_PER_BATCH = 1024
_ALIGNMENT = 64  # bytes in a cache line


def batches(n_sites: int, n_steps: int) -> Iterator[slice]:
    """Enough sites to hide Python's overhead, and few enough to stay in the processor's cache."""
    size = min(max(_VALUES_PER_BATCH // n_steps // LANES, 1) * LANES, _MOST_SITES_PER_BATCH)
    return (slice(start, start + size) for start in range(0, n_sites, size))


class Workspace(threading.local):
    """Large arrays that a thread reuses, since fresh memory costs more than the work done on it."""

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[np.uint8]] = {}

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray:
        """An uninitialised array, valid until this thread's next request for this name."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            buffer = np.empty(size + size // 8 + _ALIGNMENT, np.uint8)
            self._buffers[name] = buffer[-buffer.ctypes.data % _ALIGNMENT :]
        return self._buffers[name][:size].view(dtype).reshape(shape)


WORKSPACE = Workspace()
