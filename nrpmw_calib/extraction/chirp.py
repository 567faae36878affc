"""The tail's chirp α_peak, from the line f = f_2 + α_peak (t − t_3)/π.

The frequency is averaged, weighted by power, over blocks of whole periods of the modulation, which
removes it. A line through the blocks, weighted by their amplitude, gives α_peak = π·slope. Its
error is the heteroscedasticity-consistent estimate HC3, times √((1 + ρ)/(1 − ρ)) for the
correlation ρ between the residuals of neighbouring blocks.
"""

from typing import NamedTuple

import numpy as np

from nrpmw_calib.extraction.reasons import UnseenError, Why
from nrpmw_calib.extraction.signal import (
    STEP,
    Signal,
    band_pass,
    instantaneous_frequency,
)
from nrpmw_calib.plumbing.arrays import Floats

BLOCK = 80.0
"""The frequency is averaged over whole periods of the modulation, and for about this long."""
FEWEST_BLOCKS = 5
"""With fewer, their scatter gives α_peak no error to trust. It decides which runs have one."""
FAINTEST_HEARD = 0.1
"""Of the loudest block's amplitude. In a fainter one, noise and other modes take over."""
BAND_OVER_CARRIER = (0.2, 0.5, 1.6, 2.0)
"""The band that is kept, over the tail's mean frequency."""
MOST_CORRELATION = 0.8


class Chirp(NamedTuple):
    alpha_peak: float
    error: float
    """One standard deviation, from the scatter about a straight line."""


def frequency_track(
    signal: Signal, start: float, end: float, block: float
) -> tuple[Floats, Floats, Floats]:
    """The time, mean frequency and power of each block in which the remnant is heard."""
    size = round(block / STEP)
    first = signal.index(start)
    count = min(int((end - start) / block), (len(signal.time) - first) // size)
    if count < 1:
        return np.empty(0), np.empty(0), np.empty(0)
    carrier = signal.mean_frequency(start, end)
    low, lower, upper, high = (share * carrier for share in BAND_OVER_CARRIER)
    strain = band_pass(signal.unfiltered, (low, lower, upper, high))

    def blocks(values: np.ndarray) -> np.ndarray:
        return values[first : first + count * size].reshape(count, size)

    power = blocks(np.abs(strain) ** 2) + np.finfo(float).tiny
    time = np.average(blocks(signal.time), axis=1, weights=power)
    frequency = np.average(blocks(instantaneous_frequency(strain)), axis=1, weights=power)
    mean_power = power.mean(axis=1)
    heard = (mean_power > FAINTEST_HEARD**2 * mean_power.max()) & blocks(signal.known).all(axis=1)
    return time[heard], frequency[heard], mean_power[heard]


def tail_chirp(signal: Signal, start: float, end: float, f_0: float | None) -> Chirp:
    """From a line through the tail's frequency, weighted by amplitude."""
    block = max(round(BLOCK * f_0), 1) / f_0 if f_0 else BLOCK
    time, frequency, power = frequency_track(signal, start, end, block)
    if len(time) < FEWEST_BLOCKS:
        raise UnseenError(Why.SHORT_FOR_CHIRP())
    weight = power**0.25  # Its square is the amplitude.
    design = weight[:, None] * np.column_stack([np.ones(len(time)), time - time.mean()])
    pseudo_inverse = np.linalg.pinv(design)
    line = pseudo_inverse @ (weight * frequency)
    residuals = weight * frequency - design @ line
    leverage = np.diag(design @ pseudo_inverse)
    variance = np.sum((pseudo_inverse[1] * residuals / (1 - leverage)) ** 2)
    # Neighbouring blocks err together where the frequency wanders or curves.
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals + np.finfo(float).tiny)
    rho = np.clip(rho, 0, MOST_CORRELATION)
    error = np.sqrt(variance * (1 + rho) / (1 - rho))
    return Chirp(float(np.pi * line[1]), float(np.pi * error))
