"""The post-merger spectrum, and its peak f_2.

    H(f) = ∫ w(t) h*(t) e^(−2πift) dt,    from t_0 to the end of the remnant's signal,

with a window w that rises and falls as sin². In a strongly modulated signal, a side peak at
f_2 ± f_0 can be the highest (Breschi et al., arXiv:2205.09112, "PM frequencies"). So f_2 is the
highest maximum of |H| near the carrier, which is the median of the instantaneous frequency. No
fitted relation has a say, or the fit would confirm itself.
"""

import numpy as np
from scipy import fft

from nrpmw_calib.extraction.reasons import UnseenError, Why
from nrpmw_calib.extraction.signal import STEP, Signal, vertex
from nrpmw_calib.plumbing.arrays import Floats

WINDOW_EDGE = 30.0
OVERSAMPLING = 16
CARRIER_WIDTH = 0.1
"""The side peaks at f_2 ± f_0 lie further from the carrier than this share of it."""
SHORTEST_SPECTRUM, FEWEST_CYCLES = 100.0, 6.0
"""Over fewer, the first bounce draws the peak down by 6% or more in every third remnant."""
CONCENTRATION = 0.6
"""The share of the power that a single peak holds within CARRIER_WIDTH."""
SIDE_PEAK_TIME = 100.0
"""The first bounce, with its own side peak, is over after so long."""
STEADY, FEWEST_PERIODS = 0.03, 3
"""A carrier keeps within this share of f_2 (rms), over at least so many periods of modulation."""
LEAST_KNOWN = 0.7
"""The share of the power that must lie outside holes."""


def amplitude_spectrum(signal: Signal, start: float, end: float) -> tuple[Floats, Floats]:
    part = signal.between(start, end)
    from_edge = np.minimum(signal.time[part] - start, end - signal.time[part])
    window = np.sin(np.pi / 2 * np.clip(from_edge / WINDOW_EDGE, 0, 1)) ** 2
    window[~signal.known[part]] = 0
    size = fft.next_fast_len(OVERSAMPLING * len(window))
    spectrum = np.abs(fft.fft(window * signal.strain[part].conj(), size)) * STEP
    return fft.fftfreq(size, STEP)[: size // 4], spectrum[: size // 4]


def peak_frequency(signal: Signal, start: float, end: float, f_0: float | None = None) -> float:
    """f_2, or an UnseenError if the signal is too short or has no single peak."""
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
