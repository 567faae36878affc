"""How far a calibration has moved from a baseline.

Coefficients are degenerate, so they are only listed. The verdict rests on the predictions.
"""

from itertools import zip_longest

import numpy as np
from pydantic import BaseModel

from nrpmw_calib.ansatz import Domain
from nrpmw_calib.binary import as_variables
from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.plumbing.markup import markdown_table, markdown_text, number, percent, plain_table
from nrpmw_calib.quantities import QUANTITIES, TERM_NAMES

SMALLEST_ERROR_CHANGE = 0.002
GRID = {"x": 7, "spin": 3, "kappa": 41}
MOST_RUNS_LISTED = 30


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

    @property
    def verdict(self) -> str:
        moved = [name for name, relation in self.quantities.items() if relation.problems]
        verdict = (
            f"Drifted: {', '.join(self.problems + moved)}" if self.drifted else "Within tolerance"
        )
        return verdict + " (synthetic data)" * self.synthetic + " (EOS-aware)" * self.eos_aware

    def relation_rows(self) -> list[list[str]]:
        return [["quantity", "shift", "tolerance", "at worst", "error", "verdict"]] + [
            [
                name,
                *(percent(share, 2) for share in (drift.shift, drift.tolerance, drift.peak_shift)),
                f"{percent(drift.old_error)} → {percent(drift.new_error)}",
                "; ".join(drift.problems) or "ok",
            ]
            for name, drift in self.quantities.items()
        ]

    def render(self, markdown: bool) -> str:
        table, text = (markdown_table, markdown_text) if markdown else (plain_table, str)
        moves = [
            [name, term, f"{move.old:.5g}", f"{move.new:.5g}", number(move.standard_errors, "+.2f")]
            for name, drift in self.quantities.items()
            for term, move in drift.coefficients.items()
        ]
        parts = ["## " * markdown + self.verdict, table(self.relation_rows())]
        if moves:
            parts.append(table([["quantity", "term", "old", "new", "standard errors"], *moves]))
        for change in ("added", "removed", "changed"):
            if runs := getattr(self, f"runs_{change}"):
                listed = ", ".join(runs[:MOST_RUNS_LISTED]) + ", …" * (len(runs) > MOST_RUNS_LISTED)
                parts.append(text(f"Runs {change} ({len(runs)}): {listed}"))
        return "\n\n".join(parts) + "\n"


def compare(old: Calibration, new: Calibration, settings: DriftSettings) -> Drift:
    # A calibration that does not use M/M_max holds for every value of it.
    pairs = zip_longest(old.domain.ranges, new.domain.ranges, fillvalue=(0.0, np.inf))
    overlap = [(max(one[0], other[0]), min(one[1], other[1])) for one, other in pairs]
    problems = []
    if any(low > high for low, high in overlap):
        problems.append("the domains do not overlap")
    if old.provenance.synthetic != new.provenance.synthetic:
        problems.append("only one of the two is synthetic")
    if old.eos_aware != new.eos_aware:
        problems.append(f"only the {'baseline' if old.eos_aware else 'new one'} uses M/M_max")
    shared = Domain.spanning(as_variables(overlap))

    quantities = {}
    for name in QUANTITIES:
        before, after = old.quantities.get(name), new.quantities.get(name)
        if before and after:
            quantities[name] = _compare_relation(name, before, after, shared, settings)
        elif before or after:
            quantities[name] = RelationDrift(problems=["gone" if before else "not in the baseline"])
    were, are = old.provenance.runs, new.provenance.runs
    return Drift(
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


def _compare_relation(
    name: str, old: Relation, new: Relation, domain: Domain, settings: DriftSettings
) -> RelationDrift:
    grid = domain.grid(**GRID)
    before, after = old(grid), new(grid)
    # Where a relation passes through zero, a relative change means nothing.
    floor = max(old.residual_floor, 0.1 * float(np.median(np.abs(before))), np.finfo(float).tiny)
    change = np.nan_to_num(
        np.abs(after - before) / np.maximum(np.abs(before), floor), nan=1e6, posinf=1e6
    )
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
