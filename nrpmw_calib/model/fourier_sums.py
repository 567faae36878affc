"""Sums of the form Σ c·e^(−2πift), over scattered times and for many frequencies."""

import cmath
import math

import finufft
import numpy as np
from scipy import fft

from nrpmw_calib.arrays import Complexes, Floats
from nrpmw_calib.jit import kernel

REACH = 8
"""How many grid points on either side a term is spread over: good to about 1e-7."""
SHARPNESS = 3 * math.pi / (4 * REACH)


def fourier_sum(time: Floats, terms: Complexes, frequency: Floats) -> Complexes:
    """For a flat array of frequencies.

    An even grid takes Gaussian gridding (Greengard and Lee, SIAM Review 46, 443), because for a
    few hundred terms FINUFFT spends most of its time setting up.
    """
    count = len(frequency)
    step = (frequency[-1] - frequency[0]) / max(count - 1, 1)
    if _unevenness(frequency, step) * time[-1] > 1e-9:
        omega = 2 * np.pi * frequency
        return np.asarray(finufft.nufft1d3(time, terms, omega, isign=-1, eps=1e-8, nthreads=1))
    size = fft.next_fast_len(max(2 * count, 2 * REACH), real=True)
    grid = _spread(time, terms, frequency[count // 2], step, size)
    return np.asarray(_sharpened(fft.fft(grid, overwrite_x=True), count))


@kernel
def _unevenness(frequency: Floats, step: float) -> float:
    largest = 0.0
    for i in range(len(frequency)):
        largest = max(largest, abs(frequency[i] - frequency[0] - i * step))
    return largest


@kernel
def _spread(time: Floats, terms: Complexes, middle: float, step: float, size: int) -> Complexes:
    """The terms, shifted down by `middle`, as Gaussians on one period of an even grid."""
    padded = np.zeros(size + 2 * REACH + 1, dtype=np.complex128)
    bell = np.exp(-SHARPNESS * np.arange(1 - REACH, REACH + 1) ** 2)
    for i in range(len(time)):
        place = (time[i] * step) % 1.0 * size
        offset = place - int(place)
        # exp(−s(j − offset)²) is the bell times a geometric series in j.
        first = -SHARPNESS * offset * (offset + 2 * (REACH - 1))
        term = terms[i] * cmath.exp(complex(first, -2 * math.pi * middle * time[i]))
        growth, power = math.exp(2 * SHARPNESS * offset), 1.0
        for j in range(2 * REACH):
            padded[int(place) + j] += complex(
                term.real * (power * bell[j]), term.imag * (power * bell[j])
            )
            power *= growth
    grid = np.zeros(size, dtype=np.complex128)
    for j in range(len(padded)):
        grid[(j + 1 - REACH) % size] += padded[j]
    return grid


@kernel
def _sharpened(spectrum: Complexes, count: int) -> Complexes:
    """The `count` lowest modes in order, divided by the Gaussian's transform."""
    sums = np.empty(count, dtype=np.complex128)
    for i in range(count):
        mode = i - count // 2
        blur = (math.pi * mode / len(spectrum)) ** 2 / SHARPNESS
        sums[i] = spectrum[mode] * (math.exp(blur) * math.sqrt(SHARPNESS / math.pi))
    return sums
