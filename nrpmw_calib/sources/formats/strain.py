"""Recovering the complex strain from what a file holds instead: Ψ4, or the real part alone."""

import numpy as np
from scipy import fft

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.formats.columns import MAX_SAMPLES
from nrpmw_calib.sources.formats.layout import LayoutError
from nrpmw_calib.sources.waveform import MIN_SAMPLES, Waveform

END_TAPER = 80.0
"""In M. Without it, the edges of a file or of a hole ring through the whole integral."""
CUTOFF_OVER_OMEGA_0 = 0.9
"""Under the initial frequency, so that eccentricity does not carry the inspiral below it."""
STRETCH, SAMPLES, STEADY = 120.0, 15, 0.2
"""Over so many M of an inspiral, amplitude and frequency scatter by less than this share."""
LATE_INSPIRAL = 0.07
"""In Mω."""


def from_real_part(real_part: Waveform) -> Waveform:
    """The analytic signal: exact where the amplitude changes slowly over a cycle."""
    time, values = _evenly_sampled(real_part)
    distance = _distance_from(real_part.holes, time)
    spectrum, omega = _spectrum(time, values.real * _taper(distance))
    return _clear_of_tapers(time, fft.ifft(spectrum * (1 - np.sign(omega))), distance)


def from_psi4(psi4: Waveform, omega_0: float) -> Waveform:
    """Fixed-frequency integration (Reisswig and Pollney, arXiv:1006.1632)."""
    time, values = _evenly_sampled(psi4)
    distance = _distance_from([(-np.inf, time[0]), *psi4.holes, (time[-1], np.inf)], time)
    spectrum, omega = _spectrum(time, values * _taper(distance))
    integral = fft.ifft(-spectrum / np.maximum(np.abs(omega), CUTOFF_OVER_OMEGA_0 * omega_0) ** 2)
    return _clear_of_tapers(time, integral, distance)


def lowest_frequency(psi4: Waveform) -> float | None:
    """Mω in the slowest steady stretch of inspiral, which junk radiation and noise are not."""
    calmed = from_psi4(psi4, LATE_INSPIRAL)  # It damps the noise, and moves no frequency.
    step = STRETCH / SAMPLES
    time = np.arange(calmed.time[0], calmed.time[-1], step)
    stretches = time[: len(time) // SAMPLES * SAMPLES].reshape(-1, SAMPLES)
    values = np.asarray(np.interp(stretches, calmed.time, calmed.strain))
    size, omega = np.abs(values), -np.angle(values[:, 1:] * values[:, :-1].conj()) / step
    steady = [part.std(axis=1) < STEADY * part.mean(axis=1) for part in (size, omega)]
    whole = _distance_from(calmed.holes, stretches).all(axis=1)
    found = omega.mean(axis=1)[steady[0] & steady[1] & whole]
    return min(found[found < LATE_INSPIRAL].tolist(), default=None)


def _distance_from(stretches: list[tuple[float, float]], time: Floats) -> Floats:
    """To the nearest of these sorted stretches, and zero inside one."""
    starts, ends = np.array([(-np.inf, -np.inf), *stretches, (np.inf, np.inf)]).T
    following = np.searchsorted(starts, time)
    return np.asarray(np.clip(time - ends[following - 1], 0, starts[following] - time))


def _taper(distance: Floats) -> Floats:
    return np.sin(np.pi / 2 * np.minimum(distance / END_TAPER, 1)) ** 2


def _clear_of_tapers(time: Floats, padded: Complexes, distance: Floats) -> Waveform:
    """A transform spreads what is missing, so a hole grows by the taper on either side."""
    # The margin keeps the rounding of a file's times from deciding on a sample at the very edge.
    clean = np.flatnonzero(distance > END_TAPER + (time[1] - time[0]) / 1000)
    if len(clean) < MIN_SAMPLES:
        raise LayoutError(
            f"too little is left without the {END_TAPER:g} M that are lost beside each end or "
            "gap; restore the missing rows, or check the file's time_unit",
            "time_unit",
        )
    breaks = np.flatnonzero(np.diff(clean) > 1)
    gaps = tuple((float(time[clean[i]]), float(time[clean[i + 1]])) for i in breaks)
    return Waveform(time[clean], padded[clean], gaps)


def _evenly_sampled(series: Waveform) -> tuple[Floats, Complexes]:
    steps = (series.time[-1] - series.time[0]) / np.median(np.diff(series.time))
    time = np.linspace(series.time[0], series.time[-1], min(round(steps) + 1, MAX_SAMPLES))
    return time, series.spline()(time)


def _spectrum(time: Floats, values: np.ndarray) -> tuple[Complexes, Floats]:
    """Padded, so that the end of the signal does not leak into its start."""
    size = fft.next_fast_len(2 * len(time))
    return fft.fft(values, size), 2 * np.pi * fft.fftfreq(size, time[1] - time[0])
