"""Zarr stores, of either version, in a folder or a ZIP archive."""

import posixpath
import zipfile
from typing import Any

import fsspec
import xarray as xr
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

from gpdgrid.readers.gridded.cf_record import UNDECODED, choose_group, opening, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source


def recognises(source: Source) -> bool:
    if not source.is_store:
        return False
    # References in Parquet look like a store whose chunks are all absent.
    marker = f"{source.path.rstrip('/')}/.zmetadata"
    return not (
        source.filesystem.exists(marker) and b'"record_size"' in source.filesystem.cat_file(marker)
    )


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    store: Any = source.path
    with opening(source):
        if not source.is_local:
            mapper = source.filesystem.get_mapper(source.path)
            store = zarr.storage.FsspecStore.from_mapper(mapper, read_only=True)
        elif source.filesystem.isfile(source.path):
            store = _zipped(source.path)
    return read_store(store, source, options)


def read_store(store: Any, source: Source, options: ReadOptions) -> list[Record]:
    with opening(source):
        consolidated = zarr.open_group(store, mode="r").metadata.consolidated_metadata is not None
        settings = {"engine": "zarr", "consolidated": consolidated, **UNDECODED}
        root = xr.open_dataset(store, **settings)
        dataset = choose_group(
            root, lambda: xr.open_groups(store, **settings), options, source.name
        )
    return to_records(dataset, source, options)


def _zipped(path: str) -> Any:
    """The store in a ZIP archive, at its top or in one folder."""
    with zipfile.ZipFile(path) as archive:
        groups = [
            n for n in archive.namelist() if posixpath.basename(n) in ("zarr.json", ".zgroup")
        ]
    folder = posixpath.dirname(min(groups, key=lambda name: name.count("/"), default=""))
    archive_fs = AsyncFileSystemWrapper(fsspec.filesystem("zip", fo=path), asynchronous=True)
    return zarr.storage.FsspecStore(archive_fs, read_only=True, path=folder)
