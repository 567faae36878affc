"""The unfaithfulness that is reported: double precision, exact spectra, and every time shift.

For the NR waveform H and a template h (Breschi et al., arXiv:2205.09112, "Validation"),

    F̄ = 1 − max |(H|h e^(−2πifτ))| / √((H|H)(h|h)),    (a|b) = Σ a*(f) b(f)/S(f).

The maximum is over the shift τ in time, and the modulus maximises over the phase. S is the noise's
power spectrum, and the sum runs over even frequencies in the detector's band. Both signals are the
complex (2,2) mode, cut sharply at merger.

The template is early + e^(iφ_PM)·late, its parts before and after t_0, and the best φ_PM has a
closed form. Scale H to (H|H) = 1, and the parts to (early|early) + (late|late) = 1. With
a = (H|early), b = (H|late), P = |a|² + |b|², w = a*·b and c = (early|late), the squared overlap is

    λ = (P + 2 Re w e^(iφ)) / (1 + 2 Re c e^(iφ)).

At its maximum φ = −arg(w − λc) and λ − P = 2|w − λc|. That is a quadratic in λ, with the root

    λ = [P − 4 Re(wc*) + 2 √(|w − Pc|² − 4 Im²(wc*))] / (1 − 4|c|²).
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import fft

from nrpmw_calib.model.pieces import Piece, spectrum_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.validation.target import Target

SHORTEST_PERIOD = 4000.0
"""In M. The frequencies are its harmonics, or those of a period that holds both signals."""
SHIFT_OVERSAMPLING = 4
PEAKS_TRIED = 3
"""So many of the highest maxima on the grid of shifts are refined between its points."""


class Comparison:
    """One target's spectrum, against which signals that end by its horizon are measured."""

    def __init__(self, target: Target) -> None:
        period = max(1.25 * (target.duration + target.horizon), SHORTEST_PERIOD)
        self.target = target
        self.frequency, self.weights = target.frequencies(period)
        spectrum = target.spectrum(self.frequency)
        self.own_norm = self.norm(spectrum)
        self.spectrum = spectrum / self.own_norm

    def norm(self, spectrum: Complexes) -> float:
        return float(np.sqrt(self._product(spectrum, spectrum).real))

    def snr_ratio(self, pieces: Mapping[str, Piece]) -> float:
        """A template's signal-to-noise ratio, over the target's."""
        return self.norm(spectrum_of(pieces.values(), self.frequency)) / self.own_norm

    def share_after(self, time: float) -> float:
        """Of the target's weighted power, from this long after its merger."""
        if time >= self.target.duration:
            return 0.0
        rest = spectrum_of([self.target.piece._replace(start=time)], self.frequency)
        return min((self.norm(rest) / self.own_norm) ** 2, 1.0)

    def unfaithfulness(self, spectrum: Complexes) -> float:
        """Maximised over time and phase."""
        unit = spectrum[None] / self.norm(spectrum)
        squared, _ = self._over_shifts(unit, lambda overlaps: np.abs(overlaps[0]) ** 2)
        return max(1 - float(np.sqrt(squared)), 0.0)

    def best_phi_pm(self, pieces: Mapping[str, Piece]) -> tuple[float, float]:
        """The φ_PM to add to a template's own, and the unfaithfulness with it."""
        after_t_0 = [piece for name, piece in pieces.items() if name != "fusion"]
        early = spectrum_of([pieces["fusion"]], self.frequency)
        late = spectrum_of(after_t_0, self.frequency)
        parts = np.array([early, late]) / np.hypot(self.norm(early), self.norm(late))
        c = self._product(parts[0], parts[1])

        def over_phi_pm(overlaps: Complexes) -> Floats:
            a, b = overlaps
            power = np.abs(a) ** 2 + np.abs(b) ** 2
            w = a.conj() * b
            mixed = w * np.conj(c)
            root = np.sqrt(np.maximum(np.abs(w - power * c) ** 2 - 4 * mixed.imag**2, 0))
            return np.asarray((power - 4 * mixed.real + 2 * root) / (1 - 4 * abs(c) ** 2))

        squared, (a, b) = self._over_shifts(parts, over_phi_pm)
        phi_pm = -np.angle(a.conj() * b - squared * c) % (2 * np.pi)
        return float(phi_pm), max(1 - float(np.sqrt(squared)), 0.0)

    def _product(self, first: Complexes, second: Complexes) -> complex:
        return complex(np.vdot(first, self.weights * second))

    def _over_shifts(
        self, parts: Complexes, score: Callable[[Complexes], Floats]
    ) -> tuple[float, Complexes]:
        """The highest score of the parts' overlaps at any shift, and those overlaps."""
        integrands = parts * self.weights * self.spectrum.conj()
        size = fft.next_fast_len(SHIFT_OVERSAMPLING * len(self.frequency))
        coarse = score(fft.fft(integrands, size))
        peaks = np.flatnonzero((coarse >= np.roll(coarse, 1)) & (coarse >= np.roll(coarse, -1)))
        peaks = peaks[np.argsort(coarse[peaks])[-PEAKS_TRIED:]]
        # The vertex of the parabola through each gives a shift, where the sum is done afresh.
        before = coarse[peaks - 1]
        after = coarse[(peaks + 1) % size]
        vertices = peaks + (after - before) / (2 * (2 * coarse[peaks] - before - after) + 1e-300)
        cycles = np.outer(np.arange(len(self.frequency)), vertices / size)
        overlaps = integrands @ np.exp(-2j * np.pi * cycles)
        best = int(np.argmax(score(overlaps)))
        return float(score(overlaps)[best]), overlaps[:, best]
