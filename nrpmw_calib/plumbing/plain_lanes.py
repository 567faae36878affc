"""Lanes as a tuple of eight doubles, in numba's high-level interface alone or in plain Python.

It is several times slower than `vector_lanes.py`, and takes its place where that cannot work.
"""

import math
import operator
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

WIDTH = 8
Row = namedtuple("Row", "a b c d e f g h")
# NumPy's scalars then leave arithmetic with a row to the row.
Row.__array_ufunc__ = None  # type: ignore[attr-defined]
_LARGEST_EXPONENT = 400 * math.log(2)
_jitable = register_jitable(error_model="numpy")


def _is_row(numba_type: Any) -> bool:
    return isinstance(numba_type, types.NamedUniTuple) and numba_type.instance_class is Row


def _lane(x: Any, lane: int) -> Any:
    return np.float64(x[lane] if isinstance(x, Row) else x)


@overload(_lane)
def _compiled_lane(x, lane):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda x, lane: x[lane]) if _is_row(x) else (lambda x, lane: np.float64(x))


def _in_each_lane(function: Callable[..., Any]) -> Callable[..., Any]:
    """From a function of four numbers, one of four rows or numbers."""
    function = _jitable(function)

    @_jitable
    def at(a: Any, b: Any, c: Any, d: Any, lane: int) -> Any:
        return function(_lane(a, lane), _lane(b, lane), _lane(c, lane), _lane(d, lane))

    def of_numbers(a: Any, b: Any, c: Any, d: Any) -> Any:
        return at(a, b, c, d, 0)

    def of_rows(a: Any, b: Any, c: Any, d: Any) -> Any:
        return Row(
            at(a, b, c, d, 0),
            at(a, b, c, d, 1),
            at(a, b, c, d, 2),
            at(a, b, c, d, 3),
            at(a, b, c, d, 4),
            at(a, b, c, d, 5),
            at(a, b, c, d, 6),
            at(a, b, c, d, 7),
        )

    def either(a: Any, b: Any, c: Any, d: Any) -> Any:
        has_rows = any(isinstance(each, Row) for each in (a, b, c, d))
        return (of_rows if has_rows else of_numbers)(a, b, c, d)

    @overload(either)
    def compiled(a: Any, b: Any, c: Any, d: Any) -> Any:
        return of_rows if any(map(_is_row, (a, b, c, d))) else of_numbers

    return either


def _of_one(function: Callable[..., Any]) -> Any:
    function = _jitable(function)
    each = _in_each_lane(lambda a, b, c, d: function(a))
    return _jitable(lambda a: each(a, 0.0, 0.0, 0.0))


def _arithmetic(symbol: Any, in_place: Any) -> None:
    each = _in_each_lane(lambda a, b, c, d: symbol(a, b))

    def apply(a: Any, b: Any) -> Any:
        return each(a, b, 0.0, 0.0)

    def compiled(a: Any, b: Any) -> Any:
        return apply if _is_row(a) or _is_row(b) else None

    overload(symbol)(compiled)
    overload(in_place)(compiled)
    setattr(Row, f"__{symbol.__name__}__", apply)
    setattr(Row, f"__r{symbol.__name__}__", lambda b, a: apply(a, b))


_arithmetic(operator.add, operator.iadd)
_arithmetic(operator.sub, operator.isub)
_arithmetic(operator.mul, operator.imul)
_arithmetic(operator.truediv, operator.itruediv)
sqrt, log = _of_one(lambda a: np.sqrt(a)), _of_one(lambda a: np.log(a))
exp = _of_one(lambda a: np.exp(a if a < _LARGEST_EXPONENT else _LARGEST_EXPONENT))
_cos = _of_one(lambda cycles: np.cos(2 * math.pi * (cycles - np.rint(cycles))))
_sin = _of_one(lambda cycles: np.sin(2 * math.pi * (cycles - np.rint(cycles))))
choose = _in_each_lane(lambda a, b, if_less, otherwise: if_less if a < b else otherwise)


@_jitable
def cos_sin(cycles: Any) -> Any:
    return _cos(cycles), _sin(cycles)


@_jitable
def larger(a: Any, b: Any) -> Any:
    return choose(a, b, b, a)


@_jitable
def clamp(a: Any, low: Any, high: Any) -> Any:
    return larger(choose(a, high, a, high), low)


@_jitable
def any_less(a: Any, b: Any) -> bool:
    less = False
    for lane in range(WIDTH):
        less |= _lane(a, lane) < _lane(b, lane)
    return less


@_jitable
def spread(value: Any, like: Any) -> Any:
    return choose(0.0, 1.0, value, like)


@_jitable
def load(array: Any, row: int) -> Any:
    x, i = array.flat, WIDTH * np.int64(row)
    return Row(
        np.float64(x[i]),
        np.float64(x[i + 1]),
        np.float64(x[i + 2]),
        np.float64(x[i + 3]),
        np.float64(x[i + 4]),
        np.float64(x[i + 5]),
        np.float64(x[i + 6]),
        np.float64(x[i + 7]),
    )


@_jitable
def store(array: Any, row: int, value: Any) -> None:
    flat = array.flat
    for lane in range(WIDTH):
        flat[WIDTH * np.int64(row) + lane] = _lane(value, lane)
