"""Turning slabs into tiles by way of storage, in bounded memory and with a task for each.

Each slab is read once and written as one file: a table of offsets, then the slab's piece of each
tile, packed. A tile is put together from its byte range in each file. Unlike a Zarr store
with a chunk for each piece, this takes slabs of any lengths, makes no more files than tasks, and
fails when a file is missing where Zarr would read NaN.
"""

import itertools
import math
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import dask.array as da
import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.jobs.claim import Claim
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.sparse import pack, unpack
from gpdgrid.jobs.tasks import Chunks, Index, block_of, regroup, run_calls
from gpdgrid.storage.filesystems import list_files
from gpdgrid.storage.location import Location

_OFFSET = np.dtype("<u8")


@dataclass(frozen=True)
class _Grid:
    """An array's division into blocks."""

    chunks: Chunks

    @cached_property
    def edges(self) -> list[list[int]]:
        return [[0, *itertools.accumulate(lengths)] for lengths in self.chunks]

    def box(self, block: Index) -> list[tuple[int, int]]:
        return [(edges[i], edges[i + 1]) for edges, i in zip(self.edges, block, strict=True)]

    def touching(self, box: list[tuple[int, int]]) -> list[range]:
        """The blocks that overlap a box, as a range for each axis."""
        return [
            range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
            for edges, (start, stop) in zip(self.edges, box, strict=True)
        ]


def _within(box: list[tuple[int, int]], other: list[tuple[int, int]]) -> tuple[slice, ...]:
    """The part of `box` that `other` overlaps, counted from the box's own corner."""
    return tuple(
        slice(max(start, low) - start, min(stop, high) - start)
        for (start, stop), (low, high) in zip(box, other, strict=True)
    )


class Staging:
    """One array's slabs in a run's work folder."""

    def __init__(
        self, slabs: Chunks, tiles: Chunks, axis: int, dtype: np.dtype, claim: Claim
    ) -> None:
        self.slabs, self.tiles = _Grid(slabs), _Grid(tiles)
        self.axis, self.dtype, self.claim = axis, dtype, claim
        self._folder = claim.work / "slabs"

    def write(
        self, source: da.Array, wanted: Iterable[Index], workers: Workers, progress: bool
    ) -> None:
        """Stage the slabs that the wanted tiles need, unless an earlier run has."""
        needed: set[Index] = set()
        for tile in wanted:
            needed.update(self._slabs_of(tile))
        missing = sorted(needed - self._whole_slabs(sorted(needed)))

        # A slab is handed over as its chunks along time, since joining them would cost a copy.
        source_edges = np.cumsum(source.chunks[self.axis])
        edges = np.union1d(self.slabs.edges[self.axis], source_edges)
        chunks = list(self.slabs.chunks)
        chunks[self.axis] = tuple(np.diff(edges).tolist())
        grid = _Grid(tuple(chunks))
        source = regroup(source, grid.chunks)

        calls = []
        for slab in missing:
            blocks = itertools.product(*grid.touching(self.slabs.box(slab)))
            parts = [block_of(source, block) for block in blocks]
            calls.append((self._write_slab, slab, *parts))
        done = len(needed) - len(missing)
        run_calls("rechunk", calls, [source], workers, progress=progress, done=done)

    def read(self) -> da.Array:
        """The staged array, lazily, in tiles."""
        return da.map_blocks(
            _read_tile,
            self,
            chunks=self.tiles.chunks,
            meta=np.empty((0,) * len(self.tiles.chunks), self.dtype),
            name=f"read-tile-{uuid.uuid4().hex}",
        )

    def _slabs_of(self, tile: Index) -> Iterator[Index]:
        return itertools.product(*self.slabs.touching(self.tiles.box(tile)))

    def _file(self, slab: Index) -> Location:
        return self._folder / _file_name(slab)

    def _whole_slabs(self, slabs: list[Index]) -> set[Index]:
        """Those whose files end where their last offsets say. After a power cut, some may not."""
        sizes = list_files(self._folder.fs, self._folder.root) or {}
        tables = {}
        for slab in slabs:
            n_pieces = math.prod(map(len, self.tiles.touching(self.slabs.box(slab))))
            table_end = (n_pieces + 1) * _OFFSET.itemsize
            if sizes.get(_file_name(slab), 0) >= table_end:
                tables[slab] = [table_end - _OFFSET.itemsize, table_end]
        ends = self._fetch(list(tables), list(tables.values())) if tables else []
        return {
            slab
            for slab, end in zip(tables, ends, strict=True)
            if int.from_bytes(end, "little") == sizes[_file_name(slab)]
        }

    def _write_slab(self, slab: Index, *parts: np.ndarray) -> None:
        """Write a table of offsets, and then one packed piece for each tile."""
        box = self.slabs.box(slab)
        pieces = []
        for tile in itertools.product(*self.tiles.touching(box)):
            overlap = _within(box, self.tiles.box(tile))
            cuts = [part[overlap] for part in parts]
            piece = np.concatenate(cuts, self.axis, dtype=self.dtype)
            expected_shape = tuple(axis.stop - axis.start for axis in overlap)
            if piece.shape != expected_shape:
                raise InputError("the data's blocks do not have the shapes that their chunks state")
            pieces.append(pack(piece))
        table_size = (len(pieces) + 1) * _OFFSET.itemsize
        offsets = np.cumsum([table_size, *map(len, pieces)])
        table = offsets.astype(_OFFSET).tobytes()
        self.claim.check()
        self._file(slab).write([table, *pieces])

    def _read_tile(self, tile: Index) -> np.ndarray:
        """Two reads of each slab: one finds where the tile's piece lies, and one fetches it."""
        slabs = list(self._slabs_of(tile))
        entries = [self._table_entry(slab, tile) for slab in slabs]
        offset_pairs = self._fetch(slabs, entries)
        ranges = [np.frombuffer(pair, _OFFSET).tolist() for pair in offset_pairs]
        pieces = self._fetch(slabs, ranges)

        box = self.tiles.box(tile)
        shape = [stop - start for start, stop in box]
        values = np.empty(shape, self.dtype)
        for slab, piece in zip(slabs, pieces, strict=True):
            overlap = _within(box, self.slabs.box(slab))
            unpack(piece, values[overlap])
        return values

    def _table_entry(self, slab: Index, tile: Index) -> list[int]:
        """The bytes of a slab's file that hold the offsets of a piece's start and end."""
        held = self.tiles.touching(self.slabs.box(slab))
        position = [index - axis.start for index, axis in zip(tile, held, strict=True)]
        counts = [len(axis) for axis in held]
        piece = int(np.ravel_multi_index(position, counts))
        start = piece * _OFFSET.itemsize
        return [start, start + 2 * _OFFSET.itemsize]

    def _fetch(self, slabs: list[Index], ranges: list[list[int]]) -> list[bytes]:
        files = [self._file(slab) for slab in slabs]
        starts, stops = map(list, zip(*ranges, strict=True))
        parts = self.claim.store.fs.cat_ranges([file.root for file in files], starts, stops)
        for file, part, (start, stop) in zip(files, parts, ranges, strict=True):
            if isinstance(part, Exception):
                raise part
            if len(part) != stop - start:
                raise OSError(f"{file.name} is cut short")
        return parts


def _file_name(slab: Index) -> str:
    return ".".join(map(str, slab))


def _read_tile(staging: Staging, block_id: Index = ()) -> np.ndarray:
    return staging._read_tile(block_id)
