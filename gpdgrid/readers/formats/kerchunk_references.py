"""Kerchunk's references, in JSON or Parquet, which present other files as one Zarr store."""

import re

import fsspec
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.reference import LazyReferenceMapper

from gpdgrid.core.errors import InputError
from gpdgrid.readers.formats.zarr_store import open_group
from gpdgrid.readers.gridded.cf_record import opening, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source


def recognises(source: Source) -> bool:
    # The one kind of store that is no Zarr store holds references in Parquet.
    return source.is_store or bool(
        re.match(rb'\s*\{.*"(refs|templates|[^"]*\.z\w+)"', source.head, re.DOTALL)
    )


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    with opening(source):
        table = (
            LazyReferenceMapper(source.path, source.filesystem, engine="pyarrow")
            if source.is_store
            else source.on_disk()
        )
        remote = dict(options.storage_options or {})
        references = fsspec.filesystem(
            "reference", fo=table, remote_options=remote, skip_instance_cache=True
        )
        store = zarr.storage.FsspecStore(
            AsyncFileSystemWrapper(references, asynchronous=True), read_only=True, path=""
        )
        _check_targets(references, source)
        dataset = open_group(store, source, options)
    return to_records(dataset, source, options)


def _check_targets(references: fsspec.AbstractFileSystem, source: Source) -> None:
    """Zarr would read the chunks of a file that has moved as absent, without a word."""
    parts = [part for part in references.references.values() if isinstance(part, list)]
    targets = {part[0] for part in parts if isinstance(part[0], str)}
    for target in sorted(
        target for target in targets if "://" not in target.removeprefix("file://")
    ):
        if not fsspec.filesystem("file").exists(target):
            raise InputError(f"{source} refers to {target}, which does not exist.")
