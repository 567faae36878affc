"""A drift in words and tables, for a terminal, a CI summary and the report."""

from collections.abc import Sequence

from nrpmw_calib.fitting.drift import Cause, Drift, RelationDrift, Untraced
from nrpmw_calib.fitting.new_runs import Addition
from nrpmw_calib.plumbing.listing import counted, some_of
from nrpmw_calib.plumbing.markup import markdown_table, markdown_text, number, percent, plain_table

CAUSES = (
    "The share in brackets is the part of the shift that goes when the relation is fitted again "
    "without the change to those runs."
)
KEY = (
    "A shift is the root mean square of the relative change at the runs. The greatest change "
    "anywhere in the box fails nothing, since much of the box has no runs."
)
MOST_ALARMS = 8
WORTH_NAMING = 0.1
"""The share of a shift below which runs are not named."""
_UNTRACED = {
    Untraced.NOT_FITTED: "Shifts are traced to runs only between two fitted calibrations.",
    Untraced.NO_FEATURES: "No shift is traced to runs, as the new calibration's features are not "
    "at hand; give its results folder, its base.json or --features.",
    Untraced.NO_OLD_FEATURES: "Only added runs are traced, as the old calibration's features are "
    "not at hand; copy the new base.json over the baseline.",
}


def drift_text(drift: Drift, markdown: bool) -> str:
    table, text = (markdown_table, markdown_text) if markdown else (plain_table, str)
    moves = [
        [name, term, f"{move.old:.5g}", f"{move.new:.5g}", number(move.standard_errors, "+.2f")]
        for name, relation in drift.quantities.items()
        if relation.problems  # Those of all 13 would bury the verdict. The JSON has them.
        for term, move in relation.coefficients.items()
    ]
    title = drift.verdict
    if drift.base:
        title = f"Against the base {drift.base}, for information: {title}"
    parts = [f"## {text(title)}" if markdown else title]
    if drift.unbelievable:
        found = alarms(drift.unbelievable, "the base" if drift.base else "the baseline")
        parts.append("\n".join(f"- {text(alarm)}" for alarm in found))
    parts += [table(drift_table(drift)), text(KEY)]
    parts += map(text, drift_notes(drift, causes=True))
    for change in ("added", "removed", "changed"):
        if runs := getattr(drift, f"runs_{change}"):
            parts.append(text(f"Runs {change} ({len(runs)}): {some_of(runs)}"))
    if moves:
        parts.append(table([["quantity", "term", "old", "new", "standard errors"], *moves]))
    return "\n\n".join(parts) + "\n"


def drift_table(drift: Drift) -> list[list[str]]:
    header = [
        "quantity",
        "shift",
        "tolerance",
        "worst run",
        "in the box",
        "error",
        "verdict",
        "caused by",
    ]
    rows = [
        [
            name,
            *(percent(share, 2) for share in (each.shift, each.tolerance, each.peak_shift)),
            percent(each.box_shift),
            f"{percent(each.old_error)} → {percent(each.new_error)}",
            "; ".join(each.problems) or "ok",
            _cause(each.cause) if each.cause else "",
        ]
        for name, each in drift.quantities.items()
    ]
    return [row if any(row[-1] for row in rows) else row[:-1] for row in (header, *rows)]


def movers(drift: Drift, fewest: int) -> list[str]:
    """The relations that have drifted, or else so many that came nearest, with the causes."""

    def nearness(name: str) -> tuple[bool, float]:
        each = drift.quantities[name]
        return bool(each.problems), (each.shift or 0) / max(each.tolerance or 0, 1e-12)

    drifted = [name for name, each in drift.quantities.items() if each.problems]
    ranked = sorted(dict.fromkeys([*drifted, *drift.shifted]), key=nearness, reverse=True)
    return [_move(name, drift.quantities[name]) for name in ranked[: max(fewest, len(drifted))]]


def drift_notes(drift: Drift, causes: bool = False) -> list[str]:
    """With `causes`, also how to read them."""
    notes = []
    if causes and any(each.cause and each.cause.runs for each in drift.quantities.values()):
        notes.append(CAUSES)
    if drift.remeasured:
        moved = dict.fromkeys(name for names in drift.remeasured.values() for name in names)
        notes.append(
            f"The files of {counted(len(drift.remeasured), 'run')} are unchanged, but their "
            f"features moved ({', '.join(moved)}). So the code did it, or its settings, or how "
            f"their rows say to read them: {some_of(list(drift.remeasured), MOST_ALARMS)}."
        )
    if drift.unjudged:
        notes.append(
            f"{counted(len(drift.unjudged), 'new or changed run')} could not be judged, as their "
            "features are not at hand."
        )
    if drift.settings_changed:
        notes.append(f"Settings of the fit changed: {', '.join(drift.settings_changed)}.")
    return notes + ([_UNTRACED[drift.untraced]] if drift.untraced else [])


def alarms(runs: Sequence[Addition], older: str) -> list[str]:
    """About runs that are not believable. Beyond a few, they are only named."""
    found = [run.alarm(older) for run in runs[:MOST_ALARMS]]
    if others := [run.id for run in runs[MOST_ALARMS:]]:
        found.append(f"{len(others)} more run(s) lie far out or are doubted: {some_of(others)}")
    return found


def _move(name: str, moved: RelationDrift) -> str:
    if moved.shift is None:
        return f"{name} is {moved.problems[0]}"
    line = f"{name} moved by {moved.shift:.2%} (tolerance {moved.tolerance:.2%})"
    if moved.problems:
        line = f"{name}: {' and '.join(moved.problems)}. It{line.removeprefix(name)}"
        line += f", at worst by {percent(moved.peak_shift)}, and its error went from "
        line += f"{percent(moved.old_error)} to {percent(moved.new_error)}"
    if moved.cause and moved.cause.most:
        return f"{line}, mostly through {', '.join(moved.cause.runs)}"
    return f"{line}, through {_cause(moved.cause)}" if moved.cause else line


def _cause(cause: Cause) -> str:
    if cause.in_the_fit:
        return "the fit's method or settings"
    named = f"{', '.join(cause.runs)} ({cause.share:.0%})"
    if cause.most:
        return named
    return f"many runs, led by {named}" if cause.share > WORTH_NAMING else "many runs"
