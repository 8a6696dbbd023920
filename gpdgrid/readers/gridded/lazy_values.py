"""A stored variable as a Dask array, in chunks that suit its file, with failures explained."""

import math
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
_MANY_CHUNKS = 2000
_MOST_BYTES_DECODED = 2**29
_FILTERS = ("zlib", "szip", "zstd", "bzip2", "blosc", "compression", "shuffle", "fletcher32")


def in_chunks(
    data: xr.DataArray,
    source: Source | None,
    wanted: Mapping[Any, Flags] | None = None,
    box: Mapping[Any, slice] | None = None,
    snapshot: str | None = None,
) -> xr.DataArray:
    """Dask chunks that gather small stored ones, and split large ones where that is possible.

    None gathers stored chunks that hold something `wanted` with others that do not. Only the `box`
    is kept, so a small part of each of very many large chunks still makes few tasks.
    """
    if data.chunks is not None:
        return data.isel(box)
    box = box or {}
    preferred = data.encoding.get("preferred_chunks") or dict.fromkeys(data.dims[:1], 1)
    stored = {dim: min(preferred.get(dim, size), size) or 1 for dim, size in data.sizes.items()}
    part = data.isel(box)
    lengths = {}
    for dim, chunks in zip(data.dims, _chunks_of(part, tuple(stored.values())), strict=True):
        start = box[dim].start if dim in box else 0
        edges = np.cumsum([0, *chunks])
        if start % stored[dim] and chunks[0] % stored[dim] == 0 and len(chunks) > 1:
            # The edges must stay those of the stored chunks, or each would be read twice.
            edges = np.arange(-(start % stored[dim]), edges[-1] + chunks[0], chunks[0])
        if dim in (wanted or {}):
            length = 1 if _can_be_read_in_part(data) else stored[dim]
            edges = np.union1d(edges, _edges_of_wanted((wanted or {})[dim], length) - start)
        lengths[dim] = tuple(np.diff(np.unique(edges.clip(0, part.sizes[dim]))).tolist()) or (0,)
    if source is None:
        return part.chunk(lengths)
    cure = source.inventory.cure if source.inventory else FETCH_AGAIN
    corner = tuple(box[dim].start if dim in box else 0 for dim in data.dims)
    read = Explaining(source.name, str(data.name), data.dims, cure, corner)
    lazy = part.variable.chunk(
        lengths,
        name=f"read-{tokenize(_version(data, source), snapshot, corner, lengths)}",
        from_array_kwargs={"getitem": read},
    )
    return part.copy(deep=False, data=lazy.data)


def _chunks_of(part: xr.DataArray, stored: tuple[int, ...]) -> Any:
    """The lengths along each axis of a part of a variable, whose file has chunks of that shape."""
    kept = tuple(min(length, size) or 1 for length, size in zip(stored, part.shape, strict=True))
    itemsize = part.dtype.itemsize
    size = math.prod(kept) * itemsize
    n_chunks = part.size // math.prod(kept)
    is_small = size < _SMALL_CHUNK_BYTES or (n_chunks > _MANY_CHUNKS and size < _CHUNK_BYTES)
    if is_small and part.size:
        # A task that keeps little of each chunk still has all of it to fetch and decode.
        most_chunks = max(_MOST_BYTES_DECODED // (math.prod(stored) * itemsize), 1)
        limit = min(_CHUNK_BYTES, most_chunks * size)
        return normalize_chunks("auto", part.shape, limit, part.dtype, kept)
    if size > _CHUNK_BYTES and _can_be_read_in_part(part):
        kept = _split(kept, _CHUNK_BYTES // itemsize)
    return normalize_chunks(kept, part.shape)


def _edges_of_wanted(flags: Flags, length: int) -> np.ndarray:
    """Where stored chunks of this length that hold something wanted meet others."""
    is_needed = np.logical_or.reduceat(flags, np.arange(0, flags.size, length))
    return length * (1 + np.flatnonzero(np.diff(is_needed)))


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
