"""Which chunks a Zarr array has, and what a rewrite of them would change; quickly at any size."""

import itertools
import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fsspec
import numpy as np
import zarr

from gpdgrid.storage.filesystems import is_on_the_web

MOST_LISTED = 50_000  # chunks; a bucket's listing comes a thousand at a time
_N_SAMPLED = 64
_MARKS = ("size", "mtime", "ETag", "etag", "generation")  # by file system, what a rewrite changes

Marks = dict[str, list[Any]]  # by each file's path


def count_files(array: zarr.Array) -> int:
    """The chunks, or shards, that a whole array has."""
    return math.prod(_grid(array))


def marks_of_chunks(
    filesystem: fsspec.AbstractFileSystem, folder: str, array: zarr.Array
) -> Marks | None:
    """Those of the chunks that exist; of a sample, if they are over `MOST_LISTED`.

    It is None where the store will not say.
    """
    if is_on_the_web(filesystem):
        return None
    is_sampled = count_files(array) > MOST_LISTED
    if "file" in filesystem.protocol:
        return _on_disk([f"{folder}/{key}" for key in _keys(array, is_sampled)])
    if is_sampled:
        return _one_by_one(filesystem, [f"{folder}/{key}" for key in _keys(array, True)])
    found = marks_of_files(filesystem, folder)
    if found is None:
        return None
    is_metadata = ("zarr.json", ".zarray", ".zattrs")
    return {path: marks for path, marks in found.items() if not path.endswith(is_metadata)}


def marks_of_files(filesystem: fsspec.AbstractFileSystem, path: str) -> Marks | None:
    """Those of a file, or of all in a folder."""
    if is_on_the_web(filesystem):
        return None
    filesystem.invalidate_cache()
    try:
        found = filesystem.find(path, detail=True)
    except OSError:  # Some buckets may be read but not listed.
        return None
    return {name: _marks(info) for name, info in found.items()}


def _grid(array: zarr.Array) -> list[int]:
    lengths = array.shards or array.chunks
    return [math.ceil(size / length) for size, length in zip(array.shape, lengths, strict=True)]


def _keys(array: zarr.Array, is_sampled: bool) -> Iterator[str]:
    grid = _grid(array)
    positions: Any = itertools.product(*map(range, grid))
    if is_sampled:
        numbers = np.linspace(0, math.prod(grid) - 1, _N_SAMPLED).astype(np.int64)
        positions = map(tuple, np.transpose(np.unravel_index(numbers, grid)).tolist())
    return map(array.metadata.encode_chunk_key, positions)


def _on_disk(paths: list[str]) -> Marks:
    found = {}
    for path in paths:
        try:
            facts = os.stat(path)
        except OSError:
            continue
        found[path] = [facts.st_size, facts.st_mtime_ns]
    return found


def _one_by_one(filesystem: fsspec.AbstractFileSystem, paths: list[str]) -> Marks:
    def marks_of(path: str) -> list[Any] | None:
        try:
            return _marks(filesystem.info(path))
        except OSError:
            return None

    filesystem.invalidate_cache()
    with ThreadPoolExecutor(16) as pool:
        found = dict(zip(paths, pool.map(marks_of, paths), strict=True))
    return {path: marks for path, marks in found.items() if marks is not None}


def _marks(info: dict[str, Any]) -> list[Any]:
    return [info.get(name) for name in _MARKS]
