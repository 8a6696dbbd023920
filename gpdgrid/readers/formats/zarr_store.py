"""Zarr stores, of either version."""

from typing import Any

import xarray as xr
import zarr

from gpdgrid.readers.gridded.cf_record import UNDECODED, opening, to_record
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source


def recognises(source: Source) -> bool:
    return source.is_store


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    with opening(source):
        dataset = open_dataset(source)
    return [to_record(dataset, source, options)]


def open_dataset(source: Source) -> xr.Dataset:
    store: Any = source.path
    if not source.is_local:
        mapper = source.filesystem.get_mapper(source.path)
        store = zarr.storage.FsspecStore.from_mapper(mapper, read_only=True)
    consolidated = zarr.open_group(store, mode="r").metadata.consolidated_metadata is not None
    return xr.open_dataset(store, engine="zarr", consolidated=consolidated, **UNDECODED)
