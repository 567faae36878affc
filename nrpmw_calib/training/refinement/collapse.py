"""Whether and when a remnant collapses, as a function of the binary."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr

from nrpmw_calib.calibration.priors import (
    CollapseScore,
    CollapseTime,
    Predictor,
    PromptCollapse,
    Trend,
    predictors,
)
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import BINARY_COLUMNS

FEWEST_BINARIES = 3
"""Of each outcome."""
FOLDS = 10
UNITS: dict[Predictor, float] = {"ln_kappa2T": 0.25, "ln_M": 0.05, "X": 0.1, "S_hat": 0.1}
"""A sizeable change of each predictor, to which the priors of the slopes refer."""
ODDS_PRIOR, TIME_PRIOR = 2.5, 1.0
"""The standard deviation of a slope. It keeps the fit finite where the outcomes separate."""
LEAST_SIGMA = 0.05


def prompt_collapse(rows: pd.DataFrame) -> PromptCollapse | None:
    """A logistic regression, scored beside a threshold in κ₂ᵀ on binaries left out."""
    prompt = rows["status"] == "prompt_collapse"
    rows = rows[prompt | rows["inv_t_0"].notna()]  # The others end too soon to tell.
    prompt = (rows["status"] == "prompt_collapse").to_numpy()
    if not (_enough(rows[prompt]) and _enough(rows[~prompt])):
        return None
    kappa, by_odds, by_threshold = variables_of(rows).kappa, *np.empty((2, len(rows)))
    for fold in fold_masks(groups_of(rows), kappa, FOLDS):
        by_odds[fold] = expit(_log_odds(rows[~fold], prompt[~fold]).at(*_binaries(rows[fold])))
        by_threshold[fold] = kappa[fold] < _threshold(kappa[~fold], prompt[~fold])
    times = rows["t_coll"][prompt].dropna()
    return PromptCollapse(
        n=len(rows),
        n_prompt=int(prompt.sum()),
        log_odds=_log_odds(rows, prompt),
        t_coll=(times.min(), times.max()) if len(times) else None,
        score=_score(by_odds, prompt),
        kappa_threshold=_threshold(kappa, prompt),
        threshold_score=_score(by_threshold, prompt),
    )


def collapse_time(rows: pd.DataFrame) -> CollapseTime | None:
    """A censored normal regression of ln t_coll: a run that ends first gives a lower bound."""
    last = rows["t_coll"].fillna(rows["t_end"])
    bounced = (rows["status"] == "ok") & rows["inv_t_0"].notna() & (last > 0)
    rows, times = rows[bounced], np.log(last[bounced].to_numpy())
    seen = rows["t_coll"].notna().to_numpy()
    if not _enough(rows[seen]):
        return None
    design, trend = _design(rows)

    def cost(unknowns: Floats) -> float:
        slopes, ln_sigma = unknowns[1:-1], unknowns[-1]
        gaps = (times - design @ unknowns[:-1]) / np.exp(ln_sigma)
        surprise = np.where(seen, gaps**2 / 2 + ln_sigma, -log_ndtr(-gaps))
        return float(surprise.sum() + slopes @ slopes / (2 * TIME_PRIOR**2))

    start = np.r_[times.mean(), np.zeros(design.shape[1])]
    bounds = [(None, None)] * design.shape[1] + [(np.log(LEAST_SIGMA), 3.0)]
    best = minimize(cost, start, method="L-BFGS-B", bounds=bounds, tol=1e-12).x
    return CollapseTime(
        n_collapsed=int(seen.sum()),
        n_lower_bounds=int((~seen).sum()),
        ln_median=trend(best[:-1]),
        sigma=float(np.exp(best[-1])),
        longest_run=float(np.exp(times.max())),
    )


def _enough(rows: pd.DataFrame) -> bool:
    return len(rows) > 0 and len(set(groups_of(rows))) >= FEWEST_BINARIES


def _binaries(rows: pd.DataFrame) -> list[Floats]:
    return [rows[column].to_numpy() for column in BINARY_COLUMNS]


def _design(rows: pd.DataFrame) -> tuple[Floats, Callable[[Floats], Trend]]:
    """A column of ones and the centred predictors, and the Trend that their weights stand for."""
    values, units = predictors(*_binaries(rows)), np.array(list(UNITS.values()))
    columns = np.transpose([values[name] for name in UNITS])
    means = columns.mean(axis=0)

    def trend(weights: Floats) -> Trend:
        slopes = weights[1:] / units
        named = dict(zip(UNITS, slopes.tolist(), strict=True))
        return Trend(intercept=float(weights[0] - slopes @ means), slopes=named)

    return np.column_stack([np.ones(len(rows)), (columns - means) / units]), trend


def _log_odds(rows: pd.DataFrame, prompt: np.ndarray) -> Trend:
    design, trend = _design(rows)
    precision = np.r_[1e-4, np.full(len(UNITS), ODDS_PRIOR**-2)]

    def cost(weights: Floats) -> tuple[float, Floats]:
        odds = design @ weights
        total = np.sum(np.logaddexp(0, odds) - prompt * odds) + precision @ weights**2 / 2
        return float(total), (expit(odds) - prompt) @ design + precision * weights

    return trend(minimize(cost, np.zeros(len(precision)), jac=True).x)


def _threshold(kappa: Floats, prompt: np.ndarray) -> float:
    """The cut with the fewest wrong runs; of several, the middle one."""
    values = np.unique(kappa)
    cuts = np.r_[values[0], (values[1:] + values[:-1]) / 2]
    missed = prompt.sum() - np.searchsorted(np.sort(kappa[prompt]), cuts)
    wrong = missed + np.searchsorted(np.sort(kappa[~prompt]), cuts)
    best = cuts[wrong == wrong.min()]
    return float(best[len(best) // 2])


def _score(probability: Floats, prompt: np.ndarray) -> CollapseScore:
    return CollapseScore(
        brier=float(np.mean((probability - prompt) ** 2)),
        wrong=int(np.sum((probability > 0.5) != prompt)),
    )
