"""What every command may have to say: of the runs, the relations and the scores."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nrpmw_calib.base.union import USABLE
from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.calibration.wording import INSEPARABLE, PARTS, parts_of
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.listing import counted, some_of
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.plumbing.tables import Source, read_table
from nrpmw_calib.report.settings import ReportSettings
from nrpmw_calib.report.verdict import Verdict
from nrpmw_calib.sources.doubts import DOUBTFUL
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stars.tides import TAKEN, is_about_tides
from nrpmw_calib.validation.caveats import caveats
from nrpmw_calib.validation.noise import load_noise

SYNTHETIC = (
    "SYNTHETIC DATA: these waveforms are made up, and no result below describes a real star."
)
MOST_FAILURES_SHOWN, MANY_FAILURES = 8, 10
MOST_DOUBTS, MOST_WRONG_TIDES, MOST_ODD_TIDES = 5, 60, 3
"""So many are spelt out. The other runs are only named."""


@dataclass(frozen=True)
class Census:
    """What became of the manifest's rows."""

    counts: Counter[str]
    failures: list[str]
    synthetic: bool
    failed_by_cause: dict[str, list[str]]

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, Any]]) -> "Census":
        rows = list(rows)
        by_cause: dict[str, list[str]] = {}
        for row in (row for row in rows if row["status"] == "failed"):
            by_cause.setdefault(_cause_of(row["reason"]), []).append(row["id"])
        return cls(
            Counter(row["status"] for row in rows),
            [f"{row['id']}: {row['reason']}" for row in rows if row["status"] == "failed"],
            any(str(row["synthetic"]).lower() == "true" for row in rows),
            by_cause,
        )

    def verdict(self) -> Verdict:
        """Each failed run is named. It spoils no result, but many together leave a gap."""
        verdict = Verdict()
        for cause, runs in self.failed_by_cause.items():
            findings = verdict.problems if len(runs) >= MANY_FAILURES else verdict.remarks
            findings.append(f"{counted(len(runs), 'run')} {cause}: {', '.join(runs)}")
        return verdict

    def __str__(self) -> str:
        counts = self.counts
        lines = [
            f"{counted(counts.total(), 'run')}: {counts['ok']} ok, "
            f"{counts['prompt_collapse']} prompt collapse, "
            f"{counts['excluded']} excluded, {counts['failed']} failed",
            *(f"  failed {failure}" for failure in self.failures[:MOST_FAILURES_SHOWN]),
        ]
        if len(self.failures) > MOST_FAILURES_SHOWN:
            lines.append("  features.csv gives the reason for each of the others")
        return "\n".join(lines)

    def require_few_failures(self, largest_share: float) -> None:
        tried = self.counts.total() - self.counts["excluded"]
        if len(self.failures) > largest_share * tried:
            raise InputError(
                f"{len(self.failures)} of {tried} runs failed, more than max_failed_share "
                f"({largest_share:g}) allows; mend or exclude them, or raise that setting\n{self}"
            )


def _cause_of(reason: str) -> str:
    if reason.startswith("not downloaded"):
        return "could not be downloaded"
    if "amplitude_scale" in reason:
        return "failed for an amplitude on the wrong scale"
    return "could not be read or measured"


def read_census(features: Path) -> Census:
    rows = read_table(features, ("id", "status", "reason"))
    census = Census.of(row.cells for row in rows if not row.text("base"))
    return replace(census, synthetic=any(row.text("synthetic") == "true" for row in rows))


def relation_table(calibration: Calibration) -> list[list[str]]:
    published = load_calibration("published").quantities
    table = [["quantity", "runs", "error", "cross-validated", "paper", "EOS", "binary", "run"]]
    for name, fit in calibration.quantities.items():
        tested = percent(fit.cv_error)
        if fit.cv_error is not None and fit.typical_error != fit.cv_error:
            tested = f"{percent(fit.typical_error)} without outliers"
        papers = percent(published[name].error if name in published else None)
        table.append([name, number(fit.n, "d"), percent(fit.error), tested, papers, *parts_of(fit)])
    return table if _has_parts(calibration) else [row[: -len(PARTS)] for row in table]


def relation_key(calibration: Calibration) -> str:
    """How to read the last columns of `relation_table`."""
    if not _has_parts(calibration):
        return ""
    key = "The scatter has three parts: what an EOS shares, what a binary shares, and a run's own."
    cells = (cell for fit in calibration.quantities.values() for cell in parts_of(fit))
    if any(cell.endswith(INSEPARABLE) for cell in cells):
        key += f"\nThese runs cannot tell apart the parts with a {INSEPARABLE}."
    return key


def _has_parts(calibration: Calibration) -> bool:
    return any(fit.scatter and fit.scatter.parts for fit in calibration.quantities.values())


def unfitted_columns(columns: Sequence[str], how: str) -> list[str]:
    """A note on the numeric columns that no fit reads. `how` has a place for one of them."""
    if not columns:
        return []
    return [f"not fitted: {some_of(columns)}; {how.format(columns[-1])} would give it a relation"]


def scoring_warnings(
    rows: Sequence[Mapping[str, Any]],
    runs: Sequence[Run],
    calibration: Calibration | None,
    config: ReportSettings,
) -> list[str]:
    """About the rows of unfaithfulness.csv, and the runs that a calibration was to be scored on."""
    warnings = []
    if unconverged := sum(r["unfaithfulness"] is not None and not r["converged"] for r in rows):
        warnings.append(f"{unconverged} minimisation(s) did not converge; raise validation.effort")
    if runs and (noise := load_noise(config.detector)).band != tuple(config.detector.band):
        warnings.append(f"the noise curve does not cover the band, so validation used {noise}")
    fitted_to = calibration.provenance.runs if calibration else {}
    asked_for = "calibration" if config.validation.include_calibration else None
    if seen := sum(run.id in fitted_to and run.split != asked_for for run in runs):
        warnings.append(f"{seen} validation run(s) were used to fit these coefficients")
    return warnings + caveats(rows, runs, bool(calibration and calibration.eos_aware))


def judge_rows(features: Source) -> Verdict:
    """The runs in use whose numbers are probably wrong, and those whose Λ was replaced."""
    doubted: dict[str, list[str]] = {}
    wrong_tides: dict[str, list[str]] = {}
    odd_tides: dict[str, list[str]] = {}
    repaired = []
    for row in read_table(features, ("id", "status")):
        name, doubts = row.text("id"), row.text("doubts").split("; ")
        if row.text("split") == "excluded" or row.text("status") == "excluded":
            continue
        if TAKEN in row.text("repairs") and not row.text("base"):
            repaired.append(name)
        if row.text("status") not in USABLE:
            continue
        if others := "; ".join(doubt for doubt in doubts if not is_about_tides(doubt)):
            doubted.setdefault(others, []).append(name)
        if tides := ", and ".join(filter(is_about_tides, doubts)):
            wrong_tides.setdefault(tides, []).append(name)
            continue
        noted = ", and ".join(filter(is_about_tides, row.text("notes").split("; ")))
        if noted and not row.text("base"):
            odd_tides.setdefault(noted, []).append(name)

    verdict = Verdict()
    if wrong_tides:
        verdict.problems.append(
            f"in {_count(wrong_tides)} Λ is at odds with the EOS, and is used as it stands; mend "
            f"it, or set lambda_from_eos: true. {_with_findings(wrong_tides, MOST_WRONG_TIDES)}"
        )
    shown, rest = list(doubted.items())[:MOST_DOUBTS], list(doubted.values())[MOST_DOUBTS:]
    verdict.problems += [f"{', '.join(runs)}: {DOUBTFUL}: {doubt}" for doubt, runs in shown]
    if further := [run for runs in rest for run in runs]:
        verdict.problems.append(
            f"in {counted(len(further), 'more run')} {DOUBTFUL}; the column doubts says why: "
            f"{', '.join(further)}"
        )
    if repaired:
        verdict.remarks.append(
            f"Λ was taken from the EOS in {counted(len(repaired), 'run')}, and the column repairs "
            f"has the listed values: {', '.join(repaired)}"
        )
    if odd_tides:
        verdict.remarks.append(
            f"in {_count(odd_tides)} Λ is not quite that of the EOS. "
            f"{_with_findings(odd_tides, MOST_ODD_TIDES)}"
        )
    return verdict


def _count(by_finding: Mapping[str, list[str]]) -> str:
    return counted(sum(map(len, by_finding.values())), "run")


def _with_findings(by_finding: Mapping[str, list[str]], most: int) -> str:
    entries = [f"{', '.join(runs)}: {finding}" for finding, runs in by_finding.items()]
    rest = [run for runs in list(by_finding.values())[most:] for run in runs]
    return ". ".join(entries[:most]) + (f". Likewise {some_of(rest)}" if rest else "")
