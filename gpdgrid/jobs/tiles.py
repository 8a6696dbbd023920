"""How large tiles and slabs are.

A tile is some sites at all times. A slab is some of the input's chunks, joined along time first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dask.utils import parse_bytes

from gpdgrid.core.errors import InputError
from gpdgrid.jobs.cluster import Workers

_SMALLEST = 4 * 2**20  # below this, writing a tile costs more than fitting it
_LARGEST_TILE = 128 * 2**20
_LARGEST_SLAB = 512 * 2**20
_COPIES = 10  # a task holds about four copies of its data, and Dask pauses a worker at 80%


@dataclass(frozen=True)
class Sizes:
    """Bytes to aim at for a tile and a slab, and the most that a ready-made tile may have."""

    tile: int
    slab: int
    most: int


def choose_sizes(total: int, workers: Workers, tile_size: int | str | None = None) -> Sizes:
    """Sizes that fit in the workers' memory, and give each of their threads several tasks."""
    if tile_size is not None:
        size = _parse_size(tile_size)
        return Sizes(size, size, size)
    room = workers.memory_per_thread // _COPIES
    share = total // workers.threads
    # Few workers get more tasks each: one would idle through the last, and others may yet join.
    even = max(total // 24, 4 * _SMALLEST)
    return Sizes(
        tile=min(max(share // 4, _SMALLEST), even, _LARGEST_TILE, room),
        slab=min(max(share // 2, _SMALLEST), even, _LARGEST_SLAB, room),
        most=min(max(share, _SMALLEST), max(total // 4, 4 * _SMALLEST), 2 * room),
    )


def _parse_size(size: int | str) -> int:
    try:
        parsed = parse_bytes(size)
    except (ValueError, TypeError):
        parsed = 0
    if parsed < 1:
        raise InputError(f"the tile size {size!r} is not a size; give one such as '64MB'")
    return parsed


def tile_shape(shape: Sequence[int], block: Sequence[int], sites: int) -> tuple[int, ...]:
    """A box of at most `sites` sites that cuts across as few of the input's blocks as it can.

    It is made of whole blocks if one fits, and is otherwise part of one. The last axes stay
    longest, because they are contiguous in memory.
    """
    sites = max(sites, 1)
    if math.prod(block) <= sites:
        counts = [math.ceil(size / step) for size, step in zip(shape, block, strict=True)]
        taken = _box(counts, sites // math.prod(block))
        return tuple(min(n * step, size) for n, step, size in zip(taken, block, shape, strict=True))
    box = _box(block, sites)
    return tuple(
        length if step == size else _near_divisor(step, length)
        for length, step, size in zip(box, block, shape, strict=True)
    )


def _box(shape: Sequence[int], cells: int) -> list[int]:
    box: list[int] = []
    for size in reversed(shape):
        parts = math.ceil(size / max(cells, 1))
        box.insert(0, math.ceil(size / parts))
        cells //= box[0]
    return box


def _near_divisor(number: int, most: int) -> int:
    return next((n for n in range(most, most // 2, -1) if number % n == 0), most)


def join_chunks(chunks: Sequence[int], most: int) -> tuple[int, ...]:
    """Join neighbouring chunks up to a length. None is split, as it is read whole anyway."""
    joined: list[int] = []
    for length in chunks:
        if joined and joined[-1] + length <= most:
            joined[-1] += length
        else:
            joined.append(length)
    return tuple(joined)
