"""Recognising and opening a Zarr store of either version, whoever wrote it."""

import math
import posixpath
from typing import Any

import fsspec
import xarray as xr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore, LocalStore

from gpdgrid.core.errors import InputError
from gpdgrid.storage.filesystems import is_on_the_web, list_files, read_if_there
from gpdgrid.storage.inventory import METADATA, RECORD

ZARR_MARKERS = (RECORD, METADATA, ".zgroup", ".zmetadata", ".zarray")
_MOST_LISTED = 50_000  # chunks in a bucket, whose listing comes a thousand at a time


def is_zarr(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
    """Whether the path is a folder with one of the files that mark a store."""
    markers = [f"{path.rstrip('/')}/{marker}" for marker in ZARR_MARKERS]
    if is_on_the_web(filesystem):
        if "?" in path:  # A file with a query would be fetched once for each marker.
            return False
        return any(read_if_there(filesystem, marker) for marker in markers)
    if filesystem.isfile(path):
        return False
    return any(filesystem.exists(marker) for marker in markers)


def open_store(filesystem: fsspec.AbstractFileSystem, root: str) -> Any:
    """The folder as a store that Zarr can read, but not write."""
    if "file" in filesystem.protocol:
        return LocalStore(root, read_only=True)
    if filesystem.async_impl:
        return FsspecStore.from_mapper(filesystem.get_mapper(root), read_only=True)
    wrapped = AsyncFileSystemWrapper(filesystem, asynchronous=True)
    # A ZIP archive raises KeyError for a file that it lacks.
    absent = (FileNotFoundError, IsADirectoryError, NotADirectoryError, KeyError)
    return FsspecStore(wrapped, read_only=True, path=root, allowed_exceptions=absent)


def zarr_format(filesystem: fsspec.AbstractFileSystem, root: str) -> Any:
    """On the web, where asking for the other version's files may be refused; otherwise None."""
    if not is_on_the_web(filesystem):
        return None
    return 3 if read_if_there(filesystem, f"{root}/{METADATA}") else 2


def refuse_lost_axes(
    filesystem: fsspec.AbstractFileSystem, root: str, data: xr.DataArray | xr.Dataset, where: str
) -> None:
    """An axis with an absent chunk is sound only if that held one value, which was the fill."""
    for name in set(map(str, data.dims)) & set(data.coords):
        labels = data[name].to_index()
        if not (labels.has_duplicates or labels.hasnans):
            continue
        absent, _ = count_absent_chunks(filesystem, posixpath.join(root, name), data[name])
        if absent:
            raise InputError(f"{where} lacks a chunk of its coordinate {name!r}; copy it again.")


def count_absent_chunks(
    filesystem: fsspec.AbstractFileSystem, folder: str, data: xr.DataArray
) -> tuple[int, int]:
    """An array's absent chunks, or 0 where that cannot be told; and all its chunks."""
    lengths = data.encoding.get("shards") or data.encoding.get("chunks") or data.shape
    count = 1
    for size, length in zip(data.shape, lengths, strict=True):
        count *= math.ceil(size / length)
    if count > _MOST_LISTED and "file" not in filesystem.protocol:
        return 0, count
    files = list_files(filesystem, folder)
    if not files:
        return 0, count
    present = sum(not key.endswith((METADATA, ".zarray", ".zattrs")) for key in files)
    return max(count - present, 0), count
