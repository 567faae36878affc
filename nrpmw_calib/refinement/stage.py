"""From a fitted calibration to a refined one, with calibration runs alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows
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
from nrpmw_calib.refinement.method import Candidate, Study
from nrpmw_calib.refinement.records import recorded_relations
from nrpmw_calib.refinement.settings import RefinementSettings
from nrpmw_calib.refinement.spreads import free_parameters
from nrpmw_calib.refinement.stand_ins import StandIn
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject

STARTS = 3
"""Of each search that judges a candidate."""
FEWEST_JUDGES = 10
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
    fitted: Calibration, features: pd.DataFrame, subjects: Mapping[str, Subject], noise: Noise,
    settings: RefinementSettings, cores: int = 1,
) -> Calibration:  # fmt: skip
    return refine_with_stand_ins(fitted, features, subjects, noise, settings, cores, {})[0]


def refine_with_stand_ins(
    fitted: Calibration, features: pd.DataFrame, subjects: Mapping[str, Subject], noise: Noise,
    settings: RefinementSettings, cores: int, stand_ins: Mapping[str, StandIn],
) -> tuple[Calibration, dict[str, StandIn]]:  # fmt: skip
    """The refined calibration, and a stand-in for each usable calibration row that can have one.

    A run among `subjects` has a waveform, and gets a new stand-in whatever `stand_ins` holds.
    """
    usable = usable_rows(features, "calibration")
    files = [
        (subjects[row["id"]], row) for row in usable.to_dict("records") if row["id"] in subjects
    ]
    made = map_processes(partial(_stand_in, noise=noise), files, cores, "Fitting stand-ins")
    every = {name: stand_ins[name] for name in usable["id"] if name in stand_ins}
    every |= {row["id"]: each for (_, row), each in zip(files, made, strict=True)}
    every = dict(sorted(every.items()))
    try:
        fitted.require_all("Refinement")
    except InputError as error:
        verdict = f"{error}. These are the fitted coefficients."
        return fitted.model_copy(
            update={"refinement": Refinement(helped=False, verdict=verdict)}
        ), every
    rows = rows_for(features, fitted.eos_aware)
    known = rows[rows["id"].isin(every)]
    if len(known) < len(rows) / 2:
        verdict = (
            f"Refinement did not run: only {len(known)} of {len(rows)} runs have a waveform or a "
            "stand-in. These are the fitted coefficients."
        )
        return fitted.model_copy(
            update={"refinement": Refinement(helped=False, verdict=verdict)}
        ), every
    work = partial(_example, subjects=subjects, stand_ins=every, noise=noise)
    runs = Runs(known, list(map(work, known.to_dict("records"))), fitted.eos_aware)
    real = known["id"].isin(subjects).to_numpy()
    judged = real.all() or len(set(groups_of(known)[real])) >= FEWEST_JUDGES

    folds = fold_masks(groups_of(known), runs.variables.kappa, settings.folds) if judged else ()
    work = partial(_trial, fitted=fitted, runs=runs, real=real, settings=settings)
    trials = map_processes(work, [np.zeros(len(runs), bool), *folds], cores, "Fitting templates")
    if judged:
        best, record = _judged(np.hstack([trial.scores for trial in trials]), settings)
    else:
        verdict = (
            f"The relations were refined, but not judged: {real.sum()} of {len(runs)} runs have a "
            "waveform, and a stand-in is never scored."
        )
        best, record = (
            1,
            Refinement(
                helped=False, verdict=verdict, penalty=settings.penalties[0], rounds=settings.rounds
            ),
        )
    finish = partial(_directions, choice=best)
    learned = map_processes(finish, trials, cores, "Learning directions")

    relations = recorded_relations(fitted, trials[0].candidates[best].calibration, rows)
    refined = fitted.model_copy(update={"kind": "refined", "quantities": relations})
    priors = priors_of(relations, rows)
    order = [NAMES.index(name) for name in priors.names]
    additions = {
        "directions": learned[0][0][:, order].tolist(),
        "coverage": coverage_of(np.vstack([z for _, z in learned])) if judged else [],
        "free_parameters": free_parameters(rows, every),
    }
    changes = {
        "moved": {
            name: rms(old.residuals(runs.variables, relations[name](runs.variables)))
            for name, old in fitted.quantities.items()
        },
        "amplitude_ratio": {
            name: _amplitude_ratio(calibration, runs.take(real), settings.seed)
            for name, calibration in (("fitted", fitted), ("refined", refined))
            if judged
        },
    }
    if len(known) < len(rows):
        lacking = f" {len(rows) - len(known)} runs with no waveform and no stand-in were left out."
        changes["verdict"] = record.verdict + lacking
    used = {"refinement": settings.model_dump(mode="json"), "noise": str(noise)}
    provenance = {"settings": fitted.provenance.settings | used}
    return refined.model_copy(
        update={
            "refinement": record.model_copy(update=changes),
            "provenance": fitted.provenance.model_copy(update=provenance),
            "recalibration": priors.model_copy(update=additions),
        }
    ), every


def _stand_in(file: tuple[Subject, Mapping[Any, Any]], noise: Noise) -> StandIn:
    return StandIn.of(file[0].target(noise), file[1])


def _example(
    row: Mapping[Any, Any], subjects: Mapping[str, Subject], stand_ins: Mapping[str, StandIn],
    noise: Noise,
) -> Example:  # fmt: skip
    if row["id"] in subjects:
        return Example.of(subjects[row["id"]].target(noise))
    binary = Binary(*(row[column] for column in BINARY_COLUMNS))
    return Example.of(stand_ins[row["id"]].target(binary, noise))


def _trial(
    fold: np.ndarray,
    fitted: Calibration,
    runs: Runs,
    real: np.ndarray,
    settings: RefinementSettings,
) -> _Trial:
    fit_settings = FitSettings(**fitted.provenance.settings.get("fit", {}))
    training, held_out = runs.take(~fold), runs.take(fold & real)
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
