"""How a Zarr array's chunks are encoded, for the usual codecs. Zarr itself reads any others."""

from typing import Any, NamedTuple

import numcodecs
import numpy as np

# Zarr 3's names for the codecs from bytes to bytes that numcodecs can undo without settings.
_OF_BYTES = ("zstd", "blosc", "gzip", "crc32c")
_OF_ZARR_2 = ("zstd", "blosc", "gzip", "zlib", "lz4", "bz2", "shuffle", "fletcher32")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Decoder(NamedTuple):
    """From one chunk's bytes to its values."""

    codecs: list[Any]  # in the order in which they are undone
    dtype: np.dtype  # as stored, with its byte order
    shape: tuple[int, ...]

    def decode(self, content: Any) -> np.ndarray:
        for codec in self.codecs:
            content = codec.decode(content)
        return np.frombuffer(content, self.dtype).reshape(self.shape)

    def decode_into(self, content: Any, target: np.ndarray, part: tuple[slice, ...]) -> None:
        """Fill `target` with this part of the chunk. A whole chunk is spared a copy."""
        is_whole = target.shape == self.shape and target.flags.c_contiguous
        if is_whole and target.dtype == self.dtype and self._promises(content, target.nbytes):
            self.codecs[0].decode(content, out=target)
        else:
            target[...] = self.decode(content)[part]

    def _promises(self, content: Any, size: int) -> bool:
        """A codec that gives fewer bytes than its output holds would leave the rest unset."""
        if len(self.codecs) != 1:
            return False
        header = bytes(content[:16])
        if self.codecs[0].codec_id == "blosc":
            return int.from_bytes(header[4:8], "little") == size
        return self.codecs[0].codec_id == "zstd" and _zstd_size(header) == size


def _zstd_size(header: bytes) -> int | None:
    """The content size that a frame states (RFC 8878, section 3.1.1.1), if in 4 or 8 bytes."""
    if len(header) < 16 or header[:4] != _ZSTD_MAGIC:
        return None
    descriptor = header[4]
    size_flag = descriptor >> 6
    has_dictionary = descriptor & 0b11
    if size_flag < 2 or has_dictionary:
        return None
    is_single_segment = descriptor & 0b100000
    start = 5 if is_single_segment else 6
    return int.from_bytes(header[start : start + 2**size_flag], "little")


class Sharding(NamedTuple):
    """Many chunks in one file, with an index of each one's offset and length."""

    counts: tuple[int, ...]  # of chunks along each axis of a shard
    table: Decoder  # of the index
    index_bytes: int
    is_index_last: bool


def decoding_of(
    metadata: dict[str, Any], dtype: np.dtype
) -> tuple[Decoder, Sharding | None] | None:
    """From an array's metadata; None unless every part of it is understood."""
    if dtype.kind not in "fiu" or metadata.get("storage_transformers"):
        return None
    if metadata["zarr_format"] == 2:
        decoder = _of_zarr_2(metadata, dtype)
        return decoder and (decoder, None)
    grid = metadata["chunk_grid"]
    if grid["name"] != "regular":
        return None
    shape = tuple(grid["configuration"]["chunk_shape"])
    codecs = list(metadata["codecs"])
    if [codec["name"] for codec in codecs] != ["sharding_indexed"]:
        decoder = _of_zarr_3(codecs, dtype, shape)
        return decoder and (decoder, None)

    settings = codecs[0]["configuration"]
    inner_shape = tuple(settings["chunk_shape"])
    counts = tuple(outer // inner for outer, inner in zip(shape, inner_shape, strict=True))
    decoder = _of_zarr_3(list(settings["codecs"]), dtype, inner_shape)
    index = _of_zarr_3(list(settings["index_codecs"]), np.dtype("u8"), (*counts, 2))
    if decoder is None or index is None or any(c.codec_id != "crc32c" for c in index.codecs):
        return None
    index_bytes = 16 * int(np.prod(counts)) + 4 * len(index.codecs)
    is_last = _text(settings.get("index_location", "end")) == "end"
    return decoder, Sharding(counts, index, index_bytes, is_last)


def _of_zarr_2(metadata: dict[str, Any], dtype: np.dtype) -> Decoder | None:
    stages = [
        stage for stage in (*(metadata.get("filters") or ()), metadata["compressor"]) if stage
    ]
    if metadata["order"] != "C" or any(stage["id"] not in _OF_ZARR_2 for stage in stages):
        return None
    codecs = [numcodecs.get_codec(dict(stage)) for stage in reversed(stages)]
    return Decoder(codecs, dtype, tuple(metadata["chunks"]))


def _of_zarr_3(codecs: list[Any], dtype: np.dtype, shape: tuple[int, ...]) -> Decoder | None:
    first, *others = codecs
    if first["name"] != "bytes" or any(codec["name"] not in _OF_BYTES for codec in others):
        return None
    is_big_endian = _text(first.get("configuration", {}).get("endian")) == "big"
    try:
        undone = [numcodecs.get_codec({"id": codec["name"]}) for codec in reversed(others)]
    except ValueError:  # numcodecs has crc32c only if a further package is installed.
        return None
    return Decoder(undone, dtype.newbyteorder(">" if is_big_endian else "<"), shape)


def _text(setting: Any) -> Any:
    """Zarr gives some settings as members of an Enum."""
    return getattr(setting, "value", setting)
