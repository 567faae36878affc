"""How much wider than its runs the prior must be, for intervals that hold on other binaries."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp, softmax

from nrpmw_calib.inference.evidence import SNR
from nrpmw_calib.inference.population import (
    NODE_WEIGHTS,
    NODES,
    TAIL,
    Lessons,
    Population,
    diagonalised,
)
from nrpmw_calib.joint_prior import COORDINATES, HeldOut
from nrpmw_calib.plumbing.arrays import Floats

WIDTHS = np.round(np.arange(1.0, 2.01, 0.05), 2)
KAPPA_FACTORS = np.exp(np.linspace(-1.2, 1.2, 81))
"""The κ₂ᵀ that a posterior is found at, over the true one, which stands in the middle."""
LEVEL = 0.9
CHECKED_SNRS = (10.0, 20.0)
NOISE_DRAWS = 4
LOUDNESS = np.isin(COORDINATES, ("ln_A_mrg", "ln_A_1", "ln_A_3")).astype(float)
"""The direction in which an unknown distance hides the coordinates."""
FEWEST_RUNS, UNTESTED_WIDTH = 10, 1.5


def posteriors(
    population: Population, runs: Lessons, predictors: Floats, random: np.random.Generator
) -> Floats:
    """The cumulative posterior of κ₂ᵀ, by width, run, trial and KAPPA_FACTORS.

    The runs are left out of `population`, and `predictors` is by run and KAPPA_FACTORS. Their
    likelihoods are normal, so that no sampler is needed.
    """
    covariance = population.covariance + 0.1 * np.outer(LOUDNESS, LOUDNESS)
    sizes, rows, values = diagonalised(runs, covariance)
    gaps = values[:, None] - predictors @ population.mean @ rows.mT
    leverage = np.einsum("np,pq,nq->n", runs.predictors, population.leverage, runs.predictors)
    squares = np.multiply.outer(WIDTHS**2, np.exp(2 * TAIL * NODES)).ravel()
    scatter = (sizes * (1 + leverage[:, None]))[:, None] * squares[:, None]
    found = []
    for noise, draw in _trials(values.shape, random):
        variances = scatter + noise**2
        surprise = (1 / variances) @ ((gaps + noise * draw[:, None]) ** 2).mT
        surprise += np.log(variances).sum(axis=-1, keepdims=True)
        by_node = surprise.reshape(len(gaps), len(WIDTHS), len(NODES), -1) / -2
        chances = softmax(logsumexp(by_node, axis=2, b=NODE_WEIGHTS[:, None]), axis=-1)
        found.append(np.cumsum(chances, axis=-1) - chances / 2)
    return np.transpose(found, (2, 1, 0, 3))


def chosen(cumulative: Floats) -> tuple[float, HeldOut | None]:
    """The least width whose 90% intervals hold, from the `posteriors` of all the folds."""
    runs = cumulative.shape[1]
    if runs < FEWEST_RUNS:
        return UNTESTED_WIDTH, None
    ranks = cumulative[..., len(KAPPA_FACTORS) // 2]
    inside = np.mean(np.abs(ranks - 0.5) < LEVEL / 2, axis=(1, 2))
    enough = inside >= min(LEVEL * (runs + 1) / runs, inside.max())
    best = int(np.argmax(enough))
    ends = [
        np.interp(((1 - LEVEL) / 2, (1 + LEVEL) / 2), each, KAPPA_FACTORS)
        for each in cumulative[best].reshape(-1, len(KAPPA_FACTORS))
    ]
    half_width = float(np.median(np.diff(ends))) / 2
    return float(WIDTHS[best]), HeldOut(n=runs, inside=inside[best], half_width=half_width)


def _trials(shape: tuple[int, ...], random: np.random.Generator) -> Iterator[tuple[float, Floats]]:
    for snr in CHECKED_SNRS:
        for _ in range(NOISE_DRAWS):
            yield SNR / snr, random.normal(size=shape)
