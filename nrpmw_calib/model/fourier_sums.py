"""Sums of the form Σ c·e^(−2πift), over scattered times and for many frequencies.

This is Gaussian gridding (Greengard and Lee, SIAM Review 46, 443). For our few hundred terms,
FINUFFT spends most of its time setting up.
"""

import cmath
import math

import numpy as np
from scipy import fft

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import inlined, kernel

REACH = 8
"""How many grid points on either side a Gaussian covers: good to about 1e-7."""
SHARPNESS = 3 * math.pi / (4 * REACH)
_BELL = np.exp(-SHARPNESS * np.arange(1 - REACH, REACH + 1) ** 2)


def fourier_sum(time: Floats, terms: Complexes, frequency: Floats) -> Complexes:
    """For times in M and in ascending order, and a flat array of frequencies."""
    count = len(frequency)
    step = (frequency[-1] - frequency[0]) / max(count - 1, 1)
    if _unevenness(frequency, step) * time[-1] < 1e-9:
        return _on_even_grid(time, terms, frequency[count // 2], step, count)
    # Interpolate from a grid twice as fine as the duration needs, having undone the blur first.
    centre, step = (time[0] + time[-1]) / 2, 1 / (2 * max(time[-1] - time[0], 1.0))
    first = frequency.min() - REACH * step
    count = int((frequency.max() - first) / step) + REACH + 2
    sharp = _unblurred(terms, (time - centre) * step)
    sums = _on_even_grid(time - centre, sharp, first + count // 2 * step, step, count)
    return np.asarray(_interpolated(sums, first, step, frequency, centre))


def _on_even_grid(
    time: Floats, terms: Complexes, middle: float, step: float, count: int
) -> Complexes:
    size = fft.next_fast_len(max(2 * count, 2 * REACH), real=True)
    spectrum = fft.fft(_spread(time, terms, middle, step, size), overwrite_x=True)
    return np.asarray(_lowest_modes(spectrum, count))


@kernel
def _unevenness(frequency: Floats, step: float) -> float:
    largest = 0.0
    for i in range(len(frequency)):
        largest = max(largest, abs(frequency[i] - frequency[0] - i * step))
    return largest


@inlined
def _gaussian_series(offset: float) -> tuple[float, float]:
    """exp(−s(j − offset)²) is the bell times a geometric series: its first term and its ratio."""
    first = math.exp(-SHARPNESS * offset * (offset + 2 * (REACH - 1)))
    return first, math.exp(2 * SHARPNESS * offset)


@inlined
def _sharpening(cycles: float) -> float:
    """One over the Gaussian's transform, at so many cycles a grid step."""
    return math.exp((math.pi * cycles) ** 2 / SHARPNESS) * math.sqrt(SHARPNESS / math.pi)


@kernel
def _unblurred(terms: Complexes, cycles: Floats) -> Complexes:
    sharp = np.empty_like(terms)
    for i in range(len(terms)):
        sharp[i] = terms[i] * _sharpening(cycles[i])
    return sharp


@kernel
def _spread(time: Floats, terms: Complexes, middle: float, step: float, size: int) -> Complexes:
    """The terms, shifted down by `middle`, as Gaussians on one period of an even grid."""
    padded = np.zeros(size + 2 * REACH + 1, dtype=np.complex128)
    for i in range(len(time)):
        place = (time[i] * step) % 1.0 * size
        power, growth = _gaussian_series(place - int(place))
        term = terms[i] * cmath.rect(1.0, -2 * math.pi * middle * time[i])
        for j in range(2 * REACH):
            weight = power * _BELL[j]
            padded[int(place) + j] += complex(term.real * weight, term.imag * weight)
            power *= growth
    grid = np.zeros(size, dtype=np.complex128)
    for j in range(len(padded)):
        grid[(j + 1 - REACH) % size] += padded[j]
    return grid


@kernel
def _lowest_modes(spectrum: Complexes, count: int) -> Complexes:
    """In ascending order, and freed of the Gaussian."""
    sums = np.empty(count, dtype=np.complex128)
    for i in range(count):
        mode = i - count // 2
        sums[i] = spectrum[mode] * _sharpening(mode / len(spectrum))
    return sums


@kernel
def _interpolated(
    sums: Complexes, first: float, step: float, frequency: Floats, delay: float
) -> Complexes:
    """From a grid that starts at `first` to `frequency`, and later by `delay`."""
    found = np.empty(len(frequency), dtype=np.complex128)
    for i in range(len(frequency)):
        place = (frequency[i] - first) / step
        power, growth = _gaussian_series(place - int(place))
        real = imag = 0.0
        for j in range(2 * REACH):
            near, weight = sums[int(place) + 1 - REACH + j], power * _BELL[j]
            real, imag = real + near.real * weight, imag + near.imag * weight
            power *= growth
        found[i] = complex(real, imag) * cmath.rect(1.0, -2 * math.pi * frequency[i] * delay)
    return found
