"""Sums of the form S(f) = Σ c_j e^(−2πif t_j), over scattered times and at any frequencies.

S changes no faster with f than its latest term does. So a non-uniform FFT (`gridding`) gives it on
an even grid of frequencies that is as fine as that term needs, and a B-spline through the grid
gives it anywhere. A further frequency then costs one polynomial. If the wanted frequencies are even
and coarser than that grid, the FFT gives them directly. Both steps are good to about 1e-7.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.gridding import nonuniform_fft
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, load, store

KNOTS_PER_CYCLE = 7
"""Of the latest term, as the frequency runs. Its error is then 1/6⁸, and an earlier term's less."""
ORDER = 8
"""Of the B-spline. A cell's polynomial fills one row of lanes."""
UNMIXED = np.array([[1, 0]], dtype=complex)
"""The mixing that gives S(f) itself."""


def _spline_basis() -> Floats:
    """Row j is what the j-th knot around a cell adds to each power of the place x in the cell.

    The B-spline of order n is B(y) = Σ_k (−1)^k C(n, k) max(y − k, 0)^(n−1) / (n − 1)!, and that
    knot sees the place at y = x + n − 1 − j.
    """
    rows = []
    for knot in range(ORDER):
        total = Polynomial([0.0])
        for k in range(ORDER - knot):
            shifted = Polynomial([ORDER - 1 - knot - k, 1])
            total = total + (-1) ** k * math.comb(ORDER, k) * shifted ** (ORDER - 1)
        rows.append(total.coef)
    return np.array(rows, dtype=float) / math.factorial(ORDER - 1)


_BASIS = _spline_basis()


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
        lowest = self.lowest * self.unit
        highest = self.highest * self.unit
        if mirrored:
            return min(lowest, -highest), max(highest, -lowest)
        return lowest, highest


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
    padding = -len(time) % WIDTH
    time = np.append(time, np.full(padding, time[-1]))
    terms = np.append(terms, np.zeros(padding, dtype=complex))
    return np.asarray(fourier_sums(time, terms, Frequencies.of(frequency), UNMIXED, False)[0])


@kernel
def _survey(values: Floats, low: float, high: float) -> tuple[float, float, int, float, bool]:
    """What `Frequencies` holds of the values, and whether all are finite, in one pass."""
    lowest = math.inf
    highest = -math.inf
    count = 0
    finite = True
    spacing = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0
    even = spacing > 0
    for i, value in enumerate(values):
        finite &= abs(value) < math.inf
        even &= abs(value - values[0] - i * spacing) < 1e-11 * spacing
        if low <= value <= high:
            lowest = min(lowest, value)
            highest = max(highest, value)
            count += 1
    if not even or count < len(values):
        spacing = 0.0
    return lowest, highest, count, spacing, finite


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
    # The grid has the frequencies middle + k·step, for k from −half to half.
    step = 1 / (KNOTS_PER_CYCLE * max(-time[0], time[-1], 1.0))
    splined = mirrored or spacing * unit < step
    if splined:
        middle = 0.0 if mirrored else unit * (lowest + highest) / 2
        half = int(max(unit * highest - middle, middle - unit * lowest) / step) + ORDER
    else:
        step = spacing * unit
        half = len(values) // 2
        middle = unit * lowest + half * step
    on_grid = nonuniform_fft(time, terms, middle, step, half, splined)

    knots = np.empty(len(on_grid), dtype=np.complex128)
    for row in range(len(sums)):
        if splined:
            _mix(knots, on_grid, mixing[row, 0], mixing[row, 1], mirrored)
            scale = unit / step
            _interpolate(sums[row], knots, values, lowest, highest, scale, half - middle / step)
        else:
            _mix(sums[row], on_grid, mixing[row, 0], mixing[row, 1], mirrored)


@inlined
def _mix(mixed: Complexes, on_grid: Complexes, a: complex, b: complex, mirrored: bool) -> None:
    """a·S(f) + b·S(−f)*. If `mirrored`, the grid is symmetric about zero frequency."""
    for i in range(len(mixed)):
        mixed[i] = a * on_grid[i]
        if mirrored:
            mixed[i] += b * on_grid[np.uint64(len(on_grid) - 1 - i)].conjugate()


@inlined
def _polynomial(c: Floats, x: float) -> float:
    """Σ c_k x^k up to k = 7, by Estrin's scheme, whose products need not wait for each other."""
    square = x * x
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * square
    high = c[4] + c[5] * x + (c[6] + c[7] * x) * square
    return float(low + high * (square * square))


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
    """Fill `sums` with the spline. A value lies at value·scale + shift among the knots."""
    # The coefficients of the polynomial in the present cell, which many values share.
    real = np.empty(ORDER)
    imag = np.empty(ORDER)
    cell = -1
    basis = _BASIS
    for i, value in enumerate(values):
        if not lowest <= value <= highest:
            sums[i] = 0
            continue
        place = value * scale + shift
        if int(place) != cell:
            cell = int(place)
            real_sum = load(basis, 0) * 0.0
            imag_sum = load(basis, 0) * 0.0
            for j in range(ORDER):
                knot = knots[np.uint64(cell + 1 - ORDER // 2 + j)]
                real_sum += load(basis, j) * knot.real
                imag_sum += load(basis, j) * knot.imag
            store(real, 0, real_sum)
            store(imag, 0, imag_sum)
        sums[i] = complex(_polynomial(real, place - cell), _polynomial(imag, place - cell))
