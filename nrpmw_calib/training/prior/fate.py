"""Whether a remnant collapses at once, and how long it lasts if it does not."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr

from nrpmw_calib.calibration.joint_prior import OF_THE_BINARY, PREDICTORS, brevity
from nrpmw_calib.plumbing.arrays import Floats

_SLOPES = {
    "one": 3.0, "L": 2.0, "L_bend": 0.01, "X": 20.0, "X_L": 0.01, "S_hat": 8.0, "ln_M": 10.0,
    "ln_M_over_M_max": 15.0,
}  # fmt: skip
SLOPES = np.array([_SLOPES[name] for name in PREDICTORS[:OF_THE_BINARY]])
"""The width of each slope's prior. It keeps the fits finite where runs are few, or separate."""
ASSUMED_PROMPT = np.r_[-4.0, -4.0, np.zeros(OF_THE_BINARY - 2)]
"""Before any run is seen, the odds are even at κ₂ᵀ = 53, near NRPM's threshold of 60."""
ASSUMED_LIFETIME = np.r_[8.0, 2.0, np.zeros(OF_THE_BINARY - 2)]
ASSUMED_SIGMA, DOUBT_IN_LN_SIGMA = 1.5, 0.3


def prompt_weights(rows: pd.DataFrame, predictors: Floats) -> Floats:
    """A probit regression, with a row of `predictors` for each run."""
    prompt = (rows["status"] == "prompt_collapse").to_numpy()
    tells = prompt | rows["inv_t_0"].notna().to_numpy()  # The others end too soon.
    signed = (np.where(prompt, 1, -1)[:, None] * predictors)[tells]

    def cost(z: Floats) -> float:
        return float(z @ z / 2 - log_ndtr(signed @ (ASSUMED_PROMPT + SLOPES * z)).sum())

    return np.asarray(ASSUMED_PROMPT + SLOPES * minimize(cost, np.zeros(OF_THE_BINARY)).x)


def lifetime_weights(rows: pd.DataFrame, predictors: Floats) -> tuple[Floats, float]:
    """A normal regression of ln t_coll, and its σ. A run that ends first gives a lower bound."""
    bounced = (rows["status"] == "ok").to_numpy()
    ln_ends, seen = _ln_ends(rows)[bounced], rows["t_coll"].notna().to_numpy()[bounced]

    def unknowns(z: Floats) -> tuple[Floats, float]:
        return ASSUMED_LIFETIME + SLOPES * z[:-1], ASSUMED_SIGMA * np.exp(DOUBT_IN_LN_SIGMA * z[-1])

    def cost(z: Floats) -> float:
        weights, sigma = unknowns(z)
        gaps = (ln_ends - predictors[bounced] @ weights) / sigma
        return float(
            z @ z / 2 + np.where(seen, gaps**2 / 2 + np.log(sigma), -log_ndtr(-gaps)).sum()
        )

    return unknowns(minimize(cost, np.zeros(OF_THE_BINARY + 1)).x)


def fate_predictors(rows: pd.DataFrame, ln_median: Floats, sigma: float) -> Floats:
    """Each run's brevity, or what is expected of it if the run ends first, and if it is prompt."""
    prompt, ln_ends = (rows["status"] == "prompt_collapse").to_numpy(), _ln_ends(rows)
    later = ln_ends[:, None] + np.arange(0.05, 12, 0.1)
    surprise = ((later - ln_median[:, None]) / sigma) ** 2 / 2
    chances = np.exp(surprise.min(axis=1, keepdims=True) - surprise)
    expected = np.average(brevity(np.exp(later)), axis=1, weights=chances)
    known = np.where(rows["t_coll"].notna(), brevity(np.exp(ln_ends)), expected)
    return np.column_stack([np.where(prompt, 1, known), prompt])


def _ln_ends(rows: pd.DataFrame) -> Floats:
    return np.asarray(np.log(rows["t_coll"].fillna(rows["t_end"]).fillna(1).clip(1).to_numpy()))
