"""The unfaithfulness that is reported: double precision, exact spectra, and every time shift."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import fft

from nrpmw_calib.model.pieces import Piece, spectrum_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.validation.target import Target

SHORTEST_PERIOD = 4000.0
SHIFT_OVERSAMPLING = 4
PEAKS_TRIED = 3


class Comparison:
    """One target's spectrum, against which signals that end by its horizon are measured."""

    def __init__(self, target: Target) -> None:
        period = max(1.25 * (target.duration + target.horizon), SHORTEST_PERIOD)
        self.target = target
        self.frequency, self.weights = target.frequencies(period)
        self.spectrum = target.spectrum(self.frequency)
        self.own_norm = self.norm(self.spectrum)
        self.spectrum = self.spectrum / self.own_norm

    def norm(self, spectrum: Complexes) -> float:
        return float(np.sqrt(self._product(spectrum, spectrum).real))

    def share_after(self, time: float) -> float:
        """Of the target's weighted power, from this long after its merger."""
        if time >= self.target.duration:
            return 0.0
        rest = spectrum_of([self.target.piece._replace(start=time)], self.frequency)
        return min((self.norm(rest) / self.own_norm) ** 2, 1.0)

    def unfaithfulness(self, spectrum: Complexes) -> float:
        """Maximised over time and phase."""
        unit = spectrum[None] / self.norm(spectrum)
        squared, _ = self._over_shifts(unit, lambda z: np.abs(z[0]) ** 2)
        return max(1 - float(np.sqrt(squared)), 0.0)

    def best_phi_pm(self, pieces: Mapping[str, Piece]) -> tuple[float, float]:
        """The φ_PM to add to a template's own, and the unfaithfulness with it.

        With a and b the overlaps of the parts before and after t_0, the squared overlap is
        λ = (P + 2 Re w e^(iφ)) / (1 + 2 Re c e^(iφ)), where P = |a|² + |b|², w = a*·b, and c is
        the parts' own product. At its maximum λ − P = 2|w − λc|, a quadratic in λ.
        """
        later = [piece for name, piece in pieces.items() if name != "fusion"]
        parts = np.array(
            [spectrum_of(part, self.frequency) for part in ([pieces["fusion"]], later)]
        )
        parts = parts / np.hypot(self.norm(parts[0]), self.norm(parts[1]))
        c = self._product(parts[0], parts[1])

        def over_phi_pm(z: Complexes) -> Floats:
            power, w = np.sum(np.abs(z) ** 2, axis=0), z[0].conj() * z[1]
            mixed = w * np.conj(c)
            root = np.sqrt(np.maximum(np.abs(w - power * c) ** 2 - 4 * mixed.imag**2, 0))
            return np.asarray((power - 4 * mixed.real + 2 * root) / (1 - 4 * abs(c) ** 2))

        squared, z = self._over_shifts(parts, over_phi_pm)
        phi_pm = -np.angle(z[0].conj() * z[1] - squared * c) % (2 * np.pi)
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
        before, after = coarse[peaks - 1], coarse[(peaks + 1) % size]
        vertices = peaks + (after - before) / (2 * (2 * coarse[peaks] - before - after) + 1e-300)
        turns = np.outer(np.arange(len(self.frequency)), vertices / size)
        overlaps = integrands @ np.exp(-2j * np.pi * turns)
        best = int(np.argmax(score(overlaps)))
        return float(score(overlaps)[best]), overlaps[:, best]
