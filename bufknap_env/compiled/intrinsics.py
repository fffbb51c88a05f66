"""Machine operations that Numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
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
