"""A stored variable as a Dask array, in chunks that suit its file, with failures explained."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from gpdgrid.kernels.arrays import Flags
from gpdgrid.readers.sources import Source
from gpdgrid.storage.lazy_reading import FETCH_AGAIN, Explaining

_SMALL_CHUNK_BYTES = 2**20
_CHUNK_BYTES = 32 * 2**20
_FILTERS = ("zlib", "szip", "zstd", "bzip2", "blosc", "compression", "shuffle", "fletcher32")


def in_chunks(
    data: xr.DataArray, source: Source | None, wanted: Mapping[Any, Flags] | None = None
) -> xr.DataArray:
    """Dask chunks that gather small stored ones, and split large ones where that is possible.

    None gathers stored chunks that hold something `wanted` with others that do not.
    """
    if data.chunks is not None:
        return data
    preferred = data.encoding.get("preferred_chunks") or dict.fromkeys(data.dims[:1], 1)
    stored = tuple(min(preferred.get(dim, size), size) or 1 for dim, size in data.sizes.items())
    chunks: Any = stored
    size = np.prod(stored) * data.dtype.itemsize
    if size < _SMALL_CHUNK_BYTES and data.size:
        chunks = normalize_chunks("auto", data.shape, _CHUNK_BYTES, data.dtype, stored)
    elif size > _CHUNK_BYTES and _can_be_read_in_part(data):
        chunks = _split(stored, _CHUNK_BYTES // data.dtype.itemsize)
    lengths = dict(zip(data.dims, normalize_chunks(chunks, data.shape), strict=True))
    for dim, flags in (wanted or {}).items():
        length = 1 if _can_be_read_in_part(data) else stored[data.get_axis_num(dim)]
        needed = np.logical_or.reduceat(flags, np.arange(0, flags.size, length))
        edges = np.union1d(
            np.cumsum([0, *lengths[dim]]), length * (1 + np.flatnonzero(np.diff(needed)))
        )
        lengths[dim] = tuple(np.diff(edges).tolist())
    if source is None:
        return data.chunk(lengths)
    cure = source.inventory.cure if source.inventory else FETCH_AGAIN
    read = Explaining(source.name, str(data.name), data.dims, cure)
    lazy = data.variable.chunk(
        lengths,
        name=f"read-{tokenize(_version(data, source), lengths)}",
        from_array_kwargs={"getitem": read},
    )
    return data.copy(deep=False, data=lazy.data)


def _can_be_read_in_part(data: xr.DataArray) -> bool:
    """NetCDF can, unless it is compressed. Zarr, GRIB and rasters decode a chunk whole."""
    is_netcdf = "original_shape" in data.encoding and "filter_by_keys" not in data.encoding
    return is_netcdf and not any(data.encoding.get(key) for key in _FILTERS)


def _split(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Shorten the first axes, since the last are contiguous in the file."""
    lengths: list[int] = []
    for size in reversed(shape):
        lengths.insert(0, -(-size // -(-size // max(most, 1))))
        most //= lengths[0]
    return tuple(lengths)


def _version(data: xr.DataArray, source: Source) -> str:
    """A token that changes when the file does, so that Dask never serves stale values."""
    try:
        path = f"{source.path}/{data.name}" if source.is_store else source.path
        info = source.filesystem.info(path)
    except OSError:
        info = {}
    marks = [str(info.get(key)) for key in ("size", "mtime", "ETag", "LastModified", "created")]
    return tokenize(source.filesystem.unstrip_protocol(source.path), data.name, data.shape, marks)
