"""What every command may have to say: of the runs, the relations and the scores."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nrpmw_calib.base.union import USABLE
from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.plumbing.tables import Source, read_table
from nrpmw_calib.report.settings import ReportSettings
from nrpmw_calib.report.verdict import Verdict
from nrpmw_calib.sources.doubts import DOUBTFUL
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.validation.caveats import caveats
from nrpmw_calib.validation.noise import load_noise

SYNTHETIC = (
    "SYNTHETIC DATA: these waveforms are made up, and no result below describes a real star."
)
MOST_FAILURES_SHOWN = 8


@dataclass(frozen=True)
class Census:
    """What became of the manifest's rows."""

    counts: Counter[str]
    failures: list[str]
    synthetic: bool

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, Any]]) -> "Census":
        rows = list(rows)
        return cls(
            Counter(row["status"] for row in rows),
            [f"{row['id']}: {row['reason']}" for row in rows if row["status"] == "failed"],
            any(str(row["synthetic"]).lower() == "true" for row in rows),
        )

    def __str__(self) -> str:
        counts = self.counts
        lines = [
            f"{counts.total()} run{'s' * (counts.total() != 1)}: {counts['ok']} ok, "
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


def read_census(features: Path) -> Census:
    rows = read_table(features, ("id", "status", "reason"))
    census = Census.of(row.cells for row in rows if not row.text("base"))
    return replace(census, synthetic=any(row.text("synthetic") == "true" for row in rows))


def relation_table(calibration: Calibration) -> list[list[str]]:
    published = load_calibration("published").quantities
    return [["quantity", "runs", "error", "cross-validated", "paper"]] + [
        [name, number(fit.n, "d"), *map(percent, (fit.error, fit.cv_error, published[name].error))]
        for name, fit in calibration.quantities.items()
    ]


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


def judge_doubts(features: Source) -> Verdict:
    """The runs in use whose numbers are probably wrong, by what was found in reading them."""
    doubted: dict[str, list[str]] = {}
    for row in read_table(features, ("id", "status")):
        if row.text("doubts") and row.text("status") in USABLE and row.text("split") != "excluded":
            doubted.setdefault(row.text("doubts"), []).append(row.text("id"))
    return Verdict([f"{', '.join(runs)}: {DOUBTFUL}: {doubt}" for doubt, runs in doubted.items()])
