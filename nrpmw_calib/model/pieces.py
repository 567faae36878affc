"""Signals that are smooth piece by piece, and their Fourier transform at any frequencies.

With h = A e^(−iφ) the power lies at negative frequencies, so every spectrum in this package is
that of the conjugate: H(f) = ∫ h*(t) e^(−2πift) dt.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.fourier_sums import UNMIXED, Frequencies, fourier_sums
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.jit import kernel

Band = tuple[float, float]

NODES = 24
"""Of Gauss–Legendre, in one panel: three rows of lanes."""
PANEL_PHASE = 56.0
"""Radians that one panel integrates to about 1e-8."""
TAIL_E_FOLDINGS = 18.0
"""After this many e-foldings, where a tail ends no longer matters."""
MOST_PANELS = 100_000
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(NODES)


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


class Samples(NamedTuple):
    """H(f) is Σ terms·e^(−2πif·time), plus the tails of the pieces in `tailed`."""

    time: Floats
    terms: Complexes
    tailed: tuple[Piece, ...] = ()


Sampler = Callable[[float, float, int], Samples]
"""Samples a signal for the lowest and the highest of so many frequencies, in 1/M."""
NO_SAMPLES = Samples(np.empty(0), np.empty(0, dtype=complex))


def strain_of(pieces: Iterable[Piece], time: Floats) -> Complexes:
    strain = np.zeros(time.shape, dtype=complex)
    for piece in pieces:
        inside = (time >= piece.start) & (time < piece.end)
        strain[inside] = piece.strain(time[inside])
    return strain


def spectrum_of(pieces: Iterable[Piece], frequency: Floats) -> Complexes:
    """At frequencies in 1/M."""
    found = spectra(partial(samples_of, pieces), Frequencies.of(frequency))
    return np.asarray(found.reshape(frequency.shape))


def spectra(
    sampler: Sampler, at: Frequencies, mixing: Complexes = UNMIXED, mirrored: bool = False
) -> Complexes:
    """A row a·H(f) + b·H(−f)* for each row (a, b) of `mixing`; b counts only if `mirrored`.

    H is Gauss–Legendre quadrature, plus the closed form of an unmodulated tail. The paper's series
    in the modulation index gives the same, but loses its digits where Δ_fm is well above f_0.
    """
    time, terms, tailed = sampler(*at.span(mirrored), at.count) if at.count else NO_SAMPLES
    if len(time):
        found = fourier_sums(time, terms, at, mixing, mirrored)
    else:
        found = np.zeros((len(mixing), len(at.values)), dtype=complex)
    for piece in tailed:
        wanted = (at.values >= at.lowest) & (at.values <= at.highest)
        frequency = at.values[wanted] * at.unit
        tail: Complexes = mixing[:, :1] * _tail_spectrum(piece, frequency)
        if mirrored:
            tail = tail + mixing[:, 1:] * _tail_spectrum(piece, -frequency).conj()
        found[:, wanted] = found[:, wanted] + tail
    return found


def samples_of(pieces: Iterable[Piece], lowest: float, highest: float, _: int) -> Samples:
    """A Sampler, once it is given the pieces."""
    pieces = sorted(pieces, key=lambda piece: piece.start)
    times, terms = [NO_SAMPLES.time], [NO_SAMPLES.terms]
    for piece in pieces:
        end = piece.tail.start if piece.tail else piece.end
        stretch = np.array([[piece.start, end, *piece.band, piece.rate]], dtype=float)
        time, weights, feasible = quadrature(stretch, lowest, highest)
        if not feasible:
            raise too_long(end, highest)
        times.append(time)
        terms.append(np.conj(piece.strain(time)) * weights)
    tailed = tuple(piece for piece in pieces if piece.tail)
    return Samples(np.concatenate(times), np.concatenate(terms), tailed)


def too_long(end: float, highest: float) -> InputError:
    return InputError(
        f"a signal of {end:.3g} M is too long for frequencies up to {highest:.3g}/M; give a finite "
        "t_coll, and frequencies in Hz"
    )


@kernel
def quadrature(stretches: Floats, lowest: float, highest: float) -> tuple[Floats, Floats, bool]:
    """Times and weights for rows of a Piece's start, end, band and rate; or that it is too long."""
    counts, total = np.zeros(len(stretches), dtype=np.int64), 0
    for i in range(len(stretches)):
        beat = 2 * math.pi * max(highest - stretches[i, 2], stretches[i, 3] - lowest)
        needed = (stretches[i, 1] - stretches[i, 0]) * (beat + 2 * stretches[i, 4]) / PANEL_PHASE
        if not needed <= MOST_PANELS:
            return np.empty(0), np.empty(0), False
        counts[i] = max(math.ceil(needed), int(stretches[i, 1] > stretches[i, 0]))
        total += counts[i]
    time, weights, filled = np.empty(total * NODES), np.empty(total * NODES), 0
    for i in range(len(stretches)):
        half_width = (stretches[i, 1] - stretches[i, 0]) / (2 * counts[i])
        for panel in range(counts[i]):
            for node in range(NODES):
                time[filled] = stretches[i, 0] + half_width * (2 * panel + 1 + _PLACES[node])
                weights[filled] = half_width * _WEIGHTS[node]
                filled += 1
    return time, weights, True


def _tail_spectrum(piece: Piece, frequency: Floats) -> Complexes:
    tail = piece.tail
    assert tail
    rate = tail.decay + 2j * np.pi * (frequency - tail.frequency)
    integral = _endless_wavelet(rate, tail.drift)
    if tail.decay * (length := piece.end - tail.start) < TAIL_E_FOLDINGS:
        beyond = _endless_wavelet(rate - 2j * tail.drift * length, tail.drift)
        integral = integral - np.exp(1j * tail.drift * length**2 - rate * length) * beyond
    first = piece.strain(np.array([tail.start])).conj()
    return np.asarray(first * np.exp(-2j * np.pi * tail.start * frequency) * integral)


def _endless_wavelet(rate: Complexes, drift: float) -> Complexes:
    """∫ exp(−rate·s + i·drift·s²) ds from 0 to ∞. The Faddeeva function cannot overflow here."""
    if abs(drift) < 1e-14 * rate[0].real ** 2:
        return np.reciprocal(rate)
    from scipy.special import wofz  # Slow to import, and few signals get here.

    root = np.sqrt(-1j * drift)
    return np.asarray(math.sqrt(math.pi) / (2 * root) * wofz(0.5j * rate / root))
