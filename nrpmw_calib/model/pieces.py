"""Signals that are smooth piece by piece, and their Fourier transform at any frequencies.

With h = A e^(−iφ) the power lies at negative frequencies, so every spectrum in this package is
that of the conjugate: H(f) = ∫ h*(t) e^(−2πift) dt.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import wofz

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.fourier_sums import fourier_sum
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import kernel

Band = tuple[float, float]

PANEL_PHASE = 60.0
"""Radians that one panel's 24 Gauss–Legendre nodes integrate to about 1e-7."""
FADED = 18.0
"""After this many e-foldings, where a tail ends no longer matters."""
MOST_PANELS = 100_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Tail(NamedTuple):
    """From `start`, the strain goes as exp(−decay·s − 2πi·frequency·s − i·drift·s²)."""

    start: float
    frequency: float
    decay: float
    drift: float


class Piece(NamedTuple):
    strain: Callable[[Floats], Complexes]
    start: float
    end: float
    band: Band
    """The frequencies between which the piece oscillates."""
    rate: float = 0.0
    """The fastest relative change of its amplitude."""
    tail: Tail | None = None


def strain_of(pieces: Iterable[Piece], time: Floats) -> Complexes:
    strain = np.zeros(time.shape, dtype=complex)
    for piece in pieces:
        inside = (time >= piece.start) & (time < piece.end)
        strain[inside] = piece.strain(time[inside])
    return strain


def spectrum_of(pieces: Iterable[Piece], frequency: Floats) -> Complexes:
    """Gauss–Legendre quadrature, plus the closed form of an unmodulated tail.

    The paper's series in the modulation index gives the same transform, but loses its digits
    where Δ_fm is well above f_0.
    """
    flat = np.ascontiguousarray(frequency).ravel()
    spectrum = np.zeros(len(flat), dtype=complex)
    pieces = list(pieces)
    if pieces and len(flat):
        reach = float(flat.min()), float(flat.max())
        sampled = [_quadrature(piece, *reach) for piece in pieces]
        time, weighted = map(np.concatenate, zip(*sampled, strict=True))
        if len(time):
            spectrum += fourier_sum(time, weighted.conj(), flat)
        for piece in pieces:
            if piece.tail:
                spectrum += _tail_spectrum(piece, piece.tail, flat)
    return spectrum.reshape(frequency.shape)


def _quadrature(piece: Piece, lowest: float, highest: float) -> tuple[Floats, Complexes]:
    length = (piece.tail.start if piece.tail else piece.end) - piece.start
    beat = 2 * math.pi * max(highest - piece.band[0], piece.band[1] - lowest)
    panels = math.ceil(length * (beat + 2 * piece.rate) / PANEL_PHASE)
    if panels > MOST_PANELS:
        raise InputError(
            f"a signal of {length:.3g} M is too long for frequencies up to {highest:.3g}/M; give "
            "a finite t_coll, and frequencies in Hz"
        )
    rule = _panels(piece.start, length, panels, _NODES, _WEIGHTS)
    return rule[0], piece.strain(rule[0]) * rule[1]


@kernel
def _panels(start: float, length: float, count: int, nodes: Floats, weights: Floats) -> Floats:
    """The times and the weights of a rule that is repeated over `count` equal panels."""
    rule, half_width = np.empty((2, count * len(nodes))), length / (2 * count)
    for i in range(rule.shape[1]):
        panel, node = divmod(i, len(nodes))
        rule[0, i] = start + half_width * (2 * panel + 1 + nodes[node])
        rule[1, i] = half_width * weights[node]
    return rule


def _tail_spectrum(piece: Piece, tail: Tail, frequency: Floats) -> Complexes:
    rate = tail.decay + 2j * np.pi * (frequency - tail.frequency)
    integral = _endless_wavelet(rate, tail.drift)
    if tail.decay * (length := piece.end - tail.start) < FADED:
        beyond = _endless_wavelet(rate - 2j * tail.drift * length, tail.drift)
        integral -= np.exp(1j * tail.drift * length**2 - rate * length) * beyond
    first = piece.strain(np.array([tail.start])).conj()
    return np.asarray(first * np.exp(-2j * np.pi * tail.start * frequency) * integral)


def _endless_wavelet(rate: Complexes, drift: float) -> Complexes:
    """∫ exp(−rate·s + i·drift·s²) ds from 0 to ∞. The Faddeeva function cannot overflow here."""
    if abs(drift) < 1e-14 * rate[0].real ** 2:
        return np.reciprocal(rate)
    root = np.sqrt(-1j * drift)
    return np.asarray(math.sqrt(math.pi) / (2 * root) * wofz(0.5j * rate / root))
