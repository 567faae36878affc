"""How far a calibration has moved from a baseline.

Coefficients are degenerate, so they are only listed. The verdict rests on the predictions.
"""

from enum import StrEnum
from itertools import zip_longest

import numpy as np
from pydantic import BaseModel

from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import QUANTITIES, TERM_NAMES
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, as_variables

SMALLEST_ERROR_CHANGE = 0.002
NEGLIGIBLE_SHIFT = 1e-4
MOST = 0.5
GRID = {"x": 7, "spin": 3, "kappa": 41}


class Untraced(StrEnum):
    """Why shifts were not traced to runs."""

    NOT_FITTED = "not_fitted"
    NO_FEATURES = "no_features"
    NO_OLD_FEATURES = "no_old_features"


class Cause(BaseModel):
    runs: list[str]
    share: float
    """Of the shift, which goes when the changes to these runs are undone."""
    in_the_fit: bool = False
    """Most of the shift stays with every change undone, so the method or its settings moved it."""

    @property
    def most(self) -> bool:
        return self.share > MOST


class Move(BaseModel):
    old: float
    new: float
    standard_errors: float | None
    """The baseline's, or else the new fit's; None for a term that neither fitted."""


class RelationDrift(BaseModel):
    problems: list[str]
    shift: float | None = None
    peak_shift: float | None = None
    tolerance: float | None = None
    old_error: float | None = None
    new_error: float | None = None
    coefficients: dict[str, Move] = {}
    cause: Cause | None = None


class Drift(BaseModel):
    drifted: bool
    synthetic: bool
    eos_aware: bool = False
    """Whether either calibration is."""
    problems: list[str]
    quantities: dict[str, RelationDrift]
    runs_added: list[str]
    runs_removed: list[str]
    runs_changed: list[str]
    settings_changed: list[str] = []
    """The keys under `fit` that differ, and move relations with no change to any run."""
    untraced: Untraced | None = None
    base: str | None = None
    """Its name, if the old calibration is a base's. Such drift informs, and fails nothing."""

    @property
    def verdict(self) -> str:
        moved = [name for name, relation in self.quantities.items() if relation.problems]
        verdict = (
            f"Drifted: {', '.join(self.problems + moved)}" if self.drifted else "Within tolerance"
        )
        return verdict + " (synthetic data)" * self.synthetic + " (EOS-aware)" * self.eos_aware

    @property
    def shifted(self) -> list[str]:
        return [n for n, drift in self.quantities.items() if (drift.shift or 0) > NEGLIGIBLE_SHIFT]


def compare(old: Calibration, new: Calibration, settings: DriftSettings) -> Drift:
    problems = []
    if any(low > high for low, high in _overlap(old, new)):
        problems.append("the domains do not overlap")
    if old.provenance.synthetic != new.provenance.synthetic:
        problems.append("only one of the two is synthetic")
    if old.eos_aware != new.eos_aware:
        problems.append(f"only the {'baseline' if old.eos_aware else 'new one'} uses M/M_max")
    shared = shared_grid(old, new)

    quantities = {}
    for name in QUANTITIES:
        before, after = old.quantities.get(name), new.quantities.get(name)
        if before and after:
            quantities[name] = _compare_relation(name, before, after, shared, settings)
        elif before or after:
            quantities[name] = RelationDrift(problems=["gone" if before else "not in the baseline"])
    were, are = old.provenance.runs, new.provenance.runs
    then, now = (each.provenance.settings.get("fit", {}) for each in (old, new))
    return Drift(
        settings_changed=sorted(key for key in then.keys() & now.keys() if then[key] != now[key]),
        drifted=bool(problems) or any(drift.problems for drift in quantities.values()),
        synthetic=old.provenance.synthetic or new.provenance.synthetic,
        eos_aware=old.eos_aware or new.eos_aware,
        problems=problems,
        quantities=quantities,
        runs_added=sorted(are.keys() - were.keys()),
        runs_removed=sorted(were.keys() - are.keys()),
        runs_changed=sorted(
            run for run in were if were[run] and are.get(run) not in (None, "", were[run])
        ),
    )


def shared_grid(old: Calibration, new: Calibration) -> AnyVariables:
    return Domain.spanning(as_variables(_overlap(old, new))).grid(**GRID)


def change_between(old: Relation, new: Relation, grid: AnyVariables) -> Floats:
    """The size of the relative change at each point."""
    before, after = old(grid), new(grid)
    # Where a relation passes through zero, a relative change means nothing.
    floor = max(old.residual_floor, 0.1 * float(np.median(np.abs(before))), np.finfo(float).tiny)
    change = np.abs(after - before) / np.maximum(np.abs(before), floor)
    return np.nan_to_num(change, nan=1e6, posinf=1e6)


def _overlap(old: Calibration, new: Calibration) -> list[tuple[float, float]]:
    # A calibration that does not use M/M_max holds for every value of it.
    pairs = zip_longest(old.domain.ranges, new.domain.ranges, fillvalue=(0.0, np.inf))
    return [(max(one[0], other[0]), min(one[1], other[1])) for one, other in pairs]


def _compare_relation(
    name: str, old: Relation, new: Relation, grid: AnyVariables, settings: DriftSettings
) -> RelationDrift:
    change = change_between(old, new, grid)
    shift, peak = float(np.sqrt(np.mean(change**2))), float(change.max())
    usual = max(settings.shift, settings.shift_over_error * old.error)
    tolerance = settings.shift_by_quantity.get(name, usual)

    problems = []
    if shift > tolerance:
        problems.append("predictions moved")
    elif peak > settings.peak_factor * tolerance:
        problems.append("predictions moved in part of the domain")
    if abs(new.error - old.error) > max(settings.error_change * old.error, SMALLEST_ERROR_CHANGE):
        problems.append("error changed")
    moves = {}
    for term in TERM_NAMES:
        was, now = old.coefficients.get(term, 0.0), new.coefficients.get(term, 0.0)
        if was != now:
            error = old.standard_errors.get(term) or new.standard_errors.get(term)
            moves[term] = Move(
                old=was, new=now, standard_errors=(now - was) / error if error else None
            )
    return RelationDrift(
        problems=problems,
        shift=shift,
        peak_shift=peak,
        tolerance=tolerance,
        old_error=old.error,
        new_error=new.error,
        coefficients=moves,
    )
