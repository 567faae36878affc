"""The one model of a remnant's fate: whether it collapses at once, and else how long it lasts.

With the binary's predictors x, of `joint_prior.binary_predictors`, and the normal distribution Φ:

    P(prompt collapse) = Φ(x·w)                    a probit regression
    ln(t_coll/M) ~ normal(x·v, σ²)                 a censored regression

A run that ends before its remnant does gives only a lower bound on t_coll. The weights have normal
priors about what is assumed before any run is seen, and are those of the highest posterior.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from nrpmw_calib.calibration.joint_prior import OF_THE_BINARY, PREDICTORS, Held, binary_predictors
from nrpmw_calib.fitting.feature_table import variables_of
from nrpmw_calib.plumbing.arrays import Floats

_SLOPES = {
    "one": 3.0, "L": 2.0, "L_bend": 0.01, "X": 20.0, "X_L": 0.01, "S_hat": 8.0, "ln_M": 10.0,
    "ln_M_over_M_max": 15.0,
}  # fmt: skip
SLOPES = np.array([_SLOPES[name] for name in PREDICTORS[:OF_THE_BINARY]])
"""The width of each weight's prior. It keeps the fits finite where runs are few, or separate."""
ASSUMED_PROMPT = np.r_[-4.0, -4.0, np.zeros(OF_THE_BINARY - 2)]
"""Before any run is seen, the odds are even at κ₂ᵀ = 53, near NRPM's threshold of 60."""
ASSUMED_LIFETIME = np.r_[8.0, 2.0, np.zeros(OF_THE_BINARY - 2)]
ASSUMED_SIGMA, LN_SIGMA_WIDTH = 1.5, 0.3
BOX: dict[Held, tuple[float, float]] = {"X": (0, 1 / 9), "S_hat": (-0.2, 0.2), "kappa2T": (0, 1000)}
"""Where the predictors are held: with a margin about the runs' masses, and widened by any run."""
MASS_MARGIN = 1.1


@dataclass(frozen=True)
class Collapse:
    held: dict[Held, tuple[float, float]]
    prompt: Floats
    lifetime: Floats
    lifetime_sigma: float

    @classmethod
    def of(cls, rows: pd.DataFrame, with_m_max: bool) -> "Collapse":
        """From rows of features, whose M_max is filled in if it is to be used."""
        held = _held(rows, with_m_max)
        predictors = predictors_of(rows, held)
        return cls(held, _prompt_weights(rows, predictors), *_lifetime_weights(rows, predictors))

    def prompt_probability(self, rows: pd.DataFrame) -> Floats:
        return np.asarray(ndtr(predictors_of(rows, self.held) @ self.prompt))

    def ln_median_lifetime(self, rows: pd.DataFrame) -> Floats:
        return predictors_of(rows, self.held) @ self.lifetime


def predictors_of(
    rows: pd.DataFrame, held: dict[Held, tuple[float, float]], kappa_factor: float = 1.0
) -> Floats:
    """A row for each run."""
    variables, mass = variables_of(rows), (rows["m1"] + rows["m2"]).to_numpy()
    m_max = rows["M_max"].to_numpy() if "M_over_M_max" in held else None
    scaled = variables._replace(kappa=variables.kappa * kappa_factor)
    return binary_predictors(held, scaled, mass, m_max).T


def shows_its_fate(rows: pd.DataFrame) -> np.ndarray:
    """The others end too soon to tell whether the collapse is prompt."""
    return np.asarray((rows["status"] == "prompt_collapse") | rows["inv_t_0"].notna())


def ln_ends(rows: pd.DataFrame) -> Floats:
    """Of each run's collapse, or else of its end, over M."""
    return np.asarray(np.log(rows["t_coll"].fillna(rows["t_end"]).fillna(1).clip(1).to_numpy()))


def _held(rows: pd.DataFrame, with_m_max: bool) -> dict[Held, tuple[float, float]]:
    held = {
        name: (min(low, float(values.min())), max(high, float(values.max())))
        for (name, (low, high)), values in zip(BOX.items(), variables_of(rows), strict=True)
    }
    masses: dict[Held, pd.Series] = {"M": rows["m1"] + rows["m2"]}
    if with_m_max:
        masses["M_over_M_max"] = masses["M"] / rows["M_max"]
    for name, values in masses.items():
        held[name] = values.min() / MASS_MARGIN, values.max() * MASS_MARGIN
    return held


def _prompt_weights(rows: pd.DataFrame, predictors: Floats) -> Floats:
    signs = np.where(rows["status"] == "prompt_collapse", 1, -1)
    signed = (signs[:, None] * predictors)[shows_its_fate(rows)]

    def negative_ln_posterior(z: Floats) -> float:
        return float(z @ z / 2 - log_ndtr(signed @ (ASSUMED_PROMPT + SLOPES * z)).sum())

    best = minimize(negative_ln_posterior, np.zeros(OF_THE_BINARY)).x
    return np.asarray(ASSUMED_PROMPT + SLOPES * best)


def _lifetime_weights(rows: pd.DataFrame, predictors: Floats) -> tuple[Floats, float]:
    bounced = (rows["status"] == "ok").to_numpy()
    ends, collapsed = ln_ends(rows)[bounced], rows["t_coll"].notna().to_numpy()[bounced]

    def unknowns(z: Floats) -> tuple[Floats, float]:
        return ASSUMED_LIFETIME + SLOPES * z[:-1], ASSUMED_SIGMA * np.exp(LN_SIGMA_WIDTH * z[-1])

    def negative_ln_posterior(z: Floats) -> float:
        weights, sigma = unknowns(z)
        gaps = (ends - predictors[bounced] @ weights) / sigma
        of_runs = np.where(collapsed, gaps**2 / 2 + np.log(sigma), -log_ndtr(-gaps))
        return float(z @ z / 2 + of_runs.sum())

    return unknowns(minimize(negative_ln_posterior, np.zeros(OF_THE_BINARY + 1)).x)
