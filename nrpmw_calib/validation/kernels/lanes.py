"""A numba type for eight single-precision numbers in one vector register.

Kernels hold one template in each lane and read like scalar code. The compiler's own vectoriser
gives up on an FFT's butterflies; with this type it has nothing to decide. Arithmetic takes plain
numbers on either side, and arrays of lanes are float32 with a last axis of WIDTH.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from nrpmw_calib.plumbing.jit import inlined

WIDTH = 8
Lanes = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSE = ("contract",)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _vectors(context: Any, builder: Any, numba_types: Any, values: Any) -> list[Any]:
    """The values as vectors, with each plain number copied to all lanes."""
    vectors = []
    for numba_type, value in zip(numba_types, values, strict=True):
        if numba_type != _LANES:
            single = context.cast(builder, value, numba_type, types.float32)
            first = builder.insert_element(_FLOATS(None), single, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INTEGERS(None))
        vectors.append(value)
    return vectors


def _operation(emit: Callable[..., Any], *operands: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    return _LANES(*operands), generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a: _operation(emit, a))


def _llvm(name: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f32")
        return builder.call(function, [a])

    return _unary(emit)


def _arithmetic(instruction: str, *operators: Any) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    def result_type(context: Any) -> Any:
        return lambda a, b: _LANES if _LANES in (a, b) else None

    for symbol in operators:
        type_callable(symbol)(result_type)
        for operands in (
            (LanesType, LanesType),
            (LanesType, types.Number),
            (types.Number, LanesType),
        ):
            lower_builtin(symbol, *operands)(_operation(emit)[1])


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * WIDTH)), _FLOATS)


def _emit_choice(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [row])


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
spread = _unary(lambda builder, a: a)
sqrt, _nearest = _llvm("sqrt"), _llvm("rint")
_power_of_two = _unary(_emit_power_of_two)


@intrinsic
def choose(context: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    """`if_less` in the lanes where a < b, and `otherwise` in the rest."""
    return _operation(_emit_choice, a, b, if_less, otherwise)


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, row), generate


@intrinsic
def store(context: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, row, _LANES), generate


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return choose(a, b, b, a)


@inlined
def clamp(a: Lanes, low: float, high: float) -> Lanes:
    return larger(choose(a, high, a, high), low)


@inlined
def exp(a: Lanes) -> Lanes:
    """Good to 3e-6. It stops at about 1e-12, whose square is still clear of slow denormals."""
    in_twos = clamp(a * (1 / math.log(2)), -40.0, 40.0)
    whole = _nearest(in_twos)
    x = (in_twos - whole) * math.log(2)
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    return series * _power_of_two(whole)


@inlined
def cos_sin(cycles: Lanes) -> tuple[Lanes, Lanes]:
    """Of 2π·cycles, from Taylor series at half the angle. Good to 1e-5."""
    x = (cycles - _nearest(cycles)) * math.pi
    y = x * x
    sin = x * (1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880)))))
    cos = 1 + y * (-1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320 - y * (1 / 3628800)))))
    return cos * cos - sin * sin, 2 * cos * sin
