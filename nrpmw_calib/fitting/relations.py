"""From a feature table to a calibration."""

import hashlib
from collections import ChainMap
from functools import partial

import numpy as np
import pandas as pd

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import Calibration, Provenance, Relation, ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.priors import Priors, recalibration_bounds
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.estimate import fit_relations, plain_relation, shortage_of
from nrpmw_calib.fitting.families import families, fit_together
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows
from nrpmw_calib.fitting.rows import rows_for, variables_for
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.soundness import flagged
from nrpmw_calib.fitting.statistics import correlation_matrix
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import BINARY_COLUMNS, as_variables


def fit_calibration(table: pd.DataFrame, settings: FitSettings, cores: int = 1) -> Calibration:
    """Fit every quantity that enough of the table's calibration rows show."""
    usable, eos_aware = usable_rows(table, "calibration"), settings.eos_aware
    if usable.empty:
        raise InputError("no usable calibration runs; set split to calibration for some")
    rows = rows_for(usable, eos_aware)
    without_m_max = usable[~usable["id"].isin(rows["id"])]
    if eos_aware and rows["M_max"].nunique() < 2:
        raise InputError(_too_few_m_max(rows, without_m_max))
    domain, box = Domain.spanning(variables_for(rows, eos_aware)), declared_domain(rows, settings)
    samples = {name: sample_of(name, rows, box, settings) for name in QUANTITIES}
    not_fitted = {name: why for name, sample in samples.items() if (why := shortage_of(sample))}
    names = [name for name in QUANTITIES if name not in not_fitted]
    if not names:
        fullest = rows[list(QUANTITIES)].count().idxmax()
        raise InputError(f"no relation can be fitted; {fullest}: {not_fitted[fullest]}")

    work = partial(fit_relations, runs=rows, domain=domain)
    enough = families({name: samples[name] for name in names})
    found = ChainMap(*map_processes(work, enough, cores, "Fitting"))
    relations = flagged({name: found[name] for name in names}, domain, box)
    columns = ["eos", *BINARY_COLUMNS, *QUANTITIES, *["M_max"] * eos_aware]
    canonical = rows[columns].to_csv(index=False, lineterminator="\n")
    used = settings.model_dump(mode="json", exclude=None if eos_aware else {"eos_aware"})
    return Calibration(
        schema_version=2 if eos_aware else 1,
        formula=ansatz.EOS_FORMULA if eos_aware else ansatz.FORMULA,
        variables=ansatz.EOS_VARIABLES if eos_aware else ansatz.VARIABLES,
        domain=domain,
        box=box,
        beyond_box=ansatz.BEYOND_BOX,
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
    """The box, widened by any run outside it."""
    spanned = Domain.spanning(variables_for(rows, settings.eos_aware)).ranges
    stated = (*(settings.domain or ansatz.DEFAULT_BOX).ranges, ansatz.DEFAULT_M_OVER_M_MAX)
    return Domain.spanning(as_variables(np.hstack([spanned, stated[: len(spanned)]])))


def sample_of(name: str, rows: pd.DataFrame, box: Domain, settings: FitSettings) -> Sample:
    """`rows` are those of `rows_for`."""
    everything = Sample(
        QUANTITIES[name],
        variables_for(rows, settings.eos_aware),
        rows[name].to_numpy(),
        groups_of(rows),
        box,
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
    return Priors(
        names=list(relations),
        sigma=[relation.error for relation in relations.values()],
        bounds=[recalibration_bounds(name, fit.error) for name, fit in relations.items()],
        correlation=correlation_matrix(residual_table(relations, rows)).tolist(),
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
    """The same procedure on other rows, without its error analysis. Too few rows change nothing."""
    rows = rows_for(rows, settings.eos_aware)
    box = calibration.box or declared_domain(rows, settings)
    samples = {name: sample_of(name, rows, box, settings) for name in QUANTITIES}
    fits = fit_together({name: each for name, each in samples.items() if not shortage_of(each)})
    relations = calibration.quantities | {name: plain_relation(fit) for name, fit in fits.items()}
    return calibration.model_copy(
        update={"quantities": flagged(relations, calibration.domain, box)}
    )
