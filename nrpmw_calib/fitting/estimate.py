"""A quantity's relation: its fit, its outliers, and its errors in and out of sample."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Relation
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.intervals import scatter_of
from nrpmw_calib.calibration.quantities import BLACK_HOLE_TERMS
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.families import Family, binary_folds, fit_together, held_out_residuals
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.forms import paper_form
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.selection import Fit, fit_sample
from nrpmw_calib.fitting.statistics import kl_from_normal, rms, robust_sigma
from nrpmw_calib.fitting.uncertainty import bootstrap_bands, coefficient_covariance
from nrpmw_calib.plumbing.arrays import Floats, Integers

SPARE_BINARIES = 3
"""Beyond one for each of the paper form's terms, so that cross-validation has some to hold out."""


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
        f"form needs {needed}; add calibration runs, or start from --base core1_sacra_v2"
    )


def fit_relations(samples: Family, runs: pd.DataFrame, domain: Domain) -> dict[str, Relation]:
    """`runs` holds the table that the samples were taken from, and `domain` is its range."""
    samples, screened = dict(samples), {}
    for name, sample in samples.items():
        outlying = _outlying(sample)
        outliers = sorted(runs["id"][runs[name].notna()][outlying])
        drop = sample.settings.drop_outliers and not shortage_of(sample.take(~outlying))
        screened[name] = {"outliers": outliers, "dropped": outliers if drop else []}
        if drop:
            samples[name] = sample.take(~outlying)

    held_out, relations = held_out_residuals(samples, binary_folds(samples)), {}
    of_eos = _eos_binaries(runs)
    by_eos = _without_each(samples, of_eos.values())
    for name, fit in fit_together(samples, polished).items():
        relation, covariance = plain_relation(fit), coefficient_covariance(fit)
        errors = np.sqrt(np.abs(np.diag(covariance))).tolist()
        residuals = held_out[name][np.isfinite(held_out[name])]
        cv_error = float(residuals.std()) if len(residuals) > 1 else None
        sample, both = fit.sample, np.array([held_out[name], by_eos[name]])
        parts = {eos: by_eos[name][np.isin(sample.groups, own)] for eos, own in of_eos.items()}
        analysis = {
            "standard_errors": dict(zip(fit.form.terms, errors, strict=True)),
            "covariance": covariance.tolist(),
            "cv_error": cv_error,
            # A new run may be of a known EOS or of a new one.
            "scatter": scatter_of(both, sample.variables, sample.groups, sample.quantity.positive),
            "eos_errors": {
                eos: rms(each) for eos, each in parts.items() if np.isfinite(each).any()
            },
            "bands": bootstrap_bands(fit, domain),
        }
        relations[name] = relation.model_copy(update=screened[name] | analysis)
    return relations


def _outlying(sample: Sample) -> np.ndarray:
    """A least-squares fit would bend towards an outlier, hide it, and accuse its neighbours."""
    settings = sample.settings
    robust = fit_sample(replace(sample, settings=settings.model_copy(update={"loss": "robust"})))
    residuals = sample.residuals(robust.theta, sample.floor)
    spread = max(robust_sigma(residuals), 1e-6)
    return np.asarray(np.abs(residuals - np.median(residuals)) > settings.outlier_sigmas * spread)


def plain_relation(fit: Fit) -> Relation:
    """Without the analysis of its errors."""
    sample = fit.sample
    coefficients = solver.to_coefficients(fit.theta)
    residuals = sample.residuals(fit.theta, sample.floor)
    held = sample.unconstrained
    if fit.form.pinned:
        held = held | dict.fromkeys(BLACK_HOLE_TERMS, "pinned to the black-hole limit")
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
        coverage=sample.span,
        residual_floor=sample.floor,
        chi2=float(residuals @ residuals),
        error=float(residuals.std()),
        cv_error=None,
        mean_residual=float(residuals.mean()),
        d_kl=kl_from_normal(residuals),
    )


def polished(fit: Fit) -> Fit:
    """The search only finds the valley. In the paper's form, lmfit has the last word."""
    rough, fit = fit, replace(fit, theta=fit.on(fit.sample, solver.FINE))
    if fit.form.fenced:
        return rough if fit.has_spike() else fit
    import lmfit  # It takes a second to import, which other fits need not pay.

    free, problem = fit.form.free, fit.form.problem(fit.sample)

    def theta_of(parameters: lmfit.Parameters) -> Floats:
        theta = fit.theta.copy()
        theta[free] = list(parameters.valuesdict().values())
        return theta

    def residuals(parameters: lmfit.Parameters) -> Floats:
        values, _, cost = solver.linearise(theta_of(parameters), free, problem)
        if not np.isfinite(cost):
            return np.full_like(values, 1e6)
        return np.asarray(values * np.sqrt(cost / max(values @ values, 1e-300)))

    start = lmfit.create_params(**dict(zip(fit.form.terms, fit.theta[free], strict=True)))
    with np.errstate(invalid="ignore"):  # lmfit's own standard errors, which go unused.
        best = lmfit.minimize(residuals, start, ftol=1e-10, max_nfev=2000).params
    improved = np.linalg.norm(residuals(best)) < np.linalg.norm(residuals(start))
    return replace(fit, theta=theta_of(best)) if improved else fit


def _eos_binaries(runs: pd.DataFrame) -> dict[str, Integers]:
    eos, groups = runs["eos"], groups_of(runs)
    spelling = {name.casefold(): name for name in sorted(set(eos), reverse=True) if name}
    return {name: groups[eos.str.casefold() == key] for key, name in sorted(spelling.items())}


def _without_each(samples: Family, folds: Iterable[Integers]) -> dict[str, Floats]:
    """Held-out residuals, which are NaN where the other runs would give no relation."""
    residuals = {name: np.full(len(sample.measured), np.nan) for name, sample in samples.items()}
    for binaries in folds:
        rest = {name: each.take(~np.isin(each.groups, binaries)) for name, each in samples.items()}
        enough = {name: samples[name] for name in samples if not shortage_of(rest[name])}
        for name, found in held_out_residuals(enough, [binaries]).items():
            residuals[name] = np.fmin(residuals[name], found)
    return residuals
