"""The post-merger spectrum, and its peak f_2."""

import numpy as np
from scipy import fft

from nrpmw_calib.extraction.reasons import UnseenError, Why
from nrpmw_calib.extraction.signal import STEP, Signal, vertex
from nrpmw_calib.plumbing.arrays import Floats

ROLL_ON = 30.0
OVERSAMPLING = 16
CARRIER_WIDTH = 0.1
"""The side peaks at f_2 ± f_0 lie further from the carrier than this share of it."""
SHORTEST_SPECTRUM, FEWEST_CYCLES = 100.0, 6.0
"""Over fewer, the first bounce draws the peak down by 6% or more in every third remnant."""
CONCENTRATION = 0.6
"""The share of the power that a single peak holds within CARRIER_WIDTH."""
SIDE_PEAK_TIME = 100.0
STEADY, FEWEST_PERIODS = 0.03, 3
LEAST_KNOWN = 0.7
"""The share of the power that must lie outside holes."""


def amplitude_spectrum(signal: Signal, start: float, end: float) -> tuple[Floats, Floats]:
    part = signal.between(start, end)
    from_edge = np.minimum(signal.time[part] - start, end - signal.time[part])
    window = np.sin(np.pi / 2 * np.clip(from_edge / ROLL_ON, 0, 1)) ** 2 * signal.known[part]
    size = fft.next_fast_len(OVERSAMPLING * len(window))
    spectrum = np.abs(fft.fft(window * signal.strain[part].conj(), size)) * STEP
    return fft.fftfreq(size, STEP)[: size // 4], spectrum[: size // 4]


def peak_frequency(signal: Signal, start: float, end: float, f_0: float | None = None) -> float:
    """The highest peak near the frequency at which the remnant spends its time.

    In a strongly modulated signal a side peak can be the highest of all.
    """
    too_short = UnseenError(Why.FEW_CYCLES(FEWEST_CYCLES))
    if end - start < SHORTEST_SPECTRUM:
        raise too_short
    part, share = signal.window(start, end)
    power = signal.amplitude[part] ** 2
    if power @ share < LEAST_KNOWN * power.sum() and (hole := signal.hole_in(start, end)):
        raise UnseenError(Why.HOLE(*hole))
    frequency, spectrum = amplitude_spectrum(signal, start, end)
    # Weighted by amplitude, not power, so that the loud first bounces do not outvote the tail.
    weights = share * signal.amplitude[part]
    carrier = np.quantile(signal.frequency[part], 0.5, weights=weights, method="inverted_cdf")
    rising = np.diff(spectrum) > 0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:]) + 1
    peaks = peaks[spectrum[peaks] > spectrum[peaks].max() / 4]
    distance = np.abs(frequency[peaks] - carrier)
    peaks = peaks[distance <= max(CARRIER_WIDTH * carrier, distance.min())]
    best = int(peaks[np.argmax(spectrum[peaks])])
    f_2 = float(frequency[best] + vertex(spectrum, best)[0] * frequency[1])
    if f_2 * share.sum() * STEP < FEWEST_CYCLES:
        raise too_short

    def stands_alone(since: float) -> bool:
        frequency, spectrum = amplitude_spectrum(signal, since, end)
        near = np.abs(frequency / f_2 - 1) < CARRIER_WIDTH
        return bool(np.sum(spectrum[near] ** 2) > CONCENTRATION * np.sum(spectrum**2))

    # The first bounce has a side peak of its own, and a steady modulation a whole comb of them.
    late = min(start + SIDE_PEAK_TIME, end - SHORTEST_SPECTRUM)
    if stands_alone(start) or stands_alone(late) or _is_carrier(signal, late, end, f_2, f_0):
        return f_2
    raise UnseenError(Why.BROAD_SPECTRUM())


def _is_carrier(signal: Signal, start: float, end: float, f_2: float, f_0: float | None) -> bool:
    """Whether the frequency, averaged over each period of the modulation, stays at f_2.

    No catalogue run needs this, but NRPMw itself does once Δ_fm is well above f_0.
    """
    if not f_0 or (end - start) * f_0 < FEWEST_PERIODS:
        return False
    periods = [signal.between(t, t + 1 / f_0) for t in np.arange(start, end - 1 / f_0, 1 / f_0)]
    offsets = np.array([signal.frequency[period].mean() / f_2 - 1 for period in periods])
    power = [np.mean(signal.amplitude[period] ** 2) for period in periods]
    return bool(np.average(offsets**2, weights=power) < STEADY**2)
