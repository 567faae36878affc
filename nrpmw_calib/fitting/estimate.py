"""One quantity's relation: its fit, its outliers, and its errors in and out of sample."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nrpmw_calib import ansatz
from nrpmw_calib.ansatz import Domain
from nrpmw_calib.calibration import Relation
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.forms import paper_form, unconstrained_terms
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.selection import Fit, fit_sample, held_out_residuals
from nrpmw_calib.fitting.statistics import kl_from_normal, rms, robust_sigma
from nrpmw_calib.fitting.uncertainty import bootstrap_bands, coefficient_covariance
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.quantities import BLACK_HOLE_TERMS

SPARE_BINARIES = 3
"""Beyond one for each of the paper form's terms, so that cross-validation has some to hold out."""
OVERFIT_RATIO = 2.0


def shortage_of(sample: Sample) -> str:
    """Why these runs give no relation; empty if they do."""
    if not sample.measured.any():
        return "no calibration run shows it"
    needed = sample.settings.min_binaries
    if sample.settings.form == "paper":
        terms = len(paper_form(sample).terms)
        if not terms:
            return "the binaries do not vary in kappa2T; add runs that do"
        needed = max(needed, terms + SPARE_BINARIES)
    if sample.n_binaries >= needed:
        return ""
    return (
        f"too few runs: {sample.n_binaries} binaries show it, and the {sample.settings.form} "
        f"form needs {needed}; add calibration runs"
    )


def fit_relation(sample: Sample, runs: pd.DataFrame) -> Relation:
    """`runs` holds the table that the sample was taken from."""
    settings, rows = sample.settings, runs[runs[sample.quantity.name].notna()]
    # A least-squares fit would bend towards an outlier, hide it, and accuse its neighbours.
    robust = fit_sample(replace(sample, settings=settings.model_copy(update={"loss": "robust"})))
    residuals = sample.residuals(robust.theta, sample.floor)
    spread = max(robust_sigma(residuals), 1e-6)
    outlying = np.abs(residuals - np.median(residuals)) > settings.outlier_sigmas * spread
    outliers = sorted(rows["id"][outlying])
    drop = settings.drop_outliers and outlying.any() and not shortage_of(sample.take(~outlying))
    if drop:
        sample, rows = sample.take(~outlying), rows[~outlying]

    fit = _polished(fit_sample(sample))
    relation = plain_relation(fit)
    covariance = coefficient_covariance(fit)
    errors = np.sqrt(np.abs(np.diag(covariance))).tolist()
    cv_error = float(held_out_residuals(sample, sample.folds(settings.folds)).std())
    overfitted = cv_error > OVERFIT_RATIO * relation.error + 1e-3
    flags = ["is overfitted: its error more than doubles on binaries left out"] * overfitted
    return relation.model_copy(
        update={
            "standard_errors": dict(zip(fit.form.terms, errors, strict=True)),
            "covariance": covariance.tolist(),
            "cv_error": cv_error,
            "eos_errors": _eos_errors(sample, rows["eos"]),
            "outliers": outliers,
            "dropped": outliers if drop else [],
            "bands": bootstrap_bands(fit),
            "flags": relation.flags + flags,
        }
    )


def plain_relation(fit: Fit) -> Relation:
    """Without the analysis of its errors."""
    sample = fit.sample
    coefficients = solver.to_coefficients(fit.theta)
    residuals = sample.residuals(fit.theta, sample.floor)
    held = unconstrained_terms(sample.binaries)
    if fit.form.pinned:
        held |= dict.fromkeys(BLACK_HOLE_TERMS, "pinned to the black-hole limit")
    return Relation(
        symbol=sample.quantity.symbol,
        meaning=sample.quantity.meaning,
        coefficients=coefficients,
        free_terms=list(fit.form.terms),
        loss=sample.settings.loss,
        weights=sample.settings.weights,
        held_fixed=held,
        n=len(residuals),
        n_binaries=sample.n_binaries,
        range=(sample.measured.min(), sample.measured.max()),
        coverage=Domain.spanning(sample.variables),
        residual_floor=sample.floor,
        chi2=float(residuals @ residuals),
        error=float(residuals.std()),
        cv_error=None,
        mean_residual=float(residuals.mean()),
        d_kl=kl_from_normal(residuals),
        flags=ansatz.defects(coefficients, sample.domain, sample.quantity.positive),
    )


def _polished(fit: Fit) -> Fit:
    """lmfit has the last word on the reported coefficients; the search only finds the valley."""
    import lmfit  # It takes a second to import, which refits and reports need not pay.

    free, problem = fit.form.free, fit.form.problem(fit.sample)

    def theta_of(parameters: lmfit.Parameters) -> Floats:
        theta = fit.theta.copy()
        theta[free] = list(parameters.valuesdict().values())
        return theta

    def residuals(parameters: lmfit.Parameters) -> Floats:
        theta = theta_of(parameters)
        values = solver.linearise(theta, free, problem)[0]
        if not (solver.is_physical(theta, problem) and np.isfinite(values).all()):
            return np.full_like(values, 1e6)
        return np.asarray(values * np.sqrt(solver.ridge_factor(theta, free, problem.ridge)))

    start = lmfit.create_params(**dict(zip(fit.form.terms, fit.theta[free], strict=True)))
    with np.errstate(invalid="ignore"):  # lmfit's own standard errors, which go unused.
        best = lmfit.minimize(residuals, start, ftol=1e-10, max_nfev=2000).params
    improved = np.linalg.norm(residuals(best)) < np.linalg.norm(residuals(start))
    return replace(fit, theta=theta_of(best)) if improved else fit


def _eos_errors(sample: Sample, eos: pd.Series) -> dict[str, float]:
    spelling = {name.casefold(): name for name in sorted(set(eos), reverse=True) if name}
    folds = {name: (eos.str.casefold() == key).to_numpy() for key, name in sorted(spelling.items())}
    folds = {name: fold for name, fold in folds.items() if not shortage_of(sample.take(~fold))}
    residuals = held_out_residuals(sample, folds.values())
    return {name: rms(residuals[fold]) for name, fold in folds.items()}
