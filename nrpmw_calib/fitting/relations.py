"""From a feature table to a calibration."""

import hashlib
from collections import ChainMap
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import Calibration, Provenance, Relation, ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.declaration import ERROR_COLUMNS, Declaration, columns_of
from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.calibration.priors import Priors, recalibration_bounds
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.calibration.record import schema_version_for
from nrpmw_calib.calibration.relation import OwnQuantity
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.estimate import (
    Estimate,
    estimates,
    families,
    fit_family,
    plain_relation,
    shortage_of,
)
from nrpmw_calib.fitting.feature_table import require_columns, usable_rows
from nrpmw_calib.fitting.kept_rows import as_lines
from nrpmw_calib.fitting.radii import fit_radii
from nrpmw_calib.fitting.rows import Runs, rows_for, variables_for, with_further_variables
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.soundness import flagged
from nrpmw_calib.fitting.statistics import correlation_matrix
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import BINARY_COLUMNS, as_variables
from nrpmw_calib.stars.radii import Radii


def fit_calibration(
    table: pd.DataFrame,
    settings: FitSettings,
    cores: int = 1,
    own: Mapping[str, Declaration] | None = None,
    radii: Radii | None = None,
) -> Calibration:
    """Fit every one of the 13, and of the user's `own`, that enough calibration rows show."""
    own, radii, eos_aware = own or {}, radii or Radii(), settings.eos_aware
    require_columns(table, own)
    usable = usable_rows(table, "calibration")
    if usable.empty:
        raise InputError("no usable calibration runs; set split to calibration for some")
    rows = with_further_variables(rows_for(usable, eos_aware), own, radii)
    without_m_max = usable[~usable["id"].isin(rows["id"])]
    if eos_aware and rows["M_max"].nunique() < 2:
        raise InputError(_too_few_m_max(rows, without_m_max))
    runs = Runs(rows, declared_domain(rows, settings), eos_aware, own)
    domain, samples = Domain.spanning(runs.variables), runs.samples()
    shortages = {name: shortage_of(sample, settings) for name, sample in samples.items()}
    enough = {name: sample for name, sample in samples.items() if not shortages[name]}
    if not enough:
        fullest = max(own or samples, key=lambda name: len(samples[name]))
        reasons = "".join(
            f". For {len(ids)} runs {why}" for why, ids in runs.left_out(fullest).items()
        )
        raise InputError(f"no relation can be fitted; {fullest}: {shortages[fullest]}{reasons}")

    work = partial(estimates, settings=settings, domain=domain, eos_names=runs.eos_names)
    found = ChainMap(*map_processes(work, families(enough), cores, "Fitting"))
    relations = {name: _relation(found[name], enough[name], runs) for name in enough}
    relations = flagged(relations, domain, runs.box)
    # A table of the user's own quantities alone lacks nothing.
    only_own = not any(len(samples[name]) for name in QUANTITIES)
    unused = {"eos_aware"} if not eos_aware else set()
    return Calibration(
        schema_version=schema_version_for(eos_aware, relations),
        formula=ansatz.EOS_FORMULA if eos_aware else ansatz.FORMULA,
        variables=ansatz.EOS_VARIABLES if eos_aware else ansatz.VARIABLES,
        domain=domain,
        box=runs.box,
        beyond_box=ansatz.BEYOND_BOX,
        provenance=Provenance(
            version=__version__,
            synthetic=bool(rows["synthetic"].any()),
            settings={
                "fit": settings.model_dump(mode="json", exclude=unused),
                "definitions": _definitions(rows),
            },
            input_hashes={"features": _hash_of(runs)},
            runs=dict(sorted(zip(rows["id"], rows["sha256"], strict=True))),
            without_m_max=sorted(without_m_max["id"]) if eos_aware else None,
            table=as_lines(rows, own),
        ),
        quantities=relations,
        not_fitted={
            name: why for name, why in shortages.items() if why and (name in own or not only_own)
        },
        recalibration=None if only_own else priors_of(relations, rows),
        radius_relations=fit_radii(usable, radii) or None,
    )


def _relation(found: Estimate, sample: Sample, runs: Runs) -> Relation:
    name = sample.quantity.name
    if name not in runs.own:
        return found.relation
    own = OwnQuantity(
        declaration=runs.own[name],
        powers=found.powers,
        ranges={variable: (v.min(), v.max()) for variable, v in sample.further.items()},
        left_out=runs.left_out(name),
        constant_is_as_good=found.constant_is_as_good,
    )
    return found.relation.model_copy(update={"own": own})


def _definitions(rows: pd.DataFrame) -> str:
    """The setting `extraction.definitions` with which the runs were measured."""
    stated = set(rows["definitions"]) - {""}
    return stated.pop() if len(stated) == 1 else "unknown"


def _hash_of(runs: Runs) -> str:
    columns = ["eos", *BINARY_COLUMNS, *QUANTITIES]
    if runs.eos_aware:
        columns.append("M_max")
    columns += [name for name in (*ERROR_COLUMNS, *columns_of(runs.own)) if name in runs.rows]
    canonical = runs.rows[columns].to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(canonical.encode()).hexdigest()


def declared_domain(rows: pd.DataFrame, settings: FitSettings) -> Domain:
    """The box, widened by any run outside it."""
    spanned = Domain.spanning(variables_for(rows, settings.eos_aware)).ranges
    stated = (*(settings.domain or ansatz.DEFAULT_BOX).ranges, ansatz.DEFAULT_M_OVER_M_MAX)
    return Domain.spanning(as_variables(np.hstack([spanned, stated[: len(spanned)]])))


def residual_table(relations: Mapping[str, Relation], rows: pd.DataFrame) -> pd.DataFrame:
    """Of those that give a template's parameters."""
    variables = variables_for(rows, any(fit.eos_aware for fit in relations.values()))
    names = [name for name in relations if name in CALIBRATED]
    columns = {name: relations[name].residuals(variables, rows[name].to_numpy()) for name in names}
    return pd.DataFrame(columns, index=rows.index)


def priors_of(relations: Mapping[str, Relation], rows: pd.DataFrame) -> Priors | None:
    residuals = residual_table(relations, rows)
    if residuals.columns.empty:
        return None
    errors = {name: relations[name].error for name in residuals.columns}
    return Priors(
        names=list(errors),
        sigma=list(errors.values()),
        bounds=[recalibration_bounds(name, error) for name, error in errors.items()],
        correlation=correlation_matrix(residuals).tolist(),
    )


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


def refitted(calibration: Calibration, rows: pd.DataFrame, settings: FitSettings) -> Calibration:
    """The 13 from other rows, without their error analysis. Too few rows change nothing."""
    rows = rows_for(rows, settings.eos_aware)
    runs = Runs(rows, calibration.box or declared_domain(rows, settings), settings.eos_aware)
    enough = {
        name: each for name, each in runs.samples().items() if not shortage_of(each, settings)
    }
    fits = fit_family(enough, settings).items()
    relations = calibration.quantities | {name: plain_relation(fit, settings) for name, fit in fits}
    return calibration.model_copy(
        update={"quantities": flagged(relations, calibration.domain, runs.box)}
    )
