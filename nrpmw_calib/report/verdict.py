"""Whether a calibration is fit to publish, in words for the report and the closing summary."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from nrpmw_calib.ansatz import relative_residual
from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.sources.manifest import parse_binary, parse_m_max
from nrpmw_calib.sources.maximum_masses import known_m_max
from nrpmw_calib.validation.summary import PAPER

WELL_ABOVE_PAPER = 1.5
OTHERWISE_DEFINED = ("beta_peak", "delta_fm", "gamma_fm")
WELL_ABOVE_OTHERWISE = 2.0
"""For what `extraction.definitions: model` measures in another way than the paper."""
FEW_RUNS = 0.05
"""The share of the runs that is too small to cause half of χ². For normal residuals it is 12%."""
CLEARLY_WORSE = 1.2
"""Than `published`. Medians of a few dozen runs differ by nearly this much by chance."""
TIE = 1.02
MOST_NAMED = 12
PASSES = "Passes its checks."
FAILS = "Needs attention."


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    """What makes the calibration unfit to use as it stands."""
    remarks: list[str] = field(default_factory=list)

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.problems + other.problems, self.remarks + other.remarks)

    def __str__(self) -> str:
        return self._under(FAILS if self.problems else PASSES)

    def about_relations(self) -> str:
        """Before validation, nothing has passed yet."""
        return self._under(FAILS * bool(self.problems))

    def _under(self, headline: str) -> str:
        lines = [f"  - {problem}" for problem in self.problems]
        lines += [f"note: {remark}" for remark in self.remarks]
        return "\n".join(filter(None, [headline, *lines]))


def judge_relations(fitted: Calibration, features: Path, definitions: str) -> Verdict:
    """Each relation's error against the paper's, with the runs that cause most of it."""
    verdict, published = Verdict(), load_calibration("published").quantities
    for caveat in fitted.caveats():
        # Runs that an EOS-aware fit leaves out do no harm to its relations.
        (verdict.remarks if "known M_max" in caveat else verdict.problems).append(caveat)
    for name, residuals in _residuals(fitted, features).items():
        error, theirs = fitted.quantities[name].error, published[name].error
        comparable = definitions == "paper" or name not in OTHERWISE_DEFINED
        ranked = sorted(residuals, key=lambda run: -abs(residuals[run]))
        squares = np.cumsum([residuals[run] ** 2 for run in ranked])
        worst = ranked[: int(np.searchsorted(squares, squares[-1] / 2)) + 1]
        cause = f"{len(worst)} of its {len(ranked)} runs cause most of it: {_named(worst)}"
        if error > (WELL_ABOVE_PAPER if comparable else WELL_ABOVE_OTHERWISE) * theirs:
            verdict.problems.append(
                f"the error of {name} is {error:.1%}, well above the paper's {theirs:.1%}, "
                f"and {cause}"
            )
        elif len(worst) <= FEW_RUNS * len(ranked):
            verdict.remarks.append(f"the error of {name} is {error:.1%}, and {cause}")
    return verdict


def judge_validation(rows: Iterable[Mapping[str, Any]]) -> Verdict:
    """From unfaithfulness.csv: against `published` on the same runs, and against the paper."""
    values: dict[tuple[str, str], dict[str, float]] = {}
    for row in rows:
        if row["split"] == "validation" and row["unfaithfulness"] is not None:
            by_run = values.setdefault((row["case"], row["coefficients"]), {})
            by_run[row["id"]] = row["unfaithfulness"]
    ours = [(case, kind) for case, kind in values if kind != "published"]
    if not ours:
        return Verdict(["these coefficients have not been validated on any waveform"])
    verdict = Verdict()
    for case, kind in ours:
        own, published = values[case, kind], values.get((case, "published"), {})
        found = median(own.values())
        subject = f"in case ({case}) the {kind} coefficients"
        # Users take the refined file where there is one, so the fitted one alone fails nothing.
        superseded = kind == "fitted" and (case, "refined") in values
        serious = verdict.remarks if superseded else verdict.problems
        if case in PAPER and found > WELL_ABOVE_PAPER * PAPER[case][0]:
            worst = sorted(own, key=lambda run: -own[run])[:3]
            serious.append(
                f"{subject} have a median of {found:.3f}, well above the paper's "
                f"{PAPER[case][0]:g}, and are worst on {_named(worst)}"
            )
        if not own.keys() <= published.keys():
            continue
        theirs = median(published[run] for run in own)
        if found > TIE * theirs:
            behind = [run for run in own if own[run] > published[run]]
            behind.sort(key=lambda run: published[run] - own[run])
            (serious if found > CLEARLY_WORSE * theirs else verdict.remarks).append(
                f"{subject} are worse than published, with a median of {found:.3f} against "
                f"{theirs:.3f}; they lose on {len(behind)} of {len(own)} validation runs, most on "
                f"{_named(behind[:3])}"
            )
    return verdict


def _residuals(fitted: Calibration, features: Path) -> dict[str, dict[str, float]]:
    """By quantity and run. Without pandas, which would slow a run that has nothing to do."""
    residuals: dict[str, dict[str, float]] = {}
    for row in read_table(features, ("id", "status")):
        if (run := row.text("id")) not in fitted.provenance.runs:
            continue
        m_max = known_m_max(row.text("eos"), parse_m_max(row))
        if fitted.eos_aware and m_max is None:
            continue
        for name, fit in fitted.values(parse_binary(row), m_max).items():
            relation, measured = fitted.quantities[name], row.number(name)
            if measured is not None and run not in relation.dropped:
                pair = np.array(fit), np.array(measured)
                residual = float(relative_residual(*pair, relation.residual_floor))
                residuals.setdefault(name, {})[run] = residual
    return residuals


def _named(runs: Sequence[str]) -> str:
    more = len(runs) - MOST_NAMED
    return ", ".join(runs[:MOST_NAMED]) + f" and {more} more" * (more > 0)
