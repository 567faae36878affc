"""Which loss a relation is fitted with, and how its runs are weighted."""

from dataclasses import replace

from nrpmw_calib.fitting.forms import best_fit, modest_form
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.solver import ROUGH, solve
from nrpmw_calib.fitting.statistics import robust_sigma

HUBER_SIGMAS = 1.345
WIDE_SCATTER = 0.1
"""The paper's loss lifts a curve by the squared scatter, so by under 1% up to here."""


def with_loss(sample: Sample) -> Sample:
    """The sample with `auto` decided, and with Huber's scale if its loss is robust.

    In a wide scatter the paper's residual has a long tail of high values. A few of those, or
    the many runs of one binary, would otherwise decide both the terms and the curve. So
    would the runs of the best-studied EOS, among the few values of M_max.
    """
    settings = sample.settings
    free_to_choose = settings.loss == "auto" and settings.form == "selected"
    scatter = _scatter(sample) if free_to_choose or settings.loss == "robust" else 0.0
    wide = free_to_choose and scatter > WIDE_SCATTER
    by_binary = wide or (free_to_choose and sample.eos_aware)
    auto = {"loss": "robust" if wide else "relative", "weights": "binary" if by_binary else "run"}
    decided = {key: value for key, value in auto.items() if getattr(settings, key) == "auto"}
    sample = replace(sample, settings=settings.model_copy(update=decided))
    if sample.settings.loss == "robust":
        return replace(sample, huber_scale=HUBER_SIGMAS * scatter)
    return sample


def _scatter(sample: Sample) -> float:
    """About a modest form, which is refitted so that outliers do not inflate it."""
    form = modest_form(sample)
    theta, problem = best_fit(sample, form)[0], form.problem(sample)
    for _ in range(2):
        edge = HUBER_SIGMAS * max(robust_sigma(sample.residuals(theta, sample.floor)), 1e-9)
        theta = solve(theta, form.free, problem._replace(huber_scale=edge), ROUGH)[0]
    return max(robust_sigma(sample.residuals(theta, sample.floor)), 1e-9)
