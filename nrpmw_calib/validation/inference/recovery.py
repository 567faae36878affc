"""The posterior of one signal in noise, reduced to what a user would publish."""

import math
from collections.abc import Callable

import numpy as np

from nrpmw_calib.model.peak import collapses_promptly, peak_frequencies
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.validation.inference.gated import GatedData, GatedLikelihood, merger_times
from nrpmw_calib.validation.inference.likelihood import FINE, ROUGH, CutData, CutLikelihood
from nrpmw_calib.validation.inference.models import UnknownTides
from nrpmw_calib.validation.inference.sampler import (
    EmptyPriorError,
    LogLikelihood,
    Posterior,
    sample,
)
from nrpmw_calib.validation.inference.table import QUANTILES

PEAK_SAMPLES = 800
PRIOR_SAMPLES = 8000
RARE = 0.02
"""A fate with a smaller share of the posterior has too few samples, and is sampled by itself."""
EFFORT_FOR_A_FATE = 0.15


class _Problem:
    """The likelihood as a function of unit normals. Whole signals add the merger's time."""

    def __init__(self, data: CutData | GatedData, model: UnknownTides) -> None:
        self.model = model
        self.rough: Callable[[Floats, Floats], Floats]
        self.fine: Callable[[Floats, Floats], Floats] | None = None
        if isinstance(data, GatedData):
            gated = GatedLikelihood(data)
            self.size = model.size + 1
            self.rough = lambda fields, normals: gated(fields, merger_times(normals[-1]))
        else:
            rough, fine = CutLikelihood(data, ROUGH), CutLikelihood(data, FINE)
            self.size = model.size
            self.rough = lambda fields, normals: rough(fields)
            self.fine = lambda fields, normals: fine(fields)

    def fields(self, normals: Floats) -> Floats:
        return self.model.fields(normals[: self.model.size])

    def posterior(
        self, random: np.random.Generator, effort: float, prompt: bool | None = None
    ) -> Posterior:
        """With `prompt`, the templates of the other fate have no likelihood."""

        def restricted(likelihood: Callable[[Floats, Floats], Floats]) -> LogLikelihood:
            def ln_l(normals: Floats) -> Floats:
                fields = self.fields(normals)
                if prompt is None:
                    return likelihood(fields, normals)
                wanted = collapses_promptly(fields) == prompt
                found = np.full(fields.shape[1], -np.inf)
                found[wanted] = likelihood(
                    np.ascontiguousarray(fields[:, wanted]), normals[:, wanted]
                )
                return found

            return ln_l

        fine = restricted(self.fine) if self.fine else None
        return sample(restricted(self.rough), fine, self.size, random, effort)


def recover(
    data: CutData | GatedData,
    model: UnknownTides,
    kappa: float,
    f_2: float,
    random: np.random.Generator,
    effort: float = 1.0,
) -> dict[str, float]:
    """The measured columns of injections.csv. The truths are κ₂ᵀ and M·f_2."""
    problem = _Problem(data, model)
    found = problem.posterior(random, effort)
    hertz = 1 / model.binary.mass_seconds
    peaks = hertz * peak_frequencies(problem.fields(found.normals[:, :PEAK_SAMPLES]).T)
    weights, truth = found.weights[:PEAK_SAMPLES], hertz * f_2
    real = peaks * np.exp(model.prior.peak_error(model.m_max) * random.normal(size=len(peaks)))
    return {
        "ln_B": found.ln_evidence,
        **_summary("kappa2T", model.kappa(found.normals[: model.size]), found.weights, kappa),
        **_summary("peak_frequency", real, weights, truth),
        "template_peak_rank": _summary("of", peaks, weights, truth).get("of_rank", np.nan),
        **_fate(problem, found, random, effort),
    }


def _fate(
    problem: _Problem, found: Posterior, random: np.random.Generator, effort: float
) -> dict[str, float]:
    """The posterior's share of prompt collapses, and the Bayes factor of a remnant against one."""
    share = float(found.weights @ collapses_promptly(problem.fields(found.normals)))
    prior = problem.fields(random.standard_normal((problem.size, PRIOR_SAMPLES)))
    expected = float(collapses_promptly(prior)[np.isfinite(prior).all(axis=0)].mean())
    if not 0 < expected < 1:  # The prior knows only one fate.
        return {"prompt_share": share}
    if RARE <= share <= 1 - RARE:
        ln_odds = math.log((1 - share) / share)
    else:
        try:
            rare = problem.posterior(random, EFFORT_FOR_A_FATE * effort, prompt=share < RARE)
        except EmptyPriorError:
            return {"prompt_share": share}
        ln_odds = found.ln_evidence - rare.ln_evidence
        if share > RARE:
            ln_odds = -ln_odds
    return {"prompt_share": share, "ln_B_remnant": ln_odds - math.log((1 - expected) / expected)}


def _summary(name: str, values: Floats, weights: Floats, truth: float) -> dict[str, float]:
    """Over the samples that have a value: a prompt collapse has no peak."""
    known = np.isfinite(values) & (weights > 0)
    if not (known.any() and np.isfinite(truth)):
        return {name: truth}
    values, weights = values[known], weights[known]
    ends = np.quantile(values, list(QUANTILES.values()), weights=weights, method="inverted_cdf")
    quantiles = {
        f"{name}_{suffix}": float(end) for suffix, end in zip(QUANTILES, ends, strict=True)
    }
    rank = float(np.average(values < truth, weights=weights))
    return {name: truth, **quantiles, f"{name}_rank": rank}
