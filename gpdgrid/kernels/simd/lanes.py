"""The vector operations that the compiler cannot find by itself, in portable LLVM.

Each is written twice: in LLVM, and as the plain Python that says what it means and that runs under
a debugger. None checks bounds, and each needs its arrays contiguous along their last axis.

The LLVM version is a numba intrinsic: it is given the types of the arguments, and returns a
signature and a function that generates the code from their values.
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

_INT32 = ir.IntType(32)


def _item_at(context: Any, builder: Any, array_type: Any, array: Any, index: list) -> Any:
    """A pointer to one value of an array."""
    fields = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, fields, index)


def _vector_at(
    context: Any, builder: Any, array_type: Any, array: Any, index: list, lanes: int
) -> Any:
    """A pointer to `lanes` values of an array, from this index on."""
    item = _item_at(context, builder, array_type, array, index)
    vector_type = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
    return builder.bitcast(item, vector_type.as_pointer())


def _shuffle_order(indices: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT32, len(indices)), indices)


def _in_every_lane(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, first, _shuffle_order([0] * lanes))


def _interleaving(first_lane: int) -> Any:
    """The order that takes lanes from two vectors in turn, from this lane of each on."""
    indices = []
    for lane in range(first_lane, first_lane + TILE // 2):
        indices += [lane, TILE + lane]
    return _shuffle_order(indices)


def _transposed(builder: Any, vectors: list) -> list:
    """Transpose `TILE` vectors of `TILE` lanes. For 2ᵏ vectors, k perfect shuffles do that."""
    half = TILE // 2
    for _ in range(TILE.bit_length() - 1):
        shuffled = []
        for first, second in zip(vectors[:half], vectors[half:], strict=True):
            shuffled.append(builder.shuffle_vector(first, second, _interleaving(0)))
            shuffled.append(builder.shuffle_vector(first, second, _interleaving(half)))
        vectors = shuffled
    return vectors


def _transpose_tile(
    _: Any, source_type: Any, rows_type: Any, target_type: Any, site_type: Any, step_type: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, rows, target, site, step = args
        vectors = []
        for j in range(TILE):
            own_step = builder.add(step, step.type(j))
            row = builder.load(_item_at(context, builder, rows_type, rows, [own_step]), align=1)
            pointer = _vector_at(context, builder, source_type, source, [row, site], TILE)
            vectors.append(builder.load(pointer, align=1))

        for i, vector in enumerate(_transposed(builder, vectors)):
            own_site = builder.add(site, site.type(i))
            pointer = _vector_at(context, builder, target_type, target, [own_site, step], TILE)
            builder.store(vector, pointer, align=1)

    return types.void(source_type, rows_type, target_type, types.intp, types.intp), generate


@in_llvm(_transpose_tile)
def transpose_tile(source: Floats, rows: Integers, target: Floats, site: int, step: int) -> None:
    """target[site + i, step + j] = source[rows[step + j], site + i], for i and j below `TILE`."""
    sites = slice(site, site + TILE)
    steps = slice(step, step + TILE)
    target[sites, steps] = source[rows[steps], sites].T


def _lanewise(builder: Any, name: str, a: Any, b: Any) -> Any:
    """One of LLVM's own functions of two vectors, which must hold no NaN."""
    full_name = f"llvm.{name}.v{a.type.count}{a.type.element.intrinsic_name}"
    function_type = ir.FunctionType(a.type, [a.type, b.type])
    function = builder.module.declare_intrinsic(full_name, fnty=function_type)
    return builder.call(function, [a, b], fastmath=("nnan",))


def _order_pair(_: Any, columns_type: Any, first_type: Any, second_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        columns, first, second = args
        zero = first.type(0)
        first_row = _vector_at(context, builder, columns_type, columns, [first, zero], LANES)
        second_row = _vector_at(context, builder, columns_type, columns, [second, zero], LANES)
        a = builder.load(first_row, align=1)
        b = builder.load(second_row, align=1)
        # LLVM would turn a comparison and a select into a masked store, which can be very slow.
        builder.store(_lanewise(builder, "minnum", a, b), first_row, align=1)
        builder.store(_lanewise(builder, "maxnum", a, b), second_row, align=1)

    return types.void(columns_type, types.intp, types.intp), generate


@in_llvm(_order_pair)
def order_pair(columns: Floats, first: int, second: int) -> None:
    """In each of `LANES` columns, put the lower of two rows' values, not NaN, in the first."""
    columns[[first, second]] = np.sort(columns[[first, second]], axis=0)


def _above_mask(_: Any, values_type: Any, start_type: Any, limit_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, start, limit = args
        pointer = _vector_at(context, builder, values_type, values, [start], WORD)
        vector = builder.load(pointer, align=1)
        is_above = builder.fcmp_ordered(">", vector, _in_every_lane(builder, limit, WORD))
        return builder.bitcast(is_above, ir.IntType(WORD))

    return types.int64(values_type, types.intp, values_type.dtype), generate


@in_llvm(_above_mask)
def above_mask(values: Floats, start: int, limit: float) -> int:
    """An integer whose bit i says whether values[start + i] > limit, for i below `WORD`."""
    return sum(1 << i for i in range(WORD) if values[start + i] > limit)


def _lowest_bit(_: Any, mask_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_never_zero = ir.IntType(1)(1)
        return builder.cttz(args[0], is_never_zero)

    return types.uint64(types.int64), generate


@in_llvm(_lowest_bit)
def lowest_bit(mask: int) -> int:
    """The position of the lowest bit that is set in a mask other than 0."""
    return (mask & -mask).bit_length() - 1


def _write_parabola(
    _: Any, target_type: Any, start_type: Any, x_type: Any, dx_type: Any, terms_type: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target, start, x, dx, terms = args
        first_x = _in_every_lane(builder, x, TILE)
        lane_numbers = first_x.type([float(lane) for lane in range(TILE)])
        t = builder.fmul(builder.fadd(first_x, lane_numbers), _in_every_lane(builder, dx, TILE))

        # This is Horner's rule.
        a, b, c = cgutils.unpack_tuple(builder, terms)
        values = _in_every_lane(builder, c, TILE)
        for coefficient in (b, a):
            product = builder.fmul(t, values)
            values = builder.fadd(_in_every_lane(builder, coefficient, TILE), product)

        pointer = _vector_at(context, builder, target_type, target, [start], TILE)
        builder.store(values, pointer, align=1)

    return types.none(target_type, types.intp, types.float64, types.float64, terms_type), generate


@in_llvm(_write_parabola)
def write_parabola(target: Floats, start: int, x: float, dx: float, terms: tuple) -> None:
    """Write a + bt + ct² from `start` on, for `TILE` values t = x dx, (x + 1) dx, and so on."""
    a, b, c = terms
    t = (x + np.arange(TILE)) * dx
    target[start : start + TILE] = a + t * (b + t * c)


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@in_llvm(lambda _, x: (types.int64(types.float64), _reinterpret))
def to_bits(x: float) -> Any:
    """The 64 bits of a float, as an integer."""
    return np.float64(x).view(np.int64)


@in_llvm(lambda _, bits: (types.float64(types.int64), _reinterpret))
def from_bits(bits: int) -> Any:
    """The float that has these 64 bits."""
    return np.int64(bits).view(np.float64)
