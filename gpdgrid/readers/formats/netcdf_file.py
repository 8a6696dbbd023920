"""NetCDF files, classic or HDF5."""

import os
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.readers.gridded.cf_record import UNDECODED, choose_group, opening, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.storage.netcdf_handles import as_it_is_now

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def recognises(source: Source) -> bool:
    return source.head.startswith((*_CLASSIC, b"\x89HDF"))


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    classic = source.head.startswith(_CLASSIC)
    with opening(source):
        if source.is_local or source.compression:
            settings = as_it_is_now(file := source.on_disk())
            # The NetCDF library reads what is missing from a classic file as zeros: dry days.
            if classic and os.path.getsize(file) < _classic_size(file):
                raise InputError(
                    f"{source} is cut off: it is smaller than its data. Fetch it again."
                )
        else:
            file = source.filesystem.open(source.path)
            settings = {"engine": "scipy" if classic else "h5netcdf"}
        dataset = xr.open_dataset(file, **settings, **UNDECODED)
        if not classic:
            if "clobber" in settings:
                settings["engine"] = "netcdf4"  # only xarray's own engine opens groups
            groups = partial(xr.open_groups, file, **settings, **UNDECODED)
            dataset = choose_group(dataset, groups, options, source.name)
    return to_records(dataset, source, options)


def _classic_size(path: str) -> int:
    """The fewest bytes in which the classic format can hold the file's header and data."""
    import netCDF4

    def field(value: Any) -> int:  # a length, then the content padded to four bytes
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        return 8 + sum(field(key) + 4 + field(value) for key, value in owner.__dict__.items())

    with netCDF4.Dataset(path) as file:
        size = 24 + attributes(file) + sum(field(name) + 4 for name in file.dimensions)
        for name, values in file.variables.items():
            size += field(name) + 16 + 4 * values.ndim + attributes(values)
            size += int(values.size) * values.dtype.itemsize
    return size
