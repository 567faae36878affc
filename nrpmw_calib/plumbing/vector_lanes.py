"""Lanes as a numba type that is one vector register, with its arithmetic written in LLVM.

The compiler's own vectoriser gives up on an FFT's butterflies; with this type it has nothing to
decide. It rests on numba's low-level interface, so `lanes.py` checks it before anything uses it.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_FUSE = ("contract",)


class LanesType(types.Type):
    def __init__(self, element: types.Float) -> None:
        self.element = element
        super().__init__(f"lanes_{element}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        element = manager.lookup(numba_type.element).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(element, WIDTH))


class _Emitter:
    """Writes LLVM instructions for one type, which takes far less time than compiling Python."""

    def __init__(self, context: Any, builder: Any, numba_type: Any) -> None:
        self.context = context
        self.builder = builder
        self.numba_type = numba_type
        self.type = context.get_value_type(numba_type)
        self.is_scalar = not isinstance(numba_type, LanesType)
        self.element = numba_type if self.is_scalar else numba_type.element
        self.is_single = self.element == types.float32

    def operands(self, numba_types: Sequence[Any], values: Sequence[Any]) -> list[Any]:
        """With each plain number copied to all lanes."""
        converted = []
        for numba_type, value in zip(numba_types, values, strict=True):
            if numba_type != self.numba_type:
                value = self.context.cast(self.builder, value, numba_type, self.element)
                if not self.is_scalar:
                    first = self.builder.insert_element(self.type(None), value, ir.IntType(32)(0))
                    everywhere = ir.VectorType(ir.IntType(32), WIDTH)(None)
                    value = self.builder.shuffle_vector(first, first, everywhere)
            converted.append(value)
        return converted

    def number(self, value: float) -> Any:
        return self.type(value if self.is_scalar else [value] * WIDTH)

    def call(self, name: str, a: Any) -> Any:
        """One of LLVM's own functions, whose names end in their type: llvm.rint.v8f32."""
        vector = "" if self.is_scalar else f"v{WIDTH}"
        name = f"llvm.{name}.{vector}f{self.element.bitwidth}"
        module = self.builder.module
        kind = ir.FunctionType(self.type, [self.type])
        function = module.globals.get(name) or ir.Function(module, kind, name)
        return self.builder.call(function, [a])

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSE)

    def series(self, x: Any, coefficients: Sequence[float]) -> Any:
        """Σ coefficients[n] xⁿ, by Horner's rule."""
        total = self.number(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.builder.fadd(self.times(total, x), self.number(coefficient), flags=_FUSE)
        return total

    def choose(self, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), if_less, otherwise)

    def clamp(self, a: Any, low: Any, high: Any) -> Any:
        below = self.choose(a, high, a, high)
        return self.choose(below, low, low, below)

    def exp(self, a: Any) -> Any:
        """e^a = 2^n 2^r, where n is the whole number nearest to a/ln 2, and r is the rest.

        2^n is written straight into the bits of a float's exponent. 2^r is a Taylor series.
        """
        if self.is_scalar:
            return self.call("exp", a)
        if self.is_single:
            reach, terms = 40, 6  # The largest |n|, and the length of the series.
            bias, mantissa = 127, 23  # Of IEEE 754: the exponent's offset, and the bits below it.
        else:
            reach, terms = 400, 12
            bias, mantissa = 1023, 52
        in_twos = self.times(a, self.number(1 / math.log(2)))
        in_twos = self.clamp(in_twos, self.number(-reach), self.number(reach))
        whole = self.call("rint", in_twos)
        taylor = [math.log(2) ** n / math.factorial(n) for n in range(terms)]
        integers = ir.VectorType(ir.IntType(self.element.bitwidth), WIDTH)
        exponent = self.builder.add(self.builder.fptosi(whole, integers), integers([bias] * WIDTH))
        power = self.builder.shl(exponent, integers([mantissa] * WIDTH))
        rest = self.series(self.builder.fsub(in_twos, whole), taylor)
        return self.times(rest, self.builder.bitcast(power, self.type))

    def cos_sin(self, cycles: Any) -> list[Any]:
        """Of the angle 2π·cycles: Taylor series for half of it, and then the double-angle rule."""
        turn = self.builder.fsub(cycles, self.call("rint", cycles))
        if self.is_scalar:
            angle = self.times(turn, self.number(2 * math.pi))
            return [self.call("cos", angle), self.call("sin", angle)]
        terms = 11 if self.is_single else 19
        taylor = [(-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(terms)]
        square = self.times(turn, turn)
        cos = self.series(square, taylor[::2])
        sin = self.times(turn, self.series(square, taylor[1::2]))
        doubled = self.builder.fsub(self.times(cos, cos), self.times(sin, sin), flags=_FUSE)
        return [doubled, self.times(self.builder.fadd(cos, cos), sin)]


def _common(operands: Sequence[Any]) -> Any:
    return next((each for each in operands if isinstance(each, LanesType)), types.float64)


def _operation(emit: Callable[..., Any], *operands: Any, result: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, _common(signature.args))
        made = emit(emitter, *emitter.operands(signature.args, values))
        if isinstance(made, list):
            return context.make_tuple(builder, signature.return_type, made)
        return made

    return (result or _common(operands))(*operands), generate


def _arithmetic(instruction: str, *operators: Any) -> None:
    def emit(emitter: _Emitter, a: Any, b: Any) -> Any:
        return getattr(emitter.builder, instruction)(a, b, flags=_FUSE)

    def result_type(context: Any) -> Any:
        def lanes_or_nothing(a: Any, b: Any) -> Any:
            common = _common((a, b))
            return common if isinstance(common, LanesType) else None

        return lanes_or_nothing

    for symbol in operators:
        type_callable(symbol)(result_type)
        for operands in (
            (LanesType, LanesType),
            (LanesType, types.Number),
            (types.Number, LanesType),
        ):
            lower_builtin(symbol, *operands)(_operation(emit)[1])


def _llvm(name: str) -> Any:
    return intrinsic(lambda context, a: _operation(lambda emitter, a: emitter.call(name, a), a))


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
sqrt, log = _llvm("sqrt"), _llvm("log")


@intrinsic
def exp(context: Any, a: Any) -> Any:
    """Good to 3e-6 in float32, where it stops at 1e-12 to keep squares clear of slow denormals.

    In float64 it is good to 1e-13.
    """
    return _operation(_Emitter.exp, a)


@intrinsic
def cos_sin(context: Any, cycles: Any) -> Any:
    """Of 2π·cycles, from Taylor series at half the angle. Good to 1e-5, or 1e-13 in float64."""
    return _operation(_Emitter.cos_sin, cycles, result=types.UniTuple(_common([cycles]), 2))


@intrinsic
def choose(context: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    """`if_less` in the lanes where a < b, and `otherwise` in the rest."""
    return _operation(_Emitter.choose, a, b, if_less, otherwise)


@intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    return _operation(lambda emitter, a, b: emitter.choose(a, b, b, a), a, b)


@intrinsic
def clamp(context: Any, a: Any, low: Any, high: Any) -> Any:
    return _operation(_Emitter.clamp, a, low, high)


@intrinsic
def any_less(context: Any, a: Any, b: Any) -> Any:
    """Whether a < b in some lane, so that a kernel can skip work which no lane needs."""

    def emit(emitter: _Emitter, a: Any, b: Any) -> Any:
        less = emitter.builder.fcmp_ordered("<", a, b)
        if emitter.is_scalar:
            return less
        mask = emitter.builder.bitcast(less, ir.IntType(WIDTH))
        return emitter.builder.icmp_unsigned("!=", mask, mask.type(0))

    return _operation(emit, a, b, result=types.boolean)


@intrinsic
def spread(context: Any, value: Any, like: Any) -> Any:
    """A plain number in every lane, with the type of `like`."""
    return _operation(lambda emitter, value, like: value, value, like)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = context.get_value_type(LanesType(signature.args[0].dtype))
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    """Numbers WIDTH·row onwards of a contiguous array, whatever its shape. Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return LanesType(array.dtype)(array, row), generate


@intrinsic
def store(context: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`. A plain number goes to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder, LanesType(array.dtype))
        (vector,) = emitter.operands(signature.args[2:], values[2:])
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return types.void(array, row, value), generate
