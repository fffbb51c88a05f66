"""64 floats as one value in compiled code, so that a running sum stays in vector registers.

LLVM splits each operation into whatever instructions the processor has. After an edit here, touch
`passes.py` and `leave_one_out.py`: Numba's cache watches only the file of a kernel.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZEROS = _VECTOR(None)
_INDEX = ir.IntType(32)
_LINE = 64  # bytes in a cache line


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bufknap.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def new_table(*shape: int) -> np.ndarray:
    """Zeros of that shape with a last axis of lanes, no load of which straddles a cache line."""
    size = math.prod(shape) * LANES
    spacious = np.zeros(size + _LINE, dtype=np.float32)
    first = -spacious.ctypes.data % _LINE // spacious.itemsize
    return spacious[first : first + size].reshape(*shape, LANES)


def _plain(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    height = builder.extract_value(table.shape, 1)
    place = builder.add(builder.mul(arguments[1], height), arguments[2])
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [place])


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_ZEROS, number, _INDEX(0))
    return builder.shuffle_vector(first, _ZEROS, ir.VectorType(_INDEX, LANES)(None))


@intrinsic
def load(typing_context: Any, table: Any, strip: Any, row: Any) -> Any:
    """`table[strip, row]`, of a contiguous table."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _lanes(table, types.intp, types.intp), generate


@intrinsic
def load_one(typing_context: Any, table: Any, strip: Any, row: Any, lane: Any) -> Any:
    """`table[strip, row, lane]`, without the tests for negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        first = builder.bitcast(address, _VECTOR.element.as_pointer())
        return builder.load(builder.gep(first, [arguments[3]]))

    return types.float32(table, types.intp, types.intp, types.intp), generate


@intrinsic
def store(typing_context: Any, table: Any, strip: Any, row: Any, lanes: Any) -> Any:
    """`table[strip, row] = lanes`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return types.void(table, types.intp, types.intp, _lanes), generate


@intrinsic
def zeros(typing_context: Any) -> Any:
    return _lanes(), _plain(lambda builder: _ZEROS)


@intrinsic
def add(typing_context: Any, left: Any, right: Any) -> Any:
    return _lanes(_lanes, _lanes), _plain(ir.IRBuilder.fadd)


@intrinsic
def add_scaled(typing_context: Any, base: Any, factor: Any, lanes: Any) -> Any:
    """base + factor × lanes, for one number `factor`."""

    def emit(builder: Any, base: Any, factor: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(fused, [_spread(builder, factor), lanes, base])

    return _lanes(_lanes, types.float32, _lanes), _plain(emit)


@intrinsic
def dot(typing_context: Any, left: Any, right: Any) -> Any:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        terms, count = builder.fmul(left, right), LANES
        while count := count // 2:
            picks = ir.VectorType(_INDEX, count)
            halves = (picks(list(range(first, first + count))) for first in (0, count))
            terms = builder.fadd(*[builder.shuffle_vector(terms, terms, half) for half in halves])
        return builder.extract_element(terms, _INDEX(0))

    return types.float32(_lanes, _lanes), _plain(emit)


@intrinsic
def gated(typing_context: Any, gate: Any, lanes: Any) -> Any:
    """`lanes`, with 0 wherever `gate` is at most 0."""

    def emit(builder: Any, gate: Any, lanes: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", gate, _ZEROS), _ZEROS, lanes)

    return _lanes(_lanes, _lanes), _plain(emit)


@intrinsic
def nonzero_bits(typing_context: Any, lanes: Any) -> Any:
    """An integer whose bit k tells that lane k is not 0."""

    def emit(builder: Any, lanes: Any) -> Any:
        return builder.bitcast(builder.fcmp_unordered("!=", lanes, _ZEROS), ir.IntType(LANES))

    return types.int64(_lanes), _plain(emit)


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    emit = _plain(lambda builder, bits: builder.cttz(bits, cgutils.true_bit))
    return types.int64(types.int64), emit
