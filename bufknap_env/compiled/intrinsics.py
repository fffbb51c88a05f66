"""Machine operations that Numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Cells = Any  # an array, a tuple, or what `cells` returns


@intrinsic
def high_product(typing_context: Any, left: Any, right: Any) -> Any:
    """The upper 64 bits of an unsigned 128-bit product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.uint64), generate


@intrinsic
def product_at_least(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """a × b >= c × d, in 128 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = [builder.sext(argument, ir.IntType(128)) for argument in arguments]
        return builder.icmp_signed(">=", builder.mul(*wide[:2]), builder.mul(*wide[2:]))

    return types.boolean(*[types.int64] * 4), generate


@intrinsic
def cells(typing_context: Any, array: Any) -> Any:
    """A contiguous array as a pointer, whose indexing skips the test for negative indices."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic(prefer_literal=True)
def on_stack(typing_context: Any, count: Any, dtype: Any) -> Any:
    """A constant number of cells, not cleared, that last until the function returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_value_type(dtype.dtype)
        return cgutils.alloca_once(builder, element, size=count.literal_value)

    return types.CPointer(dtype.dtype)(count, dtype), generate


@intrinsic
def row_cells(typing_context: Any, table: Any, index: Any) -> Any:
    """`cells(table[index])`, which costs less to compile and to run. Bools become bytes."""
    if table.layout != "C" or table.ndim != 2:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(table)(context, builder, arguments[0])
        width = builder.extract_value(array.shape, 1)
        return builder.gep(array.data, [builder.mul(arguments[1], width)])

    dtype = types.uint8 if table.dtype == types.boolean else table.dtype
    return types.CPointer(dtype)(table, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, pointer: Any, index: Any) -> Any:
    """Ask for a cell's cache line. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep_near, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, to_read, keep_near, as_data])

    return types.none(pointer, types.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate
