"""How much wider than its runs the prior must be, for intervals that hold on other binaries."""

import numpy as np
from scipy.special import ndtr, softmax

from nrpmw_calib.calibration.joint_prior import PREDICTORS, HeldOut
from nrpmw_calib.calibration.parameters import COORDINATES
from nrpmw_calib.calibration.priors import Z_90
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.prior.population import (
    NODE_WEIGHTS,
    NODES,
    TAIL,
    GaussianLikelihoods,
    Population,
)

WIDTHS = (1.0, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.7, 2.0)
ALONG_THE_TREND = 0.25
"""A width of 1.2 also adds a scatter of 0.2 times this to ln κ₂ᵀ."""
KAPPA_FACTORS = np.exp(np.linspace(-1.2, 1.2, 81))
"""The κ₂ᵀ that a posterior is found at, over the true one, which stands in the middle."""
LEVEL, AIM = 0.9, 0.925
"""The 90% intervals must hold this share here. A normal likelihood leaves out what no template
can match, so that sampled posteriors hold a few runs fewer."""
NOISE_DRAWS = 8
LOUDNESS = np.isin(COORDINATES, ("ln_A_mrg", "ln_A_1", "ln_A_3")).astype(float)
"""The direction in which an unknown distance hides the coordinates."""
PEAK_ERRORS = np.arange(100) / 2000
FEWEST_RUNS, UNTESTED_WIDTH, UNTESTED_PEAK_ERROR = 10, 1.5, 0.02


def posteriors(
    population: Population,
    runs: GaussianLikelihoods,
    predictors: Floats,
    random: np.random.Generator,
) -> Floats:
    """The cumulative posterior of κ₂ᵀ, by width, run, trial and KAPPA_FACTORS.

    The runs are left out of `population`, and `predictors` is by run and KAPPA_FACTORS. Their
    likelihoods are normal, so that no sampler is needed.
    """
    leverage = np.einsum("np,pq,nq->n", runs.predictors, population.leverage, runs.predictors)
    squares = np.outer(1 + leverage, np.exp(2 * TAIL * NODES))[..., None]
    noise = random.normal(size=(NOISE_DRAWS, *runs.values.shape))
    found = []
    for width in WIDTHS:
        covariance = widened(population, width) + 0.1 * np.outer(LOUDNESS, LOUDNESS)
        sizes, axes = np.linalg.eigh(runs.rows @ covariance @ runs.rows.mT)
        gaps = runs.values[:, None] - predictors @ population.mean @ runs.rows.mT
        variances = 1 + squares * np.maximum(sizes, 0)[:, None]
        deviance = (1 / variances) @ (((gaps + noise[:, :, None]) @ axes) ** 2).mT
        deviance += np.log(variances).sum(axis=-1, keepdims=True)
        chances = NODE_WEIGHTS @ softmax(deviance / -2, axis=(-2, -1))
        chances /= chances.sum(axis=-1, keepdims=True)
        found.append(np.cumsum(chances, axis=-1) - chances / 2)
    return np.swapaxes(found, 1, 2)


def widened(population: Population, width: float) -> Floats:
    """The covariance, and most of all along the trend with κ₂ᵀ, which is where intervals fail."""
    along = ALONG_THE_TREND * (width - 1) * population.mean[PREDICTORS.index("L")]
    return np.asarray(width**2 * population.covariance + np.outer(along, along))


def chosen(cumulative: Floats) -> tuple[float, HeldOut | None]:
    """The least width whose 90% intervals hold, from the `posteriors` of all the folds."""
    runs = cumulative.shape[1]
    if runs < FEWEST_RUNS:
        return UNTESTED_WIDTH, None
    ranks = cumulative[..., len(KAPPA_FACTORS) // 2]
    inside = np.mean(np.abs(ranks - 0.5) < LEVEL / 2, axis=(1, 2))
    aim = min(AIM + LEVEL / runs, inside.max())
    first = int(np.argmax(inside >= aim))
    about = slice(max(first - 1, 0), first + 1)
    width = round(float(np.interp(aim, inside[about], WIDTHS[about])), 3)
    half_width = np.interp(width, WIDTHS[about], [*map(_half_width, cumulative[about])])
    return width, HeldOut(n=runs, inside=np.interp(width, WIDTHS, inside), half_width=half_width)


def _half_width(cumulative: Floats) -> float:
    levels, posteriors = (
        ((1 - LEVEL) / 2, (1 + LEVEL) / 2),
        cumulative.reshape(-1, len(KAPPA_FACTORS)),
    )
    return float(
        np.median(np.diff([np.interp(levels, each, KAPPA_FACTORS) for each in posteriors])) / 2
    )


def peak_error(peaks: Floats) -> float:
    """The least scatter to add to a template's peak, for 90% intervals that hold the real one.

    A real spectrum has fine structure that no template follows, whatever its prior. `peaks` has a
    row of RunLikelihood.peak for each run.
    """
    if len(peaks) < FEWEST_RUNS:
        return UNTESTED_PEAK_ERROR
    gaps, spreads = peaks[:, :1], np.maximum(peaks[:, 1:], 1e-6)
    reach = Z_90 * np.hypot(spreads, PEAK_ERRORS)
    inside = np.mean(ndtr((reach - gaps) / spreads) - ndtr((-reach - gaps) / spreads), axis=0)
    return float(PEAK_ERRORS[np.argmax(inside >= min(LEVEL, inside.max()))])
