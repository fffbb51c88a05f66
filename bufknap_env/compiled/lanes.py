"""Several numbers in one machine vector, for loops too short for LLVM to vectorise by itself.

Lanes take the operators in `_OPERATORS`, with lanes or a plain number on the right. A comparison
gives a mask. LLVM splits the vectors to suit the processor, so the results are the same on any.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any

_OPERATORS = {
    operator.add: "add",
    operator.mul: "mul",
    operator.and_: "and_",
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
}


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"{count} lanes of {dtype}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _numbers(numbers: Any) -> Any:
    listed = list(numbers)
    return ir.VectorType(ir.IntType(32), len(listed))(listed)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    """Lanes as they are, or one number in every lane."""
    if given == wanted:
        return value
    empty = context.get_value_type(wanted)(ir.Undefined)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _numbers([0] * wanted.count))


def _define(function: Callable[..., Any], name: str) -> None:
    compares = name[0] in "<>"

    @type_callable(function)
    def result_type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, _LanesType) and (right == left or isinstance(right, types.Number)):
                return _LanesType(types.boolean, left.count) if compares else left
            return None

        return typer

    @lower_builtin(function, _LanesType, types.Any)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, given = signature.args
        left, right = arguments[0], _as_lanes(context, builder, arguments[1], given, kind)
        if compares:
            return builder.icmp_signed(name, left, right)
        prefix = "f" if isinstance(kind.dtype, types.Float) else ""
        return getattr(builder, prefix + name)(left, right)


for _function, _name in _OPERATORS.items():
    _define(_function, _name)


def _address(context: Any, builder: Any, arguments: Any, kind: _LanesType) -> Any:
    cells, start = arguments[:2]
    return builder.bitcast(builder.gep(cells, [start]), context.get_value_type(kind).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing_context: Any, cells: Any, start: Any, count: Any) -> Any:
    """`count` cells from `start` on. The count must be a constant."""
    kind = _LanesType(cells.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, arguments, kind), align=1)

    return kind(cells, types.int64, count), generate


@intrinsic
def store(typing_context: Any, cells: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, arguments, lanes), align=1)

    return (types.none(cells, types.int64, lanes), generate) if cells.dtype == lanes.dtype else None


@intrinsic(prefer_literal=True)
def counting(typing_context: Any, count: Any) -> Any:
    """0, 1, 2 and so on, as int32."""
    numbers = _numbers(range(count.literal_value))
    return _LanesType(types.int32, count.literal_value)(count), lambda *_: numbers


@intrinsic
def only(typing_context: Any, mask: Any, kept: Any) -> Any:
    """`kept` where the mask is set, and 0 elsewhere. It is lanes, or a number of their type."""
    kind = kept if isinstance(kept, _LanesType) else _LanesType(kept, mask.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _as_lanes(context, builder, arguments[1], kept, kind)
        return builder.select(arguments[0], lanes, lanes.type(None))

    return kind(mask, kept), generate


@intrinsic
def larger(typing_context: Any, left: Any, right: Any) -> Any:
    """The larger integer of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_signed(">", *arguments), *arguments)

    return left(left, left), generate


@intrinsic
def largest(typing_context: Any, lanes: Any) -> Any:
    """The largest integer of all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        name = f"llvm.vector.reduce.smax.v{vector.count}{vector.element}"
        kind = ir.FunctionType(vector.element, [vector])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return lanes.dtype(lanes), generate


@intrinsic
def last_set(typing_context: Any, mask: Any, stop: Any) -> Any:
    """The last lane before `stop` that is set, or -1. A mask has at most 32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        bits = builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.count)), word)
        bits = builder.and_(bits, builder.sub(builder.shl(word(1), arguments[1]), word(1)))
        return builder.sub(word(63), builder.ctlz(bits, cgutils.false_bit))

    return types.int64(mask, types.int64), generate


@intrinsic
def as_floats(typing_context: Any, lanes: Any) -> Any:
    """Integers from 0 to 2**52 as float64, for which most processors have no vector instruction.

    A float64 with the exponent of 2**52 and an integer as its mantissa equals their sum.
    """
    kind = _LanesType(types.float64, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offset = context.get_value_type(kind)([2.0**52] * kind.count)
        digits = builder.or_(arguments[0], builder.bitcast(offset, arguments[0].type))
        return builder.fsub(builder.bitcast(digits, offset.type), offset)

    return kind(lanes), generate


@intrinsic
def interleaved(typing_context: Any, left: Any, right: Any) -> Any:
    """The lanes of `left` and `right` alternating, as float32."""
    kind = _LanesType(types.float32, 2 * left.count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = ir.VectorType(ir.FloatType(), left.count)
        order = _numbers(lane // 2 + lane % 2 * left.count for lane in range(kind.count))
        return builder.shuffle_vector(*(builder.fptrunc(each, narrow) for each in arguments), order)

    return kind(left, left), generate
