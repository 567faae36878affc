"""A non-uniform FFT by Gaussian gridding (Greengard and Lee, SIAM Review 46, 443).

It has its own FFT so that it stays in compiled code: for a template's few hundred terms, the calls
to NumPy's FFT or to FINUFFT cost more than their arithmetic.
"""

import math

import numpy as np

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, cos_sin, exp, load, store

REACH = 8
"""How many points of the grid in time a Gaussian covers on either side."""
SHARPNESS = 3 * math.pi / (4 * REACH)
FRESH_START = 1024
"""After so many steps, a recurrence starts anew, before rounding builds up."""
_BELL = np.exp(-SHARPNESS * np.arange(1 - REACH, REACH + 1) ** 2)
_RAMP = np.arange(float(WIDTH))


@inlined
def modes(
    time: Floats, terms: Complexes, middle: float, step: float, half: int, splined: bool
) -> Complexes:
    """Σ terms·e^(−2πif·time) at f = middle + k·step, for k from −half to half.

    If `splined`, they are instead the knots of the B-spline of order 8 that gives those sums.
    """
    size = WIDTH * 2 * WIDTH
    while size < 4 * half:
        size *= 2
    parts = _transformed_parts(_spread(time, terms, middle, step, size, splined))
    found = np.empty(2 * half + 1, dtype=np.complex128)
    curvature, last_row = (math.pi / size) ** 2 / SHARPNESS, size // WIDTH - 1
    quickening, cycles = math.exp(2 * curvature), load(_RAMP, 0) * (1 / size)
    turn_cos, turn_sin = cos, sin = cos_sin(cycles)
    gain, growth, shares = 0.0, 0.0, np.empty((4, WIDTH))
    # The FFT's last step adds up the lanes, each turned by its own delay.
    for mode in range(half + 1):
        if mode % FRESH_START == 0:
            gain = math.sqrt(SHARPNESS / math.pi) * math.exp(curvature * mode * mode)
            growth = math.exp(curvature * (2 * mode + 1))
            cos, sin = cos_sin(cycles * mode)
        above, below = 2 * (mode & last_row), 2 * (-mode & last_row)
        x, y = load(parts, above), load(parts, above + 1)
        store(shares, 0, x * cos + y * sin)
        store(shares, 1, y * cos - x * sin)
        x, y = load(parts, below), load(parts, below + 1)
        store(shares, 2, x * cos - y * sin)
        store(shares, 3, y * cos + x * sin)
        a, b, c, d = shares[0, 0], shares[1, 0], shares[2, 0], shares[3, 0]
        for lane in range(1, WIDTH):
            a, b = a + shares[0, lane], b + shares[1, lane]
            c, d = c + shares[2, lane], d + shares[3, lane]
        found[half + mode] = complex(a * gain, b * gain)
        found[half - mode] = complex(c * gain, d * gain)
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        gain, growth = gain * growth, growth * quickening
    return found


@inlined
def _spline_gain(cycles: Lanes) -> Lanes:
    """The B-spline's transform, sinc⁸, at so many cycles from knot to knot."""
    y = (math.pi * cycles) * (math.pi * cycles)
    sinc = 1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880 - y / 39916800))))
    square = sinc * sinc
    return square * square * (square * square)


@inlined
def _spread(
    time: Floats, terms: Complexes, middle: float, step: float, size: int, splined: bool
) -> Complexes:
    """The terms, shifted down by `middle`, as Gaussians on one period of an even grid."""
    grid = np.empty(size + 2 * REACH, dtype=np.complex128)
    for point in range(len(grid)):  # np.zeros is slow to compile.
        grid[point] = 0
    scratch, starts = np.empty((3, WIDTH)), np.empty(WIDTH, dtype=np.uint64)
    weights = np.empty(2 * REACH * WIDTH)
    for row in range(len(time) // WIDTH):
        for lane in range(WIDTH):
            periods = time[WIDTH * row + lane] * step + (1 - REACH) / size
            place = (periods - np.floor(periods)) * size
            starts[lane], scratch[0, lane] = int(place), place - int(place)
        # exp(−s(j − x)²) is the bell times a geometric series, which needs only two exponentials.
        t, x = load(time, row), load(scratch, 0)
        power = exp(-SHARPNESS * x * (x + 2 * (REACH - 1))) / _spline_gain(t * (step * splined))
        cos, sin = cos_sin(-middle * t)
        store(scratch, 1, cos)
        store(scratch, 2, sin)
        ratio = exp(2 * SHARPNESS * x)
        for j in range(2 * REACH):
            store(weights, j, power * _BELL[j])
            power *= ratio
        for lane in range(WIDTH):
            term = terms[WIDTH * row + lane] * complex(scratch[1, lane], scratch[2, lane])
            start = starts[lane]
            for j in range(2 * REACH):
                weight = weights[WIDTH * j + lane]
                grid[start + np.uint64(j)] += complex(term.real * weight, term.imag * weight)
    for j in range(2 * REACH):
        grid[j] += grid[size + j]
    return grid[:size]


@inlined
def _transformed_parts(grid: Complexes) -> Floats:
    """The FFTs of every eighth point, one in each lane, with real and imaginary rows in turn."""
    rows = len(grid) // WIDTH
    parts, roots = np.empty((2 * rows, WIDTH)), np.empty((2, rows // 2))
    for row in range(rows // (2 * WIDTH)):
        cos, sin = cos_sin((load(_RAMP, 0) + WIDTH * row) * (-1 / rows))
        store(roots, row, cos)
        store(roots, row + rows // (2 * WIDTH), sin)
    reflected = 0
    for row in range(rows):
        for lane in range(WIDTH):
            point = grid[np.uint64(WIDTH * reflected + lane)]
            parts[2 * row, lane], parts[2 * row + 1, lane] = point.real, point.imag
        bit = rows >> 1
        while reflected & bit:
            reflected, bit = reflected ^ bit, bit >> 1
        reflected |= bit
    span, stride = 1, rows // 2
    while span < rows:
        for block in range(0, rows, 2 * span):
            for offset in range(span):
                a, b, k = 2 * (block + offset), 2 * (block + offset + span), offset * stride
                cos, sin = roots[0, np.uint64(k)], roots[1, np.uint64(k)]
                x, y = load(parts, b), load(parts, b + 1)
                real, imag = x * cos - y * sin, x * sin + y * cos
                x, y = load(parts, a), load(parts, a + 1)
                store(parts, a, x + real)
                store(parts, a + 1, y + imag)
                store(parts, b, x - real)
                store(parts, b + 1, y - imag)
        span, stride = 2 * span, stride // 2
    return parts
