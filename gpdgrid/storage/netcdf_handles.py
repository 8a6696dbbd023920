"""Opening a local NetCDF file so that a process has one handle for each version of it.

HDF5 can fail, or crash, when a file with strings in it, such as stations' names, is open twice and
one of the handles is closed. xarray opens a new handle for every call.
"""

import os
import uuid
from typing import Any

import netCDF4
import xarray as xr
from xarray.backends import BackendEntrypoint, NetCDF4DataStore, StoreBackendEntrypoint

from gpdgrid.core.internals import shared_netcdf_manager


def as_it_is_now(path: str) -> dict[str, Any]:
    """Settings for `xarray.open_dataset` that never give a file that has since been replaced.

    `clobber` means nothing to a reader, so it can carry the file's version.
    """
    status = os.stat(path)
    return {"engine": _SharedHandle, "clobber": status.st_ino + status.st_mtime_ns + 1}


class _SharedHandle(BackendEntrypoint):
    """As xarray's "netcdf4" engine, but calls with the same path and version share a handle."""

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        clobber: int,
        mask_and_scale: bool = True,
        decode_times: bool = True,
        decode_timedelta: bool | None = None,
        drop_variables: Any = None,
    ) -> xr.Dataset:
        path = os.path.abspath(filename_or_obj)
        settings = {"clobber": clobber, "diskless": False, "persist": False, "format": "NETCDF4"}
        name = str(uuid.uuid5(uuid.NAMESPACE_URL, ascii(path)))
        manager = shared_netcdf_manager(netCDF4.Dataset, path, settings, name)
        return StoreBackendEntrypoint().open_dataset(
            NetCDF4DataStore(manager, mode="r"),
            mask_and_scale=mask_and_scale,
            decode_times=decode_times,
            decode_timedelta=decode_timedelta,
            drop_variables=drop_variables,
        )
