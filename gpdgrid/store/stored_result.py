"""Opening a stored result, once it is known to be whole and of a format that can be read."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.analysis.labels import retype_flags
from gpdgrid.analysis.result import FORMAT_VERSION
from gpdgrid.errors import InputError
from gpdgrid.geo.coordinates import is_grid_mapping
from gpdgrid.store.location import METADATA, Location, chunk_key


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
        If the path holds no result, an unfinished one, or one in another format version.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr
    >>> _ = gpdgrid.fit_to_zarr(pr, "fit.zarr", test="cvm")
    >>> gpdgrid.open_result("fit.zarr").attrs["test"]
    'cvm'
    """
    location = Location.of(path, storage_options)
    record = location.read_record() or {}
    tiled = record.get("tiled", []) if record.get("kind") == "result" else None
    if tiled is not None and not (location / METADATA).exists():
        raise _unfinished(location, "no site is computed yet")
    result = _open(location)
    try:
        _check_format(result, location)
        status = result["status"].compute(scheduler="threads")  # not worth a trip to a cluster
        if missing := int((status == 0).sum()):
            raise _unfinished(location, f"{missing:,} of {status.size:,} sites are not computed")
        if tiled is not None:
            _check_chunks(result, tiled, location)
        if record.get("whole") is False:
            raise _unfinished(location, "its sites have not been compared with their neighbours")
    except InputError:
        result.close()
        raise
    return _restore(result)


def _open(location: Location) -> xr.Dataset:
    if not location.exists():
        raise InputError(f"{location.name} does not exist; `gpdgrid fit` writes a result")
    options: dict[str, Any] = {"chunks": {}, "decode_timedelta": False}
    try:
        if location.fs.isdir(location.root):
            store: Any = location.zarr_store()
            with suppress(ValueError):
                return xr.open_zarr(store, consolidated=True, **options)
            return xr.open_zarr(store, consolidated=False, **options)
        if location.is_local:
            return xr.open_dataset(location.root, **options)
        with location.fs.open(location.root) as file:
            return xr.load_dataset(file, decode_timedelta=False)
    except (ValueError, FileNotFoundError) as error:
        raise InputError(
            f"{location.name} is neither a Zarr store nor a NetCDF file; "
            "name the output of `gpdgrid fit`"
        ) from error


def _check_format(result: xr.Dataset, location: Location) -> None:
    version = result.attrs.get("gpdgrid_format_version")
    if version is None or "status" not in result:
        raise InputError(
            f"{location.name} is not a gpdgrid result, which has a `status` variable and a "
            "`gpdgrid_format_version` attribute; run `gpdgrid fit` on it, or save the whole result"
        )
    if str(version) != str(FORMAT_VERSION):
        writer = result.attrs.get("gpdgrid_version", "of another version")
        raise InputError(
            f"{location.name} has format version {version}, and this gpdgrid reads version "
            f"{FORMAT_VERSION}; open it with gpdgrid {writer}, which wrote it, or fit again"
        )


def _check_chunks(result: xr.Dataset, names: list[str], location: Location) -> None:
    """Zarr reads a lost chunk as NaN without a word, so look that each is there."""
    keys = location.keys()
    for name in names:
        if name not in result:
            raise InputError(f"{location.name} has lost `{name}`; fit again with --overwrite")
        variable = result[name]
        counts = np.ceil(np.divide(variable.shape, variable.encoding["chunks"])).astype(int)
        missing = sum(chunk_key(name, index) not in keys for index in np.ndindex(*counts))
        if missing:
            raise _unfinished(location, f"`{name}` lacks {missing:,} of its tiles")


def _unfinished(location: Location, detail: str) -> InputError:
    return InputError(
        f"{location.name} is unfinished: {detail}. Run the same `gpdgrid fit` command "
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
    restored = result.set_coords(mappings)
    restored.set_close(result.close)
    for variable in restored.variables.values():
        retype_flags(variable)
    return restored
