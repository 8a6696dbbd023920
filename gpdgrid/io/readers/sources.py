"""From paths, folders, globs and URLs to a list of files, each with its kind."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gpdgrid.errors import InputError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
_DATA_ENDINGS = (
    *(".nc", ".nc4", ".cdf", ".zarr", ".dly", ".csv", ".tsv", ".txt"),
    *(".xlsx", ".xlsm", ".xls", ".parquet", ".pq"),
)
_SIGNATURES = {
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"CDF\x05": "netcdf3",
    b"\x89HDF": "netcdf4",
    b"PAR1": "parquet",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
}
_UNREADABLE = {
    b"GRIB": "is GRIB; convert it to NetCDF first (cdo -f nc4 copy, or grib_to_netcdf)",
    b"II*\x00": "is a TIFF, which has no time axis; give NetCDF, Zarr or a table",
    b"MM\x00*": "is a TIFF, which has no time axis; give NetCDF, Zarr or a table",
}
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh9": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}


@dataclass(frozen=True)
class Source:
    """One file or Zarr store. Its kind comes from its content, since names mislead."""

    filesystem: fsspec.AbstractFileSystem
    path: str
    name: str
    kind: str

    def __str__(self) -> str:
        return self.name

    @property
    def is_grid(self) -> bool:
        return self.kind in ("zarr", "netcdf3", "netcdf4")

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, LocalFileSystem)

    @property
    def stem(self) -> str:
        name = self.path.rsplit("/", 1)[-1]
        for ending in (".gz", ".bz2", ".xz"):
            name = name.removesuffix(ending)
        return os.path.splitext(name)[0]

    def read(self) -> bytes:
        """The whole content, decompressed."""
        content: bytes = self.filesystem.cat_file(self.path)
        for signature, decompress in _DECOMPRESSORS.items():
            if content.startswith(signature):
                try:
                    content = decompress(content)
                except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
                    raise InputError(
                        f"{self} is cut off or damaged ({error}); fetch it again."
                    ) from None
                if content[:4] in _SIGNATURES:
                    raise InputError(f"{self} is a compressed binary file; unpack it first.")
                break
        return content


def find_sources(paths: Paths, storage_options: Mapping[str, Any] | None = None) -> list[Source]:
    """Every file that `paths` names, once each, in the order given."""
    names = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not names:
        raise InputError("No input was given; name at least one file, folder, glob or URL.")
    found: dict[tuple[Any, str], Source] = {}
    for name in names:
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
        return [Source(filesystem, path, name, "zarr")]
    if over_http or filesystem.isfile(path):
        return [Source(filesystem, path, name, _kind(filesystem, path, name))]
    inside = [p for p in sorted(filesystem.ls(path, detail=False)) if _looks_like_data(p)]
    if not inside:
        raise InputError(f"{name} is neither a Zarr store nor a folder with data files in it.")
    return [s for p in inside for s in _describe(filesystem, p, _shown(filesystem, p))]


def _looks_like_data(path: str) -> bool:
    name = path.rstrip("/").rsplit("/", 1)[-1].lower().removesuffix(".gz")
    return name.endswith(_DATA_ENDINGS) and not name.startswith((".", "~$", "ghcnd-", "readme"))


def _kind(filesystem: fsspec.AbstractFileSystem, path: str, name: str) -> str:
    signature = filesystem.cat_file(path, start=0, end=4)[:4]
    if not signature:
        raise InputError(f"{name} is empty.")
    if signature in _UNREADABLE:
        raise InputError(f"{name} {_UNREADABLE[signature]}.")
    return _SIGNATURES.get(signature, "text")
