"""In-place FFTs of eight signals at once, laid out as `model.grid` has them.

`forward` gives X_k = Σ x_n e^(−2πikn/N) by Cooley and Tukey's method, and `backward` undoes it.

The forward transform leaves the frequencies in bit-reversed order and the backward one expects
them so, which spares both the reordering.
"""

import numpy as np

from nrpmw_calib.model.grid import Pair, get, put, times
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel


def twiddles(size: int) -> Floats:
    angle = -2 * np.pi * np.arange(size) / size
    return np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32)


def bit_reversed(size: int) -> Integers:
    order = np.zeros(1, dtype=int)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@inlined
def _sum_and_difference(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _pairs(signal: Floats) -> None:
    for first in range(0, len(signal) // 2, 2):
        total, difference = _sum_and_difference(get(signal, first), get(signal, first + 1))
        put(signal, first, total)
        put(signal, first + 1, difference)


@kernel
def forward(signal: Floats, w: Floats) -> None:
    """Radix 4, decimated in frequency."""
    size = len(w)
    quarter = size // 4
    while quarter >= 1:
        stride = size // (4 * quarter)
        for block in range(0, size, 4 * quarter):
            for offset in range(quarter):
                i, k = block + offset, np.uintp(offset * stride)
                k2, k3 = k + k, k + k + k
                even, odd = _sum_and_difference(get(signal, i), get(signal, i + 2 * quarter))
                rest, turn = _sum_and_difference(
                    get(signal, i + quarter), get(signal, i + 3 * quarter)
                )
                zeroth, second = _sum_and_difference(even, rest)
                first, third = (
                    (odd[0] + turn[1], odd[1] - turn[0]),
                    (odd[0] - turn[1], odd[1] + turn[0]),
                )
                put(signal, i, zeroth)
                put(signal, i + quarter, times(second, w[k2, 0], w[k2, 1]))
                put(signal, i + 2 * quarter, times(first, w[k, 0], w[k, 1]))
                put(signal, i + 3 * quarter, times(third, w[k3, 0], w[k3, 1]))
        if quarter == 2:
            _pairs(signal)
        quarter //= 4


@kernel
def backward(signal: Floats, w: Floats) -> None:
    """The steps of `forward`, undone in reverse order, without the factor 1/size."""
    size = quarter = len(w)
    while quarter >= 4:
        quarter //= 4
    if quarter == 2:
        _pairs(signal)
    while quarter < size:
        stride = size // (4 * quarter)
        for block in range(0, size, 4 * quarter):
            for offset in range(quarter):
                i, k = block + offset, np.uintp(offset * stride)
                k2, k3 = k + k, k + k + k
                second = times(get(signal, i + quarter), w[k2, 0], -w[k2, 1])
                first = times(get(signal, i + 2 * quarter), w[k, 0], -w[k, 1])
                third = times(get(signal, i + 3 * quarter), w[k3, 0], -w[k3, 1])
                even, rest = _sum_and_difference(get(signal, i), second)
                odd, turn = _sum_and_difference(first, third)
                low, high = _sum_and_difference(even, odd)
                put(signal, i, low)
                put(signal, i + quarter, (rest[0] - turn[1], rest[1] + turn[0]))
                put(signal, i + 2 * quarter, high)
                put(signal, i + 3 * quarter, (rest[0] + turn[1], rest[1] - turn[0]))
        quarter *= 4
