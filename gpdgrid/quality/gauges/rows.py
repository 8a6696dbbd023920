"""Every site's series, to be fetched in any order, in bounded memory."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks, slices_from_chunks

from gpdgrid.kernels.arrays import Floats

MOST_BYTES_IN_MEMORY = 2**27
_BYTES_READ_AT_ONCE = 2**26


class Rows:
    """A table of (site, step) in single precision: in memory if it is small, or else in a file."""

    def __init__(self, shape: tuple[int, ...], folder: Path) -> None:
        """The last axis of `shape` is time. Sites are numbered in the C order of the others."""
        self._shape = shape
        self._length = shape[-1]
        self._table = None
        self._path = None
        if 4 * math.prod(shape) <= MOST_BYTES_IN_MEMORY:
            self._table = np.empty(shape, np.float32)
        else:
            self._path = Path(tempfile.mkdtemp(dir=folder)) / "rows"
            with self._path.open("wb") as file:
                file.truncate(4 * math.prod(shape))

    @classmethod
    def of(cls, variable: xr.Variable, folder: Path) -> "Rows":
        """Read each chunk of `variable`, whose last dimension is time, about once."""
        rows = cls(variable.shape, folder)
        whole_series = (*[1] * (variable.ndim - 1), variable.shape[-1])
        boxes = normalize_chunks(
            "auto",
            variable.shape,
            limit=_BYTES_READ_AT_ONCE,
            dtype=np.float32,
            previous_chunks=variable.chunks or whole_series,
        )
        for box in slices_from_chunks(boxes):
            rows.write(box, variable[box].values)
        return rows

    def write(self, box: tuple[slice | int, ...], values: Floats) -> None:
        if self._table is not None:
            self._table[box] = values
            return
        assert self._path is not None
        # The file is mapped for one box only, or all its pages would count as our memory.
        np.memmap(self._path, np.float32, "r+", shape=self._shape)[box] = values

    def __getitem__(self, site: int) -> Floats:
        """(step,). The caller must not change it."""
        if self._table is not None:
            return self._table.reshape(-1, self._length)[site]
        assert self._path is not None
        return np.fromfile(self._path, np.float32, self._length, offset=4 * self._length * site)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="gpdgrid-check-") as folder:
        yield Path(folder)
