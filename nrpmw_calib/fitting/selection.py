"""Choosing a relation's terms, and measuring the error of the whole procedure out of sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.arrays import Floats
from nrpmw_calib.fitting.forms import Form, best_fit, candidate_forms, paper_form
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.solver import linearise, solve
from nrpmw_calib.fitting.statistics import robust_sigma

INNER_FOLDS = 5
TIE = 0.5
"""A simpler form ties if it trails the best by under this many standard errors."""
HUBER_SIGMAS = 1.345


@dataclass(frozen=True)
class Fit:
    sample: Sample
    form: Form
    theta: Floats

    def on(self, other: Sample) -> Floats:
        """θ for the same terms on another sample of the same quantity."""
        return np.asarray(solve(self.theta, self.form.free, self.form.problem(other))[0])


def fit_sample(sample: Sample) -> Fit:
    """The whole procedure, from the runs to the terms and their values."""
    if sample.settings.loss == "robust":
        sample = replace(sample, huber_scale=_huber_scale(sample))
    if sample.settings.form == "paper":
        form = paper_form(sample)
        return Fit(sample, form, best_fit(sample, form)[0])
    return _select(sample, _fit_candidates(sample))


def held_out_residuals(sample: Sample, folds: Iterable[np.ndarray]) -> Floats:
    """Each fold's residuals under a fit, and a choice of terms, that never saw it."""
    residuals = np.full(len(sample.measured), np.nan)
    for fold in folds:
        fit = fit_sample(sample.take(~fold))
        residuals[fold] = sample.take(fold).residuals(fit.theta, fit.sample.floor)
    return residuals


def _fit_candidates(sample: Sample) -> list[Fit]:
    fits: list[Fit] = []
    costs: list[float] = []
    for form in candidate_forms(sample):
        nested = [
            (cost, number)
            for number, (fit, cost) in enumerate(zip(fits, costs, strict=True))
            if fit.form.pinned == form.pinned and set(fit.form.terms) < set(form.terms)
        ]
        theta, cost = best_fit(sample, form, fits[min(nested)[1]].theta if nested else None)
        if np.isfinite(cost):
            fits.append(Fit(sample, form, theta))
            costs.append(cost)
    return fits


def _select(sample: Sample, fits: list[Fit]) -> Fit:
    losses = np.empty((len(fits), len(sample.measured)))
    for fold in sample.folds(INNER_FOLDS):
        training = sample.take(~fold)
        scored = sample.unfenced._replace(
            points=sample.points[fold],
            measured=sample.measured[fold],
            weight=sample.unfenced.weight[fold],
        )
        for number, fit in enumerate(fits):
            losses[number, fold] = linearise(fit.on(training), fit.form.free, scored)[0] ** 2
    by_binary = np.array([losses[:, rows].sum(axis=1) for rows in sample.members]).T
    behind = by_binary - by_binary[np.nanargmin(by_binary.sum(axis=1))]
    standard_error = behind.std(axis=1) * np.sqrt(behind.shape[1])
    return fits[int(np.argmax(behind.sum(axis=1) <= TIE * standard_error + 1e-20))]


def _huber_scale(sample: Sample) -> float:
    """From the residuals of a modest form, refitted so that outliers do not inflate them."""
    allowed = {term for form in candidate_forms(sample) for term in form.terms}
    form = Form(tuple(term for term in ("a0", "a1M", "a1T", "a3T") if term in allowed))
    for _ in range(3):
        residuals = sample.residuals(best_fit(sample, form)[0], sample.floor)
        sample = replace(sample, huber_scale=HUBER_SIGMAS * max(robust_sigma(residuals), 1e-9))
    return sample.huber_scale
