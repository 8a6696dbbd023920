"""Telling, without reading the data, whether a rerun has the same input.

Dask's name for an array is not enough. It stays the same when a chunk of a Zarr store is
rewritten, and changes with credentials, with the working directory, and sometimes from one
process to the next. So gpdgrid looks through the array's graph for the files that it reads, and
digests the rest of the graph with those accidents left out.

Stores keep these digests, so a change in how one is computed stops every unfinished job from
resuming. Add a new part instead, and say in `difference` what its absence means.
"""

import hashlib
import os
import re
import uuid
from collections.abc import Mapping
from typing import Any, NamedTuple

import cloudpickle
import fsspec
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from distributed import Future
from fsspec.core import OpenFile
from fsspec.implementations.local import LocalFileOpener
from fsspec.spec import AbstractBufferedFile
from xarray.backends import CachingFileManager
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import opener_arguments, unloaded_values, wrapped_store
from gpdgrid.jobs.input_attributes import changed_attribute, telling_attributes
from gpdgrid.storage.chunk_listing import marks_of_chunks, marks_of_files
from gpdgrid.storage.filesystems import without_secrets
from gpdgrid.storage.icechunk_stores import snapshot_of
from gpdgrid.storage.lazy_reading import Explaining

_TOKEN = re.compile(r"(?<![0-9a-f])[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12,}")
_DATA_FILE = re.compile(r"\.(nc4?|h5|hdf5?|gri?b2?|tiff?|bil|zip|np[yz]|bin|csv|dly|gz|parquet)$")


class File(NamedTuple):
    """A file that the data come from, or the folder of a Zarr array."""

    fs: fsspec.AbstractFileSystem
    array: zarr.Array | None
    marks: str  # as they were when the job began


class Input(NamedTuple):
    """What a store's record keeps to know the data again, and the files that they come from."""

    identity: dict[str, Any]
    files: dict[str, File]

    def local_paths(self) -> list[str]:
        return [path for path, file in self.files.items() if "file" in file.fs.protocol]

    def check_unchanged(self) -> None:
        """Values that were read before a change and after it must not pass for one record."""
        for path, file in self.files.items():
            if _marks(file.fs, path, file.array) != file.marks:
                raise InputError(
                    f"{without_secrets(path)} changed while the job was reading it. Let whatever "
                    "writes it finish, then run again with --overwrite (overwrite=True)"
                )


def identify(data: xr.DataArray) -> dict[str, Any]:
    return inspect_input(data).identity


def inspect_input(data: xr.DataArray) -> Input:
    lazy = unloaded_values(data.variable)
    walker = _Walker()
    try:
        walker.dump(list(lazy.dask.layers.values()) if data.chunks else lazy)
        steps = walker.digest()
    except Exception:  # what cannot be pickled can still run on threads, and has its name
        steps = uuid.uuid4().hex
    identity = {
        "labels": _digest(_labels(data)),
        "files": _digest(sorted((path, file.marks) for path, file in walker.files.items())),
        "steps": steps,
        "name": _digest(data.data.name) if data.chunks else steps,
        "attributes": telling_attributes(data),
    }
    if walker.snapshots:
        identity["snapshots"] = sorted(walker.snapshots)
    return Input(identity, walker.files)


def difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """How two inputs differ, in words; None if they are the same."""
    if old.get("snapshots") != new.get("snapshots"):
        return f"its snapshot was {', '.join(old.get('snapshots', ['none']))}"
    if old["labels"] != new["labels"]:
        return "its sizes, coordinates or units differ"
    if old["files"] != new["files"]:
        return "its files are others, or have been modified"
    if old["steps"] != new["steps"] and old["name"] != new["name"]:
        return "its values differ, or it is read or derived in another way"
    return changed_attribute(old.get("attributes"), new["attributes"])


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _labels(data: xr.DataArray) -> list[Any]:
    labels: list[Any] = [data.dims, data.shape, str(data.dtype), data.attrs.get("units")]
    for name in sorted(data.coords, key=str):
        coordinate = data.coords[name].variable
        if coordinate.chunks is None:
            values = coordinate.values
            content = values.tolist() if values.dtype.kind in "OT" else tokenize(values.tobytes())
            labels += [name, coordinate.dims, content, sorted(coordinate.attrs.items())]
    return labels


class _Sink:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: bytes) -> None:
        self.hash.update(data)


class _Walker(cloudpickle.Pickler):
    """Pickling visits every object in a graph; this one notes files and masks Dask's tokens."""

    def __init__(self) -> None:
        self.stream, self.notes = _Sink(), _Sink()
        self.files: dict[str, File] = {}
        self.snapshots: set[str] = set()  # of Icechunk repositories
        self.tokens: dict[str, int] = {}
        super().__init__(self.stream)

    def digest(self) -> str:
        return _digest([self.stream.hash.hexdigest(), self.notes.hash.hexdigest()])

    def persistent_id(self, obj: Any) -> int | None:
        note = self._describe(obj)
        if note is None:
            return None
        self.notes.write(repr(note).encode())
        return 0

    def _describe(self, obj: Any) -> object:
        """What stands for an object in the digest, or None to look inside it."""
        if isinstance(obj, str | os.PathLike):
            return self._describe_text(os.fsdecode(obj))
        if isinstance(obj, set | frozenset):  # their order differs between processes
            return sorted(_TOKEN.sub("", repr(item)) for item in obj)
        if type(obj) is np.ndarray and obj.dtype.kind != "O":
            return tokenize(obj)
        if isinstance(obj, Explaining):  # it holds the file's name as the user spelt it
            return obj.variable
        if isinstance(obj, Future):  # the values are on the cluster, and only the key tells them
            return obj.key
        if isinstance(obj, fsspec.AbstractFileSystem):
            return obj.protocol
        if isinstance(obj, AbstractBufferedFile | LocalFileOpener | OpenFile):
            return self._note_files(obj.fs, obj.path)
        if isinstance(obj, zarr.Array):
            return self._describe_zarr(obj)
        if isinstance(obj, CachingFileManager):
            for path in opener_arguments(obj):
                if isinstance(path, str | os.PathLike) and os.path.isfile(path):
                    self._note_files(fsspec.filesystem("file"), os.path.realpath(path))
        return None

    def _describe_text(self, text: str) -> str:
        if _DATA_FILE.search(text) and os.path.isfile(text):
            return self._note_files(fsspec.filesystem("file"), os.path.realpath(text))
        if text.rstrip("/").endswith(".zarr") and os.path.isdir(text):
            return os.path.realpath(text)
        if "/" in text:
            return text
        return _TOKEN.sub(lambda m: f"<{self.tokens.setdefault(m[0], len(self.tokens))}>", text)

    def _describe_zarr(self, array: zarr.Array) -> object:
        store = array.store
        while isinstance(store, WrapperStore):
            store = wrapped_store(store)
        if (snapshot := snapshot_of(store)) is not None:
            self.snapshots.add(snapshot)
            return snapshot, array.path
        if isinstance(store, LocalStore):
            fs, root = fsspec.filesystem("file"), os.path.realpath(store.root)
        elif isinstance(store, FsspecStore):
            fs, root = _blocking(store.fs), store.path
        else:
            return None
        folder = f"{root}/{array.path}".rstrip("/")
        return self._note_files(fs, folder, array), array.metadata.to_dict()

    def _note_files(
        self, fs: fsspec.AbstractFileSystem, path: str, array: zarr.Array | None = None
    ) -> str:
        if path not in self.files:
            self.files[path] = File(fs, array, _marks(fs, path, array))
        return path


def _marks(fs: fsspec.AbstractFileSystem, path: str, array: zarr.Array | None) -> str:
    """A digest of what a rewrite of the file, or of the array's chunks, would change."""
    found = marks_of_files(fs, path) if array is None else marks_of_chunks(fs, path, array)
    return _digest(sorted((found or {}).items()))


def _blocking(fs: Any) -> fsspec.AbstractFileSystem:
    """The twin of Zarr's asynchronous file system that ordinary code can call."""
    if hasattr(fs, "sync_fs"):
        return fs.sync_fs
    options = {key: value for key, value in fs.storage_options.items() if key != "asynchronous"}
    return type(fs)(*fs.storage_args, **options)
