"""Which runs cause a relation's shift: those without whose change it would be under half as large.

Each answer comes from fitting again, the choice of terms included, with the change undone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from nrpmw_calib.binary import BINARY_COLUMNS
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.extraction.feature_table import usable_rows
from nrpmw_calib.fitting.drift import Cause, Drift, Untraced, change_between, shared_grid
from nrpmw_calib.fitting.estimate import plain_relation, shortage_of
from nrpmw_calib.fitting.relations import declared_domain, sample_of
from nrpmw_calib.fitting.rows import rows_for, variables_for
from nrpmw_calib.fitting.selection import fit_sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.quantities import QUANTITIES

MOST_TRIED = 6
"""For each relation, however many runs have changed, so that time grows only with their number."""
CLEARLY_GONE = 0.35
"""A run that leaves less of a shift than this needs no rival."""
IDENTITY = ("eos", *BINARY_COLUMNS)


@dataclass(frozen=True)
class _Change:
    """Two calibrations with their rows, by id. `before` lacks the rows that are not at hand."""

    old: Calibration
    new: Calibration
    before: pd.DataFrame
    after: pd.DataFrame

    def runs(self, columns: Sequence[str]) -> list[str]:
        """Those that came, went or changed in these columns, as far as that can be undone."""
        both = self.before.index.intersection(self.after.index)
        was, now = self.before.loc[both, list(columns)], self.after.loc[both, list(columns)]
        changed = both[((was != now) & ~(was.isna() & now.isna())).any(axis=1)]
        came = set(self.after.index) - self.old.provenance.runs.keys()
        return sorted({*changed, *came, *self.before.index.difference(both)})

    def undone(self, runs: Sequence[str]) -> pd.DataFrame:
        parts = self.after[~self.after.index.isin(runs)], self.before[self.before.index.isin(runs)]
        return usable_rows(pd.concat(parts, ignore_index=True), "calibration")


def with_causes(
    drift: Drift, old: Calibration, new: Calibration, tables: Sequence[pd.DataFrame], cores: int = 1
) -> Drift:
    """`tables` are the feature tables at hand. Each is used only where it fits a calibration."""
    if not (shifted := drift.shifted):
        return drift
    if not old.kind == new.kind == "fitted":
        return drift.model_copy(update={"untraced": Untraced.NOT_FITTED})
    if old.eos_aware != new.eos_aware:
        return drift
    before, after = _rows_behind(old, tables), _rows_behind(new, tables)
    if after is None:
        return drift.model_copy(update={"untraced": Untraced.NO_FEATURES})
    change = _Change(old, new, after[:0] if before is None else before, after)
    found = map_processes(partial(_cause, change=change), shifted, cores, "Tracing the drift")
    quantities = {
        name: drift.quantities[name].model_copy(update={"cause": cause})
        for name, cause in zip(shifted, found, strict=True)
    }
    altered = (
        set(change.runs([*IDENTITY, *QUANTITIES])) & set(change.before.index) & set(after.index)
    )
    return drift.model_copy(
        update={
            "quantities": drift.quantities | quantities,
            "runs_changed": sorted({*drift.runs_changed, *altered}),
            "untraced": Untraced.NO_OLD_FEATURES if before is None else None,
        }
    )


def _rows_behind(calibration: Calibration, tables: Sequence[pd.DataFrame]) -> pd.DataFrame | None:
    """The rows that it was fitted to. They may be spread over several tables, or be in none."""
    runs = calibration.provenance.runs
    usable = [rows_for(table, calibration.eos_aware) for table in tables]
    for first in range(len(usable)):
        rows = pd.concat(usable[first:] + usable[:first])
        rows = rows[rows["id"].map(runs) == rows["sha256"]].drop_duplicates("id")
        if len(rows) == len(runs) and _explains(calibration, rows):
            return rows.set_index(rows["id"].to_numpy())
    return None


def _explains(calibration: Calibration, rows: pd.DataFrame) -> bool:
    """A table may have been written after the fit, or edited."""
    variables = variables_for(rows, calibration.eos_aware)
    for name, relation in calibration.quantities.items():
        residuals = relation.residuals(variables, rows[name].to_numpy())
        chi2 = np.nansum(residuals[~rows["id"].isin(relation.dropped).to_numpy()] ** 2)
        if not np.isclose(chi2, relation.chi2, rtol=1e-7, atol=1e-20):
            return False
    return True


def _cause(name: str, change: _Change) -> Cause | None:
    old, new = change.old.quantities[name], change.new.quantities[name]
    settings = FitSettings(**change.new.provenance.settings.get("fit", {}))
    grid = shared_grid(change.old, change.new)
    whole = rms(change_between(old, new, grid))

    def remaining(runs: Sequence[str]) -> float:
        """The share of the shift that is left, with the changes to these runs undone."""
        rows = change.undone(runs)
        dropped = {*new.dropped} - {*runs} | {*old.dropped} & {*runs}
        domain = declared_domain(rows, settings)
        sample = sample_of(name, rows[~rows["id"].isin(dropped)], domain, settings)
        if shortage_of(sample):
            return 1.0
        return rms(change_between(old, plain_relation(fit_sample(sample)), grid)) / whole

    if not (candidates := _likeliest(name, change)):
        return None
    alone = {}
    for run in candidates:
        alone[run] = remaining([run])
        if alone[run] < CLEARLY_GONE:
            break
    ranked = sorted(alone, key=lambda run: alone[run])
    best = Cause(runs=ranked[:1], share=1 - alone[ranked[0]])
    for count in range(2, len(ranked) + 1):
        if best.most:
            break
        if (share := 1 - remaining(ranked[:count])) > best.share:
            best = Cause(runs=ranked[:count], share=share)
    return best


def _likeliest(name: str, change: _Change) -> list[str]:
    """The changed runs towards which the curve has moved most, or away from which."""
    runs = change.runs([*IDENTITY, name, *["M_max"] * change.new.eos_aware])
    rows = pd.concat([table[table.index.isin(runs)] for table in (change.before, change.after)])
    variables, measured = variables_for(rows, change.new.eos_aware), rows[name].to_numpy()
    old, new = (c.quantities[name].residuals(variables, measured) for c in (change.old, change.new))
    # A run that does not show the quantity may still widen the range in which it must be sound.
    drawn = pd.Series(np.nan_to_num(np.abs(old**2 - new**2)), rows.index).groupby(level=0).max()
    return list(drawn.sort_values(ascending=False, kind="stable").index[:MOST_TRIED])
