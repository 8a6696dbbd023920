"""Zarr stores, of either version, in a folder or a ZIP archive."""

import posixpath
import warnings
import zipfile
from typing import Any

import fsspec
import xarray as xr
import zarr

from gpdgrid.core.errors import InputError
from gpdgrid.readers.gridded.cf_record import UNDECODED, choose_group, opening, to_records
from gpdgrid.readers.gridded.variables import OwnResult, candidates, find_variable
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.storage.chunk_listing import MOST_LISTED, count_files, marks_of_chunks
from gpdgrid.storage.chunk_reading import quick_values
from gpdgrid.storage.filesystems import is_on_the_web, read_if_there
from gpdgrid.storage.inventory import METADATA, Inventory
from gpdgrid.storage.zarr_stores import (
    open_store,
    refuse_lost_axes,
    zarr_format,
)

_ARRAY = "zarr_array"  # in a Dataset's encoding: the array of its precipitation
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_ABSENT = (
    "which read as its fill value. That is usual for sea cells; otherwise the copy is incomplete."
)


def recognises(source: Source) -> bool:
    if not source.is_store:
        return False
    # References in Parquet look like a store whose chunks are all absent.
    return b'"record_size"' not in (
        read_if_there(source.filesystem, f"{source.path}/.zmetadata") or b""
    )


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    if source.inventory:
        return _read_our_own(source, source.inventory, options, report)
    with opening(source):
        is_zipped = source.is_local and source.filesystem.isfile(source.path)
        filesystem, root = (
            _in_archive(source.path) if is_zipped else (source.filesystem, source.path)
        )
        store = open_store(filesystem, root)
        dataset = open_group(store, source, options, zarr_format(filesystem, root))
        _report_absent_chunks(filesystem, root, dataset, source, options)
    return to_records(dataset, source, options, report)


def open_group(store: Any, source: Source, options: ReadOptions, version: Any = None) -> xr.Dataset:
    """The group that holds the precipitation, which is read by `chunk_reading` if it can be."""
    group = zarr.open_group(store, mode="r", zarr_format=version)
    consolidated = group.metadata.consolidated_metadata is not None
    if not consolidated and source.is_store and is_on_the_web(source.filesystem):
        raise InputError(
            f"{source} has no consolidated metadata, without which a web server cannot say what it "
            "holds. Give its s3:// or gs:// address, or a copy."
        )
    settings = {"engine": "zarr", "consolidated": consolidated, "zarr_format": version, **UNDECODED}
    root = xr.open_dataset(store, **settings)
    dataset = choose_group(root, lambda: xr.open_groups(store, **settings), options, source.name)
    for name in candidates(dataset, options)[:1]:
        array = group[posixpath.join(dataset.encoding.get("group", ""), str(name))]
        assert isinstance(array, zarr.Array)
        dataset[name] = _quick(dataset[name].variable, array, source)
        dataset.encoding[_ARRAY] = array
    return dataset


def _quick(decoded: xr.Variable, array: zarr.Array, source: Source) -> xr.Variable:
    """The same variable, with xarray's masking and unpacking laid over our own reading."""
    packing = {key: decoded.encoding[key] for key in _PACKING if key in decoded.encoding}
    if_absent = None
    if count_files(array) > MOST_LISTED:  # Smaller arrays are listed before they are read.
        if_absent = f"{source} lacks some chunks of {array.basename!r}, {_ABSENT}"
    values = quick_values(array, if_absent)
    if values is None:
        return decoded
    raw = xr.Variable(decoded.dims, values, decoded.attrs | packing)
    quick = xr.conventions.decode_cf_variable(
        array.basename, raw, decode_times=False, decode_timedelta=False
    )
    if quick.dtype != decoded.dtype:  # xarray has decoded it in some further way.
        return decoded
    quick.encoding = decoded.encoding
    return quick


def _read_our_own(
    source: Source, inventory: Inventory, options: ReadOptions, report: Report
) -> list[Record]:
    if inventory.record.get("kind") == "result":
        raise OwnResult(source.name)
    if damage := inventory.find_damage(decode=False):
        raise inventory.fault(damage)
    try:
        with opening(source):
            store = inventory.strict(open_store(source.filesystem, inventory.root))
            return to_records(open_group(store, source, options, 3), source, options, report)
    except InputError:
        if damage := inventory.find_damage(decode=True):
            raise inventory.fault(damage) from None
        raise


def _in_archive(path: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The store in a ZIP archive, at its top or in one folder."""
    with zipfile.ZipFile(path) as archive:
        groups = [n for n in archive.namelist() if posixpath.basename(n) in (METADATA, ".zgroup")]
    folder = posixpath.dirname(min(groups, key=lambda name: name.count("/"), default=""))
    return fsspec.filesystem("zip", fo=path), folder


def _report_absent_chunks(
    filesystem: fsspec.AbstractFileSystem,
    root: str,
    dataset: xr.Dataset,
    source: Source,
    options: ReadOptions,
) -> None:
    """Writers may leave out a chunk that is all fill, so a lost one cannot be told from it."""
    name = find_variable(dataset, options, source.name)
    group = posixpath.join(root, dataset.encoding.get("group", ""))
    refuse_lost_axes(filesystem, group, dataset[name], source.name)
    array = dataset.encoding.get(_ARRAY)
    if array is None or count_files(array) > MOST_LISTED:
        return
    count = count_files(array)
    present = marks_of_chunks(filesystem, posixpath.join(root, array.path), array)
    absent = 0 if present is None else count - len(present)
    if absent > 0:
        warnings.warn(
            f"{source} lacks {absent:,} of the {count:,} chunks of {name!r} "
            f"({absent / count:.1%}), {_ABSENT}",
            stacklevel=2,
        )
