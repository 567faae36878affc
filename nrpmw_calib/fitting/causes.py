"""Which runs cause a relation's shift: those without whose change it would be under half as large.

Each answer comes from fitting again with the change undone.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Relation, own_quantities
from nrpmw_calib.calibration.quantities import power_term
from nrpmw_calib.fitting.changes import Changes
from nrpmw_calib.fitting.drift import MOST, Cause, Drift, Untraced
from nrpmw_calib.fitting.estimate import Family, families, fit_family, plain_relation, shortage_of
from nrpmw_calib.fitting.feature_table import usable_rows
from nrpmw_calib.fitting.rows import Runs
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.shifts import Places, change_between
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.parallel import map_processes

TRIED_IF_DRIFTED, TRIED_OTHERWISE = 8, 4
"""The runs tried for a relation, however many have changed, so that the time stays bounded."""
CLEARLY_GONE = 0.35
"""A run that leaves less of a shift than this needs no rival."""
AS_IT_WAS = "\n"
"""Stands before the id of a run's old row. No id holds it."""


@dataclass(frozen=True)
class _Task:
    changes: Changes
    places: Mapping[str, Places]
    tried: Mapping[str, int]
    """For each relation that is to be traced."""
    undoable: list[str]


def with_causes(drift: Drift, changes: Changes, places: Mapping[str, Places], cores: int) -> Drift:
    old, new = changes.old, changes.new
    if not drift.shifted or old.eos_aware != new.eos_aware:
        return drift
    if not old.kind == new.kind == "fitted":
        return drift.model_copy(update={"untraced": Untraced.NOT_FITTED})
    if changes.after is None:
        return drift.model_copy(update={"untraced": Untraced.NO_FEATURES})

    tables, undoable = [changes.after], changes.added
    if changes.before is not None:
        earlier = changes.before[changes.before.index.isin([*changes.removed, *changes.changed])]
        tables.append(earlier.assign(id=AS_IT_WAS + earlier["id"]))
        undoable = [*changes.added, *earlier.index]
    rows = usable_rows(pd.concat(tables, ignore_index=True), "calibration")
    runs = Runs(rows, new.box or new.domain, new.eos_aware, own_quantities(new))
    tried = {
        name: TRIED_IF_DRIFTED if drift.quantities[name].problems else TRIED_OTHERWISE
        for name in drift.shifted
    }
    samples = {name: runs.sample(name) for name in new.quantities}
    due = [family for family in families(samples) if family.keys() & tried.keys()]
    work = partial(_causes, task=_Task(changes, places, tried, undoable))
    found = ChainMap(*map_processes(work, due, cores, "Tracing the drift"))
    traced = {
        name: drift.quantities[name].model_copy(update={"cause": found[name]}) for name in tried
    }
    untraced = Untraced.NO_OLD_FEATURES if changes.before is None else None
    return drift.model_copy(update={"quantities": drift.quantities | traced, "untraced": untraced})


def _causes(family: Family, task: _Task) -> dict[str, Cause | None]:
    changes = task.changes
    settings = FitSettings(**changes.new.provenance.settings.get("fit", {}))

    @cache
    def refitted(undone: frozenset[str]) -> dict[str, Relation]:
        samples = {name: _undone(sample, undone) for name, sample in family.items()}
        enough = {name: each for name, each in samples.items() if not shortage_of(each, settings)}
        relations = {}
        for name, fit in fit_family(enough, settings, final=True).items():
            own = changes.new.quantities[name].own
            if own:
                powers = {
                    variable: fit.coefficients[power_term(variable)] for variable in own.powers
                }
                own = own.model_copy(update={"powers": powers})
            relations[name] = plain_relation(fit, settings).model_copy(update={"own": own})
        return relations

    def remaining(runs: Sequence[str], name: str) -> float:
        old, new = changes.old.quantities[name], changes.new.quantities[name]
        refit = refitted(frozenset(runs)).get(name, new) if runs else new
        places = task.places[name]
        return rms(change_between(old, refit, places)) / rms(change_between(old, new, places))

    found: dict[str, Cause | None] = {}
    for name in (name for name in family if name in task.tried):
        candidates = _likeliest(task.undoable, name, family[name], changes)[: task.tried[name]]
        # Without the old rows, a change to one of them could be neither seen nor undone.
        if changes.before is not None and remaining(task.undoable, name) > MOST:
            found[name] = Cause(runs=[], share=0, in_the_fit=True)
        else:
            found[name] = _cause(candidates, partial(remaining, name=name))
    return found


def _undone(sample: Sample, runs: frozenset[str]) -> Sample:
    """With the old rows of these runs, and the new rows of all others."""
    kept = [
        name.startswith(AS_IT_WAS) == (name.removeprefix(AS_IT_WAS) in runs) for name in sample.ids
    ]
    return sample.take(np.array(kept, dtype=bool))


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
        share = 1 - remaining(ranked[:count])
        if share > best.share:
            best = Cause(runs=ranked[:count], share=share)
    return best


def _likeliest(runs: Sequence[str], name: str, sample: Sample, changes: Changes) -> list[str]:
    """These runs, with those first towards which the curve has moved most, or away from which."""
    old, new = (
        each.quantities[name].residuals(sample.variables, sample.measured, sample.further)
        for each in (changes.old, changes.new)
    )
    # A run that does not show the quantity may still move one that it is tied to.
    drawn = dict.fromkeys(runs, 0.0)
    for row, size in zip(sample.ids, np.nan_to_num(np.abs(old**2 - new**2)), strict=True):
        run = row.removeprefix(AS_IT_WAS)
        if run in drawn:
            drawn[run] = max(drawn[run], size)
    return sorted(drawn, key=lambda run: -drawn[run])
