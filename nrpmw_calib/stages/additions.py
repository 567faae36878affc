"""The stages that judge the runs which were added to a base."""

from pathlib import Path

import pandas as pd

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.tables import extraction_beside, joined, table_of_base
from nrpmw_calib.base.union import Union
from nrpmw_calib.calibration import Calibration, own_quantities
from nrpmw_calib.fitting.drift import Additions
from nrpmw_calib.fitting.gate import compare
from nrpmw_calib.fitting.ordinary import judged_runs
from nrpmw_calib.fitting.rows import with_further_variables
from nrpmw_calib.report.against_base import AgainstBase
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.fitting import fit, radii_of


def compare_with_base(
    union: Union, features: pd.DataFrame, fitted: Calibration, config: Config, cores: int
) -> Additions:
    """Whether the new runs are ordinary, and what they have moved."""
    assert config.base
    named = load_base(config.base)
    base = named.content
    tables = [] if base.fitted.provenance.table else [table_of_base(base)]
    drift = compare(base.fitted, fitted, config.drift, tables, cores)
    added = features[features["id"].isin(union.added)]
    added = with_further_variables(added, own_quantities(base.fitted), radii_of(config))
    known_eos = {str(run.features.get("eos", "")) for run in base.runs}
    refinement = base.refined and base.refined.refinement
    return Additions(
        runs=judged_runs(base.fitted, added.to_dict("records"), known_eos),
        drift=drift.model_copy(update={"base": named.name}),
        usual_unfaithfulness=refinement.held_out_refined
        if refinement and refinement.helped
        else None,
    )


def fit_on_base(
    table: pd.DataFrame, origin: Path | None, config: Config, cores: int
) -> tuple[Calibration, pd.DataFrame, AgainstBase | None]:
    """The fit, all rows that it was given, and what the table did to the base if there is one.

    `origin` is the table's file, beside which a results folder says how it was measured.
    """
    if not config.base:
        return fit(table, config, cores), table, None
    extraction = extraction_beside(origin) or config.extraction
    table, union = joined(table, load_base(config.base), extraction, config.library)
    fitted = fit(table, config, cores)
    additions = compare_with_base(union, table, fitted, config, cores)
    return fitted, table, AgainstBase(union, additions)
