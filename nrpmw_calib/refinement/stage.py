"""From a fitted calibration to a refined one, with calibration runs alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np
import pandas as pd

from nrpmw_calib import ansatz
from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.relations import priors_of, refitted, residual_table
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import kl_from_normal, rms
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.console import progress
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.priors import Refinement
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.refinement.descent import (
    Coefficients,
    Example,
    case_d,
    coefficients_of,
    descend,
    loss,
)
from nrpmw_calib.refinement.settings import RefinementSettings
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.spaces import NrpmwSpace, geometric_factors
from nrpmw_calib.validation.target import Subject

AMPLITUDE_CHECKS = 40
"""How many runs, at most, measure the model's loudness against NR's."""


@dataclass(frozen=True)
class _Trial:
    """One penalty on one fold, from a feature fit that has not seen the fold either."""

    start: Calibration
    penalty: float
    held_out: np.ndarray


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
    rows = usable_rows(features, "calibration")
    chosen = [subjects[name] for name in rows["id"]]
    examples = map_processes(partial(_example, noise=noise), chosen, cores, "Reading waveforms")

    scores = _cross_validate(fitted, rows, examples, settings, cores)
    mean_loss = loss(scores).mean(axis=2)
    best, rounds = map(int, np.unravel_index(np.argmin(mean_loss[:, 1:]), mean_loss[:, 1:].shape))
    rounds += 1
    before, after = (float(np.median(scores[best, done])) for done in (0, rounds))
    helped = bool(mean_loss[best, rounds] < mean_loss[best, 0] and after < before)
    change = f"the median unfaithfulness on binaries held out went from {before:.3f} to {after:.3f}"
    verdict = f"Refinement helped: {change}."
    if not helped:
        verdict = f"Refinement did not help: {change}. These are the fitted coefficients."

    relations = fitted.quantities
    if helped:
        descent = islice(descend(fitted, examples, settings.penalties[best], settings.seed), rounds)
        *_, coefficients = progress(descent, "Refining on all binaries", rounds)
        relations = _refined_relations(fitted, coefficients, rows)
    refined = fitted.model_copy(update={"kind": "refined", "quantities": relations})
    variables = variables_of(rows)
    checked = slice(None, None, -(-len(chosen) // AMPLITUDE_CHECKS))
    record = Refinement(
        helped=helped,
        verdict=verdict,
        penalty=settings.penalties[best] if helped else None,
        rounds=rounds * helped,
        held_out_fitted=before,
        held_out_refined=after,
        moved={
            name: rms(old.residuals(variables, relations[name](variables)))
            for name, old in fitted.quantities.items()
        },
        amplitude_ratio={
            name: _amplitude_ratio(calibration, chosen[checked], examples[checked], noise)
            for name, calibration in (("fitted", fitted), ("refined", refined))
        },
    )
    used = {"refinement": settings.model_dump(mode="json"), "noise": str(noise)}
    provenance = fitted.provenance.model_copy(
        update={"settings": fitted.provenance.settings | used}
    )
    priors = priors_of(relations, rows)
    return refined.model_copy(
        update={"refinement": record, "provenance": provenance, "recalibration": priors}
    )


def _example(subject: Subject, noise: Noise) -> Example:
    target = subject.target(noise)
    return Example(target.grid(), target.binary.variables, geometric_factors(target))


def _cross_validate(
    fitted: Calibration,
    rows: pd.DataFrame,
    examples: list[Example],
    settings: RefinementSettings,
    cores: int,
) -> Floats:
    """Each run's held-out unfaithfulness, by penalty and by the number of rounds from 0 on."""
    fit_settings = FitSettings(**fitted.provenance.settings.get("fit", {}))
    folds = list(fold_masks(groups_of(rows), variables_of(rows).kappa, settings.folds))
    starts = [(refitted(fitted, rows[~fold], fit_settings), fold) for fold in folds]
    trials = [
        _Trial(start, penalty, fold)
        for penalty, (start, fold) in product(settings.penalties, starts)
    ]
    work = partial(_run_trial, examples=examples, settings=settings)
    outcomes = map_processes(work, trials, cores, "Choosing the penalty")
    scores = np.empty((len(settings.penalties), settings.rounds + 1, len(rows)))
    for number, (trial, outcome) in enumerate(zip(trials, outcomes, strict=True)):
        scores[number // len(folds)][:, trial.held_out] = outcome
    return scores


def _run_trial(trial: _Trial, examples: list[Example], settings: RefinementSettings) -> Floats:
    training, scored = (
        [examples[row] for row in np.flatnonzero(rows)]
        for rows in (~trial.held_out, trial.held_out)
    )
    rounds = islice(descend(trial.start, training, trial.penalty, settings.seed), settings.rounds)
    stages = (coefficients_of(trial.start), *rounds)
    return np.array([case_d(scored, coefficients, settings.seed)[0] for coefficients in stages])


def _refined_relations(
    fitted: Calibration, coefficients: Coefficients, rows: pd.DataFrame
) -> dict[str, Relation]:
    """The error of a moved relation is the measured values' distance from it, offset included.

    A zero-mean recalibration prior of that width still reaches what the runs show.
    """
    moved = {
        name: relation.model_copy(update={"coefficients": coefficients[name]})
        for name, relation in fitted.quantities.items()
        if coefficients[name] != relation.coefficients
    }
    for name, column in residual_table(moved, rows).items():
        old = fitted.quantities[name]
        residuals = column[~rows["id"].isin(old.dropped)].dropna().to_numpy()
        changed = [
            term for term, value in coefficients[name].items() if value != old.coefficients[term]
        ]
        moved[name] = Relation(
            **old.model_dump(include={"symbol", "meaning", "n", "n_binaries", "range", "coverage"}),
            coefficients=coefficients[name],
            free_terms=[term for term in coefficients[name] if term in (*old.free_terms, *changed)],
            held_fixed={term: why for term, why in old.held_fixed.items() if term not in changed},
            residual_floor=old.residual_floor,
            chi2=float(residuals @ residuals),
            error=rms(residuals),
            # The feature fit's excess error out of sample carries over.
            cv_error=float(
                np.sqrt(rms(residuals) ** 2 + max((old.cv_error or 0) ** 2 - old.error**2, 0))
            ),
            mean_residual=float(residuals.mean()),
            d_kl=kl_from_normal(residuals),
            dropped=old.dropped,
            flags=ansatz.defects(coefficients[name], fitted.domain, QUANTITIES[name].positive),
        )
    return fitted.quantities | moved


def _amplitude_ratio(
    calibration: Calibration, subjects: Sequence[Subject], examples: Sequence[Example], noise: Noise
) -> float:
    ratios = []
    for subject, free in zip(
        subjects, case_d(examples, coefficients_of(calibration), 0)[1], strict=True
    ):
        comparison = Comparison(subject.target(noise))
        space = NrpmwSpace.of(comparison.target, calibration, recalibrated=False)
        point = np.r_[space.low[: len(QUANTITIES)], free]
        phi_pm, _ = comparison.best_phi_pm(space.template(point).pieces())
        spectrum = spectrum_of(
            space.template(point, phi_pm).pieces().values(), comparison.frequency
        )
        ratios.append(comparison.norm(spectrum) / comparison.own_norm)
    return float(np.median(ratios))
