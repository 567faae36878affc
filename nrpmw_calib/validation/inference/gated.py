"""The likelihood of a whole signal in noise, from only the samples after a gate.

The data are the (2,2) mode plus complex noise, as two detectors would see a binary face on. The
inspiral lies before the gate, and is never looked at. The gate stands at the latest time that the
merger may have, so every template covers all the samples after it.

The noise is an autoregressive process with the spectrum of the noise curve, which is held level
outside the band. So the Toeplitz covariance C of the samples has an exact inverse factor: sample n
is whitened by subtracting its best prediction from the samples between the gate and itself. With
the whitened data d and template h,

    ln L(signal)/L(noise) = Re⟨d, h⟩ − ⟨h, h⟩/2,

which is then averaged over the phase and the distance as for a signal that is cut.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.special import ndtr

from nrpmw_calib.model.pieces import strain_of
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.validation.inference.kernel import whitened
from nrpmw_calib.validation.inference.likelihood import (
    SEGMENT,
    TIME_REACH,
    CutData,
    Marginalisation,
)
from nrpmw_calib.validation.target import Target

GATE = TIME_REACH
"""In M, after the true merger."""
ORDER = 8
"""Of the process. Its spectrum then follows the built-in curves to a few percent."""
LONGEST_STEP = 5.0
"""In M. A black hole's ringdown lies below the Nyquist frequency."""
FREQUENCIES = 4096
LOUDEST_NOISE = 1e3
"""Over the quietest in the band. It stands for the frequencies that have no weight."""


@dataclass(frozen=True)
class GatedData:
    """In units of M. Sample n lies at GATE + (n + ½)·step."""

    step: float
    whitening: Floats
    """Row n has the factors of sample n and of those before it. The last serves all later ones."""
    whitened: Complexes
    snr: float
    """That of the signal from its merger on, as for one that is cut there."""

    @classmethod
    def of(cls, target: Target, snr: float) -> "GatedData":
        cut = CutData.of(target, snr)
        step = min(LONGEST_STEP, 1 / (2 * cut.frequency[-1]))
        whitening = whitening_factors(autocovariance(cut, step))
        empty = cls(step, whitening, np.zeros(int(SEGMENT / step), dtype=complex), snr)
        return empty.holding(strain_of([target.piece], empty.times))

    @property
    def times(self) -> Floats:
        return GATE + (np.arange(len(self.whitened)) + 0.5) * self.step

    def holding(self, mode: Complexes) -> "GatedData":
        """The same detector, with only this mode A e^(−iφ) at `times` in its data."""
        samples = mode.conj()
        white = np.convolve(samples, self.whitening[-1])[: len(samples)]
        white[:ORDER] = [self.whitening[n, : n + 1] @ samples[n::-1] for n in range(ORDER)]
        return replace(self, whitened=white)

    def at(self, snr: float) -> "GatedData":
        factor = snr / self.snr
        return replace(
            self, whitening=self.whitening * factor, whitened=self.whitened * factor, snr=snr
        )

    def in_noise(self, random: np.random.Generator) -> "GatedData":
        noise = random.normal(size=(len(self.whitened), 2)) @ np.array([1, 1j])
        return replace(self, whitened=self.whitened + noise)


def autocovariance(cut: CutData, step: float) -> Floats:
    """Of the real and of the imaginary part of the noise, at lags of 0 to ORDER samples."""
    inside = slice(1, -1)  # The bins at the ends lie only partly in the band.
    weights = np.maximum(cut.weights[inside], cut.weights.max() / LOUDEST_NOISE)
    frequency = np.fft.rfftfreq(FREQUENCIES, step)
    spectrum = 1 / (np.interp(frequency, cut.frequency[inside], weights) * SEGMENT * step)
    return np.fft.irfft(spectrum)[: ORDER + 1]


def whitening_factors(lags: Floats) -> Floats:
    """The rows of the inverse Cholesky factor of their Toeplitz matrix, each read backwards."""
    inverse = solve_triangular(cholesky(toeplitz(lags), lower=True), np.eye(len(lags)), lower=True)
    factors = np.zeros_like(inverse)
    for n, row in enumerate(inverse):
        factors[n, : n + 1] = row[n::-1]
    return np.asarray(factors)


class GatedLikelihood:
    """ln of the ratio to noise alone, for columns of a Template's fields."""

    def __init__(self, data: GatedData) -> None:
        self._step = data.step
        self._whitening = data.whitening.astype(np.float32)
        self._data = np.column_stack([data.whitened.real, data.whitened.imag]).astype(np.float32)
        self._marginalised = Marginalisation(data.snr)

    def __call__(self, fields: Floats, merger_times: Floats) -> Floats:
        """Each template has its merger at a time of its own, which is 0 for the true one."""
        found = whitened(fields, GATE - merger_times, self._step, self._whitening, self._data)
        # A template that is not valid gets -inf. The kernel may have drawn no sample of it.
        found[:, np.isnan(fields).any(axis=0)] = np.nan
        with np.errstate(all="ignore"):
            norm = np.sqrt(found[2]) + math.ulp(1.0)  # One that ends before the gate is silent.
            return self._marginalised(np.hypot(found[0], found[1])[:, None] / norm[:, None], norm)


def merger_times(normals: Floats) -> Floats:
    """Uniform within TIME_REACH of the true one."""
    return np.asarray(TIME_REACH * (2 * ndtr(normals) - 1))
