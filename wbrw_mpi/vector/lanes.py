"""Vectors of `LANES` numbers as a Numba type, with arithmetic that works lane by lane.

Writing the vectors out, rather than hoping for the loop vectoriser, has two gains. The hot loops
are vector code on every CPU. And there is no scalar tail that could round differently, so a
particle's fate does not depend on where in a batch it falls.

Lanes hold float32, int32 or truth values. A plain number in an expression stands for itself in
every lane. Integers wrap, and ``>>`` shifts in zeros.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Floats: TypeAlias = Any
Ints: TypeAlias = Any
Mask: TypeAlias = Any


class Lanes(types.Type):
    """The Numba type of a vector."""

    def __init__(self, dtype: Any, element: Any) -> None:
        self.dtype, self.llvm = dtype, ir.VectorType(element, LANES)
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.llvm)


I32 = ir.IntType(32)
FLOATS = Lanes(types.float32, ir.FloatType())
INTS = Lanes(types.int32, I32)
MASK = Lanes(types.boolean, ir.IntType(1))


def lanewise(builder: Any, name: str, *args: Any) -> Any:
    """Emit a call of an LLVM intrinsic whose result has the type of its first argument."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit a choice of lanes from two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def repeat(builder: Any, value: Any) -> Any:
    """Emit a vector with the scalar in every lane."""
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), None), value, I32(0))
    return shuffle(builder, one, one, [0] * LANES)


def widen(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    """Emit ``value`` as a vector, if it is a plain number."""
    return value if given == wanted else repeat(builder, context.cast(builder, value, given, wanted.dtype))


def common(*kinds: Any) -> Lanes | None:
    """The vector type in which these operands combine. Floats and integers never mix unasked."""
    vectors = {kind for kind in kinds if isinstance(kind, Lanes)}
    real = any(isinstance(kind, types.Float) for kind in kinds)
    if not vectors:
        return FLOATS if real else INTS
    return vectors.pop() if len(vectors) == 1 and not (real and INTS in vectors) else None


def _define(symbols: list[Any], on_floats: Any, on_ints: Any, result: Lanes | None = None) -> None:
    def typer(a: Any, b: Any) -> Lanes | None:
        kind = common(a, b) if isinstance(a, Lanes) or isinstance(b, Lanes) else None
        return (result or kind) if kind and (on_floats if kind == FLOATS else on_ints) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = common(*signature.args)
        assert kind
        a, b = (widen(context, builder, *pair, kind) for pair in zip(args, signature.args, strict=True))
        return (on_floats if kind == FLOATS else on_ints)(builder, a, b)

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *operands)(emit)


def _define_comparison(symbol: Any, sign: str) -> None:
    on_floats, on_ints = lambda b, x, y: b.fcmp_ordered(sign, x, y), lambda b, x, y: b.icmp_signed(sign, x, y)
    _define([symbol], on_floats, on_ints, MASK)


_B = ir.IRBuilder
_define([operator.add, operator.iadd], _B.fadd, _B.add)
_define([operator.sub, operator.isub], _B.fsub, _B.sub)
_define([operator.mul, operator.imul], _B.fmul, _B.mul)
_define([operator.truediv], _B.fdiv, None)
_define([operator.and_, operator.iand], None, _B.and_)
_define([operator.or_, operator.ior], None, _B.or_)
_define([operator.xor, operator.ixor], None, _B.xor)
_define([operator.lshift], None, _B.shl)
_define([operator.rshift], None, _B.lshr)
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_comparison(operator.ne, "!=")


def _unary(given: Any, result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    def function(_: Any, value: Any) -> Any:
        return result(given), lambda context, builder, signature, args: emit(builder, args[0])

    return intrinsic(function)


def _maths(name: str) -> Any:
    return _unary(FLOATS, FLOATS, lambda builder, x: lanewise(builder, f"llvm.{name}.v{LANES}f32", x))


def _to_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), MASK.llvm)


def _total(builder: Any, x: Any) -> Any:
    wide = builder.sext(x, ir.VectorType(ir.IntType(64), LANES))
    kind = ir.FunctionType(ir.IntType(64), [wide.type])
    name = f"llvm.vector.reduce.add.v{LANES}i64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [wide])


absolute, sqrt, floor, nearest = _maths("fabs"), _maths("sqrt"), _maths("floor"), _maths("rint")
to_int = _unary(FLOATS, INTS, lambda builder, x: builder.fptosi(x, INTS.llvm))  # towards zero
to_float = _unary(INTS, FLOATS, lambda builder, x: builder.sitofp(x, FLOATS.llvm))
as_int = _unary(FLOATS, INTS, lambda builder, x: builder.bitcast(x, INTS.llvm))  # the same bits
as_float = _unary(INTS, FLOATS, lambda builder, x: builder.bitcast(x, FLOATS.llvm))
to_bits, from_bits = _unary(MASK, types.int64, _to_bits), _unary(types.int64, MASK, _from_bits)
count = _unary(MASK, types.int64, lambda builder, mask: builder.ctpop(_to_bits(builder, mask)))
total = _unary(INTS, types.int64, _total)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """The number in every lane."""
    kind = common(value)
    assert kind
    return kind(value), lambda context, builder, _, args: widen(context, builder, args[0], value, kind)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2, …"""
    return INTS(), lambda *_: ir.Constant(INTS.llvm, list(range(LANES)))


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """``yes`` in the lanes where the mask holds, ``no`` in the others."""
    kind = common(yes, no)
    assert kind

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = widen(context, builder, args[1], yes, kind), widen(context, builder, args[2], no, kind)
        return builder.select(args[0], *choices)

    return kind(MASK, yes, no), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one instruction where the CPU has it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (widen(context, builder, *pair, FLOATS) for pair in zip(args, (a, b, c), strict=True))
        return lanewise(builder, f"llvm.fmuladd.v{LANES}f32", *operands)

    return FLOATS(a, b, c), emit


@intrinsic
def held_within(_: Any, x: Any, reach: Any) -> Any:
    """The nearest number in ±reach. This compares the bits, which leaves a CPU's multipliers free."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, high, low = (builder.bitcast(one, INTS.llvm) for one in (*args, builder.fneg(args[1])))
        below = lanewise(builder, f"llvm.smin.v{LANES}i32", bits, high)
        return builder.bitcast(lanewise(builder, f"llvm.umin.v{LANES}i32", below, low), FLOATS.llvm)

    return FLOATS(FLOATS, FLOATS), emit


@intrinsic
def multiply_shift(_: Any, value: Any, factor: Any, shift: Any) -> Any:
    """``value * factor >> shift`` with a 64-bit product, for unsigned 32-bit operands: a quick division."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(64), LANES)
        lanes = builder.zext(args[0], wide)
        factors = builder.zext(repeat(builder, builder.trunc(args[1], I32)), wide)
        return builder.trunc(builder.lshr(builder.mul(lanes, factors), repeat(builder, args[2])), INTS.llvm)

    return INTS(INTS, types.int64, types.int64), emit
