"""Zarr stores on a disk or in object storage."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import fsspec
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.local import LocalFileSystem
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from gpdgrid.core.errors import InputError
from gpdgrid.storage.filesystems import list_files, open_filesystem, without_secrets
from gpdgrid.storage.inventory import RECORD, Inventory, read_record


@dataclass(frozen=True)
class Location:
    """A folder on any fsspec file system. Printing one never shows credentials."""

    name: str
    root: str = field(repr=False)
    fs: fsspec.AbstractFileSystem = field(repr=False)

    @classmethod
    def of(
        cls, path: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> Location:
        url = os.fspath(path)
        if not url.strip():
            raise InputError("the path is empty; name a store, such as fit.zarr")
        fs, root = open_filesystem(url, storage_options)
        return cls(without_secrets(url), root.rstrip("/") or "/", fs)

    def __truediv__(self, key: str) -> Location:
        return replace(self, name=f"{self.name}/{key}", root=f"{self.root}/{key}")

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    def zarr_store(self) -> Store:
        if self.is_local:
            return LocalStore(self.root)
        # Wrapping the blocking file system shares its connections, and closes them at exit.
        return FsspecStore(AsyncFileSystemWrapper(self.fs, asynchronous=True), path=self.root)

    def exists(self) -> bool:
        self.fs.invalidate_cache()
        return self.fs.exists(self.root)

    def entries(self) -> set[str]:
        """Names directly inside the folder."""
        if not self.exists():
            return set()
        paths = {path.rstrip("/") for path in self.fs.ls(self.root, detail=False)}
        if self.fs.isdir(self.root):
            paths.discard(self.root)  # object stores may list a marker for the folder itself
        return {path.rpartition("/")[2] for path in paths}

    def keys(self) -> set[str]:
        """Every file below the folder, but for the empty ones that a power cut leaves."""
        return {key for key, size in (list_files(self.fs, self.root) or {}).items() if size}

    def write(self, parts: Iterable[bytes]) -> None:
        """Write one file, which appears whole or not at all."""
        if self.fs.async_impl:  # object stores are atomic by nature, and slow to rename
            self.fs.pipe_file(self.root, b"".join(parts))
            return
        self.fs.makedirs(self.root.rpartition("/")[0], exist_ok=True)
        partial = f"{self.root}.{uuid.uuid4().hex}.partial"
        try:
            with self.fs.open(partial, "wb") as file:
                for part in parts:
                    file.write(part)
            (os.replace if self.is_local else self.fs.mv)(partial, self.root)
        except BaseException:
            with suppress(OSError):
                self.fs.rm_file(partial)
            raise

    def write_files(self, files: Mapping[str, bytes]) -> None:
        """Write files below the folder; to an object store all at once, to hide its latency."""
        if self.fs.async_impl:
            self.fs.pipe({f"{self.root}/{key}": content for key, content in files.items()})
        else:
            for key, content in files.items():
                (self / key).write([content])

    def copy_files(self, keys: list[str], target: Location) -> None:
        """Copy files to free paths on the same file system; on a disk, as links if it has them."""
        if not self.is_local:
            self.fs.copy(*([f"{place.root}/{key}" for key in keys] for place in (self, target)))
            return
        for key in keys:
            source, copy = f"{self.root}/{key}", target / key
            os.makedirs(os.path.dirname(copy.root), exist_ok=True)
            try:
                os.link(source, copy.root)
            except OSError:
                copy.write([self.fs.cat_file(source)])

    def remove(self) -> None:
        if self.exists():
            self.fs.rm(self.root, recursive=True)

    def read_record(self) -> dict[str, Any] | None:
        """What gpdgrid noted about the run that wrote this store; None if it wrote none."""
        try:
            return read_record(self.fs, self.root)
        except Exception as error:  # the first contact with a service, in its own library's terms
            raise OSError(f"cannot read {self.name}: {error}") from error

    def write_record(self, record: Mapping[str, Any]) -> None:
        group = {"zarr_format": 3, "node_type": "group", "attributes": record}
        (self / RECORD).write([json.dumps(group, indent=2).encode()])

    def inventory(self) -> Inventory:
        """Of this very store, whatever its successor."""
        return Inventory(self.fs, self.root, self.name, self.read_record() or {})
