"""The likelihood of the (2,2) mode, cut at merger, in Gaussian noise. `gated` takes whole signals.

A template of norm b, whose matched SNR with the data is x, has the likelihood ratio

    L(signal)/L(noise) = I₀(b x) exp(−b²/2)

once it is averaged over the phase. `Marginalisation` also averages over the distance, which scales
b, and over some shifts in time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import i0e

from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.validation.inference.kernel import filtered, marginalised
from nrpmw_calib.validation.inference.sampler import Posterior, sample
from nrpmw_calib.validation.kernels.fourier import bit_reversed, twiddles
from nrpmw_calib.validation.target import Target

SEGMENT = 4096.0
"""In M: the length of the data. It is the same for every run, and so tells nothing of t_coll."""
TIME_REACH = 12.0
"""In M: the merger's time is uniform within this of the truth, as an inspiral would give it."""
DISTANCE_REACH = 2.0
"""The distance is log-uniform within this factor of the truth."""
ROUGH, FINE = 512, 1024
"""Samples of a template. Rough ones steer the sampler, and fine ones give its result."""
SHIFTS_PER_SNR, FEWEST_SHIFTS = 0.6, 8
FILTER_TOLERANCE = 2e-3
LN_NORMS, SNR_STEP = np.arange(-3.0, 3.0, 0.005), 0.1


@dataclass(frozen=True)
class CutData:
    """A spectrum in units of M. The product of two is the sum of weights·a*·b."""

    frequency: Floats
    weights: Floats
    spectrum: Complexes
    snr: float

    @classmethod
    def of(cls, target: Target, snr: float) -> "CutData":
        """The waveform from its merger on, with the noise level that gives it this SNR."""
        target = target.ending(min(target.duration, SEGMENT))
        frequency, weights = target.frequencies(SEGMENT)
        spectrum = target.spectrum(frequency)
        return cls(frequency, weights / (weights @ np.abs(spectrum) ** 2), spectrum, 1).at(snr)

    def at(self, snr: float) -> "CutData":
        return replace(self, weights=self.weights * (snr / self.snr) ** 2, snr=snr)

    def in_noise(self, random: np.random.Generator) -> "CutData":
        noise = random.normal(size=(len(self.weights), 2)) @ np.array([1, 1j])
        deviation = np.where(self.weights > 0, self.weights, np.inf) ** -0.5
        return replace(self, spectrum=self.spectrum + deviation * noise)


class CutLikelihood:
    """ln of the ratio to noise alone, for columns of a Template's 18 fields."""

    def __init__(self, data: CutData, samples: int, distance_reach: float = DISTANCE_REACH) -> None:
        # A rough grid may have no room for the top of the band, which holds next to no power.
        frequency, weights = data.frequency[:samples], data.weights[:samples]
        self._step, self._twiddles = SEGMENT / samples, twiddles(samples)
        self._places = bit_reversed(samples)[np.rint(frequency * SEGMENT).astype(int) % samples]
        self._weights = (weights * self._step**2).astype(np.float32)

        # The overlaps at all the shifts are sums of a few, since the band is narrow.
        count = max(FEWEST_SHIFTS, math.ceil(SHIFTS_PER_SNR * data.snr))
        shifts = TIME_REACH * ((2 * np.arange(count) + 1) / count - 1) + self._step / 2
        matched = self._step * weights * data.spectrum[:samples].conj()
        turns = np.exp(-2j * np.pi * np.outer(shifts, frequency))
        spread, sizes, _ = np.linalg.svd(turns * np.sqrt(weights), full_matrices=False)
        self._to_shifts = spread[:, sizes > FILTER_TOLERANCE * sizes[0]].T
        filters = self._to_shifts.conj() @ turns * matched
        self._filters = np.stack([filters.real, filters.imag], axis=-1).astype(np.float32)
        self._marginalised = Marginalisation(data.snr, distance_reach)

    def __call__(self, fields: Floats) -> Floats:
        found = filtered(
            fields, self._step, self._twiddles, self._places, self._weights, self._filters
        )
        with np.errstate(all="ignore"):  # A template that is not valid gets -inf.
            norm = np.sqrt(found[-1])
            overlaps = ((found[:-1:2] + 1j * found[1::2]) / norm).T @ self._to_shifts
            return self._marginalised(np.sqrt(overlaps.real**2 + overlaps.imag**2), norm)


class Marginalisation:
    def __init__(self, snr: float, distance_reach: float = DISTANCE_REACH) -> None:
        self._table = _over_distance_and_phase(snr, distance_reach)
        self._steps = np.array([math.log(snr) + LN_NORMS[0], np.diff(LN_NORMS)[0], SNR_STEP])

    def __call__(self, snr: Floats, norm: Floats) -> Floats:
        """ln L of each template, from its matched SNRs and its norm at the true distance."""
        ln_norm = np.log(norm)
        ln_norm[~np.isfinite(snr[:, 0])] = np.inf
        return np.asarray(marginalised(snr, ln_norm, self._table, self._steps))


@lru_cache(maxsize=8)
def _over_distance_and_phase(snr: float, reach: float) -> Floats:
    """ln⟨I₀(bx) exp(−b²/2)⟩ − x²/2, for the matched SNR x, with the template's SNR b log-uniform.

    Rows are the middle of b's range, as LN_NORMS above ln(snr), and columns are x.
    """
    step = LN_NORMS[1] - LN_NORMS[0]
    half, parts = max(round(math.log(reach) / step), 1), math.ceil(snr * step * 2)
    cells = np.arange((len(LN_NORMS) - 1 + 2 * half) * parts)
    b = snr * np.exp(LN_NORMS[0] + step * ((cells[:, None] + 0.5) / parts - half))
    x = np.arange(0, snr + 12, SNR_STEP)
    terms = np.log(i0e(b * x)) - (b - x) ** 2 / 2
    nothing = np.full((1, len(x)), -np.inf)
    below = np.logaddexp.accumulate(np.vstack([nothing, terms]))[::parts]
    above = np.logaddexp.accumulate(np.vstack([nothing, terms[::-1]]))[::-parts]
    # A range is the difference of two running sums: those from the side that loses no digits.
    from_below = below[2 * half :] < above[: -2 * half]
    outer = np.where(from_below, below[2 * half :], above[: -2 * half])
    inner = np.where(from_below, below[: -2 * half], above[2 * half :])
    return np.asarray(outer + np.log(-np.expm1(inner - outer) / (2 * half * parts)))


def posterior(
    data: CutData,
    fields: Callable[[Floats], Floats],
    size: int,
    random: np.random.Generator,
    effort: float,
    distance_reach: float = DISTANCE_REACH,
) -> Posterior:
    """Of `size` unit normals, which `fields` turns into templates."""
    rough, fine = (CutLikelihood(data, samples, distance_reach) for samples in (ROUGH, FINE))
    return sample(lambda z: rough(fields(z)), lambda z: fine(fields(z)), size, random, effort)
