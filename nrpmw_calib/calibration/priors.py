"""What a calibration says beyond its relations: their priors, and how they were refined.

A relation Q_fit predicts its quantity only to within its error. A sampler allows for that in one of
three ways, all of which `Priors` stores:

    recalibration   Q = Q_fit (1 + δ)          δ is normal, with the relation's error as its σ
    directions      Q = Q_fit exp(Σ z_k d_k)   each z is a unit normal, and each d is learned
    learned prior   see `joint_prior`

The first is that of Breschi et al. (arXiv:2205.09112, "Recalibrations"), who cut δ at ±4σ. The
records' docstrings go into the JSON Schema, and so are written in ASCII.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.calibration.joint_prior import JointPrior
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.stars.binary import relation_variables

RECALIBRATION_SIGMAS = 4.0
SMALLEST_RECALIBRATION = -0.99
"""Keeps a positive quantity positive."""
Z_90 = 1.645
"""A unit normal lies within this of 0 with a probability of 90%."""
TRUSTED_COVERAGE = (0.85, 0.95)
"""The share of best-fit values that a 90% interval should hold."""

Predictor = Literal["ln_kappa2T", "ln_M", "X", "S_hat"]


class Trend(Record):
    """y = intercept + sum of slope * predictor, with M in solar masses and kappa2T at least 1."""

    intercept: float
    slopes: dict[Predictor, float]

    def at(self, *binary: ArrayLike) -> Floats:
        """For arrays of m1, m2, lambda1, lambda2 and, if they spin, chi1 and chi2."""
        values = predictors(*binary)
        total = np.full_like(values["X"], self.intercept)
        for name, slope in self.slopes.items():
            total = total + slope * values[name]
        return np.asarray(total)


class DriftSpread(Record):
    """alpha_peak M^2 in the best templates of the runs that have a tail."""

    n: int
    mean: float
    sigma: float
    interval: tuple[float, float]
    """It holds the central 90% of the runs."""
    inside_paper_prior: float
    """The share of the runs within +-1e-5."""


class PhaseSpread(Record):
    """phi_pm in the best templates of the runs that bounce, as a von Mises distribution."""

    n: int
    mean: float
    """In radians, from 0 to 2 pi."""
    concentration: float
    """About 1/sigma^2; it is 0 where the runs are consistent with a uniform distribution."""
    interval: tuple[float, float]
    """The arc about the mean that holds 90% of the runs. It may pass 0 or 2 pi."""


class CollapseScore(Record):
    """How well prompt collapse is predicted on binaries left out; lower is better."""

    brier: float
    """The mean squared gap between the probability and the outcome, 0 or 1."""
    wrong: int
    """The runs for which the likelier outcome did not happen."""


class PromptCollapse(Record):
    """The probability of a collapse with no bounce: 1/(1 + exp(-log_odds))."""

    n: int
    n_prompt: int
    log_odds: Trend
    t_coll: tuple[float, float] | None
    """The earliest and latest of these collapses, from merger and over M."""
    score: CollapseScore
    kappa_threshold: float
    """The plain rule, for comparison: a binary collapses promptly if kappa2T is below this."""
    threshold_score: CollapseScore

    def probability(self, *binary: ArrayLike) -> Floats:
        """For arrays of m1, m2, lambda1, lambda2 and, if they spin, chi1 and chi2."""
        return np.asarray(np.exp(-np.logaddexp(0, -self.log_odds.at(*binary))))


class CollapseTime(Record):
    """For a remnant that bounces, ln(t_coll/M) is normal about ln_median."""

    n_collapsed: int
    n_lower_bounds: int
    """The runs that end first. Each says only that t_coll is later than its end."""
    ln_median: Trend
    sigma: float
    longest_run: float
    """Over M. What the distribution says of later times is extrapolation."""

    def median(self, *binary: ArrayLike) -> Floats:
        """t_coll/M, for arrays of m1, m2, lambda1, lambda2 and, if they spin, chi1 and chi2."""
        return np.asarray(np.exp(self.ln_median.at(*binary)))


class FreeParameters(Record):
    """What the calibration runs show of the free parameters; null where too few show anything."""

    alpha_peak: DriftSpread | None = None
    phi_pm: PhaseSpread | None = None
    prompt_collapse: PromptCollapse | None = None
    t_coll: CollapseTime | None = None


class Coverage(Record):
    """How one z fares on binaries that neither the relations nor the directions have seen."""

    searched: int
    """How many directions were varied together to find its best-fit values."""
    n: int
    share: float
    """Of the best-fit values, inside the 90% interval |z| < 1.645."""
    trusted: bool
    """Whether that share is between 85% and 95%."""


class Priors(Record):
    """Q = Q_fit (1 + delta), where delta is normal with zero mean, cut to its bounds."""

    names: list[str]
    sigma: list[float]
    bounds: list[tuple[float, float]]
    correlation: list[list[float]]
    directions: list[list[float]] = []
    """Vectors d over `names`, the most useful first: Q = Q_fit exp(sum z d), z a unit normal."""
    coverage: list[Coverage] = []
    """For each direction, in their order."""
    free_parameters: FreeParameters | None = None
    joint: JointPrior | None = None
    """The learned distribution of all 18 parameters, which TemplatePrior draws from."""
    joint_with_m_max: JointPrior | None = None
    """The same for a known M_max, from the runs that have one."""


class Refinement(Record):
    """How coefficients were adjusted to the waveforms, judged on calibration binaries alone."""

    helped: bool
    verdict: str
    penalty: float | None = None
    rounds: int = 0
    held_out_fitted: float | None = None
    """The median unfaithfulness in case (d) on the binaries left out, before refinement."""
    held_out_refined: float | None = None
    """The same after it, for the best of the penalties that were tried."""
    moved: dict[str, float] = {}
    """Each relation's root-mean-square relative change, over the calibration runs."""
    amplitude_ratio: dict[str, float] = {}
    """The median of the model's signal-to-noise ratio over NR's, for fitted and refined."""
    n_scored: int | None = None
    """How many waveforms the verdict rests on. A stand-in is never scored."""
    left_out: list[str] = []
    """The calibration runs that had neither a waveform nor a stand-in."""


def recalibration_bounds(name: str, sigma: float) -> tuple[float, float]:
    """The least and the greatest δ of a quantity whose relation has this error."""
    greatest = RECALIBRATION_SIGMAS * sigma
    if QUANTITIES[name].positive:
        return max(-greatest, SMALLEST_RECALIBRATION), greatest
    return -greatest, greatest


def predictors(*binary: ArrayLike) -> dict[Predictor, Floats]:
    """What a Trend is linear in, for arrays of m1, m2, lambda1, lambda2, chi1 and chi2."""
    variables = relation_variables(*binary)
    mass = np.add(binary[0], binary[1]) + np.zeros_like(variables.x)
    return {
        "ln_kappa2T": np.log(np.maximum(variables.kappa, 1.0)),  # Black holes have none.
        "ln_M": np.log(mass),
        "X": variables.x,
        "S_hat": variables.spin,
    }
