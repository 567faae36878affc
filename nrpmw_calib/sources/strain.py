"""Recovering the complex strain from what a file holds instead: Ψ4, or the real part alone."""

import numpy as np
from scipy import fft

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.columns import MAX_SAMPLES
from nrpmw_calib.waveform import Waveform

END_TAPER = 80.0
"""In M. Without it, the edges of a file ring through the whole integral."""
CUTOFF_OVER_OMEGA_0 = 0.9
"""Under the initial frequency, so that eccentricity does not carry the inspiral below it."""


def from_real_part(real_part: Waveform) -> Waveform:
    """The analytic signal: exact where the amplitude changes slowly over a cycle."""
    time, values = _evenly_sampled(real_part)
    spectrum, omega = _spectrum(time, values.real)
    return Waveform(time, fft.ifft(spectrum * (1 - np.sign(omega)))[: len(time)])


def from_psi4(psi4: Waveform, omega_0: float) -> Waveform:
    """Fixed-frequency integration (Reisswig and Pollney, arXiv:1006.1632)."""
    time, values = _evenly_sampled(psi4)
    from_edge = np.minimum(time - time[0], time[-1] - time)
    taper = np.sin(np.pi / 2 * np.minimum(from_edge / END_TAPER, 1)) ** 2
    spectrum, omega = _spectrum(time, values * taper)
    integral = fft.ifft(-spectrum / np.maximum(np.abs(omega), CUTOFF_OVER_OMEGA_0 * omega_0) ** 2)
    clean = from_edge > END_TAPER
    return Waveform(time[clean], integral[: len(time)][clean])


def _evenly_sampled(series: Waveform) -> tuple[Floats, Complexes]:
    steps = (series.time[-1] - series.time[0]) / np.median(np.diff(series.time))
    time = np.linspace(series.time[0], series.time[-1], min(round(steps) + 1, MAX_SAMPLES))
    return time, series.spline()(time)


def _spectrum(time: Floats, values: np.ndarray) -> tuple[Complexes, Floats]:
    """Padded, so that the end of the signal does not leak into its start."""
    size = fft.next_fast_len(2 * len(time))
    return fft.fft(values, size), 2 * np.pi * fft.fftfreq(size, time[1] - time[0])
