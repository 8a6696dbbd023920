"""Writing a lazy Dataset to Zarr tile by tile; a second call writes only what is missing."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.array.utils import meta_from_array
from numcodecs import Zstd
from zarr.codecs import BytesCodec, ZstdCodec
from zarr.storage import MemoryStore

from gpdgrid.core.errors import InputError
from gpdgrid.jobs.claim import Claim
from gpdgrid.jobs.cluster import Workers
from gpdgrid.jobs.tasks import Index, block_of, regroup, run_calls
from gpdgrid.storage.inventory import METADATA, chunk_key
from gpdgrid.storage.location import Location

_KEPT_ENCODING = ("units", "calendar", "grid_mapping")
_ZSTD: dict[str, Any] = {"level": 1, "checksum": True}


def tiled_names(dataset: xr.Dataset, tiles: Mapping[str, int]) -> list[str]:
    """The variables that are written by tile, with `status` last: it vouches for the others."""
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.chunks is not None
        and variable.dtype.kind in "biuf"
        and set(tiles) <= set(variable.dims)
    ]
    return sorted(names, key=lambda name: name == "status")


def missing_tiles(dataset: xr.Dataset, store: Location, tiles: Mapping[str, int]) -> list[Index]:
    """Tiles that lack a chunk of any variable. Chunks appear whole or not at all."""
    every = list(np.ndindex(*_counts(dataset, tiles)))
    dims = {name: dataset.variables[name].dims for name in tiled_names(dataset, tiles)}
    keys = store.keys()
    return [
        tile
        for tile in every
        if any(chunk_key(name, _block(tile, tiles, dims[name])) not in keys for name in dims)
    ]


def uncomputed_chunks(store: Location) -> list[str]:
    """The chunks of `status` in which some site is `not_computed`."""
    status = zarr.open_array(store.zarr_store(), path="status", mode="r")
    blocks = np.ndindex(*status.cdata_shape[: status.ndim])
    return [chunk_key("status", b) for b in blocks if not np.all(status.get_block_selection(b))]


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
        name: regroup(dataset[name].data, tuple(tiles.get(str(dim), -1) for dim in dims[name]))
        for name in names
    }
    if not (store / METADATA).exists():
        _create(dataset, arrays, store)
    calls = []
    for tile in missing_tiles(dataset, store, tiles):
        blocks = {name: _block(tile, tiles, dims[name]) for name in names}
        chunks = [_Chunk.of(name, arrays[name], blocks[name]) for name in names]
        write = partial(_write_tile, store, claim, chunks)
        calls.append((write, *(block_of(arrays[name], blocks[name]) for name in names)))
    done = count_tiles(dataset, tiles) - len(calls)
    run_calls(label, calls, list(arrays.values()), workers, progress=progress, done=done)
    if lost := missing_tiles(dataset, store, tiles):
        raise OSError(f"{len(lost):,} tiles that workers wrote have not appeared in {store.name}")


def rewrite(store: Location, name: str, values: np.ndarray) -> None:
    """Give a small variable these values, writing only the chunks that change."""
    array = zarr.open_array(store.zarr_store(), path=name, mode="r")
    stored = np.asarray(array[...])
    little_endian = values.dtype.newbyteorder("<")
    chunk_counts = array.cdata_shape[: array.ndim]
    files = {}
    for block in np.ndindex(*chunk_counts):
        box = tuple(
            slice(position * length, (position + 1) * length)
            for position, length in zip(block, array.chunks, strict=True)
        )
        new = values[box]
        if np.array_equal(stored[box], new):
            continue
        key = chunk_key(name, block)
        chunk = _Chunk(key, little_endian, new.shape, array.chunks)
        files[key] = chunk.encode(new)
    store.write_files(files)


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
            # One named chunk, which is never computed, costs Dask next to nothing.
            key, whole = f"unwritten-{name}", tuple((length,) for length in array.shape)
            graph = {(key, *[0] * array.ndim): 0}
            variable.data = da.Array(graph, key, whole, meta=meta_from_array(array))
            variable.encoding["chunks"] = tuple(lengths[0] for lengths in array.chunks)
        else:
            variable.load()
        # With a checksum, and with no chunk left out, each loss or change can be told.
        variable.encoding["compressors"] = ZstdCodec(**_ZSTD)
        if name in arrays:
            variable.encoding["serializer"] = BytesCodec(endian="little")
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Consolidated metadata and fixed-width strings are extensions that xarray reads.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3 spec")
        memory: Any = MemoryStore(files)
        _with_plain_strings(template).to_zarr(
            memory, compute=False, zarr_format=3, consolidated=True, write_empty_chunks=True
        )
    root = files.pop(METADATA)
    store.write_files({key: content.to_bytes() for key, content in files.items()})
    store.write_files({METADATA: root.to_bytes()})


def _with_plain_strings(dataset: xr.Dataset) -> xr.Dataset:
    """Variable-length strings are the only ones in Zarr 3's specification."""
    fixed = {name: c.variable for name, c in dataset.coords.items() if c.dtype.kind == "U"}
    plain = dataset.assign_coords({name: c.astype(object) for name, c in fixed.items()})
    for name, coordinate in fixed.items():
        plain.variables[name].encoding = coordinate.encoding
    return plain


class _Chunk(NamedTuple):
    """Where and how one block of a variable is stored."""

    key: str
    dtype: np.dtype
    shape: Index  # of the block, which at the array's edge is smaller than the chunk
    whole: Index

    @classmethod
    def of(cls, name: str, array: da.Array, block: Index) -> "_Chunk":
        shape = tuple(lengths[i] for lengths, i in zip(array.chunks, block, strict=True))
        whole = tuple(lengths[0] for lengths in array.chunks)
        return cls(chunk_key(name, block), array.dtype.newbyteorder("<"), shape, whole)

    def encode(self, values: np.ndarray) -> bytes:
        """What Zarr would write, without the 2 ms that its own path costs for each chunk."""
        if np.shape(values) != self.shape:
            raise InputError(f"a block of the data has shape {np.shape(values)}, not {self.shape}")
        if self.shape != self.whole:
            values = np.pad(values, [(0, n) for n in np.subtract(self.whole, self.shape)])
        return Zstd(**_ZSTD).encode(np.ascontiguousarray(values, self.dtype))


def _write_tile(store: Location, claim: Claim, chunks: list[_Chunk], *blocks: np.ndarray) -> None:
    # A chunk that is all NaN is written too, since its presence says that it is done.
    *others, last = [(c.key, c.encode(block)) for c, block in zip(chunks, blocks, strict=True)]
    claim.check()
    store.write_files(dict(others))
    store.write_files(dict([last]))
