"""The vector operations that the compiler cannot find by itself, in portable LLVM.

Each is written twice: in LLVM, and as the plain Python that says what it means and that runs under
a debugger. None checks bounds, and each needs its arrays contiguous along their last axis.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.kernels.compiler import in_llvm

TILE = 8  # rows and columns that `transpose_tile` moves, and values that `write_parabola` writes
LANES = 16  # columns that `order_pair` orders
WORD = 64  # values that `above_mask` compares


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: list, lanes: int) -> Any:
    """A pointer to `lanes` values of an array, from this index on."""
    item = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), index
    )
    return builder.bitcast(
        item, ir.VectorType(context.get_data_type(kind.dtype), lanes).as_pointer()
    )


def _lanes(indices: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))


def _in_every_lane(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _lanes([0] * lanes))


def _transpose_tile(_: Any, source: Any, rows: Any, target: Any, site: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def plus(value: Any, offset: int) -> Any:
            return builder.add(value, value.type(offset))

        vectors = []
        for j in range(TILE):
            pointer = _vector_at(context, builder, rows, args[1], [plus(args[4], j)], 1)
            row = builder.extract_element(builder.load(pointer, align=1), ir.IntType(32)(0))
            pointer = _vector_at(context, builder, source, args[0], [row, args[3]], TILE)
            vectors.append(builder.load(pointer, align=1))
        half = TILE // 2
        zips = [_lanes([start + i // 2 + i % 2 * TILE for i in range(TILE)]) for start in (0, half)]
        for _ in range(3):  # three perfect shuffles transpose 2³ vectors
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(a, b, order) for a, b in pairs for order in zips]
        for i, vector in enumerate(vectors):
            pointer = _vector_at(
                context, builder, target, args[2], [plus(args[3], i), args[4]], TILE
            )
            builder.store(vector, pointer, align=1)

    return types.void(source, rows, target, types.intp, types.intp), generate


@in_llvm(_transpose_tile)
def transpose_tile(source: Floats, rows: Integers, target: Floats, site: int, step: int) -> None:
    """target[site + i, step + j] = source[rows[step + j], site + i], for i and j below `TILE`."""
    target[site : site + TILE, step : step + TILE] = source[
        rows[step : step + TILE], site : site + TILE
    ].T


def _order_pair(_: Any, columns: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = [
            _vector_at(context, builder, columns, args[0], [row, row.type(0)], LANES)
            for row in args[1:]
        ]
        a, b = (builder.load(place, align=1) for place in places)
        builder.store(builder.select(builder.fcmp_ordered("<", a, b), a, b), places[0], align=1)
        builder.store(builder.select(builder.fcmp_ordered("<", a, b), b, a), places[1], align=1)

    return types.void(columns, types.intp, types.intp), generate


@in_llvm(_order_pair)
def order_pair(columns: Floats, first: int, second: int) -> None:
    """In each of `LANES` columns, put the lower of two rows' values in the first row."""
    columns[[first, second]] = np.sort(columns[[first, second]], axis=0)


def _above_mask(_: Any, values: Any, start: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.load(
            _vector_at(context, builder, values, args[0], [args[1]], WORD), align=1
        )
        limits = _in_every_lane(builder, args[2], WORD)
        return builder.bitcast(builder.fcmp_ordered(">", vector, limits), ir.IntType(WORD))

    return types.int64(values, types.intp, values.dtype), generate


@in_llvm(_above_mask)
def above_mask(values: Floats, start: int, limit: float) -> int:
    """An integer whose bit i says whether values[start + i] > limit, for i below `WORD`."""
    return sum(1 << i for i in range(WORD) if values[start + i] > limit)


def _lowest_bit(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.uint64(types.int64), generate


@in_llvm(_lowest_bit)
def lowest_bit(mask: int) -> int:
    """The position of the lowest bit that is set in a mask other than 0."""
    return (mask & -mask).bit_length() - 1


def _write_parabola(_: Any, target: Any, start: Any, x: Any, dx: Any, terms: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        scalars = args[2], args[3], *cgutils.unpack_tuple(builder, args[4])
        start, step, a, b, c = (_in_every_lane(builder, value, TILE) for value in scalars)
        at = builder.fmul(builder.fadd(start, start.type([float(i) for i in range(TILE)])), step)
        values = builder.fadd(a, builder.fmul(at, builder.fadd(b, builder.fmul(at, c))))
        builder.store(values, _vector_at(context, builder, target, args[0], [args[1]], TILE), 1)

    return types.none(target, types.intp, types.float64, types.float64, terms), generate


@in_llvm(_write_parabola)
def write_parabola(target: Floats, start: int, x: float, dx: float, terms: tuple) -> None:
    """Write a + bt + ct² from `start` on, for `TILE` values t = x dx, (x + 1) dx, and so on."""
    (a, b, c), at = terms, (x + np.arange(TILE)) * dx
    target[start : start + TILE] = a + at * (b + at * c)


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@in_llvm(lambda _, x: (types.int64(types.float64), _reinterpret))
def to_bits(x: float) -> Any:
    return np.float64(x).view(np.int64)


@in_llvm(lambda _, bits: (types.float64(types.int64), _reinterpret))
def from_bits(bits: int) -> Any:
    return np.int64(bits).view(np.float64)
