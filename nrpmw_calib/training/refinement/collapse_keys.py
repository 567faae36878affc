"""The keys `prompt_collapse` and `t_coll` of a refined file, from the model in `fitting.collapse`.

They state that model in a simpler form, for codes that want one. With x = (1, ln κ₂ᵀ, ln M, X, Ŝ),

    P(prompt collapse) = 1/(1 + e^(−x·w)),    median of ln(t_coll/M) = x·v.

They are fitted to the model and not to the runs' outcomes. At the runs' binaries, w has the least
cross-entropy from the model's probabilities, and v the least squares from its medians.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from nrpmw_calib.calibration.priors import (
    CollapseScore,
    CollapseTime,
    PromptCollapse,
    Trend,
    predictors,
)
from nrpmw_calib.fitting.collapse import Collapse, ln_ends, shows_its_fate
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import BINARY_COLUMNS

FEWEST_BINARIES = 3
"""Of each outcome."""
FOLDS = 10
RIDGE = 1e-6
"""It leaves a slope at 0 where the runs do not vary."""


def prompt_collapse(rows: pd.DataFrame, model: Collapse) -> PromptCollapse | None:
    """With the model's score beside that of a threshold in κ₂ᵀ, on binaries left out."""
    rows = rows[shows_its_fate(rows)]
    prompt = (rows["status"] == "prompt_collapse").to_numpy()
    if not (_enough(rows[prompt]) and _enough(rows[~prompt])):
        return None
    kappa = variables_of(rows).kappa
    by_model = np.empty(len(rows))
    by_threshold = np.empty(len(rows))
    for fold in fold_masks(groups_of(rows), kappa, FOLDS):
        by_model[fold] = Collapse.of(rows[~fold], with_m_max=False).prompt_probability(rows[fold])
        by_threshold[fold] = kappa[fold] < _threshold(kappa[~fold], prompt[~fold])
    times = rows["t_coll"][prompt].dropna()
    return PromptCollapse(
        n=len(rows),
        n_prompt=int(prompt.sum()),
        log_odds=_log_odds(rows, model.prompt_probability(rows)),
        t_coll=(times.min(), times.max()) if len(times) else None,
        score=_score(by_model, prompt),
        kappa_threshold=_threshold(kappa, prompt),
        threshold_score=_score(by_threshold, prompt),
    )


def collapse_time(rows: pd.DataFrame, model: Collapse) -> CollapseTime | None:
    rows = rows[(rows["status"] == "ok") & rows["inv_t_0"].notna() & (ln_ends(rows) > 0)]
    collapsed = rows["t_coll"].notna().to_numpy()
    if not _enough(rows[collapsed]):
        return None
    design = _design(rows)
    normal = design.T @ design + _ridge(design)
    return CollapseTime(
        n_collapsed=int(collapsed.sum()),
        n_lower_bounds=int((~collapsed).sum()),
        ln_median=_trend(rows, np.linalg.solve(normal, design.T @ model.ln_median_lifetime(rows))),
        sigma=model.lifetime_sigma,
        longest_run=float(np.exp(ln_ends(rows).max())),
    )


def _enough(rows: pd.DataFrame) -> bool:
    return len(rows) > 0 and len(set(groups_of(rows))) >= FEWEST_BINARIES


def _predictors(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(predictors(*(rows[column].to_numpy() for column in BINARY_COLUMNS)))


def _design(rows: pd.DataFrame) -> Floats:
    """A column of ones, and the predictors less their means."""
    values = _predictors(rows)
    return np.column_stack([np.ones(len(rows)), values - values.mean()])


def _ridge(design: Floats) -> Floats:
    return np.diag([0.0, *[RIDGE] * (design.shape[1] - 1)])


def _trend(rows: pd.DataFrame, weights: Floats) -> Trend:
    means = _predictors(rows).mean()
    slopes = dict(zip(means.index, weights[1:].tolist(), strict=True))
    return Trend(intercept=float(weights[0] - weights[1:] @ means.to_numpy()), slopes=slopes)


def _log_odds(rows: pd.DataFrame, probability: Floats) -> Trend:
    """Those of least cross-entropy from these probabilities."""
    design = _design(rows)

    def cross_entropy(weights: Floats) -> tuple[float, Floats]:
        log_odds = design @ weights
        ridge = _ridge(design) @ weights
        total = np.sum(np.logaddexp(0, log_odds) - probability * log_odds) + ridge @ weights / 2
        return float(total), (expit(log_odds) - probability) @ design + ridge

    return _trend(rows, minimize(cross_entropy, np.zeros(design.shape[1]), jac=True).x)


def _threshold(kappa: Floats, prompt: np.ndarray) -> float:
    """The cut with the fewest wrong runs; of several, the middle one."""
    values = np.unique(kappa)
    cuts = np.r_[values[0], (values[1:] + values[:-1]) / 2]
    prompt_above = prompt.sum() - np.searchsorted(np.sort(kappa[prompt]), cuts)
    others_below = np.searchsorted(np.sort(kappa[~prompt]), cuts)
    wrong = prompt_above + others_below
    best = cuts[wrong == wrong.min()]
    return float(best[len(best) // 2])


def _score(probability: Floats, prompt: np.ndarray) -> CollapseScore:
    return CollapseScore(
        brier=float(np.mean((probability - prompt) ** 2)),
        wrong=int(np.sum((probability > 0.5) != prompt)),
    )
