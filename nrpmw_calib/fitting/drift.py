"""How far a calibration has moved from a baseline.

Coefficients are degenerate, so they are only listed. The verdict rests on the predictions.
"""

import numpy as np
from pydantic import BaseModel

from nrpmw_calib.ansatz import Domain
from nrpmw_calib.calibration import Calibration, Relation
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.plumbing.markup import markdown_table, markdown_text, number, percent, plain_table
from nrpmw_calib.quantities import COEFFICIENT_NAMES, QUANTITIES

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
        return verdict + " (synthetic data)" * self.synthetic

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
    ranges = np.array([old.domain.ranges, new.domain.ranges])
    x, spin, kappa = np.column_stack([ranges[:, :, 0].max(axis=0), ranges[:, :, 1].min(axis=0)])
    problems = []
    if any(low > high for low, high in (x, spin, kappa)):
        problems.append("the domains do not overlap")
    if old.provenance.synthetic != new.provenance.synthetic:
        problems.append("only one of the two is synthetic")
    shared = Domain(
        X=(min(x), max(x)), S_hat=(min(spin), max(spin)), kappa2T=(min(kappa), max(kappa))
    )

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
    for term in COEFFICIENT_NAMES:
        was, now = old.coefficients[term], new.coefficients[term]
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
