"""The memory that one batch hands on to the next. Fresh memory costs more than the work on it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64  # bytes in a cache line


class Workspace:
    """Large arrays, by name, for one user at a time."""

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[np.uint8]] = {}
        self.current_turn = 0

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray:
        """An uninitialised array, valid until the next request for this name."""
        n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < n_bytes:
            # An eighth to spare saves a new buffer when the next batch is a little larger.
            buffer = np.empty(n_bytes + n_bytes // 8 + _ALIGNMENT, np.uint8)
            aligned_start = -buffer.ctypes.data % _ALIGNMENT
            self._buffers[name] = buffer[aligned_start:]
        return self._buffers[name][:n_bytes].view(dtype).reshape(shape)

    def take_over(self) -> "Turn":
        """End the last user's turn, whose arrays will be overwritten, and begin a new one."""
        self.current_turn += 1
        return Turn(self, self.current_turn)


class Turn:
    """One user's hold on a workspace. Once it has ended, it refuses to go on."""

    def __init__(self, workspace: Workspace, number: int) -> None:
        self._workspace = workspace
        self._number = number

    def check(self) -> None:
        if self._number != self._workspace.current_turn:
            raise RuntimeError("this workspace has passed to another user")

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray:
        """As `Workspace.array`."""
        self.check()
        return self._workspace.array(name, shape, dtype)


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
