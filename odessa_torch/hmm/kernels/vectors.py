"""A vector of eight floats, for kernels: one value that the processor's SIMD registers hold.

Vectors have +, -, * and /, and the functions below. LLVM turns each into the instructions of
whatever processor it runs on. Leaving plain loops to its vectoriser took twice as long, both to
compile and to run, since the loops of a recursion are short.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

intrinsic: Any = extending.intrinsic  # Its type hints do not hide the typing context.

_INDEX = ir.IntType(32)
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469058e-4  # log 2. n * _LN2_HIGH is exact.


class _Format(NamedTuple):
    """A floating-point format, and how many terms of each series it needs."""

    scalar: ir.Type
    fraction_bits: int
    lowest: float  # Below this, exp gives 0. Denormal numbers would slow the processor down.
    exp_terms: int
    log_terms: int


_FORMATS = {
    32: _Format(ir.FloatType(), 23, -70.0, 8, 4),
    64: _Format(ir.DoubleType(), 52, -650.0, 14, 10),
}


class _Vector(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        super().__init__(f"vector({dtype})")
        self.dtype = dtype


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        scalar = _FORMATS[vector.dtype.bitwidth].scalar
        super().__init__(manager, vector, ir.VectorType(scalar, LANES))


class _Emitter:
    """Emits LLVM instructions for vectors of one precision."""

    def __init__(self, builder: ir.IRBuilder, bits: int) -> None:
        self.builder, self.format = builder, _FORMATS[bits]
        self.reals = ir.VectorType(self.format.scalar, LANES)
        self.integers = ir.VectorType(ir.IntType(bits), LANES)

    def constant(self, value: Any) -> ir.Value:
        """A Python float or int in every lane. A vector stays as it is."""
        if isinstance(value, ir.Value):
            return value
        return (self.integers if isinstance(value, int) else self.reals)([value] * LANES)

    def multiply_add(self, *operands: Any) -> ir.Value:
        a, b, c = map(self.constant, operands)
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def polynomial(self, x: ir.Value, coefficients: Sequence[Any]) -> ir.Value:
        """Estrin's scheme, whose chain of dependent steps is shorter than Horner's."""
        while len(coefficients) > 1:
            pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
            unpaired = coefficients[len(coefficients) // 2 * 2 :]
            coefficients = [*(self.multiply_add(x, odd, even) for even, odd in pairs), *unpaired]
            x = self.builder.fmul(x, x)
        return coefficients[0]

    def if_above(self, x: ir.Value, *operands: Any) -> ir.Value:
        """Lane by lane, `chosen if x > limit else other`."""
        limit, chosen, other = map(self.constant, operands)
        return self.builder.select(self.builder.fcmp_ordered(">", x, limit), chosen, other)

    def across(self, x: ir.Value, combine: Callable[[ir.Value, ir.Value], ir.Value]) -> ir.Value:
        """Combine all the lanes, and leave the result in each."""
        for distance in (1, 2, 4):
            x = combine(x, self.shuffled(x, [lane ^ distance for lane in range(LANES)]))
        return x

    def shuffled(self, x: ir.Value, lanes: list[int]) -> ir.Value:
        return self.builder.shuffle_vector(x, x, ir.VectorType(_INDEX, LANES)(lanes))

    def as_bits(self, x: Any) -> ir.Value:
        return self.builder.bitcast(self.constant(x), self.integers)

    def address(self, array: ir.Value, index: ir.Value) -> ir.Value:
        data = self.builder.extract_value(array, 4)  # the field of a numba array that points to it
        return self.builder.bitcast(self.builder.gep(data, [index]), self.reals.as_pointer())


def _generator(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def generate(_: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return emit(_Emitter(builder, signature.return_type.dtype.bitwidth), *values)

    return generate


def _unary(emit: Callable[[_Emitter, ir.Value], ir.Value]) -> Any:
    """Make a function of one vector, for kernels to call, from one that emits its instructions."""
    return intrinsic(lambda _, x: (x(x), _generator(emit)))


def _binary(emit: Callable[[_Emitter, ir.Value, ir.Value], ir.Value]) -> Any:
    return intrinsic(lambda _, x, y: (x(x, x), _generator(emit)))


def _define_operator(function: Any, instruction: str) -> None:
    def emit(do: _Emitter, x: ir.Value, y: ir.Value) -> ir.Value:
        return getattr(do.builder, instruction)(x, y, flags=["contract"])

    type_callable(function)(lambda _: lambda x, y: x if isinstance(x, _Vector) and x == y else None)
    lower_builtin(function, _Vector, _Vector)(_generator(emit))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + LANES], of a contiguous array. Nothing checks the index."""

    def emit(do: _Emitter, array: ir.Value, index: ir.Value) -> ir.Value:
        return do.builder.load(do.address(array, index), align=1)

    return _Vector(array.dtype)(array, types.intp), _generator(emit)


@intrinsic
def store(_: Any, array: Any, index: Any, x: Any) -> Any:
    """array[index : index + LANES] = x"""

    def emit(do: _Emitter, array: ir.Value, index: ir.Value, x: ir.Value) -> ir.Value:
        do.builder.store(x, do.address(array, index), align=1)
        return x

    vector = _Vector(array.dtype)
    return vector(array, types.intp, vector), _generator(emit)


@intrinsic
def filled(_: Any, array: Any, value: Any) -> Any:
    """A number in every lane, in the precision of the array."""

    def emit(do: _Emitter, _: ir.Value, value: ir.Value) -> ir.Value:
        return do.shuffled(do.builder.insert_element(do.reals(None), value, _INDEX(0)), [0] * LANES)

    return _Vector(array.dtype)(array, array.dtype), _generator(emit)


@intrinsic
def as_float64(_: Any, x: Any) -> Any:
    def emit(do: _Emitter, x: ir.Value) -> ir.Value:
        return do.builder.fpext(x, do.reals)

    return _Vector(types.float64)(x), _generator(emit)


@_binary
def maximum(do: _Emitter, x: ir.Value, y: ir.Value) -> ir.Value:
    """The larger of x and y in each lane. It is y wherever x is NaN."""
    return do.if_above(x, y, x, y)


@_binary
def minus_distance(do: _Emitter, x: ir.Value, y: ir.Value) -> ir.Value:
    """-|x - y|"""
    bits = do.builder.or_(do.as_bits(do.builder.fsub(x, y)), do.as_bits(-0.0))
    return do.builder.bitcast(bits, do.reals)


@intrinsic
def if_above(_: Any, x: Any, limit: Any, chosen: Any, other: Any) -> Any:
    """Lane by lane, `chosen if x > limit else other`."""
    return x(x, x, x, x), _generator(_Emitter.if_above)


@_unary
def maximum_across(do: _Emitter, x: ir.Value) -> ir.Value:
    return do.across(x, lambda a, b: do.if_above(a, b, a, b))


@_unary
def sum_across(do: _Emitter, x: ir.Value) -> ir.Value:
    return do.across(x, do.builder.fadd)


@_unary
def exp(do: _Emitter, x: ir.Value) -> ir.Value:
    """e^x = 2^n e^r, where r = x - n log 2 is small. It is 0 for NaN, as from -inf - -inf."""
    builder, shift = do.builder, do.format.fraction_bits
    rounder = do.constant(1.5 * 2**shift)  # Adding it leaves a whole number in the lowest bits.
    bounded = do.if_above(x, do.format.lowest, x, do.format.lowest)
    rounded = do.multiply_add(bounded, 1 / math.log(2), rounder)
    n = builder.fsub(rounded, rounder)
    r = do.multiply_add(n, -_LN2_LOW, do.multiply_add(n, -_LN2_HIGH, bounded))
    series = do.polynomial(r, [1 / math.factorial(k) for k in range(do.format.exp_terms)])
    bits = builder.add(do.as_bits(series), builder.shl(do.as_bits(rounded), do.constant(shift)))
    return do.if_above(x, do.format.lowest, builder.bitcast(bits, do.reals), 0.0)


@_unary
def log(do: _Emitter, x: ir.Value) -> ir.Value:
    """log x = n log 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^n m and m is near 1."""
    builder, shift, one = do.builder, do.constant(do.format.fraction_bits), do.constant(1.0)
    n = builder.ashr(builder.sub(do.as_bits(x), do.as_bits(0.5**0.5)), shift)
    m = builder.bitcast(builder.sub(do.as_bits(x), builder.shl(n, shift)), do.reals)
    s = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    terms = [2 / (2 * k + 1) for k in range(do.format.log_terms)]
    n = builder.sitofp(builder.trunc(n, ir.VectorType(_INDEX, LANES)), do.reals)
    whole = do.if_above(x, 0.0, builder.fmul(n, do.constant(math.log(2))), -math.inf)
    return do.multiply_add(s, do.polynomial(builder.fmul(s, s), terms), whole)
