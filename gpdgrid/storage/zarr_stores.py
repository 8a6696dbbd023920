"""Recognising and opening a Zarr store of either version, whoever wrote it."""

import math
import posixpath
from contextlib import suppress
from typing import Any

import fsspec
import xarray as xr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import wrapped_store
from gpdgrid.storage.filesystems import is_on_the_web, list_files, read_if_there
from gpdgrid.storage.inventory import METADATA, RECORD

ZARR_MARKERS = (RECORD, METADATA, ".zgroup", ".zmetadata", ".zarray")


def is_zarr(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
    """Whether the path is a folder with one of the files that mark a store."""
    markers = [f"{path.rstrip('/')}/{marker}" for marker in ZARR_MARKERS]
    if is_on_the_web(filesystem):
        if "?" in path:  # A file with a query would be fetched once for each marker.
            return False
        return any(read_if_there(filesystem, marker) for marker in markers)
    if "file" in filesystem.protocol:
        return any(filesystem.exists(marker) for marker in markers)
    with suppress(PermissionError):
        if filesystem.isfile(path):
            return False
    # A bucket that may not be listed cannot say what exists, but it gives what it has.
    return any(read_if_there(filesystem, marker) is not None for marker in markers)


def open_store(filesystem: fsspec.AbstractFileSystem, root: str) -> Any:
    """The folder as a store that Zarr can read, but not write."""
    if "file" in filesystem.protocol:
        return LocalStore(root, read_only=True)
    if filesystem.async_impl:
        return _Unlisted(FsspecStore.from_mapper(filesystem.get_mapper(root), read_only=True))
    wrapped = AsyncFileSystemWrapper(filesystem, asynchronous=True)
    # A ZIP archive raises KeyError for a file that it lacks.
    absent = (FileNotFoundError, IsADirectoryError, NotADirectoryError, KeyError)
    return FsspecStore(wrapped, read_only=True, path=root, allowed_exceptions=absent)


class _Unlisted(WrapperStore[Any]):
    """Takes a refusal of optional metadata for its absence. A refused chunk stays an error."""

    def with_read_only(self, read_only: bool = False) -> "_Unlisted":
        return _Unlisted(wrapped_store(self).with_read_only(read_only))

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            return await super().get(key, prototype, byte_range)
        except PermissionError:
            if key.endswith((".zattrs", ".zarray", ".zgroup", ".zmetadata")):
                return None
            raise


def zarr_format(filesystem: fsspec.AbstractFileSystem, root: str) -> Any:
    """On a server, where asking for the other version's files may be refused; otherwise None."""
    if not filesystem.async_impl:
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
        files = list_files(filesystem, posixpath.join(root, name)) or {}
        n_present = sum(not key.endswith((METADATA, ".zarray", ".zattrs")) for key in files)
        encoding = data[name].encoding
        (length,) = encoding.get("shards") or encoding.get("chunks") or labels.shape
        if files and n_present < math.ceil(labels.size / length):
            raise InputError(f"{where} lacks a chunk of its coordinate {name!r}; copy it again.")
