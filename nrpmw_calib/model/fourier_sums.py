"""Sums of the form S(f) = Σ c·e^(−2πift), over scattered times and at any frequencies.

Gaussian gridding (Greengard and Lee, SIAM Review 46, 443) and one FFT give S on a grid that is as
fine as the latest time needs, and a B-spline through that grid gives it anywhere. So a further
frequency costs one polynomial. Even frequencies that are coarser than that grid take its place.
Both steps are good to about 1e-7.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, cos_sin, exp, load, store

REACH = 8
"""How many points of the grid in time a Gaussian covers on either side."""
SHARPNESS = 3 * math.pi / (4 * REACH)
KNOTS_PER_CYCLE = 7
"""Of the latest term, as the frequency runs. Its error is then 1/6⁸, and an earlier term's less."""
ORDER = 8
"""Of the B-spline. A cell's polynomial fills one row of lanes."""
UNMIXED = np.array([[1, 0]], dtype=complex)

_BELL = np.exp(-SHARPNESS * np.arange(1 - REACH, REACH + 1) ** 2)
_BASIS = np.array(
    [
        sum(
            (-1) ** k * math.comb(ORDER, k) * Polynomial([ORDER - 1 - knot - k, 1]) ** (ORDER - 1)
            for k in range(ORDER - knot)
        ).coef  # type: ignore[union-attr]
        for knot in range(ORDER)
    ]
) / math.factorial(ORDER - 1)
"""What each of the knots around a cell adds to each power of the place in the cell."""


class Frequencies(NamedTuple):
    """Where a spectrum is wanted. It is zero at the values outside `lowest` to `highest`."""

    values: Floats
    """Flat and contiguous."""
    unit: float
    """What takes the values to 1/M."""
    lowest: float
    highest: float
    count: int  # type: ignore[assignment]
    """Of the values from `lowest` to `highest`, both of which are among them."""
    spacing: float
    """Of the values, if they all count and rise evenly, and otherwise 0."""

    @classmethod
    def of(
        cls, values: Floats, unit: float = 1.0, low: float = -math.inf, high: float = math.inf
    ) -> "Frequencies":
        """Those from `low` to `high`."""
        flat = values.ravel()
        lowest, highest, count, spacing, finite = _survey(flat, low, high)
        if not finite:
            raise InputError("the frequencies hold NaN or infinity; give finite numbers")
        return cls(flat, unit, lowest, highest, count, spacing)

    def span(self, mirrored: bool) -> tuple[float, float]:
        """In 1/M, and with their negatives if `mirrored`."""
        lowest, highest = self.lowest * self.unit, self.highest * self.unit
        return (min(lowest, -highest), max(highest, -lowest)) if mirrored else (lowest, highest)


def fourier_sums(
    time: Floats, terms: Complexes, at: Frequencies, mixing: Complexes, mirrored: bool
) -> Complexes:
    """A row a·S(f) + b·S(−f)* for each row (a, b) of `mixing`; b counts only if `mirrored`.

    The times are in M, in ascending order, and fill whole rows of lanes.
    """
    lowest, highest = at.span(mirrored)
    step = 1 / (KNOTS_PER_CYCLE * max(-time.item(0), time.item(-1), 1.0))
    splined = mirrored or at.spacing * at.unit < step
    if splined:
        middle, half = (lowest + highest) / 2, int((highest - lowest) / (2 * step)) + ORDER
    else:
        step, half = at.spacing * at.unit, at.count // 2
        middle = lowest + half * step
    grid = _spread(time, terms, middle, step, _fast_size(4 * max(half, REACH)), splined)
    knots: Complexes = _knots(np.fft.fft(grid, out=grid), half, mixing, mirrored)
    if not splined:
        return knots[:, : at.count]
    sums = np.empty((len(mixing), len(at.values)), dtype=complex)
    scale, shift = at.unit / step, half - middle / step
    _interpolate(sums, knots, at.values, at.lowest, at.highest, scale, shift)
    return sums


def plain_sums(time: Floats, terms: Complexes, frequency: Floats) -> Complexes:
    """S(f), for any number of ascending times."""
    if not len(frequency):
        return np.empty(0, dtype=complex)
    filling = -len(time) % WIDTH
    time, terms = np.append(time, [time[-1]] * filling), np.append(terms, [0j] * filling)
    return np.asarray(fourier_sums(time, terms, Frequencies.of(frequency), UNMIXED, False)[0])


def _fast_size(least: int) -> int:
    """4 to 8 times a power of two. So few sizes also keep the FFT's plans in its cache."""
    shift = max(least.bit_length() - 3, 0)
    return -(-least >> shift) << shift


@kernel
def _survey(values: Floats, low: float, high: float) -> tuple[float, float, int, float, bool]:
    lowest, highest, count, finite = math.inf, -math.inf, 0, True
    spacing = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0
    even = spacing > 0
    for i, value in enumerate(values):
        finite &= abs(value) < math.inf
        even &= abs(value - values[0] - i * spacing) < 1e-11 * spacing
        if low <= value <= high:
            lowest, highest, count = min(lowest, value), max(highest, value), count + 1
    return lowest, highest, count, spacing if even and count == len(values) else 0.0, finite


@inlined
def _spline_gain(cycles: Lanes) -> Lanes:
    """The B-spline's transform, sinc⁸, at so many cycles from knot to knot."""
    y = (math.pi * cycles) * (math.pi * cycles)
    sinc = 1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880 - y / 39916800))))
    square = sinc * sinc
    return square * square * (square * square)


@kernel
def _spread(
    time: Floats, terms: Complexes, middle: float, step: float, size: int, splined: bool
) -> Complexes:
    """The terms, shifted down by `middle`, as Gaussians on one period of an even grid."""
    grid = np.zeros(size + 2 * REACH, dtype=np.complex128)
    scratch, starts = np.empty((4, WIDTH)), np.empty(WIDTH, dtype=np.uint64)
    for row in range(len(time) // WIDTH):
        for lane in range(WIDTH):
            periods = time[WIDTH * row + lane] * step + (1 - REACH) / size
            place = (periods - np.floor(periods)) * size
            starts[lane], scratch[0, lane] = int(place), place - int(place)
        # exp(−s(j − x)²) is the bell times a geometric series, which needs only two exponentials.
        t, x = load(time, row), load(scratch, 0)
        first = exp(-SHARPNESS * x * (x + 2 * (REACH - 1))) / _spline_gain(t * (step * splined))
        cos, sin = cos_sin(-middle * t)
        store(scratch, 1, first * cos)
        store(scratch, 2, first * sin)
        store(scratch, 3, exp(2 * SHARPNESS * x))
        for lane in range(WIDTH):
            term = terms[WIDTH * row + lane] * complex(scratch[1, lane], scratch[2, lane])
            start, power, growth = starts[lane], 1.0, scratch[3, lane]
            for j in range(2 * REACH):
                weight = power * _BELL[j]
                grid[start + np.uint64(j)] += complex(term.real * weight, term.imag * weight)
                power *= growth
    for j in range(2 * REACH):
        grid[j] += grid[size + j]
    return grid[:size]


@kernel
def _knots(spectrum: Complexes, half: int, mixing: Complexes, mirrored: bool) -> Complexes:
    """The modes from −half to half, freed of the Gaussian and mixed."""
    knots = np.empty((len(mixing), 2 * half + 1), dtype=np.complex128)
    curvature = (math.pi / len(spectrum)) ** 2 / SHARPNESS
    for row in range(len(mixing)):
        a, b = mixing[row, 0], mixing[row, 1] if mirrored else 0j
        gain, growth = math.sqrt(SHARPNESS / math.pi), math.exp(curvature)
        quickening = growth * growth
        for mode in range(half + 1):
            if mode % 1024 == 1023:  # Rounding would build up in the products.
                gain = math.sqrt(SHARPNESS / math.pi) * math.exp(curvature * mode**2)
                growth = math.exp(curvature * (2 * mode + 1))
            above, below = spectrum[mode] * gain, spectrum[-mode] * gain
            knots[row, half + mode] = a * above + b * below.conjugate()
            knots[row, half - mode] = a * below + b * above.conjugate()
            gain, growth = gain * growth, growth * quickening
    return knots


@inlined
def _polynomial(c: Floats, x: float) -> float:
    square = x * x
    low, high = c[0] + c[1] * x + (c[2] + c[3] * x) * square, c[4] + c[5] * x
    return float(low + (high + (c[6] + c[7] * x) * square) * (square * square))


@kernel
def _interpolate(
    sums: Complexes,
    knots: Complexes,
    values: Floats,
    lowest: float,
    highest: float,
    scale: float,
    shift: float,
) -> None:
    """A value lies at value·scale + shift among the knots."""
    real, imag, basis = np.empty(ORDER), np.empty(ORDER), _BASIS
    for row in range(len(sums)):
        cell = -1
        for i, value in enumerate(values):
            if not lowest <= value <= highest:
                sums[row, i] = 0
                continue
            place = value * scale + shift
            if int(place) != cell:
                cell = int(place)
                reals = imags = load(basis, 0) * 0.0
                for j in range(ORDER):
                    knot = knots[row, np.uint64(cell + 1 - ORDER // 2 + j)]
                    reals += load(basis, j) * knot.real
                    imags += load(basis, j) * knot.imag
                store(real, 0, reals)
                store(imag, 0, imags)
            sums[row, i] = complex(_polynomial(real, place - cell), _polynomial(imag, place - cell))
