"""Loads, stores and the other operations on vectors that have no operator.

Offsets count elements from the start of a contiguous array, whatever its shape, and are not checked.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hpcgpf.kernels.compile import Kernel
from hpcgpf.kernels.processor import REGISTER_BYTES
from hpcgpf.kernels.vector import Vector, broadcast, common_vector

LANES = 16
"""Numbers in a vector: 512 bits of float32 or int32."""
WIDE = 4 * LANES
"""Numbers in a wide vector. LLVM interleaves its four parts, so that they hide each other's latency."""
WORDS = 8
"""64-bit words in a vector of bits."""

_REGISTER = max(8, REGISTER_BYTES // 4)
"""The float32 numbers in a register. Narrower registers are taken in pairs."""
_PERMUTE, _QUICK_PERMUTE = {
    8: ("avx2.permps", "avx.vpermilvar.ps.256"),
    16: ("avx512.permvar.sf.512", "avx512.vpermilvar.ps.512"),
}[_REGISTER]
"""LLVM's names for picking across a register, and within each four of its numbers."""
REGISTER_WORDS = _REGISTER // 2
"""The 64-bit words in one register. No result may depend on it."""
BATCH = 4 * _REGISTER
"""Numbers in four registers: enough to hide latency, and few enough that a loop's variables stay in
registers. No result may depend on it."""


def aligned(array: np.ndarray) -> np.ndarray:
    """The array, or a contiguous copy of it, starting on a cache line so that no load straddles two."""
    if array.flags.c_contiguous and array.ctypes.data % 64 == 0:
        return array
    copy = scratch(array.shape, array.dtype.type)
    copy[...] = array
    return copy


def scratch(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Room for a kernel to work in, on a cache line and with any contents."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)


def _operation(typer: Kernel) -> Kernel:
    return intrinsic(typer)


def _address(context: Any, builder: Any, kind: types.Array, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _loader(count: int) -> Kernel:
    def load(_: Any, array: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            address = builder.bitcast(_address(context, builder, array, *values), kind.as_pointer())
            return builder.load(address, align=1)

        return (Vector(array.dtype, count)(array, types.intp), emit) if array.layout == "C" else None

    return _operation(load)


load = _loader(LANES)
load_wide = _loader(WIDE)
load_words = _loader(WORDS)
load_register = _loader(REGISTER_WORDS)
load_half = _loader(WIDE // 2)
load_four = _loader(4)
load_batch = _loader(BATCH)


@_operation
def item(_: Any, array: Any, offset: Any) -> Any:
    """One element, with no test for a negative index."""
    return array.dtype(array, types.intp), lambda context, builder, _, values: builder.load(
        _address(context, builder, array, *values)
    )


@_operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=1)

    fits = array.layout == "C" and array.dtype == vector.element
    return (types.void(array, types.intp, vector), emit) if fits else None


def _splatter(count: int) -> Kernel:
    def splat(_: Any, scalar: Any) -> Any:
        kind = Vector(types.unliteral(scalar), count)
        return kind(scalar), lambda context, builder, _, values: broadcast(
            context, builder, values[0], scalar, kind
        )

    return _operation(splat)


splat = _splatter(LANES)
splat_wide = _splatter(WIDE)
splat_words = _splatter(WORDS)
splat_register = _splatter(REGISTER_WORDS)
splat_half = _splatter(WIDE // 2)
splat_batch = _splatter(BATCH)


@_operation
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane. One of the two choices may be a scalar."""
    if (kind := common_vector(chosen, other)) is None:
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = broadcast(context, builder, values[1], chosen, kind)
        return builder.select(values[0], first, broadcast(context, builder, values[2], other, kind))

    return kind(mask, chosen, other), emit


@_operation
def any_lane(_: Any, mask: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@_operation
def mask_of(_: Any, bits: Any) -> Any:
    """The bits of an unsigned integer as a mask, lowest first."""
    kind = Vector(types.boolean, bits.bitwidth)
    return kind(bits), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@_operation
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as elements of another type."""
    element = dtype.instance_type
    kind = Vector(element, vector.count * vector.element.bitwidth // element.bitwidth)
    return kind(vector, dtype), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@_operation
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """The same numbers as another type. Floats become integers by truncation, and a mask 0 or 1."""
    source, target = vector.element, dtype.dtype
    wider = target.bitwidth > getattr(source, "bitwidth", 1)
    if isinstance(source, types.Float):
        instruction = ("fpext" if wider else "fptrunc") if isinstance(target, types.Float) else "fptosi"
    elif isinstance(target, types.Float):
        instruction = "sitofp" if source.signed else "uitofp"
    else:
        instruction = ("sext" if getattr(source, "signed", False) else "zext") if wider else "trunc"
    kind = Vector(target, vector.count)
    return kind(vector, dtype), lambda context, builder, _, values: getattr(builder, instruction)(
        values[0], context.get_value_type(kind)
    )


def _concatenate(builder: Any, parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    first, second = (
        _concatenate(builder, half) for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :])
    )
    count = 2 * first.type.count
    return builder.shuffle_vector(first, second, ir.VectorType(cgutils.int32_t, count)(list(range(count))))


@_operation
def join(_: Any, parts: Any) -> Any:
    """A tuple of vectors as one."""
    kind = Vector(parts.dtype.element, parts.count * parts.dtype.count)
    return kind(parts), lambda _, builder, __, values: _concatenate(
        builder, cgutils.unpack_tuple(builder, values[0])
    )


def _registers(builder: Any, vector: Any) -> list[Any]:
    """A vector of 32-bit numbers as whole registers. A short one is repeated."""
    count, kind = vector.type.count, ir.VectorType(cgutils.int32_t, _REGISTER)
    orders = ([(first + i) % count for i in range(_REGISTER)] for first in range(0, count, _REGISTER))
    return [builder.shuffle_vector(vector, vector, kind(order)) for order in orders]


def _permute_registers(builder: Any, registers: list[Any], picks: Any, short: bool = False) -> Any:
    """One register of picks from a table that fills a power of two of registers, or is `short`: four long."""
    if (half := len(registers) // 2) == 0:
        name = "llvm.x86." + (_QUICK_PERMUTE if short else _PERMUTE)
        kind = ir.FunctionType(registers[0].type, [registers[0].type, picks.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [*registers, picks])
    # The deciding bit is moved to the sign, which is what a blend reads.
    shifted = builder.shl(picks, picks.type([32 - (half * _REGISTER).bit_length()] * _REGISTER))
    upper, lower = (_permute_registers(builder, part, picks) for part in (registers[half:], registers[:half]))
    return builder.select(builder.icmp_signed("<", shifted, picks.type(None)), upper, lower)


def _shuffle_bytes(builder: Any, table: Any, picks: Any) -> Any:
    """Picks from a table of 16 bytes, which the instruction needs in each 16 bytes of a register."""
    count, name = (64, "avx512.pshuf.b.512") if REGISTER_BYTES == 64 else (32, "avx2.pshuf.b")
    order = ir.VectorType(cgutils.int32_t, count)
    copies = builder.shuffle_vector(table, table, order([i % 16 for i in range(count)]))
    kind = ir.FunctionType(copies.type, [copies.type] * 2)
    shuffle = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    orders = (order(list(range(first, first + count))) for first in range(0, picks.type.count, count))
    parts = [builder.call(shuffle, [copies, builder.shuffle_vector(picks, picks, own)]) for own in orders]
    return _concatenate(builder, parts)


def _lane_by_lane(builder: Any, element: ir.Type, indices: Any, fetch: Any) -> Any:
    result = ir.VectorType(element, indices.type.count)(None)
    for lane in map(cgutils.int32_t, range(indices.type.count)):
        result = builder.insert_element(result, fetch(builder.extract_element(indices, lane)), lane)
    return result


@_operation
def permute(_: Any, table: Any, indices: Any) -> Any:
    """`table[indices]` for a table that is one vector. It takes an instruction for each register."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        entries, picks = values
        if REGISTER_BYTES >= 32 and (table, indices) == (Vector(types.int8, 16), Vector(types.int8, WIDE)):
            return _shuffle_bytes(builder, entries, picks)
        fits = (table.element, indices.element) == (types.float32, types.int32) and indices.count >= _REGISTER
        if fits and REGISTER_BYTES >= 32:
            registers = _registers(builder, entries)
            parts = [
                _permute_registers(builder, registers, some, table.count == 4)
                for some in _registers(builder, picks)
            ]
            return _concatenate(builder, parts)
        spilled = builder.bitcast(
            cgutils.alloca_once_value(builder, entries), entries.type.element.as_pointer()
        )
        return _lane_by_lane(
            builder, entries.type.element, picks, lambda i: builder.load(builder.gep(spilled, [i]))
        )

    return Vector(table.element, indices.count)(table, indices), emit


@_operation
def gather(_: Any, array: Any, offset: Any, indices: Any) -> Any:
    """`array[offset + indices]`, for a table of any size."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        base, element = _address(context, builder, array, *values[:2]), context.get_value_type(array.dtype)
        return _lane_by_lane(builder, element, values[2], lambda i: builder.load(builder.gep(base, [i])))

    return Vector(array.dtype, indices.count)(array, types.intp, indices), emit


@_operation
def gather_register(_: Any, array: Any, indices: Any, first: Any) -> Any:
    """`array[indices[first:]]`, as far as fills a register with words. The indices are unsigned."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        picks = _address(context, builder, indices, *values[1:])
        result = context.get_value_type(signature.return_type)(None)
        for lane in map(cgutils.int32_t, range(REGISTER_WORDS)):
            index = builder.zext(builder.load(builder.gep(picks, [lane])), cgutils.intp_t)
            word = builder.load(_address(context, builder, array, values[0], index))
            result = builder.insert_element(result, word, lane)
        return result

    return Vector(array.dtype, REGISTER_WORDS)(array, indices, types.intp), emit
