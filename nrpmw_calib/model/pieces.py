"""Signals that are smooth piece by piece, and their Fourier transform at any frequencies.

With h = A e^(−iφ) the power lies at negative frequencies, so every spectrum in this package is
that of the conjugate:

    H(f) = ∫ h*(t) e^(−2πift) dt.

Each piece is cut into panels, and integrated by Gauss–Legendre quadrature with nodes t_j and
weights w_j. That leaves the sum Σ w_j h*(t_j) e^(−2πif t_j), which `fourier_sums` evaluates. A long
tail that is a plain damped chirp has a closed form instead, with the Faddeeva function w:

    ∫₀^∞ exp(−rs + iαs²) ds = √π/(2√(−iα)) · w(ir/(2√(−iα))),    r = β + 2πi (f − f_tail).

This is the wavelet's transform in Breschi et al. (arXiv:2205.09112, "NRPMw design"). Times are in
units of M, and frequencies in 1/M.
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

PANEL_NODES = 24
"""Of Gauss–Legendre, in one panel: three rows of lanes."""
PANEL_PHASE = 56.0
"""Radians that one panel integrates to about 1e-8."""
TAIL_E_FOLDINGS = 18.0
"""After this many e-foldings, where a tail ends no longer matters."""
MOST_PANELS = 100_000
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL_NODES)

START, END, BAND_LOW, BAND_HIGH, RATE = range(5)
"""The columns of a table of stretches, which is how compiled code holds what a Piece says."""


class Tail(NamedTuple):
    """At s after `start`, the strain goes as exp(−decay·s − 2πi·frequency·s − i·chirp·s²)."""

    start: float
    frequency: float
    decay: float
    chirp: float


class Piece(NamedTuple):
    strain: Callable[[Floats], Complexes]
    start: float
    end: float
    band: Band
    """The frequencies between which the piece oscillates."""
    rate: float = 0.0
    """The fastest relative change of its amplitude. With `band`, it sets the number of panels."""
    tail: Tail | None = None
    """Its last part, if that is left to the closed form."""


class Quadrature(NamedTuple):
    """H(f) is Σ terms·e^(−2πif·time), plus the closed forms of the tails in `tailed`."""

    time: Floats
    terms: Complexes
    """The conjugate strain times the weights."""
    tailed: tuple[Piece, ...] = ()


QuadratureRule = Callable[[float, float, int], Quadrature]
"""Gives a signal's Quadrature for the lowest and the highest of so many frequencies."""


def strain_of(pieces: Iterable[Piece], time: Floats) -> Complexes:
    strain = np.zeros(time.shape, dtype=complex)
    for piece in pieces:
        inside = (time >= piece.start) & (time < piece.end)
        strain[inside] = piece.strain(time[inside])
    return strain


def spectrum_of(pieces: Iterable[Piece], frequency: Floats) -> Complexes:
    """H(f), at frequencies in 1/M."""
    found = spectra(partial(quadrature_of, pieces), Frequencies.of(frequency))
    return np.asarray(found.reshape(frequency.shape))


def spectra(
    rule: QuadratureRule, at: Frequencies, mixing: Complexes = UNMIXED, mirrored: bool = False
) -> Complexes:
    """A row a·H(f) + b·H(−f)* for each row (a, b) of `mixing`; b counts only if `mirrored`.

    The polarisations are such mixtures. The paper sums a series in the modulation index instead,
    which gives the same, but loses its digits where Δ_fm is well above f_0.
    """
    shape = len(mixing), len(at.values)
    if not at.count:
        return np.zeros(shape, dtype=complex)
    time, terms, tailed = rule(*at.span(mirrored), at.count)
    if len(time):
        found = fourier_sums(time, terms, at, mixing, mirrored)
    else:
        found = np.zeros(shape, dtype=complex)
    for piece in tailed:
        wanted = (at.values >= at.lowest) & (at.values <= at.highest)
        frequency = at.values[wanted] * at.unit
        tail: Complexes = mixing[:, :1] * _tail_spectrum(piece, frequency)
        if mirrored:
            tail = tail + mixing[:, 1:] * _tail_spectrum(piece, -frequency).conj()
        found[:, wanted] = found[:, wanted] + tail
    return found


def quadrature_of(pieces: Iterable[Piece], lowest: float, highest: float, _: int) -> Quadrature:
    """A QuadratureRule, once it is given the pieces."""
    pieces = sorted(pieces, key=lambda piece: piece.start)
    times: list[Floats] = [np.empty(0)]
    terms: list[Complexes] = [np.empty(0, dtype=complex)]
    for piece in pieces:
        end = piece.tail.start if piece.tail else piece.end
        stretch = np.array([[piece.start, end, *piece.band, piece.rate]], dtype=float)
        time, weights, feasible = gauss_legendre(stretch, lowest, highest)
        if not feasible:
            raise too_long(end, highest)
        times.append(time)
        terms.append(np.conj(piece.strain(time)) * weights)
    tailed = tuple(piece for piece in pieces if piece.tail)
    return Quadrature(np.concatenate(times), np.concatenate(terms), tailed)


def too_long(end: float, highest: float) -> InputError:
    return InputError(
        f"a signal of {end:.3g} M is too long for frequencies up to {highest:.3g}/M; give a finite "
        "t_coll, and frequencies in Hz"
    )


@kernel
def gauss_legendre(stretches: Floats, lowest: float, highest: float) -> tuple[Floats, Floats, bool]:
    """The nodes and weights for a table of stretches, and whether MOST_PANELS were enough."""
    panels = np.zeros(len(stretches), dtype=np.int64)
    total = 0
    for i in range(len(stretches)):
        length = stretches[i, END] - stretches[i, START]
        # The integrand turns at the difference between the strain's frequency and the wanted one.
        beat = max(highest - stretches[i, BAND_LOW], stretches[i, BAND_HIGH] - lowest)
        needed = length * (2 * math.pi * beat + 2 * stretches[i, RATE]) / PANEL_PHASE
        if not needed <= MOST_PANELS:
            return np.empty(0), np.empty(0), False
        if length > 0:
            panels[i] = max(math.ceil(needed), 1)
        total += panels[i]

    time = np.empty(total * PANEL_NODES)
    weights = np.empty(total * PANEL_NODES)
    filled = 0
    for i in range(len(stretches)):
        start = stretches[i, START]
        half_width = (stretches[i, END] - start) / (2 * panels[i])
        for panel in range(panels[i]):
            for node in range(PANEL_NODES):
                time[filled] = start + half_width * (2 * panel + 1 + _PLACES[node])
                weights[filled] = half_width * _WEIGHTS[node]
                filled += 1
    return time, weights, True


def _tail_spectrum(piece: Piece, frequency: Floats) -> Complexes:
    """The integral to infinity, less that from the piece's end to infinity."""
    tail = piece.tail
    assert tail
    rate = tail.decay + 2j * np.pi * (frequency - tail.frequency)
    integral = _endless_wavelet(rate, tail.chirp)
    length = piece.end - tail.start
    if tail.decay * length < TAIL_E_FOLDINGS:
        beyond = _endless_wavelet(rate - 2j * tail.chirp * length, tail.chirp)
        integral = integral - np.exp(1j * tail.chirp * length**2 - rate * length) * beyond
    at_start = piece.strain(np.array([tail.start])).conj()
    return np.asarray(at_start * np.exp(-2j * np.pi * tail.start * frequency) * integral)


def _endless_wavelet(rate: Complexes, chirp: float) -> Complexes:
    """∫ exp(−rate·s + i·chirp·s²) ds from 0 to ∞. The Faddeeva function cannot overflow here."""
    if abs(chirp) < 1e-14 * rate[0].real ** 2:
        return np.reciprocal(rate)
    from scipy.special import wofz  # Slow to import, and few signals get here.

    root = np.sqrt(-1j * chirp)
    return np.asarray(math.sqrt(math.pi) / (2 * root) * wofz(0.5j * rate / root))
