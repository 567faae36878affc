"""Sums of the form S(f) = Σ c·e^(−2πift), over scattered times and at any frequencies.

A non-uniform FFT gives S on a grid that is as fine as the latest time needs, and a B-spline through
that grid gives it anywhere. So a further frequency costs one polynomial. Even frequencies that are
coarser than that grid take its place. Both steps are good to about 1e-7.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.gridding import modes
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, load, store

KNOTS_PER_CYCLE = 7
"""Of the latest term, as the frequency runs. Its error is then 1/6⁸, and an earlier term's less."""
ORDER = 8
"""Of the B-spline. A cell's polynomial fills one row of lanes."""
UNMIXED = np.array([[1, 0]], dtype=complex)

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
    # NumPy's allocator is the faster one for millions.
    sums = np.empty((len(mixing), len(at.values)), dtype=complex)
    _sums(
        sums, time, terms, mixing, mirrored, at.values, at.unit, at.lowest, at.highest, at.spacing
    )
    return sums


def plain_sums(time: Floats, terms: Complexes, frequency: Floats) -> Complexes:
    """S(f), for any number of ascending times."""
    if not len(frequency):
        return np.empty(0, dtype=complex)
    filling = -len(time) % WIDTH
    time, terms = np.append(time, [time[-1]] * filling), np.append(terms, [0j] * filling)
    return np.asarray(fourier_sums(time, terms, Frequencies.of(frequency), UNMIXED, False)[0])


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


@kernel
def _sums(
    sums: Complexes,
    time: Floats,
    terms: Complexes,
    mixing: Complexes,
    mirrored: bool,
    values: Floats,
    unit: float,
    lowest: float,
    highest: float,
    spacing: float,
) -> None:
    step = 1 / (KNOTS_PER_CYCLE * max(-time[0], time[-1], 1.0))
    splined = mirrored or spacing * unit < step
    if splined:
        middle = 0.0 if mirrored else unit * (lowest + highest) / 2
        half = int(max(unit * highest - middle, middle - unit * lowest) / step) + ORDER
    else:
        step, half = spacing * unit, len(values) // 2
        middle = unit * lowest + half * step
    plain = modes(time, terms, middle, step, half, splined)
    knots = np.empty(len(plain), dtype=np.complex128)
    for row in range(len(sums)):
        a, b = mixing[row, 0], mixing[row, 1]
        mixed = knots if splined else sums[row]
        for i in range(len(mixed)):
            mixed[i] = a * plain[i]
            if mirrored:
                mixed[i] += b * plain[np.uint64(2 * half - i)].conjugate()
        if splined:
            _interpolate(
                sums[row], knots, values, lowest, highest, unit / step, half - middle / step
            )


@inlined
def _polynomial(c: Floats, x: float) -> float:
    square = x * x
    low, high = c[0] + c[1] * x + (c[2] + c[3] * x) * square, c[4] + c[5] * x
    return float(low + (high + (c[6] + c[7] * x) * square) * (square * square))


@inlined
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
    real, imag, basis, cell = np.empty(ORDER), np.empty(ORDER), _BASIS, -1
    for i, value in enumerate(values):
        if not lowest <= value <= highest:
            sums[i] = 0
            continue
        place = value * scale + shift
        if int(place) != cell:
            cell = int(place)
            reals = imags = load(basis, 0) * 0.0
            for j in range(ORDER):
                knot = knots[np.uint64(cell + 1 - ORDER // 2 + j)]
                reals += load(basis, j) * knot.real
                imags += load(basis, j) * knot.imag
            store(real, 0, reals)
            store(imag, 0, imags)
        sums[i] = complex(_polynomial(real, place - cell), _polynomial(imag, place - cell))
