"""Every private attribute of xarray, Zarr and Dask that gpdgrid reads.

None has a public equivalent. If a release moves one, tests/storage/test_internals.py says which.
"""

from typing import Any


def unloaded_values(variable: Any) -> Any:
    """What an xarray Variable wraps: NumPy's, Dask's or pint's array, or a reader of a file.

    The public `data` would read the whole of a file that was opened without chunks.
    """
    return variable._data


def is_in_memory(variable: Any) -> bool:
    """Whether an xarray Variable's values are loaded, so that its file's chunks do not matter."""
    return variable._in_memory


def opener_arguments(manager: Any) -> tuple[Any, ...]:
    """What xarray's CachingFileManager opens its file with. The file's path is among them."""
    return manager._args


def shared_netcdf_manager(opener: Any, path: str, settings: dict[str, Any], name: str) -> Any:
    """xarray's manager of an open NetCDF file. Those made with equal arguments share a handle."""
    from xarray.backends import CachingFileManager
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    return CachingFileManager(
        opener, path, mode="r", kwargs=settings, lock=NETCDF4_PYTHON_LOCK, manager_id=name
    )


def wrapped_store(wrapper: Any) -> Any:
    """The store inside Zarr's WrapperStore, which alone knows where the files are."""
    return wrapper._store


def zarr_event_loop() -> Any:
    """The loop on which Zarr runs its stores. A store's connections belong to it."""
    import asyncio

    from zarr.core.sync import sync

    async def running_loop() -> Any:
        return asyncio.get_running_loop()

    return sync(running_loop())


def is_adaptive(cluster: Any) -> bool:
    """Whether a Dask cluster asks for workers as they are needed, so that some may yet come."""
    return bool(getattr(cluster, "_adaptive", None))
