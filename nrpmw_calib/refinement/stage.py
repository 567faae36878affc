"""From a fitted calibration to a refined one, with calibration runs alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import groups_of
from nrpmw_calib.fitting.relations import priors_of, refitted
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.priors import Refinement
from nrpmw_calib.refinement.descent import loss
from nrpmw_calib.refinement.directions import best_z, coverage_of
from nrpmw_calib.refinement.examples import NAMES, NO_DIRECTIONS, SIZE, Example, Runs
from nrpmw_calib.refinement.free_parameters import free_parameters
from nrpmw_calib.refinement.method import Candidate, Study
from nrpmw_calib.refinement.records import recorded_relations
from nrpmw_calib.refinement.settings import RefinementSettings
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject

STARTS = 3
"""Of each search that judges a candidate."""
CLEAR_GAIN = 2.0
"""In standard errors."""


@dataclass(frozen=True)
class _Trial:
    """The method on all runs but some, from a feature fit that has not seen those either."""

    study: Study
    held_out: Runs
    candidates: list[Candidate]
    """The feature fit, and then one for each penalty."""
    scores: Floats
    """Case (d), by candidate and run held out."""


def refine(
    fitted: Calibration,
    features: pd.DataFrame,
    subjects: Mapping[str, Subject],
    noise: Noise,
    settings: RefinementSettings,
    cores: int = 1,
) -> Calibration:
    try:
        fitted.require_all("Refinement")
    except InputError as error:
        verdict = f"{error}. These are the fitted coefficients."
        return fitted.model_copy(update={"refinement": Refinement(helped=False, verdict=verdict)})
    rows = rows_for(features, fitted.eos_aware)
    chosen = [subjects[name] for name in rows["id"]]
    examples = map_processes(partial(Example.of, noise=noise), chosen, cores, "Reading waveforms")
    runs = Runs(rows, examples, fitted.eos_aware)

    folds = fold_masks(groups_of(rows), runs.variables.kappa, settings.folds)
    work = partial(_trial, fitted=fitted, runs=runs, settings=settings)
    trials = map_processes(work, [np.zeros(len(runs), bool), *folds], cores, "Fitting templates")
    best, record = _judged(np.hstack([trial.scores for trial in trials]), settings)
    finish = partial(_directions, choice=best)
    learned = map_processes(finish, trials, cores, "Learning directions")

    relations = recorded_relations(fitted, trials[0].candidates[best].calibration, rows)
    refined = fitted.model_copy(update={"kind": "refined", "quantities": relations})
    priors = priors_of(relations, rows)
    order = [NAMES.index(name) for name in priors.names]
    additions = {
        "directions": learned[0][0][:, order].tolist(),
        "coverage": coverage_of(np.vstack([z for _, z in learned])),
        "free_parameters": free_parameters(trials[0].study, chosen, noise, cores),
    }
    changes = {
        "moved": {
            name: rms(old.residuals(runs.variables, relations[name](runs.variables)))
            for name, old in fitted.quantities.items()
        },
        "amplitude_ratio": {
            name: _amplitude_ratio(calibration, runs, settings.seed)
            for name, calibration in (("fitted", fitted), ("refined", refined))
        },
    }
    used = {"refinement": settings.model_dump(mode="json"), "noise": str(noise)}
    provenance = {"settings": fitted.provenance.settings | used}
    return refined.model_copy(
        update={
            "refinement": record.model_copy(update=changes),
            "provenance": fitted.provenance.model_copy(update=provenance),
            "recalibration": priors.model_copy(update=additions),
        }
    )


def _trial(
    fold: np.ndarray, fitted: Calibration, runs: Runs, settings: RefinementSettings
) -> _Trial:
    fit_settings = FitSettings(**fitted.provenance.settings.get("fit", {}))
    training, held_out = runs.take(~fold), runs.take(fold)
    start = refitted(fitted, training.rows, fit_settings) if fold.any() else fitted
    study = Study.of(start, training, settings.seed)
    candidates = [Candidate(start, NO_DIRECTIONS)]
    candidates += [study.refined(penalty, settings.rounds) for penalty in settings.penalties]
    scores = [_case_d(each.calibration, held_out, settings.seed)[0] for each in candidates]
    return _Trial(study, held_out, candidates, np.array(scores))


def _judged(scores: Floats, settings: RefinementSettings) -> tuple[int, Refinement]:
    """Which candidate to keep, from their unfaithfulness on the runs held out."""
    gains = loss(scores[0]) - loss(scores)
    best = 1 + int(gains[1:].mean(axis=1).argmax())
    before, after = (float(np.median(scores[candidate])) for candidate in (0, best))
    # A median is noisy, so it cannot veto a gain that is beyond doubt.
    doubt = 0.0 if after < before else CLEAR_GAIN * gains[best].std() / np.sqrt(scores.shape[1])
    helped = bool(gains[best].mean() > doubt)
    change = (
        f"the median unfaithfulness on binaries held out went from {before:.3f} to {after:.3f}, "
        f"and {np.sum(gains[best] > 0)} of {scores.shape[1]} runs gained"
    )
    verdict = f"Refinement helped: {change}."
    if not helped:
        verdict = f"Refinement did not help: {change}. These are the fitted coefficients."
    return best * helped, Refinement(
        helped=helped,
        verdict=verdict,
        penalty=settings.penalties[best - 1] if helped else None,
        rounds=settings.rounds * helped,
        held_out_fitted=before,
        held_out_refined=after,
    )


def _directions(trial: _Trial, choice: int) -> tuple[Floats, Floats]:
    """The chosen candidate's directions, and the best-fit z of the runs held out."""
    candidate, runs = trial.candidates[choice], trial.held_out
    directions = trial.study.directions(candidate)
    if not len(runs):
        return directions, np.empty((0, SIZE))
    random = np.random.default_rng(trial.study.seed)
    return directions, best_z(runs, runs.predicted(candidate.calibration), directions, random)


def _case_d(calibration: Calibration, runs: Runs, seed: int) -> tuple[Floats, Floats]:
    centres, random = runs.predicted(calibration), np.random.default_rng(seed)
    return runs.best_fits(centres, NO_DIRECTIONS, random, starts=STARTS)


def _amplitude_ratio(calibration: Calibration, runs: Runs, seed: int) -> float:
    fits = zip(
        runs.examples, runs.predicted(calibration), _case_d(calibration, runs, seed)[1], strict=True
    )
    return float(np.median([ex.measure(row, free[None])[1] for ex, row, free in fits]))
