"""A non-uniform FFT by Gaussian gridding (Greengard and Lee, SIAM Review 46, 443).

It gives S_k = Σ_j c_j e^(−2πi k x_j/N) for whole numbers k, where the x_j lie anywhere between the
N points of an even, periodic grid. It takes three steps:

1. Spread each term over the grid as a Gaussian: g_n = Σ_j c_j exp(−s (n − x_j)²).
2. Take the FFT G_k of the grid.
3. Divide by the Gaussian's own transform: S_k = √(s/π) exp((πk/N)²/s) G_k.

With |k| at most N/4 and 16 points for each Gaussian, that is good to about 1e-7.

It has its own FFT so that it stays in compiled code: for a template's few hundred terms, the calls
to NumPy's FFT or to FINUFFT cost more than their arithmetic. Unsigned indices spare the check for
negative ones.
"""

import math

import numpy as np

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, cos_sin, exp, load, store

HALF_WIDTH = 8
"""How many points of the grid a Gaussian covers on either side."""
SHARPNESS = 3 * math.pi / (4 * HALF_WIDTH)
"""The s above. It balances the error of cutting the Gaussian off against that of aliasing."""
RECURRENCE_STEPS = 1024
"""After so many steps, a recurrence starts anew, before rounding builds up."""
_GAUSSIAN = np.exp(-SHARPNESS * np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) ** 2)
_LANE_NUMBERS = np.arange(float(WIDTH))


@inlined
def nonuniform_fft(
    time: Floats, terms: Complexes, middle: float, step: float, half: int, splined: bool
) -> Complexes:
    """Σ terms·e^(−2πif·time) at f = middle + k·step, for k from −half to half.

    If `splined`, they are instead the knots of the B-spline of order 8 that gives those sums.
    """
    size = WIDTH * 2 * WIDTH
    while size < 4 * half:
        size *= 2
    grid = _spread(time, terms, middle, step, size, splined)
    return _deconvolved(_interleaved_ffts(grid), size, half)


@inlined
def _spread(
    time: Floats, terms: Complexes, middle: float, step: float, size: int, splined: bool
) -> Complexes:
    """Step 1, for the terms shifted down in frequency by `middle`. It takes eight at a time."""
    grid = np.empty(size + 2 * HALF_WIDTH, dtype=np.complex128)
    for point in range(len(grid)):  # np.zeros is slow to compile.
        grid[point] = 0
    first_points = np.empty(WIDTH, dtype=np.uint64)
    fractions = np.empty(WIDTH)
    phasors = np.empty((2, WIDTH))
    weights = np.empty(2 * HALF_WIDTH * WIDTH)
    spline_step = step if splined else 0.0
    for row in range(len(time) // WIDTH):
        for lane in range(WIDTH):
            periods = time[WIDTH * row + lane] * step + (1 - HALF_WIDTH) / size
            place = (periods - np.floor(periods)) * size
            first_points[lane] = int(place)
            fractions[lane] = place - int(place)
        t = load(time, row)
        cos, sin = cos_sin(-middle * t)
        store(phasors, 0, cos)
        store(phasors, 1, sin)

        # exp(−s(n − x)²) is exp(−sn²) times a geometric series, so two exponentials are enough.
        x = load(fractions, 0)
        series = exp(-SHARPNESS * x * (x + 2 * (HALF_WIDTH - 1))) / _spline_gain(t * spline_step)
        ratio = exp(2 * SHARPNESS * x)
        for j in range(2 * HALF_WIDTH):
            store(weights, j, series * _GAUSSIAN[j])
            series *= ratio

        for lane in range(WIDTH):
            term = terms[WIDTH * row + lane] * complex(phasors[0, lane], phasors[1, lane])
            first = first_points[lane]
            for j in range(2 * HALF_WIDTH):
                weight = weights[WIDTH * j + lane]
                grid[first + np.uint64(j)] += complex(term.real * weight, term.imag * weight)
    for j in range(2 * HALF_WIDTH):  # The grid is periodic.
        grid[j] += grid[size + j]
    return grid[:size]


@inlined
def _spline_gain(cycles: Lanes) -> Lanes:
    """The B-spline's transform, sinc⁸, at so many cycles from knot to knot. Terms divide it out."""
    y = (math.pi * cycles) * (math.pi * cycles)
    sinc = 1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880 - y / 39916800))))
    square = sinc * sinc
    return square * square * (square * square)


@inlined
def _interleaved_ffts(grid: Complexes) -> Floats:
    """Most of step 2: lane l gets the FFT of the points l, l + 8, l + 16, and so on.

    Real and imaginary rows take turns. The method is Cooley and Tukey's, with radix 2.
    """
    rows = len(grid) // WIDTH
    roots = np.empty((2, rows // 2))  # Of unity: their real and their imaginary parts.
    for row in range(rows // (2 * WIDTH)):
        cos, sin = cos_sin((load(_LANE_NUMBERS, 0) + WIDTH * row) * (-1 / rows))
        store(roots, row, cos)
        store(roots, row + rows // (2 * WIDTH), sin)

    ffts = np.empty((2 * rows, WIDTH))
    bit_reversed = 0
    for row in range(rows):
        for lane in range(WIDTH):
            point = grid[np.uint64(WIDTH * bit_reversed + lane)]
            ffts[2 * row, lane] = point.real
            ffts[2 * row + 1, lane] = point.imag
        bit = rows >> 1  # Add one, carrying from the highest bit down.
        while bit_reversed & bit:
            bit_reversed ^= bit
            bit >>= 1
        bit_reversed |= bit

    span = 1
    stride = rows // 2
    while span < rows:
        for block in range(0, rows, 2 * span):
            for offset in range(span):
                # The butterfly: (a, b) becomes (a + root·b, a − root·b).
                a = 2 * (block + offset)
                b = 2 * (block + offset + span)
                root = np.uint64(offset * stride)
                cos, sin = roots[0, root], roots[1, root]
                x, y = load(ffts, b), load(ffts, b + 1)
                real = x * cos - y * sin
                imag = x * sin + y * cos
                x, y = load(ffts, a), load(ffts, a + 1)
                store(ffts, a, x + real)
                store(ffts, a + 1, y + imag)
                store(ffts, b, x - real)
                store(ffts, b + 1, y - imag)
        span *= 2
        stride //= 2
    return ffts


@inlined
def _deconvolved(ffts: Floats, size: int, half: int) -> Complexes:
    """The rest of step 2, and step 3, for k from −half to half.

    G_k is the sum over the lanes l of their FFTs times e^(−2πikl/N). Those phases, and the factor
    of step 3, follow by recurrences from one k to the next.
    """
    sums = np.empty(2 * half + 1, dtype=np.complex128)
    exponent = (math.pi / size) ** 2 / SHARPNESS
    growth_of_growth = math.exp(2 * exponent)
    factor = 0.0
    growth = 0.0
    cycles = load(_LANE_NUMBERS, 0) * (1 / size)
    step_cos, step_sin = cos_sin(cycles)
    cos, sin = step_cos, step_sin
    last_row = size // WIDTH - 1
    parts = np.empty((4, WIDTH))  # Re and Im of each lane's part of G_k, and then of G_−k.
    for k in range(half + 1):
        if k % RECURRENCE_STEPS == 0:
            factor = math.sqrt(SHARPNESS / math.pi) * math.exp(exponent * k * k)
            growth = math.exp(exponent * (2 * k + 1))
            cos, sin = cos_sin(cycles * k)
        row = 2 * (k & last_row)
        x, y = load(ffts, row), load(ffts, row + 1)
        store(parts, 0, x * cos + y * sin)
        store(parts, 1, y * cos - x * sin)
        row = 2 * (-k & last_row)
        x, y = load(ffts, row), load(ffts, row + 1)
        store(parts, 2, x * cos - y * sin)
        store(parts, 3, y * cos + x * sin)
        sums[half + k] = complex(_total(parts, 0) * factor, _total(parts, 1) * factor)
        sums[half - k] = complex(_total(parts, 2) * factor, _total(parts, 3) * factor)

        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
        factor *= growth
        growth *= growth_of_growth
    return sums


@inlined
def _total(parts: Floats, row: int) -> float:
    total = parts[row, 0]
    for lane in range(1, WIDTH):
        total += parts[row, lane]
    return float(total)
