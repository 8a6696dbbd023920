"""Opening a stored result, once it is known to be whole and of a format that can be read."""

import io
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import dask.threaded
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.coordinates import is_grid_mapping
from gpdgrid.results.cf import retype_flags
from gpdgrid.results.consistency import refuse_if_at_odds
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import FORMAT_VERSION
from gpdgrid.storage.inventory import Inventory
from gpdgrid.storage.lazy_reading import Explaining
from gpdgrid.storage.location import Location
from gpdgrid.storage.zarr_stores import is_zarr, open_store, refuse_lost_axes, zarr_format

_UNREAD: dict[str, Any] = {"chunks": None, "decode_timedelta": False}
_CHECKED_BYTES = 2**26  # of a remote store; a larger one is checked as it is read


def open_result(
    path: str | os.PathLike[str], *, storage_options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Open a finished result, lazily.

    Parameters
    ----------
    path
        A store from `gpdgrid fit` or `fit_to_zarr`, or a result saved by `to_zarr` or
        `to_netcdf`. A local path or an fsspec URL.
    storage_options
        Passed to the URL's file system.

    Raises
    ------
    InputError
        If the path holds no result, an unfinished or damaged one, or one in another format version.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> _ = gpdgrid.fit_to_zarr(pr, "fit.zarr", test="cvm")
    >>> gpdgrid.open_result("fit.zarr").attrs["test"]
    'cvm'
    """
    return open_stored(path, storage_options)


def open_stored(
    path: str | os.PathLike[str],
    storage_options: Mapping[str, Any] | None,
    *,
    load_if_small: bool = False,
    is_just_written: bool = False,
) -> xr.Dataset:
    """`open_result`, with two ways to save time.

    A command that gives one quick answer is spared Dask by loading the result. A job that has
    just written every tile need not read them back; each is still checked when it is read.
    """
    location = Location.of(path, storage_options)
    location.read_record()  # says so if the service cannot be reached
    inventory = Inventory.of(location.fs, location.root, location.name)
    is_ours = inventory is not None and inventory.record.get("kind", "result") == "result"
    is_checked = False
    if inventory and is_ours:
        is_checked = not is_just_written and _is_quick_to_check(inventory)
        result = _open_ours(inventory, decode=is_checked)
    else:
        result = _open_any(location)
    try:
        _check_format(result, location)
        if load_if_small and is_checked and result.nbytes < _CHECKED_BYTES:
            result.load()
        else:
            result = _explaining(result, location, inventory)
        _check_status(result, location.name)
    except InputError:
        result.close()
        raise
    if inventory and inventory.record.get("whole") is False:
        raise _unfinished(location.name, "its run did not come to an end")
    result = _restore(result)
    if is_checked:
        refuse_if_at_odds(result, location.name)
    result.encoding["source"] = location.root if location.is_local else location.name
    return result


def _is_quick_to_check(inventory: Inventory) -> bool:
    is_local = "file" in inventory.filesystem.protocol
    return is_local or sum((inventory.sizes or {}).values()) < _CHECKED_BYTES


def _open_ours(inventory: Inventory, *, decode: bool) -> xr.Dataset:
    if not inventory.arrays and not inventory.record.get("whole", True):
        raise _unfinished(inventory.name, "no site is computed yet")
    store = open_store(inventory.filesystem, inventory.root)
    damage = inventory.find_damage(decode=decode)
    if any(key.startswith("status/c") and how == "missing" for key, how in damage.items()):
        with suppress(RuntimeError, OSError, KeyError):  # a count of sites says more than files
            _check_status(_open_store(store, 3), inventory.name)
    if damage:
        raise inventory.fault(damage)
    try:
        return _open_store(inventory.strict(store), 3)
    except (OSError, RuntimeError, ValueError) as error:
        raise inventory.fault({"a coordinate": f"unreadable ({error})"}) from error


def _open_store(store: Any, version: Any) -> xr.Dataset:
    with suppress(ValueError):
        return xr.open_zarr(store, consolidated=True, zarr_format=version, **_UNREAD)
    return xr.open_zarr(store, consolidated=False, zarr_format=version, **_UNREAD)


def _open_any(location: Location) -> xr.Dataset:
    """A result that someone saved with xarray."""
    fs, root = location.fs, location.root
    is_store = is_zarr(fs, root)
    if not is_store and not location.exists():
        raise InputError(f"{location.name} does not exist; `gpdgrid fit` writes a result")
    try:
        if is_store:
            result = _open_store(open_store(fs, root), zarr_format(fs, root))
            refuse_lost_axes(fs, root, result, location.name)
            return result
        if location.is_local:
            from gpdgrid.storage.netcdf_handles import as_it_is_now

            return xr.open_dataset(root, **as_it_is_now(root), **_UNREAD)
        return xr.load_dataset(io.BytesIO(fs.cat_file(root)), decode_timedelta=False)
    except (InputError, PermissionError):
        raise
    except (ValueError, RuntimeError, OSError) as error:
        is_no_file = isinstance(error, FileNotFoundError | IsADirectoryError)
        if isinstance(error, OSError) and not (location.is_local or is_no_file):
            raise  # the service failed, not the file
        raise InputError(
            f"{location.name} is neither a Zarr store nor a NetCDF file, or is damaged; "
            "name the output of `gpdgrid fit`"
        ) from error


def _explaining(result: xr.Dataset, location: Location, inventory: Inventory | None) -> xr.Dataset:
    """The same in Dask chunks, each of which says what it is if it cannot be read."""
    cure, lazy = inventory.cure if inventory else "Copy it again, or fit again", result.copy()
    for name, variable in result.variables.items():
        if name not in result.xindexes and variable.ndim:
            read = Explaining(location.name, str(name), variable.dims, cure)
            chunked = variable.chunk(
                variable.encoding.get("preferred_chunks", {}),
                name=f"{name}-{uuid.uuid4().hex}",
                from_array_kwargs={"getitem": read},
            )
            lazy.variables[name].data = chunked.data
    lazy.set_close(result.close)
    return lazy


def _check_status(result: xr.Dataset, name: str) -> None:
    if "status" not in result:
        return
    status = result["status"].compute(scheduler=dask.threaded.get)  # not worth a trip to a cluster
    if missing := int((status == 0).sum()):
        raise _unfinished(name, f"{missing:,} of {status.size:,} sites are not computed")


def _check_format(result: xr.Dataset, location: Location) -> None:
    info = ResultInfo.of(result)
    is_surface = info.is_kriged and bool({"return_level", "ratio"} & set(result))
    if info.format_version is None or not ("status" in result or is_surface):
        raise InputError(
            f"{location.name} is not a gpdgrid result, which has a `status` variable and a "
            "`gpdgrid_format_version` attribute; run `gpdgrid fit` on it, or save the whole result"
        )
    if info.format_version != str(FORMAT_VERSION):
        writer = info.version or "of another version"
        raise InputError(
            f"{location.name} has format version {info.format_version}, and this gpdgrid reads "
            f"version {FORMAT_VERSION}; open it with gpdgrid {writer}, which wrote it, or fit again"
        )


def _unfinished(name: str, detail: str) -> InputError:
    return InputError(
        f"{name} is unfinished: {detail}. Run the same `gpdgrid fit` command "
        "(or `fit_to_zarr` call) again; it computes only what is missing"
    )


def _restore(result: xr.Dataset) -> xr.Dataset:
    """Undo what storage does: grid mappings become variables, and flags lose their type."""
    named = {
        word.rstrip(":")
        for variable in result.variables.values()
        for word in str(variable.attrs.get("grid_mapping", "")).split()
    }
    mappings = [
        name
        for name, variable in result.data_vars.items()
        if name in named or is_grid_mapping(variable)
    ]
    # xarray cannot yet mix NumPy's new strings with NaN, as `idxmax` does.
    texts = {n: c.variable.astype(object) for n, c in result.coords.items() if c.dtype.kind == "T"}
    restored = result.set_coords(mappings).assign_coords(texts)
    restored.set_close(result.close)
    for variable in restored.variables.values():
        retype_flags(variable)
    return restored
