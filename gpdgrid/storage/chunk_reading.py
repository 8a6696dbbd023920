"""Reading boxes of one Zarr array, with little cost for each chunk and many requests at a time.

Zarr spends about half a millisecond on each chunk, and keeps ten requests in flight. Both can be
changed only for a whole process, which is the user's. docs/performance.md compares the libraries.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import zarr
from xarray.backends import BackendArray
from xarray.core import indexing

from gpdgrid.core.internals import wrapped_store
from gpdgrid.core.notices import warn_once
from gpdgrid.storage.chunk_codecs import Decoder, Sharding, decoding_of
from gpdgrid.storage.fetching import Request, fetch
from gpdgrid.storage.inventory import StrictStore

_ABSENT_FROM_SHARD = 2**64 - 1
# Chunks of a shard that lie this near each other are fetched together, up to the second size.
_WIDEST_GAP_BYTES = 2**18
_LONGEST_RANGE_BYTES = 2**23


class _Piece(NamedTuple):
    """What one chunk gives to a box."""

    chunk: tuple[int, ...]  # its position among the chunks
    part: tuple[slice, ...]  # of the chunk
    target: tuple[slice, ...]  # in the box


def quick_values(array: zarr.Array, if_absent: str | None = None) -> Any:
    """Lazy values for an xarray Variable; None if the array's codecs are not understood.

    `if_absent` is a warning for when a chunk turns out to be absent.
    """
    if not array.ndim or decoding_of(array.metadata.to_dict(), array.dtype) is None:
        return None
    return indexing.LazilyIndexedArray(_QuickArray(array, if_absent))


class _QuickArray(BackendArray):
    def __init__(self, array: zarr.Array, if_absent: str | None) -> None:
        self.array = array
        self.shape = array.shape
        self.dtype = array.dtype.newbyteorder("=")
        self.if_absent = if_absent

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        spans = []
        for index, size in zip(key, self.shape, strict=True):
            chosen = range(size)[index]
            spans.append(chosen if isinstance(chosen, range) else range(chosen, chosen + 1))
        if any(span.step != 1 or not span for span in spans):
            return np.asarray(self.array[key], self.dtype)
        box = np.empty([len(span) for span in spans], self.dtype)
        decoding = decoding_of(self.array.metadata.to_dict(), self.array.dtype)
        assert decoding is not None
        decoder, sharding = decoding
        pieces = list(_pieces(spans, decoder.shape))
        if sharding is None:
            contents = self._of_chunks(pieces, decoder)
        else:
            contents = self._of_shards(pieces, decoder, sharding)
        for piece, content in contents:
            if content is None:
                box[piece.target] = self._fill_value(piece, sharding)
            else:
                decoder.decode_into(content, box[piece.target], piece.part)
        return box[tuple(slice(None) if isinstance(index, slice) else 0 for index in key)]

    @property
    def _store(self) -> Any:
        store = self.array.store
        return wrapped_store(store) if isinstance(store, StrictStore) else store

    def _key(self, position: tuple[int, ...]) -> str:
        return f"{self.array.path}/{self.array.metadata.encode_chunk_key(position)}".lstrip("/")

    def _fill_value(self, piece: _Piece, sharding: Sharding | None) -> Any:
        store = self.array.store
        if isinstance(store, StrictStore) and self.array.path in store.complete_arrays:
            raise OSError(f"{self._key(piece.chunk)} is missing")
        if self.if_absent and sharding is None:
            warn_once(self.if_absent, "absent", self.if_absent)
        return self.array.fill_value or 0

    def _of_chunks(self, pieces: list[_Piece], decoder: Decoder) -> Iterator[tuple[_Piece, Any]]:
        size = math.prod(decoder.shape) * decoder.dtype.itemsize
        requests = (Request(self._key(piece.chunk), size) for piece in pieces)
        return zip(pieces, fetch(self._store, requests), strict=True)

    def _of_shards(
        self, pieces: list[_Piece], decoder: Decoder, sharding: Sharding
    ) -> Iterator[tuple[_Piece, Any]]:
        """First all the indexes are fetched, and then runs of neighbouring chunks."""
        by_shard = defaultdict(list)
        for piece in pieces:
            shard, within = zip(*map(divmod, piece.chunk, sharding.counts), strict=True)
            by_shard[self._key(shard)].append((within, piece))
        start = -sharding.index_bytes if sharding.is_index_last else 0
        indexes = fetch(
            self._store, [Request(key, sharding.index_bytes, start) for key in by_shard]
        )

        runs = []
        for (key, wanted), content in zip(by_shard.items(), indexes, strict=True):
            index = None if content is None else sharding.table.decode(content)
            placed = []
            for within, piece in wanted:
                if index is None or index[within][0] == _ABSENT_FROM_SHARD:
                    yield piece, None
                else:
                    offset, length = index[within].tolist()
                    placed.append(_Placed(offset, length, piece))
            runs += [(_request_for(key, run), run) for run in _in_runs(placed)]

        contents = fetch(self._store, [request for request, _ in runs])
        for (request, run), content in zip(runs, contents, strict=True):
            if content is None or len(content) != request.size:
                raise OSError(f"{request.key} is cut short")
            for offset, length, piece in run:
                first = offset - run[0].offset
                yield piece, memoryview(content)[first : first + length]


def _pieces(spans: list[range], chunk_shape: tuple[int, ...]) -> Iterator[_Piece]:
    by_axis = []
    for span, length in zip(spans, chunk_shape, strict=True):
        along = []
        for chunk in range(span.start // length, (span.stop - 1) // length + 1):
            corner = chunk * length
            start = max(span.start, corner)
            stop = min(span.stop, corner + length)
            part = slice(start - corner, stop - corner)
            along.append((chunk, part, slice(start - span.start, stop - span.start)))
        by_axis.append(along)
    for combination in itertools.product(*by_axis):
        yield _Piece(*zip(*combination, strict=True))


class _Placed(NamedTuple):
    offset: int  # in its shard
    length: int
    piece: _Piece


def _in_runs(chunks: list[_Placed]) -> list[list[_Placed]]:
    runs: list[list[_Placed]] = []
    end = 0
    for chunk in sorted(chunks, key=lambda chunk: chunk.offset):
        is_near = bool(runs) and chunk.offset - end <= _WIDEST_GAP_BYTES
        end = chunk.offset + chunk.length
        if is_near and end - runs[-1][0].offset <= _LONGEST_RANGE_BYTES:
            runs[-1].append(chunk)
        else:
            runs.append([chunk])
    return runs


def _request_for(key: str, run: list[_Placed]) -> Request:
    end = max(chunk.offset + chunk.length for chunk in run)
    return Request(key, end - run[0].offset, run[0].offset)
