"""From a feature table to a calibration."""

import hashlib
from dataclasses import replace
from functools import partial

import lmfit
import numpy as np
import pandas as pd

from nrpmw_calib import ansatz
from nrpmw_calib._version import __version__
from nrpmw_calib.ansatz import Domain
from nrpmw_calib.binary import BINARY_COLUMNS, as_variables
from nrpmw_calib.calibration import Calibration, Provenance, Relation
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.forms import paper_form, unconstrained_terms
from nrpmw_calib.fitting.rows import rows_for, variables_for
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.selection import Fit, fit_sample, held_out_residuals
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import correlation_matrix, kl_from_normal, rms, robust_sigma
from nrpmw_calib.fitting.uncertainty import bootstrap_bands, coefficient_covariance
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.priors import Priors
from nrpmw_calib.quantities import BLACK_HOLE_TERMS, QUANTITIES

SPARE_BINARIES = 3
"""Beyond one for each of the paper form's terms, so that cross-validation has some to hold out."""
OVERFIT_RATIO = 2.0


def fit_calibration(table: pd.DataFrame, settings: FitSettings, cores: int = 1) -> Calibration:
    """Fit every quantity that enough of the table's calibration rows show."""
    usable, eos_aware = usable_rows(table, "calibration"), settings.eos_aware
    if usable.empty:
        raise InputError("no usable calibration runs; set split to calibration for some")
    rows = rows_for(usable, eos_aware)
    without_m_max = usable[~usable["id"].isin(rows["id"])]
    if eos_aware and rows["M_max"].nunique() < 2:
        raise InputError(_too_few_m_max(rows, without_m_max))
    domain = declared_domain(rows, settings)
    shortages = {name: _shortage(sample_of(name, rows, domain, settings)) for name in QUANTITIES}
    not_fitted = {name: shortage for name, shortage in shortages.items() if shortage}
    names = [name for name in QUANTITIES if name not in not_fitted]
    if not names:
        fullest = rows[list(QUANTITIES)].count().idxmax()
        raise InputError(f"no relation can be fitted; {fullest}: {not_fitted[fullest]}")

    work = partial(_fit_relation, rows=rows, domain=domain, settings=settings)
    relations = dict(zip(names, map_processes(work, names, cores, "Fitting"), strict=True))
    columns = ["eos", *BINARY_COLUMNS, *QUANTITIES, *["M_max"] * eos_aware]
    canonical = rows[columns].to_csv(index=False, lineterminator="\n")
    used = settings.model_dump(mode="json", exclude=None if eos_aware else {"eos_aware"})
    return Calibration(
        schema_version=2 if eos_aware else 1,
        formula=ansatz.EOS_FORMULA if eos_aware else ansatz.FORMULA,
        variables=ansatz.EOS_VARIABLES if eos_aware else ansatz.VARIABLES,
        domain=domain,
        provenance=Provenance(
            version=__version__,
            synthetic=bool(rows["synthetic"].any()),
            settings={"fit": used},
            input_hashes={"features": hashlib.sha256(canonical.encode()).hexdigest()},
            runs=dict(sorted(zip(rows["id"], rows["sha256"], strict=True))),
            without_m_max=sorted(without_m_max["id"]) if eos_aware else None,
        ),
        quantities=relations,
        not_fitted=not_fitted,
        recalibration=priors_of(relations, rows),
    )


def declared_domain(rows: pd.DataFrame, settings: FitSettings) -> Domain:
    spanned = Domain.spanning(variables_for(rows, settings.eos_aware)).ranges
    stated = settings.domain.ranges if settings.domain else ()
    both = np.hstack([spanned, (*stated, *spanned[len(stated) :])])
    return Domain.spanning(as_variables(both))


def sample_of(name: str, rows: pd.DataFrame, domain: Domain, settings: FitSettings) -> Sample:
    """`rows` are those of `rows_for`."""
    everything = Sample(
        QUANTITIES[name],
        variables_for(rows, settings.eos_aware),
        rows[name].to_numpy(),
        groups_of(rows),
        domain,
        settings,
    )
    return everything.take(rows[name].notna().to_numpy())


def residual_table(relations: dict[str, Relation], rows: pd.DataFrame) -> pd.DataFrame:
    variables = variables_for(rows, any(fit.eos_aware for fit in relations.values()))
    return pd.DataFrame(
        {name: fit.residuals(variables, rows[name].to_numpy()) for name, fit in relations.items()},
        index=rows.index,
    )


def priors_of(relations: dict[str, Relation], rows: pd.DataFrame) -> Priors:
    errors = {name: relation.error for name, relation in relations.items()}
    return Priors.of(errors, correlation_matrix(residual_table(relations, rows)))


def _too_few_m_max(rows: pd.DataFrame, without: pd.DataFrame) -> str:
    """With one EOS, M/M_max is the total mass, and says nothing about M_max."""
    counts = without["eos"].replace("", "no EOS").value_counts().sort_index()
    listed = ", ".join(f"{eos} ({count})" for eos, count in counts.items())
    mend = "add runs of another EOS"
    if listed:
        mend = f"give it in a column M_max for the {len(without)} runs of {listed}"
    return (
        "an EOS-aware fit needs runs with at least two values of M_max, and these have "
        f"{rows['M_max'].nunique()}; {mend}"
    )


def _shortage(sample: Sample) -> str:
    if not sample.measured.any():
        return "no calibration run shows it"
    needed = sample.settings.min_binaries
    if sample.settings.form == "paper":
        terms = len(paper_form(sample).terms)
        if not terms:
            return "the binaries do not vary in kappa2T; add runs that do"
        needed = max(needed, terms + SPARE_BINARIES)
    if len(sample.members) >= needed:
        return ""
    return (
        f"too few runs: {len(sample.members)} binaries show it, and the {sample.settings.form} "
        f"form needs {needed}; add calibration runs"
    )


def _fit_relation(name: str, rows: pd.DataFrame, domain: Domain, settings: FitSettings) -> Relation:
    sample = sample_of(name, rows, domain, settings)
    rows = rows[rows[name].notna()]
    # A least-squares fit would bend towards an outlier, hide it, and accuse its neighbours.
    robust = fit_sample(replace(sample, settings=settings.model_copy(update={"loss": "robust"})))
    residuals = sample.residuals(robust.theta, sample.floor)
    spread = max(robust_sigma(residuals), 1e-6)
    outlying = np.abs(residuals - np.median(residuals)) > settings.outlier_sigmas * spread
    outliers = sorted(rows["id"][outlying])
    drop = settings.drop_outliers and outlying.any() and not _shortage(sample.take(~outlying))
    if drop:
        sample, rows = sample.take(~outlying), rows[~outlying]

    fit = _polished(fit_sample(sample))
    relation = _plain_relation(fit)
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


def refitted(calibration: Calibration, rows: pd.DataFrame, settings: FitSettings) -> Calibration:
    """The same procedure on other rows, without its error analysis. Too few rows change nothing."""
    rows = rows_for(rows, settings.eos_aware)
    samples = {name: sample_of(name, rows, calibration.domain, settings) for name in QUANTITIES}
    relations = {n: _plain_relation(fit_sample(s)) for n, s in samples.items() if not _shortage(s)}
    return calibration.model_copy(update={"quantities": calibration.quantities | relations})


def _plain_relation(fit: Fit) -> Relation:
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
        held_fixed=held,
        n=len(residuals),
        n_binaries=len(sample.members),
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
        return np.asarray(values * np.sqrt(solver.ridge_factor(theta, free)))

    start = lmfit.create_params(**dict(zip(fit.form.terms, fit.theta[free], strict=True)))
    with np.errstate(invalid="ignore"):  # lmfit's own standard errors, which go unused.
        best = lmfit.minimize(residuals, start, ftol=1e-10, max_nfev=2000).params
    improved = np.linalg.norm(residuals(best)) < np.linalg.norm(residuals(start))
    return replace(fit, theta=theta_of(best)) if improved else fit


def _eos_errors(sample: Sample, eos: pd.Series) -> dict[str, float]:
    spelling = {name.casefold(): name for name in sorted(set(eos), reverse=True) if name}
    folds = {name: (eos.str.casefold() == key).to_numpy() for key, name in sorted(spelling.items())}
    folds = {name: fold for name, fold in folds.items() if not _shortage(sample.take(~fold))}
    residuals = held_out_residuals(sample, folds.values())
    return {name: rms(residuals[fold]) for name, fold in folds.items()}
