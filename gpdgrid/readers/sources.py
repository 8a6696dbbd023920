"""From paths, folders, globs and URLs to a list of files, each with its format."""

import bz2
import gzip
import lzma
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gpdgrid.errors import InputError
from gpdgrid.readers import names
from gpdgrid.readers.formats import DATA_EXTENSIONS, FORMATS, Format
from gpdgrid.readers.unpacking import unpacked

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
_HEAD_BYTES = 512
_SIDECARS = (".hdr", ".prj", ".stx", ".xml", ".tfw", ".ovr", ".idx", ".info.txt", ".stn.csv")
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

    def __str__(self) -> str:
        return self.name

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def stem(self) -> str:
        return os.path.splitext(_uncompressed_name(self.path))[0]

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
        return self.read(_HEAD_BYTES) if self.compression else self._stored_head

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

    def read(self, size: int = -1) -> bytes:
        """The content, decompressed."""
        if self.compression is None:
            return self.filesystem.cat_file(self.path)
        with self._open() as file:
            return file.read(size)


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
        for source in _expand(os.fspath(name), dict(storage_options or {})):
            found.setdefault((source.filesystem.protocol, source.path), source)
    return list(found.values())


def _expand(url: str, storage_options: dict[str, Any]) -> list[Source]:
    name = _without_secrets(url)
    try:
        filesystem, path = fsspec.url_to_fs(url, **(storage_options if "://" in url else {}))
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(f"Cannot open {name}: {error}") from None
    try:
        if filesystem.exists(path) or _is_zarr(filesystem, path):
            return _describe(filesystem, path, name)
        matches = sorted(filesystem.glob(path)) if any(sign in path for sign in "*?[") else []
        matches = [m for m in matches if not m.lower().endswith(_SIDECARS)]
        sources = [s for m in matches for s in _describe(filesystem, m, _shown(filesystem, m))]
    except (InputError, OSError):
        raise
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(f"Cannot reach {name}: {error}. Check --storage-options.") from error
    if not sources:
        raise InputError(f"No file matches {name}; check the path.")
    return sources


def _shown(filesystem: fsspec.AbstractFileSystem, path: str) -> str:
    if isinstance(filesystem, LocalFileSystem):
        return path
    return _without_secrets(filesystem.unstrip_protocol(path))


def _without_secrets(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@|\?\w[^/]*=.*", "", url) if "://" in url else url


def _is_zarr(filesystem: fsspec.AbstractFileSystem, path: str) -> bool:
    return any(filesystem.exists(f"{path.rstrip('/')}/{marker}") for marker in _ZARR_MARKERS)


def _describe(filesystem: fsspec.AbstractFileSystem, path: str, name: str) -> list[Source]:
    over_http = "http" in filesystem.protocol  # where every URL passes for a folder
    if (over_http or not filesystem.isfile(path)) and _is_zarr(filesystem, path):
        return [Source(filesystem, path, name, is_store=True)]
    if over_http or filesystem.isfile(path):
        source = Source(filesystem, path, name)
        return _members(source) if source.head.startswith(b"PK\x03\x04") else [source]
    inside = [p for p in sorted(filesystem.ls(path, detail=False)) if _looks_like_data(p)]
    if not inside:
        raise InputError(
            f"{name} is neither a Zarr store nor a folder with data files in it, ending in "
            f"{', '.join(DATA_EXTENSIONS)}."
        )
    return [s for p in inside for s in _describe(filesystem, p, _shown(filesystem, p))]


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
            if inside.intersection(_ZARR_MARKERS):
                return [Source(LocalFileSystem(), path, source.name, is_store=True)]
            wanted = {
                member.filename: partial(archive.open, member)
                for member in sorted(members, key=lambda member: member.filename)
                if _looks_like_data(member.filename) or member.filename.endswith(_SIDECARS)
            }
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
    return name.endswith((*DATA_EXTENSIONS, ".zip")) and not is_aside
