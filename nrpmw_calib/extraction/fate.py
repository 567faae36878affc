"""What became of the remnant. The end of a file, tapered or not, is no collapse."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.signal import STEP, Signal, band_pass, instantaneous_frequency, smooth
from nrpmw_calib.plumbing.arrays import Floats

REMNANT_BAND = (0.003, 0.015, 0.11, 0.15)
"""Leaves out the slow drift that integrating Ψ4 puts after a collapse, and keeps the ringdown."""
RINGDOWN_FREQUENCY = 0.068
"""Between the fastest remnants (0.06) and the black holes that they leave (0.075 to 0.1)."""
PLUNGE_FREQUENCY = 0.047
"""Reached at half the merger amplitude only by cores that do not bounce."""
AUDIBLE = 0.04
"""As a share of A_mrg."""
SHORTEST_REMNANT = 60.0
SHORTEST_RECORD = 150.0
LONGEST_TAPER = 500.0
SUDDEN = 60.0
SILENCE = 100.0


@dataclass(frozen=True)
class Fate:
    end: float
    """Where the remnant's signal ends, on the file's time axis."""
    collapsed: bool
    prompt: str = ""
    """The evidence of a prompt collapse, if there is one."""


def find_fate(signal: Signal, merger: Merger) -> Fate:
    start = signal.index(merger.time)
    strain = band_pass(signal.unfiltered, REMNANT_BAND)[start:]
    time = signal.time[start:]
    level = smooth(np.abs(strain)) / merger.amplitude
    width = round(15 / STEP)
    power = np.abs(strain) ** 2 + np.finfo(float).tiny
    frequency = np.convolve(power * instantaneous_frequency(strain), np.ones(width), "full")
    frequency = (frequency / np.convolve(power, np.ones(width), "full"))[width // 2 :][: len(time)]
    # Noise sets a floor of its own under what can be heard.
    floor = np.median(np.abs(signal.unfiltered - signal.strain)[start:]) / merger.amplitude
    threshold = max(AUDIBLE, 1.5 * floor)
    audible = uniform_filter1d(level, width) > threshold

    last = int(np.flatnonzero(audible)[-1]) if audible.any() else 0
    silent = time[-1] - time[last] >= SILENCE
    ringing = frequency > RINGDOWN_FREQUENCY
    fallen = time > time[np.argmax(level < 0.5)]
    if np.sum(audible & fallen & ~ringing) * STEP < SHORTEST_REMNANT:
        evidence = _prompt_evidence(level, frequency, ringing & audible, silent)
        if evidence:
            return Fate(_last_above(0.5, time, level), collapsed=True, prompt=evidence)
    # A tapered inspiral peaks and fades too, but never rebounds.
    if time[-1] - merger.time < (SHORTEST_RECORD if _rebounds(level) else LONGEST_TAPER):
        raise InputError(
            f"the waveform is cut off {time[-1] - merger.time:.0f} M after merger, before it "
            "shows a remnant or a collapse, or is inspiral-only and tapered; supply the rest of it"
        )

    sudden = round(SUDDEN / STEP)
    before = level[max(last - sudden, 0) : last + 1].max()
    after = level[last + sudden // 2 : last + 2 * sudden]
    died = len(after) > 0 and np.median(after) < before / 5
    rang = ringing[max(last - sudden // 4, 0) : last + 1].mean() > 0.5
    # A tail that fades or beats through zero takes longer than this to fall silent.
    abrupt = level[max(last - 2 * sudden // 3, 0) : last + 1].max() > 2.5 * threshold
    if died and (rang or (silent and abrupt)):
        return Fate(_last_above(before / 2, time, level), collapsed=True)
    return Fate(float(time[-1]), collapsed=False)


def _last_above(height: float, time: Floats, level: Floats) -> float:
    """The collapse time is when the amplitude has lost half of what it had."""
    last = int(np.flatnonzero(level >= height)[-1])
    return float(np.interp(-height, -level[last : last + 2], time[last : last + 2]))


def _rebounds(level: Floats) -> bool:
    fallen = level[np.argmax(level < 0.5) :]
    return bool(np.max(fallen - np.minimum.accumulate(fallen)) > AUDIBLE)


def _prompt_evidence(level: Floats, frequency: Floats, ringing: np.ndarray, silent: bool) -> str:
    if silent:
        return "the signal dies after merger, with no bounce"
    if ringing.sum() * STEP > 20 and level[-1] < AUDIBLE:
        return "a black hole's ringdown follows the merger, with no bounce"
    half = int(np.argmax(level < 0.5))
    if half and not _rebounds(level) and frequency[half] > PLUNGE_FREQUENCY:
        return f"the file ends in a plunge, with M f = {frequency[half]:.3f} at half of A_mrg"
    return ""
