"""An inspiral's spectrum and NRPMw, joined in the time domain. All is in units of M.

The inspiral is split smoothly in frequency. Its early part is over long before merger, and stays
as it is. Its late part goes to the time domain and is cut at its amplitude's peak, which drops the
approximant's own merger and taper. That peak comes early, as the taper wears it down, so a short
bridge carries the amplitude and the frequency on to NRPMw's at merger.
"""

import cmath
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from nrpmw_calib.model.fourier_sums import Frequencies, plain_sums
from nrpmw_calib.model.pieces import Piece, Samples, samples_of, spectra
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Complexes, Floats

SPLITS, SPLIT_WIDTH = (0.006, 0.0045, 0.0033, 0.0025), 1 / 12
"""The frequency at which the late part takes over, as the integral of a normal distribution with
this relative width. The lower ones cost more, and serve large stars that merge early."""
TOP, TOP_WIDTH = 0.06, 0.006
"""That at which it ends, far above any merger's."""
REACH = 4.5
"""In widths."""
SPARE_TIME = 2000.0
"""For the ringing of the first split before the late part, and of the taper after it."""
QUICKENING = 0.42
"""How fast the period shrinks in the 40 M before merger: the median of 127 full-GR runs."""
SWELLING = 30.0
"""A bridge takes at least so long for each e-folding of the amplitude."""
PEAK_STEP = 4.0
NUDGE = 2e-7
"""Frequencies so far apart tell the time of the split, within 1/NUDGE."""


def joined_spectrum(
    inspiral: Callable[[Floats], Complexes], template: Template, nu: float, frequency: Floats
) -> Complexes:
    """At positive frequencies. `inspiral` takes ascending ones, and sets the time and the phase."""
    for split in SPLITS:
        parts = _Parts(inspiral, nu, split, frequency)
        peak, strain, peak_frequency = parts.peak()
        if peak_frequency > parts.highest:
            break
    bridge = _bridge(abs(strain), peak_frequency, template)
    merger = peak - bridge.start
    turn = cmath.exp(1j * cmath.phase(bridge.strain(np.array([bridge.start]))[0] / strain))
    start, band = bridge.start - parts.duration, (parts.lowest, TOP)
    before = Piece(lambda time: turn * parts.late(time + merger), start, bridge.start, band)
    spectrum = spectra(partial(_samples, (before, bridge), template), Frequencies.of(frequency))[0]
    spectrum *= np.exp(-2j * np.pi * merger * frequency) * turn
    spectrum[frequency < parts.highest] += parts.early
    return np.asarray(spectrum)


class _Parts:
    """The early part's spectrum at the frequencies below `highest`, and the late part's series."""

    def __init__(
        self, inspiral: Callable[[Floats], Complexes], nu: float, split: float, frequency: Floats
    ) -> None:
        width, spare = SPLIT_WIDTH * split, SPARE_TIME * SPLITS[0] / split
        self.lowest, self.highest = split - REACH * width, split + REACH * width
        self.duration = 5 / (256 * nu) * (math.pi * self.lowest) ** (-8 / 3) + spare
        self.period = period = self.duration + spare
        top = TOP + REACH * TOP_WIDTH
        self.harmonics = np.arange(math.ceil(self.lowest * period), top * period)
        grid, early = self.harmonics / period, frequency[frequency < self.highest]
        # In one call, as some approximants take their origin of time from the highest frequency.
        asked = np.concatenate([[split, split + NUDGE], grid, early])
        wanted, places = np.unique(asked, return_inverse=True)
        (here, beside), on_grid, on_early = np.split(inspiral(wanted)[places], [2, 2 + len(grid)])
        self.early = on_early * _rise(split - early, width)
        window = _rise(grid - split, width) * _rise(TOP - grid, TOP_WIDTH)
        self.terms = on_grid.conj() * window / period
        # An approximant's origin of time can lie thousands of M from its merger.
        self.earliest = cmath.phase(here * beside.conjugate()) / (2 * math.pi * NUDGE) - spare

    def late(self, time: Floats) -> Complexes:
        return plain_sums(self.harmonics, self.terms, time / self.period)

    def peak(self) -> tuple[float, complex, float]:
        """The time, the strain and its frequency where the late part's amplitude is greatest."""
        size = 2 ** math.ceil(math.log2(self.period / PEAK_STEP))
        time = np.abs(np.fft.fft(self.terms, size)).argmax() * self.period / size
        time = self.earliest + (time - self.earliest) % self.period
        turning = -2j * np.pi * self.harmonics / self.period
        derivatives = self.terms * turning ** np.arange(3)[:, None]
        with np.errstate(invalid="ignore"):  # Above too high a split, nothing is left.
            for _ in range(3):  # Newton's method, so that the waveform is smooth in its parameters.
                h, slope, curvature = derivatives @ np.exp(turning * time)
                shift = (slope / h).real / (curvature / h - (slope / h) ** 2).real
                time -= min(max(shift, -PEAK_STEP), PEAK_STEP)
            h, slope, _ = derivatives @ np.exp(turning * time)
            return float(time), h, -(slope / h).imag / (2 * math.pi)


def _rise(distance: Floats, width: float) -> Floats:
    from scipy.special import ndtr  # Slow to import.

    return np.asarray(ndtr(distance / width))


def _bridge(amplitude: float, frequency: float, template: Template) -> Piece:
    """From this amplitude and frequency to the template's, which it meets at time and phase 0."""
    shrinking = 1 / frequency - 1 / template.f_mrg
    length = max(shrinking / QUICKENING, SWELLING * abs(math.log(amplitude / template.A_mrg)), 1e-3)
    quickening = shrinking / length or 1e-9

    def strain(time: Floats) -> Complexes:
        left = np.sin(math.pi / 2 * time / length) ** 2
        cycles = -np.log1p(-quickening * template.f_mrg * time) / quickening
        size = template.A_mrg + (amplitude - template.A_mrg) * left
        return np.asarray(size * np.exp(-2j * np.pi * cycles))

    return Piece(strain, -length, 0.0, (0.0, TOP))


def _samples(
    pieces: tuple[Piece, ...], template: Template, lowest: float, highest: float, count: int
) -> Samples:
    before = samples_of(pieces, lowest, highest, count)
    after = template.samples(lowest, highest, count)
    time, terms = np.append(before.time, after.time), np.append(before.terms, after.terms)
    return Samples(time, terms, after.tailed)
