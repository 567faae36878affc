"""Whether a calibration is fit to publish, in words for the report and the closing summary."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from nrpmw_calib.calibration import (
    PUBLISHED,
    Calibration,
    as_calibration,
    interval_of,
)
from nrpmw_calib.calibration.quantities import OTHERWISE_DEFINED, QUANTITIES
from nrpmw_calib.calibration.wording import faults_of, remarks_on
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.fitting.soundness import survey, unsound
from nrpmw_calib.plumbing.listing import counted, some_of
from nrpmw_calib.plumbing.tables import Source, read_table
from nrpmw_calib.stars.binary import AnyVariables, as_variables
from nrpmw_calib.stars.eos_library import known_m_max
from nrpmw_calib.stars.rows import parse_binary, parse_m_max
from nrpmw_calib.validation.caveats import without_template
from nrpmw_calib.validation.summary import PAPER

WELL_ABOVE_PAPER = 1.5
WELL_ABOVE_OTHERWISE = 2.0
"""For what `extraction.definitions: model` measures in another way than the paper."""
FEW_RUNS = 0.05
"""The share of the runs that is too small to cause half of χ². For normal residuals it is 12%."""
CLEARLY_WORSE = 1.2
"""Than `published`. Medians of a few dozen runs differ by nearly this much by chance."""
TIE = 1.05
RUNAWAY = 5.0
"""Times the largest measured value."""
HELD_OF_ALL, HELD_OF_EACH = 0.85, 0.8
"""The least shares of values that 90% intervals should hold."""
SELDOM = 0.005
MOST_OUTLIERS = 200
_named = partial(some_of, most=12)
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
        return self._under(FAILS if self.problems else "")

    def _under(self, headline: str) -> str:
        lines = [f"  - {problem}" for problem in self.problems]
        lines += [f"note: {remark}" for remark in self.remarks]
        return "\n".join(filter(None, [headline, *lines]))


def judge_relations(fitted: Calibration, features: Source, definitions: str) -> Verdict:
    """Soundness, the intervals, and each error against the paper's with the runs that cause it."""
    runs, published = _runs(fitted, features), as_calibration(PUBLISHED).quantities
    relations, provenance = fitted.quantities, fitted.provenance
    remarks = FitSettings(**provenance.settings.get("fit", {})).without_effect()
    remarks += remarks_on(relations, provenance.without_m_max or [])
    verdict = Verdict(faults_of(relations, fitted.not_fitted), remarks) + _judge_box(fitted)
    verdict += _judge_own_quantities(fitted)
    verdict.problems = list(dict.fromkeys(verdict.problems))
    verdict += _judge_intervals(fitted, [run for run in runs if run.validates])
    for name, residuals in _residuals(fitted, runs).items():
        if name not in published:
            continue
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


def _judge_own_quantities(fitted: Calibration) -> Verdict:
    """Every outlier is named, since no paper says how large their errors should be."""
    verdict = Verdict()
    for name, relation in fitted.quantities.items():
        if not (relation.own and relation.outliers):
            continue
        outliers = f"{name} has {counted(len(relation.outliers), 'outlier')}"
        listed = some_of(relation.outliers, MOST_OUTLIERS)
        if relation.typical_error == relation.cv_error:
            verdict.remarks.append(f"{outliers}: {listed}")
        else:
            verdict.problems.append(
                f"{outliers}, some of them grossly wrong. They hardly move the curve, and without "
                f"them its cross-validated error is {relation.typical_error:.1%}. Mend or exclude "
                f"them: {listed}"
            )
    return verdict


def judge_refined(refined: Calibration, fitted: Calibration) -> Verdict:
    """The soundness of the refined relations, unless they are the fitted ones."""
    pairs = zip(refined.quantities.values(), fitted.quantities.values(), strict=True)
    moved = any(one.coefficients != other.coefficients for one, other in pairs)
    return _judge_box(refined, "the refined ") if moved else Verdict()


def _judge_box(calibration: Calibration, label: str = "") -> Verdict:
    """From the coefficients themselves, whatever the file's flags say."""
    if not (box := calibration.box):
        return Verdict()
    flaws, grid = unsound(calibration.quantities, box), survey(box, 5, 20)
    if problems := [f"{label}{name} {flaw}" for name in flaws for flaw in flaws[name]]:
        return Verdict(problems)
    sound = f"no pole, no wrong sign and no amplitudes out of order in the box ({box.in_words})"
    # The refined relations are named only for a fault.
    remarks = []
    if not label and calibration.quantities.keys() & QUANTITIES.keys():
        remarks.append(f"the {calibration.kind} relations have {sound}")
    for name, relation in calibration.quantities.items():
        has_a_limit = name in QUANTITIES and QUANTITIES[name].black_hole_limit
        if has_a_limit or relation.powers or not (relation.range and any(relation.range)):
            continue
        factor = np.abs(relation(grid)).max() / np.abs(relation.range).max()
        if factor > RUNAWAY:
            remarks.append(
                f"{label}{name} does not level off: in the box it reaches {factor:.0f} times the "
                "largest measured value"
            )
    return Verdict(remarks=remarks)


def _judge_intervals(fitted: Calibration, runs: Sequence["_Run"]) -> Verdict:
    """On validation runs. A shortfall counts only if chance would seldom bring it about."""
    missed: dict[str, list[str]] = {}
    tried: dict[str, int] = {}
    for name in fitted.quantities:
        if shown := [run for run in runs if name in run.measured]:
            low, high = interval_of(fitted, name, _variables(shown))
            measured = np.array([run.measured[name] for run in shown])
            outside = np.flatnonzero((measured < low) | (measured > high))
            missed[name], tried[name] = [shown[row].id for row in outside], len(shown)
    if not tried:
        return Verdict()
    share = 1 - sum(map(len, missed.values())) / sum(tried.values())
    held = (
        f"the 90% intervals hold {share:.0%} of the {sum(tried.values())} values that "
        f"{counted(len(runs), 'validation run shows', 'validation runs show')}"
    )
    # One run's values miss together, so only the runs count as independent.
    serious = _seldom(round((1 - share) * len(runs)), len(runs), HELD_OF_ALL)
    verdict = Verdict([held]) if serious else Verdict(remarks=[held])
    for name, ids in missed.items():
        if _seldom(len(ids), tried[name], HELD_OF_EACH):
            verdict.problems.append(
                f"the 90% interval of {name} misses {len(ids)} of {tried[name]} validation runs: "
                f"{_named(ids)}"
            )
    return verdict


def _seldom(misses: int, trials: int, held: float) -> bool:
    """Whether an interval that holds this share would seldom miss so often."""
    from scipy.special import bdtrc  # An idle run without validation rows need not import it.

    return bool(bdtrc(misses - 1, trials, 1 - held) < SELDOM)


def judge_validation(rows: Iterable[Mapping[str, Any]]) -> Verdict:
    """From unfaithfulness.csv: against `published` on the same runs, and against the paper."""
    values: dict[tuple[str, str], dict[str, float]] = {}
    rows = [row for row in rows if row["split"] == "validation"]
    for row in rows:
        if row["unfaithfulness"] is not None:
            by_run = values.setdefault((row["case"], row["coefficients"]), {})
            by_run[row["id"]] = row["unfaithfulness"]
    ours = [(case, kind) for case, kind in values if kind != "published"]
    verdict = Verdict(without_template(row for row in rows if row["coefficients"] != PUBLISHED))
    if not ours:
        return verdict + Verdict(["these coefficients have not been validated on any waveform"])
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
        # `published` gives no template for some binaries.
        if not (own := {run: value for run, value in own.items() if run in published}):
            continue
        found, theirs = median(own.values()), median(published[run] for run in own)
        if found > TIE * theirs:
            behind = [run for run in own if own[run] > published[run]]
            behind.sort(key=lambda run: published[run] - own[run])
            (serious if found > CLEARLY_WORSE * theirs else verdict.remarks).append(
                f"{subject} are worse than published, with a median of {found:.3f} against "
                f"{theirs:.3f}; they lose on {len(behind)} of {len(own)} validation runs, most on "
                f"{_named(behind[:3])}"
            )
    return verdict


class _Run(NamedTuple):
    id: str
    validates: bool
    variables: AnyVariables
    measured: dict[str, float]


def _runs(fitted: Calibration, features: Source) -> list[_Run]:
    """Those that were fitted or can validate. Without pandas, which would slow an idle run."""
    runs = []
    for row in read_table(features, ("id", "status")):
        seen = row.text("id") in fitted.provenance.runs
        if not seen and (row.text("split") != "validation" or row.text("status") == "failed"):
            continue
        cells = {name: row.number(name) for name in fitted.quantities if name in QUANTITIES}
        measured = {name: value for name, value in cells.items() if value is not None}
        m_max = known_m_max(row.text("eos"), parse_m_max(row)) if fitted.eos_aware else None
        if measured and (m_max or not fitted.eos_aware):
            runs.append(
                _Run(row.text("id"), not seen, parse_binary(row).variables_with(m_max), measured)
            )
    return runs


def _variables(runs: Sequence[_Run]) -> AnyVariables:
    return as_variables(np.transpose([run.variables for run in runs]))


def _residuals(fitted: Calibration, runs: Sequence[_Run]) -> dict[str, dict[str, float]]:
    """By quantity and calibration run."""
    residuals = {}
    for name, relation in fitted.quantities.items():
        shown = [run for run in runs if name in run.measured and run.id not in relation.dropped]
        if shown := [run for run in shown if not run.validates]:
            measured = np.array([run.measured[name] for run in shown])
            found = relation.residuals(_variables(shown), measured).tolist()
            residuals[name] = dict(zip((run.id for run in shown), found, strict=True))
    return residuals
