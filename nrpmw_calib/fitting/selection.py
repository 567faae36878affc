"""Choosing a relation's terms."""

from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.calibration.quantities import EOS_TERM
from nrpmw_calib.fitting.forms import (
    Form,
    best_fit,
    candidate_forms,
    paper_form,
    takes_eos_term,
)
from nrpmw_calib.fitting.losses import with_loss
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.solver import ROUGH, linearise, predict, scaled, solve
from nrpmw_calib.fitting.soundness import survey
from nrpmw_calib.plumbing.arrays import Floats

INNER_FOLDS = 5
SMALL_SAMPLE = 300
HIGHEST_PRICE = 0.25
SIGMAS_TO_UNPIN = 2.0
"""The black-hole limit holds knowledge that the runs lack, and goes only for a clear gain."""
NEGLIGIBLE_LOSS = 1e-16
SPIKE = 2.0


@dataclass(frozen=True)
class Fit:
    sample: Sample
    form: Form
    theta: Floats
    cost: float

    def on(self, other: Sample, tolerance: float = ROUGH) -> Floats:
        """θ for the same terms on another sample of the same quantity."""
        return np.asarray(solve(self.theta, self.form.free, self.form.problem(other), tolerance)[0])

    def has_spike(self) -> bool:
        """A denominator can come close to zero between the fence's posts, where no runs lie."""
        problem = self.sample.fenced
        between, at_posts = (
            np.abs(predict(self.theta, points)[0]).max()
            for points in (scaled(*survey(self.sample.box, 3, 30)), problem.posts)
        )
        return bool(between > SPIKE * max(at_posts, problem.limits[1]))


def fit_sample(sample: Sample) -> Fit:
    """The whole procedure, from the runs to the terms and their values."""
    sample = with_loss(sample)
    if sample.settings.form == "paper":
        form = paper_form(sample)
        plain = Fit(sample, form, *best_fit(sample, form))
        if form.pinned or not takes_eos_term(sample):
            return plain
        wider = replace(form, terms=(*form.terms, EOS_TERM))
        return _select(sample, [plain, Fit(sample, wider, *best_fit(sample, wider, plain.theta))])
    fits = _fit_candidates(sample)
    while (best := _select(sample, fits)).has_spike() and len(fits) > 1:
        fits = [fit for fit in fits if fit is not best]
    return best


def term_price(binaries: int) -> float:
    """The share by which a term must lower the cross-validated loss; anything less is a tie.

    Among few binaries, the best of many forms is often best by luck, so the price is higher.
    """
    return min((1 + SMALL_SAMPLE / binaries) / binaries, HIGHEST_PRICE)


def _fit_candidates(sample: Sample) -> list[Fit]:
    fits: list[Fit] = []
    for form in candidate_forms(sample):
        nested = [fit for fit in fits if fit.form.term_set < form.term_set and not fit.form.pinned]
        simpler = min(nested, key=lambda fit: fit.cost).theta if nested else None
        fits.append(Fit(sample, form, *best_fit(sample, form, simpler)))
    return [fit for fit in fits if np.isfinite(fit.cost)]


def _select(sample: Sample, fits: list[Fit]) -> Fit:
    folds = [(fold, sample.take(~fold)) for fold in sample.folds(INNER_FOLDS)]
    price = term_price(sample.n_binaries)

    def score(fit: Fit, loss: float) -> float:
        return float(np.log(loss + NEGLIGIBLE_LOSS) + price * len(fit.form.terms))

    best_losses: Floats = np.empty(0)
    best, best_score = fits[0], np.inf
    for fit in sorted(fits, key=lambda fit: score(fit, fit.cost)):
        if score(fit, fit.cost) >= best_score:
            break  # No form does better on binaries left out than in sample.
        losses = _held_out_losses(fit, folds)
        if score(fit, losses.sum()) < best_score:
            best, best_score, best_losses = fit, score(fit, losses.sum()), losses

    for fit in fits:
        if fit.form.pinned and fit is not best and len(best_losses):
            behind = _held_out_losses(fit, folds) - best_losses
            if behind.sum() < SIGMAS_TO_UNPIN * behind.std() * np.sqrt(len(behind)):
                return fit
    return best


def _held_out_losses(fit: Fit, folds: list[tuple[np.ndarray, Sample]]) -> Floats:
    """One for each binary."""
    losses = np.empty(len(fit.sample.measured))
    for fold, training in folds:
        residuals = linearise(fit.on(training), fit.form.free, fit.sample.unfenced)[0]
        losses[fold] = residuals[: len(losses)][fold] ** 2
    groups = fit.sample.groups
    return np.bincount(groups, weights=losses).astype(float)[np.bincount(groups) > 0]
