"""From a fitted calibration to a refined one, with calibration runs alone.

The method learns from stand-ins even where the waveforms are at hand, so a base gives what its
files would. The waveforms alone judge the result, by cross-validation: the fit and the method are
repeated without each fold of binaries, whose unfaithfulness then chooses among the penalties and
the unrefined fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.relations import priors_of, refitted
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.training.refinement import verdicts
from nrpmw_calib.training.refinement.directions import coverage_of, searched_z
from nrpmw_calib.training.refinement.examples import NAMES, SIZE, Example, Runs
from nrpmw_calib.training.refinement.free_parameters import free_parameters
from nrpmw_calib.training.refinement.method import Candidate, Study
from nrpmw_calib.training.refinement.records import recorded_relations
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.training.refinement.stand_ins import StandIn, examples_of
from nrpmw_calib.validation.kernels.templates import NO_DIRECTIONS
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject

STARTS = 3
"""Of each search that judges a candidate."""


def refine_with_stand_ins(
    fitted: Calibration,
    features: pd.DataFrame,
    subjects: Mapping[str, Subject],
    noise: Noise,
    settings: RefinementSettings,
    cores: int,
    stand_ins: Mapping[str, StandIn],
) -> tuple[Calibration, dict[str, StandIn]]:
    """The refined calibration, and a stand-in for each usable calibration row that can have one.

    A run among `subjects` has a waveform, and gets a new stand-in whatever `stand_ins` holds.
    """
    made, waveforms = read_waveforms(features, subjects, noise, cores)
    known = {**stand_ins, **made}
    names = sorted(usable_rows(features, "calibration")["id"])
    every = {name: known[name] for name in names if name in known}
    return refined_from(fitted, features, every, waveforms, noise, settings, cores), every


def read_waveforms(
    features: pd.DataFrame, subjects: Mapping[str, Subject], noise: Noise, cores: int
) -> tuple[dict[str, StandIn], dict[str, Example]]:
    """Of each calibration run among `subjects`: what to learn from, and what to judge by."""
    rows = usable_rows(features, "calibration").to_dict("records")
    tasks = {row["id"]: (subjects[row["id"]], row) for row in rows if row["id"] in subjects}
    work = partial(_read, noise=noise)
    found = map_processes(work, list(tasks.values()), cores, "Fitting stand-ins" if tasks else "")
    stand_ins = {}
    waveforms = {}
    for name, (stand_in, example) in zip(tasks, found, strict=True):
        stand_ins[name] = stand_in
        waveforms[name] = example
    return stand_ins, waveforms


def _read(task: tuple[Subject, Mapping[Any, Any]], noise: Noise) -> tuple[StandIn, Example]:
    subject, features = task
    target = subject.target(noise)
    return StandIn.of(target, features), Example.of(target)


def refined_from(
    fitted: Calibration,
    features: pd.DataFrame,
    stand_ins: Mapping[str, StandIn],
    waveforms: Mapping[str, Example],
    noise: Noise,
    settings: RefinementSettings,
    cores: int,
) -> Calibration:
    """The refined calibration. If refinement cannot run, it is `fitted` with a verdict of why."""
    try:
        fitted.require_all("Refinement")
    except InputError as error:
        return fitted.model_copy(update={"refinement": verdicts.not_run(str(error))})
    rows = rows_for(features, fitted.eos_aware)
    inventory = verdicts.Inventory.of(rows, stand_ins, waveforms.keys(), noise)
    if inventory.too_little:
        return fitted.model_copy(update={"refinement": inventory.refusal()})
    runs = Runs.of(rows, examples_of(rows, stand_ins, noise), fitted.eos_aware)
    real = Runs.of(rows, waveforms if inventory.can_judge else {}, fitted.eos_aware)

    # The first trial sees all rows and gives the result. The others each leave a fold out.
    folds = fold_masks(groups_of(rows), variables_of(rows).kappa, settings.folds)
    seen = [rows, *(rows[~fold] for fold in folds if real.among(rows[fold]).any())]
    runs = replace(runs, threads=max(cores // len(seen), 1))
    tried = settings.penalties if inventory.can_judge else settings.penalties[:1]
    method = settings.model_copy(update={"penalties": tried})
    work = partial(_trial, fitted=fitted, total=len(rows), runs=runs, real=real, method=method)
    trials = map_processes(work, seen, cores, "Fitting templates")
    best, record = inventory.verdict(np.hstack([trial.scores for trial in trials]), settings)
    learned = map_processes(partial(_directions, choice=best), trials, cores, "Learning directions")
    directions, _ = learned[0]
    held_out_z = np.vstack([z for _, z in learned])

    relations = recorded_relations(fitted, trials[0].candidates[best].calibration, rows)
    refined = fitted.model_copy(update={"kind": "refined", "quantities": relations})
    priors = priors_of({name: relations[name] for name in NAMES}, rows)
    assert priors is not None
    additions = {
        "directions": directions[:, [NAMES.index(name) for name in priors.names]].tolist(),
        "coverage": coverage_of(held_out_z) if inventory.can_judge else [],
        "free_parameters": free_parameters(rows, stand_ins),
    }
    moved = {
        name: rms(
            fitted.quantities[name].residuals(runs.variables, relations[name](runs.variables))
        )
        for name in NAMES
    }
    snr_ratios = {}
    if inventory.can_judge:
        real = replace(real, threads=cores)
        snr_ratios["fitted"] = _median_snr_ratio(fitted, real, settings.seed)
        snr_ratios["refined"] = _median_snr_ratio(refined, real, settings.seed)
    changes = {"moved": moved, "amplitude_ratio": snr_ratios}
    used = {"refinement": settings.model_dump(mode="json"), "noise": str(noise)}
    provenance = {"settings": fitted.provenance.settings | used}
    return refined.model_copy(
        update={
            "refinement": record.model_copy(update=changes),
            "provenance": fitted.provenance.model_copy(update=provenance),
            "recalibration": priors.model_copy(update=additions),
        }
    )


@dataclass(frozen=True)
class _Trial:
    """The method on all runs but some, from a feature fit that has not seen those either."""

    study: Study
    held_out: Runs
    """Waveforms, and never stand-ins."""
    candidates: list[Candidate]
    """The feature fit, and then one for each penalty."""
    scores: Floats
    """Case (d), by candidate and run held out."""


def _trial(
    seen: pd.DataFrame,
    fitted: Calibration,
    total: int,
    runs: Runs,
    real: Runs,
    method: RefinementSettings,
) -> _Trial:
    fit_settings = FitSettings(**fitted.provenance.settings.get("fit", {}))
    start = refitted(fitted, seen, fit_settings) if len(seen) < total else fitted
    study = Study.of(start, runs.take(runs.among(seen)), method.seed)
    candidates = [Candidate(start, NO_DIRECTIONS)]
    candidates += [study.refined(penalty, method.rounds) for penalty in method.penalties]
    held_out = real.take(~real.among(seen))
    scores = [_case_d(each.calibration, held_out, method.seed)[0] for each in candidates]
    return _Trial(study, held_out, candidates, np.array(scores))


def _directions(trial: _Trial, choice: int) -> tuple[Floats, Floats]:
    """The chosen candidate's directions, and the best-fit z of the runs held out."""
    candidate = trial.candidates[choice]
    runs = trial.held_out
    directions = trial.study.directions(candidate)
    if not len(runs):
        return directions, np.empty((0, SIZE))
    random = np.random.default_rng(trial.study.seed)
    return directions, searched_z(runs, runs.predicted(candidate.calibration), directions, random)


def _case_d(calibration: Calibration, runs: Runs, seed: int) -> tuple[Floats, Floats]:
    random = np.random.default_rng(seed)
    return runs.best_fits(runs.predicted(calibration), NO_DIRECTIONS, random, starts=STARTS)


def _median_snr_ratio(calibration: Calibration, runs: Runs, seed: int) -> float:
    _, free = _case_d(calibration, runs, seed)
    found = runs.each(Example.measure, runs.predicted(calibration), free[:, None])
    return float(np.median([snr_ratio for _, snr_ratio in found]))
