"""Sequential Monte Carlo for a prior of unit normals, with all chains in one batch.

The samples follow prior × L^β as β rises from 0 to 1. Each rise weights them by L^Δβ, and the mean
of those weights multiplies the evidence. It is the waste-free kind (Dau and Chopin,
arXiv:2011.02328): at each β a few of the samples start chains, and every state of those is a sample
for the next. The libraries' samplers that give an evidence spend longer on a proposal than our
likelihood takes.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats, Integers

LogLikelihood = Callable[[Floats], Floats]
"""For a column of normals each."""

CHAINS, LENGTH = 400, 40
KEPT_SHARE = 0.3
"""Of the samples' effective number, by each rise of the temperature."""
ACCEPTANCE = 0.25
FINAL_SAMPLES = 2000


class EmptyPriorError(InputError):
    """None of the first samples is a template."""


@dataclass(frozen=True)
class Posterior:
    normals: Floats
    """A column for each sample."""
    weights: Floats
    """They sum to 1."""
    ln_evidence: float


def generator(seed: int, run: str, draw: int = 0) -> np.random.Generator:
    """A run's random numbers do not depend on the other runs, or on their order."""
    return np.random.default_rng([seed, zlib.crc32(run.encode()), draw])


def sample(
    rough: LogLikelihood,
    fine: LogLikelihood | None,
    size: int,
    random: np.random.Generator,
    effort: float = 1.0,
) -> Posterior:
    """`rough` steers the chains, and its last samples are weighted to any likelihood `fine`."""
    chains = 8 * max(round(CHAINS * effort / 8), 2)
    normals: Floats = random.standard_normal((size, chains * LENGTH))
    ln_l, power, ln_evidence = rough(normals), 0.0, 0.0
    if not np.isfinite(ln_l).any():
        raise EmptyPriorError("the prior holds no template for this binary; check its masses")
    mover = _Mover(rough, random)
    while power < 1:
        rise = _rise(ln_l, 1 - power)
        weights, ln_mean = _normalised(rise * ln_l)
        power = power + rise if rise < 1 - power else 1.0
        ln_evidence += ln_mean
        normals, ln_l = mover.chains(normals, ln_l, weights, chains, power)
    kept = random.choice(len(ln_l), min(round(FINAL_SAMPLES * effort), len(ln_l)), replace=False)
    corrections = fine(normals[:, kept]) - ln_l[kept] if fine else np.zeros(len(kept))
    weights, ln_mean = _normalised(corrections)
    return Posterior(normals[:, kept], weights, ln_evidence + ln_mean)


def _normalised(ln_weights: Floats) -> tuple[Floats, float]:
    """The weights, and the logarithm of their mean before they were made to sum to 1."""
    weights = np.exp(ln_weights - ln_weights.max())
    return weights / weights.sum(), float(ln_weights.max() + np.log(weights.mean()))


def _rise(ln_l: Floats, room: float) -> float:
    ln_l = ln_l[np.isfinite(ln_l)]

    def surplus(rise: float) -> float:
        weights = _normalised(rise * ln_l)[0]
        return float(1 / (weights @ weights) / len(weights) - KEPT_SHARE)

    return room if surplus(room) >= 0 else float(brentq(surplus, 1e-12, room, rtol=0.02))


class _Mover:
    """Metropolis steps of two kinds in turn, with sizes that adapt between the steps."""

    def __init__(self, ln_likelihood: LogLikelihood, random: np.random.Generator) -> None:
        self.ln_likelihood, self.random, self.sizes = ln_likelihood, random, [0.7, 0.5]

    def chains(
        self, normals: Floats, ln_l: Floats, weights: Floats, count: int, power: float
    ) -> tuple[Floats, Floats]:
        pool = normals[:, self._resampled(weights, 8 * count)]
        centre = pool.mean(axis=1, keepdims=True)
        root = np.linalg.cholesky(np.cov(pool) + 1e-9 * np.eye(len(pool)))
        whiten, starts = np.linalg.inv(root), self._resampled(weights, count)
        state, level = normals[:, starts], ln_l[starts]
        states, levels = [], []
        for step in range(LENGTH):
            kind = step % 2
            if kind:
                trial, ln_ratio = self._along_a_difference(state, pool), np.zeros(count)
            else:
                # A step that keeps the samples' own normal distribution (Crank–Nicolson).
                size, before = self.sizes[0], whiten @ (state - centre)
                after = np.sqrt(1 - size**2) * before
                after += size * self.random.standard_normal(state.shape)
                trial, ln_ratio = centre + root @ after, _energy(after) - _energy(before)
            found = self.ln_likelihood(trial)
            ln_ratio += power * (found - level) + _energy(state) - _energy(trial)
            taken = -self.random.standard_exponential(count) < ln_ratio
            state, level = np.where(taken, trial, state), np.where(taken, found, level)
            self.sizes[kind] = min(self.sizes[kind] * np.exp(taken.mean() - ACCEPTANCE), 1.0)
            states.append(state)
            levels.append(level)
        return np.hstack(states), np.concatenate(levels)

    def _along_a_difference(self, state: Floats, pool: Floats) -> Floats:
        """Differential evolution in some of the coordinates, which can cross between modes."""
        first, second = self.random.integers(pool.shape[1], size=(2, state.shape[1]))
        share = self.random.random(state.shape[1]) ** 2
        moved = self.random.random(state.shape) < share + 1 / len(state)
        stride = np.minimum(self.sizes[1] * 3 / np.sqrt(moved.sum(axis=0) + 0.1), 1)
        return np.asarray(state + stride * moved * (pool[:, first] - pool[:, second]))

    def _resampled(self, weights: Floats, count: int) -> Integers:
        marks = (np.arange(count) + self.random.random()) / count
        return np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)


def _energy(normals: Floats) -> Floats:
    return np.asarray(np.einsum("in,in->n", normals, normals) / 2)
