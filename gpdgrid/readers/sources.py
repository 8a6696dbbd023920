"""From paths, folders, globs and URLs to a list of files, each with its format."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gpdgrid.core.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.formats import DATA_EXTENSIONS, FORMATS, Format
from gpdgrid.readers.limits import check_table_size
from gpdgrid.storage.filesystems import (
    is_on_the_web,
    open_filesystem,
    without_secrets,
)
from gpdgrid.storage.icechunk_stores import is_icechunk
from gpdgrid.storage.inventory import Inventory
from gpdgrid.storage.unpacking import unpacked
from gpdgrid.storage.zarr_stores import ZARR_MARKERS, is_zarr

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HEAD_BYTES = 512
_SIDECARS = (".hdr", ".prj", ".stx", ".xml", ".tfw", ".ovr", ".idx", ".info.txt", ".stn.csv")
_TABLES = tuple(e for format in FORMATS if not format.is_gridded for e in format.extensions)
_FILE_EXTENSIONS = tuple(set(DATA_EXTENSIONS) - {".zarr", ".icechunk"})
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    ".gz": (rb"\x1f\x8b", gzip),
    ".bz2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2),
    ".xz": (rb"\xfd7zXZ", lzma),
}


@dataclass(frozen=True)
class Source:
    """One file or Zarr store. Its format is told from its content, since names mislead."""

    filesystem: fsspec.AbstractFileSystem
    path: str
    name: str
    is_store: bool = False
    in_archive: bool = False
    was_found: bool = False  # in a folder or by a glob, and not named by the user
    is_icechunk: bool = False  # It is then a store too.

    def __str__(self) -> str:
        return self.name

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def stem(self) -> str:
        return os.path.splitext(_uncompressed_name(self.path))[0]

    @cached_property
    def inventory(self) -> "Inventory | None":
        """None unless this is a store that gpdgrid wrote."""
        return (
            Inventory.of(self.filesystem, self.path, self.name)
            if self.is_store and not self.is_icechunk
            else None
        )

    @cached_property
    def _stored_head(self) -> bytes:
        if self.is_store:
            return b""
        return self.filesystem.cat_file(self.path, start=0, end=_HEAD_BYTES)[:_HEAD_BYTES]

    @cached_property
    def compression(self) -> Any:
        """The standard library's module for it; None for a plain file."""
        found = (c for mark, c in _COMPRESSIONS.values() if re.match(mark, self._stored_head))
        return next(found, None)

    @cached_property
    def head(self) -> bytes:
        """The first bytes, decompressed."""
        if self.compression is None:
            return self._stored_head
        with self._open() as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def format(self) -> Format:
        if not self.head and not self.is_store:
            raise InputError(f"{self} is empty.")
        return next(format for format in FORMATS if format.load().recognises(self))

    def on_disk(self) -> str:
        """A local, uncompressed copy, for the libraries that can read nothing else."""
        if self.is_local and not self.compression:
            return self.path
        version = [self.filesystem.unstrip_protocol(self.path), self.filesystem.ukey(self.path)]
        return unpacked(version, {_uncompressed_name(self.path): self._open}, self.name)[0]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self.filesystem.open(self.path) as stored:
            if self.compression is None:
                yield stored
                return
            try:
                with self.compression.open(stored) as file:
                    yield file
            except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"{self} is cut off or damaged ({error}); fetch it again."
                ) from None

    def read(self) -> bytes:
        """The content of a table, decompressed."""
        stored = self.filesystem.size(self.path) or 0
        check_table_size(stored, stored, self.name)
        if self.compression is None:
            return self.filesystem.cat_file(self.path)
        with self._open() as file, io.BytesIO() as content:
            while piece := file.read(2**22):
                content.write(piece)
                check_table_size(content.tell(), stored, self.name)
            return content.getvalue()


def _uncompressed_name(path: str) -> str:
    name, ending = os.path.splitext(path.rstrip("/").rsplit("/", 1)[-1])
    return name if ending.lower() in _COMPRESSIONS else name + ending


def find_sources(paths: Paths, storage_options: Mapping[str, Any] | None = None) -> list[Source]:
    """Every file that `paths` names, once each, in the order given."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if wrong := [name for name in given if not isinstance(name, str | os.PathLike)]:
        raise InputError(
            f"Cannot read a {type(wrong[0]).__name__}; give paths, or one xarray object."
        )
    if not given:
        raise InputError("No input was given; name at least one file, folder, glob or URL.")
    found: dict[tuple[Any, str], Source] = {}
    for name in given:
        for source in _expand(os.fspath(name), storage_options):
            found.setdefault((source.filesystem.protocol, source.path), source)
    return list(found.values())


def _expand(url: str, storage_options: Mapping[str, Any] | None) -> list[Source]:
    name, (filesystem, path) = without_secrets(url), open_filesystem(url, storage_options)
    try:
        store = _as_store(filesystem, path, name)
        if store is not None:
            return [store]
        if filesystem.exists(path):
            return _describe_files(filesystem, path, name)
        matches = sorted(filesystem.glob(path)) if any(sign in path for sign in "*?[") else []
        sources = _found(filesystem, [m for m in matches if not m.lower().endswith(_SIDECARS)])
    except InputError:
        raise
    except Exception as error:  # each remote file system has errors of its own
        if isinstance(error, OSError) and isinstance(filesystem, LocalFileSystem):
            raise
        cure = "" if is_on_the_web(filesystem) else " Check --storage-options."
        raise InputError(f"Cannot reach {name}: {error}.{cure}") from error
    if not sources:
        raise InputError(f"No file matches {name}; check the path.")
    return sources


def _found(filesystem: fsspec.AbstractFileSystem, paths: list[str]) -> list[Source]:
    is_local = isinstance(filesystem, LocalFileSystem)
    shown = [
        path if is_local else without_secrets(filesystem.unstrip_protocol(path)) for path in paths
    ]
    return [
        replace(source, was_found=True)
        for path, name in zip(paths, shown, strict=True)
        for source in _describe(filesystem, path, name)
    ]


def _as_store(filesystem: fsspec.AbstractFileSystem, path: str, name: str) -> Source | None:
    if is_zarr(filesystem, path):
        return Source(filesystem, path.rstrip("/"), name, is_store=True)
    may_be_folder = not (
        path.lower().endswith(_FILE_EXTENSIONS) or any(sign in path for sign in "*?")
    )
    if may_be_folder and is_icechunk(filesystem, path):
        return Source(filesystem, path.rstrip("/"), name, is_store=True, is_icechunk=True)
    return None


def _describe(filesystem: fsspec.AbstractFileSystem, path: str, name: str) -> list[Source]:
    store = _as_store(filesystem, path, name)
    return _describe_files(filesystem, path, name) if store is None else [store]


def _describe_files(filesystem: fsspec.AbstractFileSystem, path: str, name: str) -> list[Source]:
    if is_on_the_web(filesystem) or filesystem.isfile(path):
        source = Source(filesystem, path, name)
        return _members(source) if source.head.startswith(b"PK\x03\x04") else [source]
    inside = [p for p in sorted(filesystem.ls(path, detail=False)) if _looks_like_data(p)]
    # A job that was stopped at its very start leaves a folder with no file in it.
    inside = [p for p in inside if not p.endswith(".zarr") or filesystem.find(p, maxdepth=2)]
    if not inside:
        raise InputError(
            f"{name} is neither a Zarr store nor a folder with data files in it, ending in "
            f"{', '.join(DATA_EXTENSIONS)}."
        )
    return _found(filesystem, inside)


def _members(source: Source) -> list[Source]:
    """The data in a ZIP archive. Workbooks and zipped Zarr stores are read as they are."""
    path = source.on_disk()
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename
            ]
            inside = {posixpath.basename(member.filename) for member in members}
            if "[Content_Types].xml" in inside or "workbook.xml" in inside:
                return [source]
            if inside.intersection(ZARR_MARKERS):
                return [Source(LocalFileSystem(), path, source.name, is_store=True)]
            wanted = {
                member.filename: partial(archive.open, member)
                for member in sorted(members, key=lambda member: member.filename)
                if _looks_like_data(member.filename) or member.filename.endswith(_SIDECARS)
            }
            for member in members:
                if member.filename in wanted and member.filename.lower().endswith(_TABLES):
                    check_table_size(
                        member.file_size, member.compress_size, f"{source}/{member.filename}"
                    )
            version = [(member.filename, member.CRC, member.file_size) for member in members]
            copies = unpacked(version, wanted, source.name)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {source}; is it cut off, damaged or locked? ({error})"
        ) from None
    found = [
        Source(LocalFileSystem(), copy, f"{source}/{member}", in_archive=True)
        for member, copy in zip(wanted, copies, strict=True)
        if _looks_like_data(member) and not member.lower().endswith(".zip")
    ]
    if not found:
        raise InputError(f"{source} holds no data files, ending in {', '.join(DATA_EXTENSIONS)}.")
    return found


def _looks_like_data(path: str) -> bool:
    name = _uncompressed_name(path).lower()
    is_aside = names.ASIDE.match(name) or name.endswith(_SIDECARS)
    is_from_wrf = name.startswith("wrfout_") and "." not in name  # WRF gives its files no ending.
    return (name.endswith((*DATA_EXTENSIONS, ".zip")) or is_from_wrf) and not is_aside
