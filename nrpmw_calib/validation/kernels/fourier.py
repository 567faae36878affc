"""In-place FFTs of eight signals at once, laid out as `model.grid` has them.

`forward` gives X_k = Σ x_n e^(−2πikn/N) by Cooley and Tukey's method, and `backward` undoes it.

The forward transform leaves the frequencies in bit-reversed order and the backward one expects
them so, which spares both the reordering.
"""

import numpy as np

from nrpmw_calib.model.grid import Pair, get, product, put
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel


def twiddles(size: int) -> Floats:
    """The real and imaginary parts of e^(−2πik/size)."""
    angle = -2 * np.pi * np.arange(size) / size
    return np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32)


def bit_reversed(size: int) -> Integers:
    """The k of each place in what `forward` leaves. The size is a power of two."""
    order = np.zeros(1, dtype=int)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@inlined
def _sum_and_difference(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _minus_and_plus_i(a: Pair, b: Pair) -> tuple[Pair, Pair]:
    """a − ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inlined
def _pairs(signal: Floats) -> None:
    """The one step of radix 2 that is left where the size is no power of 4."""
    for first in range(0, len(signal) // 2, 2):
        total, difference = _sum_and_difference(get(signal, first), get(signal, first + 1))
        put(signal, first, total)
        put(signal, first + 1, difference)


@kernel
def forward(signal: Floats, w: Floats) -> None:
    """Radix 4, decimated in frequency. `w` are the twiddles.

    Each butterfly takes four samples x0 to x3, a quarter of a block apart, to their DFT y0 to y3.
    """
    size = len(w)
    quarter = size // 4
    while quarter >= 1:
        stride = size // (4 * quarter)
        for block in range(0, size, 4 * quarter):
            for offset in range(quarter):
                i = block + offset
                k1 = np.uintp(offset * stride)
                k2 = k1 + k1
                k3 = k2 + k1
                x0, x1 = get(signal, i), get(signal, i + quarter)
                x2, x3 = get(signal, i + 2 * quarter), get(signal, i + 3 * quarter)
                even_sum, even_difference = _sum_and_difference(x0, x2)
                odd_sum, odd_difference = _sum_and_difference(x1, x3)
                y0, y2 = _sum_and_difference(even_sum, odd_sum)
                y1, y3 = _minus_and_plus_i(even_difference, odd_difference)
                put(signal, i, y0)
                put(signal, i + quarter, product(y2, w[k2, 0], w[k2, 1]))
                put(signal, i + 2 * quarter, product(y1, w[k1, 0], w[k1, 1]))
                put(signal, i + 3 * quarter, product(y3, w[k3, 0], w[k3, 1]))
        if quarter == 2:
            _pairs(signal)
        quarter //= 4


@kernel
def backward(signal: Floats, w: Floats) -> None:
    """The steps of `forward`, undone in reverse order, without the factor 1/size."""
    size = len(w)
    quarter = size
    while quarter >= 4:
        quarter //= 4
    if quarter == 2:
        _pairs(signal)
    while quarter < size:
        stride = size // (4 * quarter)
        for block in range(0, size, 4 * quarter):
            for offset in range(quarter):
                i = block + offset
                k1 = np.uintp(offset * stride)
                k2 = k1 + k1
                k3 = k2 + k1
                y2 = product(get(signal, i + quarter), w[k2, 0], -w[k2, 1])
                y1 = product(get(signal, i + 2 * quarter), w[k1, 0], -w[k1, 1])
                y3 = product(get(signal, i + 3 * quarter), w[k3, 0], -w[k3, 1])
                even_sum, odd_sum = _sum_and_difference(get(signal, i), y2)
                even_difference, odd_difference = _sum_and_difference(y1, y3)
                x0, x2 = _sum_and_difference(even_sum, even_difference)
                x3, x1 = _minus_and_plus_i(odd_sum, odd_difference)
                put(signal, i, x0)
                put(signal, i + quarter, x1)
                put(signal, i + 2 * quarter, x2)
                put(signal, i + 3 * quarter, x3)
        quarter *= 4
