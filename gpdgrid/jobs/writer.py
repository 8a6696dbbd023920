"""Writing a lazy Dataset to Zarr tile by tile; a second call writes only what is missing."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore, StorePath

from gpdgrid.io.store import METADATA, Location, chunk_key
from gpdgrid.jobs.claim import Claim
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.tasks import Index, block_of, run_calls

_KEPT_ENCODING = ("units", "calendar", "grid_mapping")


def tiled_names(dataset: xr.Dataset, tiles: Mapping[str, int]) -> list[str]:
    """The variables that are written by tile, with `status` last: it vouches for the others."""
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if isinstance(variable.data, da.Array) and set(tiles) <= set(variable.dims)
    ]
    return sorted(names, key=lambda name: name == "status")


def missing_tiles(dataset: xr.Dataset, store: Location, tiles: Mapping[str, int]) -> list[Index]:
    """Tiles that lack a chunk of any variable. Chunks appear whole or not at all."""
    every = list(np.ndindex(*_counts(dataset, tiles)))
    if not (store / METADATA).exists():
        return every
    dims = {name: dataset.variables[name].dims for name in tiled_names(dataset, tiles)}
    keys = store.keys()
    return [
        tile
        for tile in every
        if any(chunk_key(name, _block(tile, tiles, dims[name])) not in keys for name in dims)
    ]


def reopen_uncomputed(store: Location) -> None:
    """Make a tile count as missing if any of its sites has the status `not_computed`."""
    if not (store / METADATA).exists():
        return
    keys = store.keys()
    status = zarr.open_array(store.zarr_store(), path="status", mode="r")
    for block in np.ndindex(*status.cdata_shape):
        key = chunk_key("status", block)
        if key in keys and not np.all(status.get_block_selection(block)):
            (store / key).remove()


def count_tiles(dataset: xr.Dataset, tiles: Mapping[str, int]) -> int:
    return math.prod(_counts(dataset, tiles))


def write_missing(
    dataset: xr.Dataset,
    store: Location,
    tiles: Mapping[str, int],
    claim: Claim,
    workers: Workers,
    *,
    label: str,
    progress: bool = False,
) -> None:
    """Compute and write the tiles of `dataset` that `store` lacks, creating it if need be.

    `tiles` gives a tile's length along each site dimension. `store` is the claimed store, or a
    folder under `claim.work`.
    """
    names = tiled_names(dataset, tiles)
    dims = {name: dataset.variables[name].dims for name in names}
    arrays = {
        name: dataset[name].data.rechunk(
            [tiles.get(str(d), -1) for d in dims[name]], method="tasks"
        )
        for name in names
    }
    if not (store / METADATA).exists():
        _create(dataset, arrays, store)
    writer = _TileWriter(store, claim, names)
    calls = []
    for tile in missing_tiles(dataset, store, tiles):
        blocks = {name: _block(tile, tiles, dims[name]) for name in names}
        values = (block_of(arrays[name], blocks[name]) for name in names)
        calls.append((writer.write, blocks, *values))
    done = count_tiles(dataset, tiles) - len(calls)
    run_calls(label, calls, list(arrays.values()), workers, progress=progress, done=done)
    if lost := missing_tiles(dataset, store, tiles):
        raise OSError(f"{len(lost):,} tiles that workers wrote have not appeared in {store.name}")


def _counts(dataset: xr.Dataset, tiles: Mapping[str, int]) -> list[int]:
    return [-(-dataset.sizes[dim] // length) for dim, length in tiles.items()]


def _block(tile: Index, tiles: Mapping[str, int], dims: tuple[Any, ...]) -> Index:
    position = dict(zip(tiles, tile, strict=True))
    return tuple(position.get(dim, 0) for dim in dims)


def _create(dataset: xr.Dataset, arrays: Mapping[str, da.Array], store: Location) -> None:
    """Write the coordinates and metadata; the root's comes last, and marks them complete."""
    stacked = [dim for dim in dataset.dims if dataset.get_index(dim).nlevels > 1]
    template = dataset.reset_index(stacked).copy()
    for name, variable in template.variables.items():
        # Chunks, codecs and packing describe the file that the data came from.
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in _KEPT_ENCODING}
        if name in arrays:
            array = arrays[str(name)]
            variable.data = da.empty(array.shape, dtype=array.dtype, chunks=array.chunks)
        else:
            variable.load()
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Consolidated metadata and fixed-width strings are extensions that xarray reads.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3 spec")
        memory: Any = MemoryStore(files)
        _with_plain_strings(template).to_zarr(
            memory, compute=False, zarr_format=3, consolidated=True
        )
    for key in sorted(files, key=lambda key: key == METADATA):
        (store / key).write([files[key].to_bytes()])


def _with_plain_strings(dataset: xr.Dataset) -> xr.Dataset:
    """Variable-length strings are the only ones in Zarr 3's specification."""
    fixed = {name: c.variable for name, c in dataset.coords.items() if c.dtype.kind == "U"}
    return dataset.assign_coords({name: c.astype(object) for name, c in fixed.items()})


class _TileWriter:
    """Carries the arrays' metadata to the workers, which would else read it for every tile."""

    def __init__(self, store: Location, claim: Claim, names: list[str]) -> None:
        group = zarr.open_group(store.zarr_store(), mode="r")
        self.store, self.claim = store, claim
        self.metadata: dict[str, Any] = {name: group[name].metadata for name in names}

    def write(self, blocks: Mapping[str, Index], *values: np.ndarray) -> None:
        self.claim.check()
        store = self.store.zarr_store()
        for (name, block), value in zip(blocks.items(), values, strict=True):
            # A chunk that is all NaN is written too, since its presence says that it is done.
            config: Any = {"write_empty_chunks": True}
            array = zarr.Array(zarr.AsyncArray(self.metadata[name], StorePath(store, name), config))
            array.set_block_selection(block, value)
