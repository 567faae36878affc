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

SPLIT, SPLIT_WIDTH = 0.006, 0.0005
"""The frequency at which the late part takes over, as a normal distribution's integral."""
TOP, TOP_WIDTH = 0.06, 0.006
"""That at which it ends, far above any merger's."""
REACH = 4.5
"""In widths."""
SPARE_TIME = 2000.0
"""For the ringing of the split before the late part, and of the taper after it."""
QUICKENING = 0.42
"""How fast the period shrinks in the 40 M before merger: the median of 127 full-GR runs."""
PEAK_STEP = 4.0


def joined_spectrum(
    inspiral: Callable[[Floats], Complexes], template: Template, nu: float, frequency: Floats
) -> Complexes:
    """At positive frequencies. `inspiral` takes ascending ones, and sets the time and the phase."""
    lowest = SPLIT - REACH * SPLIT_WIDTH
    duration = 5 / (256 * nu) * (math.pi * lowest) ** (-8 / 3) + SPARE_TIME
    period = duration + SPARE_TIME
    harmonics = np.arange(math.ceil(lowest * period), (TOP + REACH * TOP_WIDTH) * period)
    grid, early = harmonics / period, frequency < SPLIT + REACH * SPLIT_WIDTH
    # In one call, as some approximants take their origin of time from the highest frequency.
    wanted, places = np.unique(np.concatenate([grid, frequency[early]]), return_inverse=True)
    on_grid, on_early = np.split(inspiral(wanted)[places], [len(grid)])
    terms = (
        on_grid.conj() * _rise(grid - SPLIT, SPLIT_WIDTH) * _rise(TOP - grid, TOP_WIDTH) / period
    )

    def late(time: Floats) -> Complexes:
        return plain_sums(harmonics, terms, time / period)

    peak, strain, peak_frequency = _peak(late, grid, terms)
    bridge = _bridge(abs(strain), peak_frequency, template)
    merger = peak - bridge.start
    turn = cmath.exp(1j * cmath.phase(bridge.strain(np.array([bridge.start]))[0] / strain))
    band = (lowest, TOP)
    before = Piece(lambda time: turn * late(time + merger), -duration, bridge.start, band)
    spectrum = spectra(partial(_samples, (before, bridge), template), Frequencies.of(frequency))[0]
    spectrum *= np.exp(-2j * np.pi * merger * frequency) * turn
    spectrum[early] += on_early * _rise(SPLIT - frequency[early], SPLIT_WIDTH)
    return np.asarray(spectrum)


def _rise(distance: Floats, width: float) -> Floats:
    from scipy.special import ndtr  # Slow to import.

    return np.asarray(ndtr(distance / width))


def _peak(
    late: Callable[[Floats], Complexes], grid: Floats, terms: Complexes
) -> tuple[float, complex, float]:
    """The time, the strain and its frequency where the amplitude is greatest."""
    times = np.arange(-SPARE_TIME, SPARE_TIME, PEAK_STEP)
    time = float(times[np.argmax(np.abs(late(times)))])
    derivatives = terms * (-2j * np.pi * grid) ** np.arange(3)[:, None]
    for _ in range(3):  # Newton's method, so that the waveform is smooth in its parameters.
        h, slope, curvature = derivatives @ np.exp(-2j * np.pi * grid * time)
        shift = (slope / h).real / (curvature / h - (slope / h) ** 2).real
        time -= min(max(shift, -PEAK_STEP), PEAK_STEP)
    h, slope, _ = derivatives @ np.exp(-2j * np.pi * grid * time)
    return time, h, -(slope / h).imag / (2 * math.pi)


def _bridge(amplitude: float, frequency: float, template: Template) -> Piece:
    """From this amplitude and frequency to the template's, which it meets at time and phase 0."""
    length = max(1 / frequency - 1 / template.f_mrg, 0.0) / QUICKENING

    def strain(time: Floats) -> Complexes:
        left = np.sin(math.pi / 2 * time / (length or 1.0)) ** 2
        cycles = -np.log1p(-QUICKENING * template.f_mrg * time) / QUICKENING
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
