"""From any chunking to whole-time tiles, reading the input once."""

import math
import warnings
from collections.abc import Iterable
from functools import partial
from typing import TypedDict

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.array.utils import meta_from_array
from dask.utils import format_bytes

from gpdgrid.core.errors import InputError
from gpdgrid.core.internals import is_in_memory
from gpdgrid.jobs.claim import Claim
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.staging import Staging
from gpdgrid.jobs.tasks import Index, regroup
from gpdgrid.jobs.tiles import choose_sizes, join_chunks, tile_shape


class Layout(TypedDict):
    """How a run divides its input. A resumed run keeps the layout that it began with."""

    tiles: dict[str, int]  # a tile's length along each site dimension
    slabs: list[list[int]] | None  # the slabs' lengths along each axis, if the input is staged


def as_dask(data: xr.DataArray, dim: str, workers: Workers) -> xr.DataArray:
    """The data as a Dask array whose chunks follow those of its file."""
    if dim not in data.dims:
        raise InputError(f"the data have no dimension {dim!r}, only {data.dims}; name it with dim=")
    if not data.size:
        raise InputError(f"the data are empty, with sizes {dict(data.sizes)}; check the selection")
    if data.chunks is not None:
        filled = tuple(tuple(n for n in lengths if n) for lengths in data.chunks)
        return data.copy(data=regroup(data.data, filled))  # slicing can leave empty chunks
    limit = choose_sizes(data.nbytes, workers).tile
    stored = data.encoding.get("preferred_chunks", {})
    if is_in_memory(data.variable):
        block = [size if name == dim else 1 for name, size in data.sizes.items()]
    else:
        block = [min(stored.get(name, 1), size) for name, size in data.sizes.items()]
    values = max(limit // data.dtype.itemsize, math.prod(block))
    chunks = dict(zip(data.dims, tile_shape(data.shape, block, values), strict=True))
    return data.copy(data=data.variable.chunk(chunks).data)


def keep_steps(data: xr.DataArray, dim: str, keep: np.ndarray) -> xr.DataArray:
    """Drop time steps chunk by chunk. A chunk that keeps none is never read."""
    if keep.all():
        return data
    axis = data.get_axis_num(dim)
    masks = np.split(keep, np.cumsum(data.chunksizes[dim])[:-1])
    used = [number for number, mask in enumerate(masks) if mask.any()]
    kept = data.data.blocks[(slice(None),) * axis + (used,)]
    if not all(masks[number].all() for number in used):
        chunks = list(kept.chunks)
        chunks[axis] = tuple(int(masks[number].sum()) for number in used)
        compress = partial(_compress, [masks[number] for number in used], axis)
        kept = kept.map_blocks(compress, chunks=chunks, meta=meta_from_array(kept))
    coords = data.coords.to_dataset().isel({dim: keep}, missing_dims="ignore").coords
    season = xr.DataArray(kept, coords, data.dims, data.name, data.attrs)
    season.encoding = dict(data.encoding)
    return season


def _compress(
    masks: list[np.ndarray], axis: int, values: np.ndarray, block_id: Index = ()
) -> np.ndarray:
    mask = masks[block_id[axis]]
    return values if mask.all() else values.compress(mask, axis)


def plan_layout(
    data: xr.DataArray,
    dim: str,
    workers: Workers,
    tile_size: int | str | None = None,
    readers: Workers | None = None,
) -> Layout:
    """Choose tiles, and slabs if tiles cannot be had by joining or splitting chunks.

    Slabs also carry the data to the workers, if other `readers` must read the input for them.
    """
    sizes = choose_sizes(data.nbytes, workers, tile_size)
    sites = [str(name) for name in data.dims if name != dim]
    shape = [data.sizes[name] for name in sites]
    block = [max(data.chunksizes[name]) for name in sites]
    series = data.sizes[dim] * data.dtype.itemsize
    column = series * math.prod(block)
    count = math.prod(block) if sizes.tile < column <= sizes.most else sizes.tile // series
    tiles = dict(zip(sites, tile_shape(shape, block, count), strict=True))
    _warn_of_large_chunks(data, workers)
    needs_no_slabs = column <= sizes.most or len(data.chunksizes[dim]) == 1 or not sites
    if needs_no_slabs and readers in (None, workers):
        return {"tiles": tiles, "slabs": None}
    room = sizes.slab // (math.prod(block) * data.dtype.itemsize)
    steps = join_chunks(data.chunksizes[dim], room)
    slabs = [list(steps if name == dim else data.chunksizes[name]) for name in data.dims]
    return {"tiles": tiles, "slabs": slabs}


def _warn_of_large_chunks(data: xr.DataArray, workers: Workers) -> None:
    chunk = math.prod(data.data.chunksize) * data.dtype.itemsize
    if 4 * chunk > workers.memory_per_thread:
        warnings.warn(
            f"reading one of the input's chunks of {format_bytes(chunk)} may take more than the "
            f"{format_bytes(workers.memory_per_thread)} that each worker thread has; give the "
            "workers more memory or fewer threads, or open the input with smaller chunks",
            stacklevel=4,
        )


class Tiling:
    """Data as whole-time tiles: `tiled` can be computed once `stage` has been called."""

    def __init__(self, data: xr.DataArray, layout: Layout, claim: Claim, readers: Workers) -> None:
        self._readers = readers
        whole_time = -1
        lengths = tuple(layout["tiles"].get(str(name), whole_time) for name in data.dims)
        tiles = normalize_chunks(lengths, data.shape)
        self._time_axis = lengths.index(whole_time)
        self._source = data.data
        self._staging = None
        if layout["slabs"] is None:
            values = regroup(data.data, tiles)
        else:
            slabs = tuple(map(tuple, layout["slabs"]))
            self._staging = Staging(slabs, tiles, self._time_axis, data.dtype, claim)
            values = self._staging.read()
        self.tiled = data.copy(data=values)

    def stage(self, tiles: Iterable[Index], progress: bool) -> None:
        """Make these tiles readable. Each is a position along the site dimensions."""
        if self._staging is None:
            return
        axis = self._time_axis
        blocks = [(*tile[:axis], 0, *tile[axis:]) for tile in tiles]
        self._staging.write(self._source, blocks, self._readers, progress)
