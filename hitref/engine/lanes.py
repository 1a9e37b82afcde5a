"""A vector of 32 integers as a numba type, so that the kernel's loops are SIMD by construction.

The vectors are LLVM's own, which it maps to AVX2, AVX-512, NEON or scalar code alike. Nothing here
checks a bound.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from hitref.engine.jit import MASK_REGISTERS
from hitref.engine.packing import LANES


class Lanes(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.vector = ir.VectorType(ir.IntType(bits), LANES)
        super().__init__(name=f"Lanes({bits})")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, Lanes(array_type.dtype.bitwidth).vector.as_pointer())


def resize(builder: Any, value: Any, have: int, want: int, result: Any) -> Any:
    return (
        value if have == want else (builder.sext if want > have else builder.trunc)(value, result)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from this index on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, *args), align=1)

    return Lanes(array.dtype.bitwidth)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Lanes) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, lanes), emit


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, Lanes(32).vector(None))


@intrinsic
def splat(_: Any, number: Any, like: Lanes) -> Any:
    """The number in every lane, in the width of `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = resize(builder, args[0], number.bitwidth, like.bits, like.vector.element)
        return _spread(builder, value, like.vector)

    return like(number, like), emit


@intrinsic
def widen(_: Any, lanes: Lanes) -> Any:
    """The same values in 32 bits."""
    wide = Lanes(32)
    return wide(lanes), lambda _, builder, __, args: resize(
        builder, args[0], lanes.bits, 32, wide.vector
    )


@intrinsic
def bits_above(_: Any, a: Lanes, b: Lanes) -> Any:
    """A number whose bit i says whether lane i of a is above that of b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed(">", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), emit


@intrinsic
def count_bits(_: Any, number: Any) -> Any:
    return number(number), lambda _, builder, __, args: builder.ctpop(args[0])


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    """One of LLVM's functions of a vector."""
    kind = ir.FunctionType(result, [vector.type])
    name = f"llvm.{name}.v{LANES}{vector.type.element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@intrinsic
def count_each(_: Any, lanes: Lanes) -> Any:
    """The number of bits set in each lane."""
    return lanes(lanes), lambda _, builder, __, args: _call(builder, "ctpop", lanes.vector, *args)


def _across(operation: str, bits: int | None = None) -> Any:
    """Fold the lanes into one number, in this width or else in their own."""

    @intrinsic
    def apply(_: Any, lanes: Lanes) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            inner = Lanes(bits or lanes.bits)
            vector = resize(builder, args[0], lanes.bits, inner.bits, inner.vector)
            folded = _call(builder, f"vector.reduce.{operation}", inner.vector.element, vector)
            return resize(builder, folded, inner.bits, 64, ir.IntType(64))

        return types.int64(lanes), emit

    return apply


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, a: Lanes, b: Lanes) -> Any:
        if isinstance(a, Lanes) and a == b:
            return a(a, b), lambda context, builder, signature, args: emit(builder, *args)
        return None

    return apply


def _define(symbol: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    apply = _lanewise(emit)
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, Lanes) else None)


_define(operator.add, lambda builder, a, b: builder.add(a, b))
_define(operator.sub, lambda builder, a, b: builder.sub(a, b))
_define(operator.mul, lambda builder, a, b: builder.mul(a, b))
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))

# -1 in the lanes where a > b, and 0 in the others, so that `&` selects.
above = _lanewise(lambda builder, a, b: builder.sext(builder.icmp_signed(">", a, b), a.type))


def _minus_one_above(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """With mask registers, one masked addition serves. LLVM would expand the mask into lanes if it
    knew that the step is -1, so an empty line of assembly hides that."""
    mask, step = builder.icmp_signed(">", a, b), total.type.element
    if not MASK_REGISTERS:
        return builder.add(total, builder.sext(mask, total.type))
    hidden = builder.asm(ir.FunctionType(step, [step]), "", "=r,0", [step(-1)], side_effect=False)
    hidden.attributes.add("readnone")
    hidden.attributes.add("nounwind")
    return builder.select(mask, builder.add(total, _spread(builder, hidden, total.type)), total)


@intrinsic
def count_down(_: Any, total: Lanes, a: Lanes, b: Lanes) -> Any:
    """total + above(a, b)."""
    return total(total, a, b), lambda _, builder, __, args: _minus_one_above(builder, *args)


maximum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
sum_of, largest_of = _across("add", 64), _across("smax")
