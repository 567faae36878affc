"""A family's relations: their fits, their outliers, and their errors in and out of sample.

The order of the amplitudes ties their five relations together, so a binary that is left out of
one is left out of all. Every other quantity is a family by itself.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nrpmw_calib.calibration import Relation, ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.calibration.quantities import (
    AMPLITUDE_ORDER,
    BLACK_HOLE_TERMS,
    QUANTITIES,
    TERM_NAMES,
    power_term,
)
from nrpmw_calib.fitting.bands import band_lines
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.smooth import errors as smooth_errors
from nrpmw_calib.fitting.smooth.regression import FINE, ROUGH, SmoothFit, fit_smoothly
from nrpmw_calib.fitting.statistics import kl_from_normal, median, rms
from nrpmw_calib.plumbing.arrays import Floats, Integers

Family = Mapping[str, Sample]
Member = TypeVar("Member")
Fit = Any
"""A SmoothFit or a PaperFit. The second needs a compiler, and is imported only when asked for."""

SPARE_BINARIES = 3
"""Beyond one for each of the paper form's terms, so that cross-validation has some to hold out."""
FEWEST_TO_TRAIN = 2
MOST_EOS_FOLDS = 30
CLEARLY_BETTER = 0.95
"""Than a constant: by this factor in the mean miss, and by two standard errors."""


class HeldOut(NamedTuple):
    """Each run, against the fit that never saw its binary. NaN if there was none."""

    residuals: Floats
    sigmas: Floats
    of_a_constant: Floats


def families(samples: Mapping[str, Member]) -> list[dict[str, Member]]:
    """The largest first."""
    amplitudes = {name for pair in AMPLITUDE_ORDER for name in pair}
    tied = {name: sample for name, sample in samples.items() if name in amplitudes}
    alone = [{name: sample} for name, sample in samples.items() if name not in amplitudes]
    return [tied, *alone] if tied else alone


def in_paper_form(sample: Sample, settings: FitSettings) -> bool:
    """The paper has terms only for the quantities of its templates."""
    return settings.form == "paper" and sample.quantity.name in CALIBRATED


def shortage_of(sample: Sample, settings: FitSettings) -> str:
    """Why these runs give no relation; empty if they do."""
    if not sample.measured.any():
        return "no calibration run shows it"
    needed, form = settings.min_binaries, "smooth"
    if in_paper_form(sample, settings):
        from nrpmw_calib.fitting.paper.regression import paper_terms

        if not paper_terms(sample):
            return "the binaries do not vary in kappa2T; add runs that do"
        needed, form = max(needed, len(paper_terms(sample)) + SPARE_BINARIES), "paper"
    if sample.n_binaries >= needed:
        return ""
    advice = ", or start from --base core1_sacra_v3" if sample.quantity.name in QUANTITIES else ""
    return (
        f"too few runs: {sample.n_binaries} binaries show it, and the {form} form needs {needed}; "
        f"add calibration runs{advice}"
    )


def fit_family(samples: Family, settings: FitSettings, final: bool = False) -> dict[str, Fit]:
    """The whole procedure, outliers included. One that only predicts a fold need not be `final`."""
    fits: dict[str, Fit] = {}
    minima = {low for low, _ in AMPLITUDE_ORDER}
    for name in sorted(samples, key=lambda name: name in minima):
        above = [high for low, high in AMPLITUDE_ORDER if low == name and high in fits]
        maxima = [fits[high].coefficients for high in above]
        sample = samples[name]
        if settings.drop_outliers:
            kept = sample.take(~outlying(sample, settings, maxima))
            sample = sample if shortage_of(kept, settings) else kept
        fits[name] = _fit(sample, settings, maxima, final)
    return {name: fits[name] for name in samples}


def _fit(sample: Sample, settings: FitSettings, maxima: list[dict[str, float]], final: bool) -> Fit:
    if not in_paper_form(sample, settings):
        return fit_smoothly(sample, maxima, FINE if final else ROUGH)
    from nrpmw_calib.fitting.paper.regression import fit_as_in_paper, polished

    found = fit_as_in_paper(sample, settings)
    return polished(found) if final else found


def outlying(sample: Sample, settings: FitSettings, maxima: list[dict[str, float]]) -> np.ndarray:
    """A least-squares fit would bend towards an outlier, hide it, and accuse its neighbours."""
    robust = _fit(sample, settings.model_copy(update={"loss": "robust"}), maxima, final=False)
    return np.asarray(np.abs(robust.sigmas(sample, new=False)) > settings.outlier_sigmas)


def residuals_of(fit: Fit, runs: Sample) -> Floats:
    curve = ansatz.evaluate(fit.coefficients, runs.variables)
    for variable, values in runs.further.items():
        curve = curve * values ** fit.coefficients[power_term(variable)]
    return ansatz.relative_residual(curve, runs.measured, fit.sample.floor)


def binary_folds(samples: Family, count: int) -> list[Integers]:
    """The binaries of each fold. They are dealt out by what they show, and then in order of κ."""
    members = sorted(samples.values(), key=lambda sample: -sample.n_binaries)
    binaries, first = np.unique(np.hstack([each.binary for each in members]), return_index=True)
    kappa = np.hstack([each.variables.kappa for each in members])[first]
    dealt = binaries[np.lexsort([kappa, *(np.isin(binaries, each.binary) for each in members)])]
    return [dealt[fold::count] for fold in range(min(count, len(dealt)))]


def held_out(
    samples: Family, folds: Iterable[Integers], settings: FitSettings, only_if_enough: bool = False
) -> dict[str, HeldOut]:
    """With `only_if_enough`, a fold counts only if the other runs would give a relation."""
    found = {name: HeldOut(*np.full((3, len(each)), np.nan)) for name, each in samples.items()}
    for binaries in folds:
        out = {name: np.isin(sample.binary, binaries) for name, sample in samples.items()}
        if not any(rows.any() for rows in out.values()):
            continue
        training = {}
        for name, sample in samples.items():
            rest = sample.take(~out[name])
            possible = rest.n_binaries >= FEWEST_TO_TRAIN and rest.measured.any()
            if possible and not (only_if_enough and shortage_of(rest, settings)):
                training[name] = rest
        for name, fit in fit_family(training, settings).items():
            rows, runs = out[name], samples[name].take(out[name])
            constant = np.full(len(runs), median(fit.sample.measured) or 1.0)
            found[name].residuals[rows] = residuals_of(fit, runs)
            found[name].sigmas[rows] = fit.sigmas(runs, new=True)
            found[name].of_a_constant[rows] = ansatz.relative_residual(
                constant, runs.measured, fit.sample.floor
            )
    return found


class Estimate(NamedTuple):
    relation: Relation
    powers: dict[str, float]
    constant_is_as_good: bool


def estimates(
    samples: Family, settings: FitSettings, domain: Domain, eos_names: Mapping[int, str]
) -> dict[str, Estimate]:
    """`domain` is the range of all the runs."""
    by_binary = held_out(samples, binary_folds(samples, settings.folds), settings)
    by_eos = held_out(samples, _eos_folds(samples, eos_names), settings, only_if_enough=True)
    fits, found = fit_family(samples, settings, final=True), {}
    for name, fit in fits.items():
        sample, tested = samples[name], by_binary[name]
        maxima = [fits[h].coefficients for low, h in AMPLITUDE_ORDER if low == name and h in fits]
        lines = band_lines(fit.sample, domain) if settings.bootstrap else []
        if isinstance(fit, SmoothFit):
            keys = smooth_errors.errors_of(fit, eos_names, lines)
        else:
            from nrpmw_calib.fitting.paper import errors as paper_errors

            # A new run may be of a known EOS or of a new one.
            both = np.array([tested.residuals, by_eos[name].residuals])
            keys = paper_errors.errors_of(fit, sample, both, lines, settings)
        keys |= {
            "outliers": sorted(sample.ids[outlying(sample, settings, maxima)]),
            "dropped": sorted(set(sample.ids) - set(fit.sample.ids)),
            "cv_error": _deviation(tested.residuals),
            "cv_error_without_outliers": _deviation(
                tested.residuals[np.abs(tested.sigmas) <= settings.outlier_sigmas]
            ),
            "eos_errors": _eos_errors(sample, by_eos[name].residuals, eos_names),
        }
        relation = plain_relation(fit, settings).model_copy(update=keys)
        powers = {variable: fit.coefficients[power_term(variable)] for variable in sample.further}
        found[name] = Estimate(relation, powers, _constant_is_as_good(tested, sample))
    return found


def plain_relation(fit: Fit, settings: FitSettings) -> Relation:
    """Without the analysis of its errors."""
    sample, residuals = fit.sample, residuals_of(fit, fit.sample)
    if isinstance(fit, SmoothFit):
        terms, loss, weights = fit.form.terms, "smooth", "scatter"
        held = {term: why for term, why in sample.unconstrained.items() if term in terms}
    else:
        terms, held = fit.terms, sample.unconstrained
        loss = "relative" if settings.loss == "auto" else settings.loss
        weights = "run" if settings.weights == "auto" else settings.weights
        if sample.quantity.black_hole_limit:
            held = held | dict.fromkeys(BLACK_HOLE_TERMS, "pinned to the black-hole limit")
    return Relation(
        symbol=sample.quantity.symbol,
        meaning=sample.quantity.meaning,
        coefficients={t: value for t, value in fit.coefficients.items() if t in TERM_NAMES},
        free_terms=list(terms),
        loss=loss,
        weights=weights,
        held_fixed=held,
        n=len(residuals),
        n_binaries=sample.n_binaries,
        range=(sample.measured.min(), sample.measured.max()),
        coverage=sample.span,
        residual_floor=sample.floor,
        chi2=float(residuals @ residuals),
        error=float(residuals.std()),
        cv_error=None,
        mean_residual=float(residuals.mean()),
        d_kl=kl_from_normal(residuals),
    )


def _deviation(residuals: Floats) -> float | None:
    known = residuals[np.isfinite(residuals)]
    return float(known.std()) if len(known) > 1 else None


def _eos_folds(samples: Family, eos_names: Mapping[int, str]) -> list[Integers]:
    """The binaries of each named EOS, or of several if there are very many."""
    eos = np.hstack([sample.eos for sample in samples.values()])
    binary = np.hstack([sample.binary for sample in samples.values()])
    numbers = sorted(eos_names)
    folds = range(min(len(numbers), MOST_EOS_FOLDS))
    return [np.unique(binary[np.isin(eos, numbers[fold::MOST_EOS_FOLDS])]) for fold in folds]


def _eos_errors(sample: Sample, residuals: Floats, names: Mapping[int, str]) -> dict[str, float]:
    parts = {name: residuals[sample.eos == number] for number, name in names.items()}
    return {name: rms(own) for name, own in parts.items() if np.isfinite(own).any()}


def _constant_is_as_good(tested: HeldOut, sample: Sample) -> bool:
    """By each binary's mean miss, in a measure that gross errors cannot rule."""
    known = np.isfinite(tested.residuals)
    if len(np.unique(sample.binary[known])) < 2:
        return False
    _, binary = np.unique(sample.binary[known], return_inverse=True)

    def misses(residuals: Floats) -> Floats:
        bounded = np.abs(residuals[known]) / (1 + np.abs(1 - residuals[known]))
        return np.bincount(binary, bounded) / np.bincount(binary)

    ours, theirs = misses(tested.residuals), misses(tested.of_a_constant)
    standard_error = np.std(theirs - ours, ddof=1) / np.sqrt(len(ours))
    return bool(
        ours.mean() >= min(CLEARLY_BETTER * theirs.mean(), theirs.mean() - 2 * standard_error)
    )
