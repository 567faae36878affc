"""Which runs cause a relation's shift: those without whose change it would be under half as large.

Each answer comes from fitting again, the choice of terms included, with the change undone.
"""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.drift import MOST, Cause, Drift, Untraced, change_between, shared_grid
from nrpmw_calib.fitting.estimate import plain_relation, polished, shortage_of
from nrpmw_calib.fitting.families import families, fit_together
from nrpmw_calib.fitting.feature_table import usable_rows
from nrpmw_calib.fitting.relations import declared_domain, sample_of
from nrpmw_calib.fitting.rows import rows_for, variables_for
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import BINARY_COLUMNS

TRIED_IF_DRIFTED, TRIED_OTHERWISE = 8, 4
"""The runs tried for a relation, however many have changed, so that the time stays bounded."""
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
    tried = {
        name: TRIED_IF_DRIFTED if drift.quantities[name].problems else TRIED_OTHERWISE
        for name in shifted
    }
    tied = [list(family) for family in families(new.quantities)]
    work = partial(_causes, change=change, tried=tried)
    found = ChainMap(*map_processes(work, tied, cores, "Tracing the drift"))
    quantities = {
        n: drift.quantities[n].model_copy(update={"cause": found.get(n)}) for n in shifted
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


def _samples(names: Iterable[str], change: _Change, undone: Sequence[str]) -> dict[str, Sample]:
    """Of the quantities that enough runs show, with the changes to some runs undone."""
    settings = FitSettings(**change.new.provenance.settings.get("fit", {}))
    rows, samples = change.undone(undone), {}
    box = declared_domain(rows, settings)
    for name in names:
        was, now = (each.quantities.get(name) for each in (change.old, change.new))
        dropped = {*(now.dropped if now else ())} - {*undone}
        dropped |= {*(was.dropped if was else ())} & {*undone}
        samples[name] = sample_of(name, rows[~rows["id"].isin(dropped)], box, settings)
    return {name: sample for name, sample in samples.items() if not shortage_of(sample)}


def _causes(
    family: Sequence[str], change: _Change, tried: Mapping[str, int]
) -> dict[str, Cause | None]:
    grid = shared_grid(change.old, change.new)

    @cache
    def refitted(undone: tuple[str, ...]) -> dict[str, Relation]:
        fits = fit_together(_samples(family, change, undone), polished)
        return {name: plain_relation(fit) for name, fit in fits.items()}

    def remaining(runs: Sequence[str], name: str) -> float:
        old, new = change.old.quantities[name], change.new.quantities[name]
        refit = refitted(tuple(sorted(runs))).get(name, new) if runs else new
        return rms(change_between(old, refit, grid)) / rms(change_between(old, new, grid))

    runs = change.runs([*IDENTITY, *family, *["M_max"] * change.new.eos_aware])
    found: dict[str, Cause | None] = {}
    for name in (name for name in family if name in tried):
        cause = _cause(_likeliest(runs, name, change)[: tried[name]], partial(remaining, name=name))
        # Without the old rows, a change to one of them could be neither seen nor undone.
        if not (cause and cause.most) and len(change.before) and remaining(runs, name) > MOST:
            cause = Cause(runs=[], share=0, in_the_fit=True)
        found[name] = cause
    return found


def _cause(candidates: Sequence[str], remaining: Callable[[Sequence[str]], float]) -> Cause | None:
    """`remaining` gives the share of the shift that is left with some runs' changes undone."""
    if not candidates:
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


def _likeliest(runs: Sequence[str], name: str, change: _Change) -> list[str]:
    """These runs, with those first towards which the curve has moved most, or away from which."""
    rows = pd.concat([table[table.index.isin(runs)] for table in (change.before, change.after)])
    variables, measured = variables_for(rows, change.new.eos_aware), rows[name].to_numpy()
    old, new = (c.quantities[name].residuals(variables, measured) for c in (change.old, change.new))
    # A run that does not show the quantity may still move one that it is tied to.
    drawn = pd.Series(np.nan_to_num(np.abs(old**2 - new**2)), rows.index).groupby(level=0).max()
    return list(drawn.sort_values(ascending=False, kind="stable").index)
