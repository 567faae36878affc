"""The post-merger spectrum, and its peak f_2."""

import numpy as np
from scipy import fft

from nrpmw_calib.extraction.signal import STEP, Signal, vertex
from nrpmw_calib.plumbing.arrays import Floats

ROLL_ON = 30.0
OVERSAMPLING = 16
CARRIER_WIDTH = 0.1
"""The side peaks at f_2 ± f_0 lie further from the carrier than this share of it."""


def amplitude_spectrum(signal: Signal, start: float, end: float) -> tuple[Floats, Floats]:
    part = signal.between(start, end)
    from_edge = np.minimum(signal.time[part] - start, end - signal.time[part])
    window = np.sin(np.pi / 2 * np.clip(from_edge / ROLL_ON, 0, 1)) ** 2
    size = fft.next_fast_len(OVERSAMPLING * len(window))
    spectrum = np.abs(fft.fft(window * signal.strain[part].conj(), size)) * STEP
    return fft.fftfreq(size, STEP)[: size // 4], spectrum[: size // 4]


def peak_frequency(signal: Signal, start: float, end: float) -> float | None:
    """The highest peak near the frequency at which the remnant spends its time.

    In a short, strongly modulated signal a side peak can be the highest of all.
    """
    part = signal.between(start, end)
    frequency, spectrum = amplitude_spectrum(signal, start, end)
    # Weighted by amplitude, not power, so that the loud first bounces do not outvote the tail.
    carrier = np.quantile(
        signal.frequency[part], 0.5, weights=signal.amplitude[part], method="inverted_cdf"
    )
    rising = np.diff(spectrum) > 0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:]) + 1
    peaks = peaks[spectrum[peaks] > spectrum.max() / 4]
    distance = np.abs(frequency[peaks] - carrier)
    if not np.any(distance < 2 * CARRIER_WIDTH * carrier):
        return None
    peaks = peaks[distance <= max(CARRIER_WIDTH * carrier, distance.min())]
    best = int(peaks[np.argmax(spectrum[peaks])])
    return float(frequency[best] + vertex(spectrum, best)[0] * frequency[1])
