"""An inspiral's spectrum and NRPMw, joined in the time domain. All is in units of M.

The inspiral's spectrum H is split smoothly at a frequency f_s, with the normal distribution Φ:

    early(f) = H(f) Φ((f_s − f)/σ),    late(f) = H(f) Φ((f − f_s)/σ).

The early part is over long before merger, and stays as it is. The late part goes to the time domain
as a Fourier series, and is cut at its amplitude's peak, which drops the approximant's own merger
and taper. That peak comes early, as the taper wears it down. So a short bridge, from t = −T to the
merger at t = 0, carries its amplitude A_p and its period on to NRPMw's:

    A(t) = A_mrg + (A_p − A_mrg) sin²(πt/2T),    1/f(t) = 1/f_mrg − r t.

The rate r is what meets the inspiral's frequency at −T. The joined signal keeps the inspiral's time
and phase. This construction is ours: the paper's model has no inspiral of its own.
"""

import cmath
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from nrpmw_calib.model.fourier_sums import Frequencies, plain_sums
from nrpmw_calib.model.pieces import Piece, Quadrature, quadrature_of, spectra
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Complexes, Floats

SPLITS = (0.006, 0.0045, 0.0033, 0.0025)
"""The f_s that are tried. The lower ones cost more, and serve large stars that merge early."""
SPLIT_WIDTH = 1 / 12
"""σ/f_s."""
TOP, TOP_WIDTH = 0.06, 0.006
"""The frequency at which the late part ends, far above any merger's, and the σ of that end."""
SIGMAS = 4.5
"""So far from its middle, Φ counts as 0 or 1."""
SPARE_TIME = 2000.0
"""For the ringing of the first split before the late part, and of the taper after it."""
PERIOD_RATE = 0.42
"""How fast the period shrinks in the 40 M before merger: the median of 127 full-GR runs."""
E_FOLDING_TIME = 30.0
"""A bridge takes at least so long for each e-folding of the amplitude."""
PEAK_STEP = 4.0
"""Of the grid of times on which the peak is first looked for."""
FREQUENCY_STEP = 2e-7
"""The phases at frequencies so far apart give the time of the split, up to 1/FREQUENCY_STEP."""


def joined_spectrum(
    inspiral: Callable[[Floats], Complexes], template: Template, nu: float, frequency: Floats
) -> Complexes:
    """At positive frequencies. `inspiral` takes ascending ones, and sets the time and the phase."""
    for split in SPLITS:
        parts = _SplitInspiral(inspiral, nu, split, frequency)
        peak_time, peak_strain, peak_frequency = parts.peak()
        if peak_frequency > parts.highest:  # The late part holds all of the peak.
            break
    bridge = _bridge(abs(peak_strain), peak_frequency, template)
    merger = peak_time - bridge.start

    # The late part is moved to the template's time and phase, and their joint spectrum back.
    bridge_strain = bridge.strain(np.array([bridge.start]))[0]
    rotation = cmath.exp(1j * cmath.phase(bridge_strain / peak_strain))
    late = Piece(
        strain=lambda time: rotation * parts.late(time + merger),
        start=bridge.start - parts.duration,
        end=bridge.start,
        band=(parts.lowest, TOP),
    )
    rule = partial(_joined_quadrature, (late, bridge), template)
    spectrum = spectra(rule, Frequencies.of(frequency))[0]
    spectrum *= np.exp(-2j * np.pi * merger * frequency) * rotation
    spectrum[frequency < parts.highest] += parts.early
    return np.asarray(spectrum)


class _SplitInspiral:
    """The early part's spectrum at the frequencies below `highest`, and the late part's series."""

    def __init__(
        self, inspiral: Callable[[Floats], Complexes], nu: float, split: float, frequency: Floats
    ) -> None:
        sigma = SPLIT_WIDTH * split
        self.lowest = split - SIGMAS * sigma
        self.highest = split + SIGMAS * sigma
        spare = SPARE_TIME * SPLITS[0] / split
        time_to_merger = 5 / (256 * nu) * (math.pi * self.lowest) ** (-8 / 3)  # At leading order.
        self.duration = time_to_merger + spare
        self.period = self.duration + spare
        top = TOP + SIGMAS * TOP_WIDTH
        self.harmonics = np.arange(math.ceil(self.lowest * self.period), top * self.period)

        # In one call, as some approximants take their origin of time from the highest frequency.
        grid = self.harmonics / self.period
        early = frequency[frequency < self.highest]
        asked = np.concatenate([[split, split + FREQUENCY_STEP], grid, early])
        ascending, places = np.unique(asked, return_inverse=True)
        at_split, on_grid, on_early = np.split(inspiral(ascending)[places], [2, 2 + len(grid)])

        self.early = on_early * _smooth_step(split - early, sigma)
        window = _smooth_step(grid - split, sigma) * _smooth_step(TOP - grid, TOP_WIDTH)
        self.terms = on_grid.conj() * window / self.period
        # An approximant's origin of time can lie thousands of M from its merger.
        phase_change = cmath.phase(at_split[0] * at_split[1].conjugate())
        self.earliest = phase_change / (2 * math.pi * FREQUENCY_STEP) - spare

    def late(self, time: Floats) -> Complexes:
        """The late part's strain."""
        return plain_sums(self.harmonics, self.terms, time / self.period)

    def peak(self) -> tuple[float, complex, float]:
        """The time, the strain and its frequency where the late part's amplitude is greatest."""
        size = 2 ** math.ceil(math.log2(self.period / PEAK_STEP))
        time = np.abs(np.fft.fft(self.terms, size)).argmax() * self.period / size
        time = self.earliest + (time - self.earliest) % self.period
        rates = -2j * np.pi * self.harmonics / self.period
        derivatives = self.terms * rates ** np.arange(3)[:, None]
        with np.errstate(invalid="ignore"):  # Above too high a split, nothing is left.
            # Newton's method on d ln|h|/dt, so that the waveform is smooth in its parameters.
            for _ in range(3):
                h, slope, curvature = derivatives @ np.exp(rates * time)
                shift = (slope / h).real / (curvature / h - (slope / h) ** 2).real
                time -= min(max(shift, -PEAK_STEP), PEAK_STEP)
            h, slope, _ = derivatives @ np.exp(rates * time)
            return float(time), h, -(slope / h).imag / (2 * math.pi)


def _smooth_step(distance: Floats, sigma: float) -> Floats:
    from scipy.special import ndtr  # Slow to import.

    return np.asarray(ndtr(distance / sigma))


def _bridge(amplitude: float, frequency: float, template: Template) -> Piece:
    """From this amplitude and frequency to the template's, which it meets at time and phase 0."""
    period_change = 1 / frequency - 1 / template.f_mrg
    e_foldings = abs(math.log(amplitude / template.A_mrg))
    length = max(period_change / PERIOD_RATE, E_FOLDING_TIME * e_foldings, 1e-3)
    rate = period_change / length if period_change else 1e-9

    def strain(time: Floats) -> Complexes:
        share = np.sin(math.pi / 2 * time / length) ** 2
        size = template.A_mrg + (amplitude - template.A_mrg) * share
        cycles = -np.log1p(-rate * template.f_mrg * time) / rate
        return np.asarray(size * np.exp(-2j * np.pi * cycles))

    return Piece(strain, -length, 0.0, (0.0, TOP))


def _joined_quadrature(
    pieces: tuple[Piece, ...], template: Template, lowest: float, highest: float, count: int
) -> Quadrature:
    before = quadrature_of(pieces, lowest, highest, count)
    after = template.quadrature(lowest, highest, count)
    time = np.append(before.time, after.time)
    terms = np.append(before.terms, after.terms)
    return Quadrature(time, terms, after.tailed)
