"""What a run came to, for the terminal and for the report's first screen."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nrpmw_calib.calibration import EOS_AWARE, Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.plumbing.markup import number, percent, plain_table
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.project.run_list import load_runs
from nrpmw_calib.report.verdict import Verdict, judge_relations, judge_validation
from nrpmw_calib.sources.manifest import Run, manifest_warnings
from nrpmw_calib.validation.caveats import caveats
from nrpmw_calib.validation.summary import read_unfaithfulness, summarise, summary_table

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
            f"{counts.total()} runs: {counts['ok']} ok, {counts['prompt_collapse']} prompt "
            f"collapse, {counts['excluded']} excluded, {counts['failed']} failed",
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
    return Census.of(row.cells for row in read_table(features, ("id", "status", "reason")))


def relation_table(calibration: Calibration) -> list[list[str]]:
    published = load_calibration("published").quantities
    return [["quantity", "runs", "error", "cross-validated", "paper"]] + [
        [name, number(fit.n, "d"), *map(percent, (fit.error, fit.cv_error, published[name].error))]
        for name, fit in calibration.quantities.items()
    ]


def run_warnings(runs: list[Run]) -> list[str]:
    used = [run for run in runs if run.split != "excluded"]
    counted = {
        "had their metadata repaired; see the repairs column": sum(
            bool(run.repairs) for run in used
        ),
        "have values set by an override": sum(bool(run.overrides) for run in used),
    }
    return manifest_warnings(runs) + [f"{n} run(s) {what}" for what, n in counted.items() if n]


def validation_warnings(rows: list[dict[str, Any]], config: Config) -> list[str]:
    if not rows:
        return ["nothing was validated: no usable run has the split validation"]
    counted = {
        "minimisation(s) did not converge; raise validation.effort": sum(
            not row["converged"] for row in rows
        ),
        "template(s) met a negative relation; see the notes in unfaithfulness.csv": sum(
            "not positive" in row["notes"] for row in rows
        ),
    }
    warnings = [f"{count} {what}" for what, count in counted.items() if count]
    if not rows[0]["noise"].endswith("{:g} to {:g} Hz".format(*config.detector.band)):
        warnings.append(
            f"the noise curve does not cover the band, so validation used {rows[0]['noise']}"
        )
    return warnings


def validated_run_warnings(
    rows: list[dict[str, Any]], runs: Iterable[Run], fitted: Calibration
) -> list[str]:
    ids = {row["id"] for row in rows}
    return caveats(rows, [run for run in runs if run.id in ids], fitted.eos_aware)


def verdict_of(config: Config, out: Outputs, validated: bool = True) -> Verdict:
    fitted = load_calibration(out.coefficients)
    verdict = judge_relations(fitted, out.features, config.extraction.definitions)
    if validated:
        verdict += judge_validation(read_unfaithfulness(out.unfaithfulness))
        drift = config.drift.baseline and Drift.model_validate_json(out.drift.read_bytes())
        verdict.problems += [drift.verdict] if drift and drift.drifted else []
    return verdict


def closing_summary(config: Config, until: str | None = None) -> str:
    """Of the stages up to `until`; later files may be left from an earlier run."""
    out = Outputs(Path(config.results))
    census = read_census(out.features)
    parts = [SYNTHETIC * census.synthetic, str(census)]
    runs = load_runs(out.runs)
    warnings = run_warnings(runs)
    if until != "features":
        fitted = load_calibration(out.coefficients)
        parts += [EOS_AWARE * fitted.eos_aware, plain_table(relation_table(fitted))]
        if fitted.not_fitted and not until:
            warnings.append(
                "without all 13 relations, only the published coefficients were validated"
            )
    if not until:
        rows = read_unfaithfulness(out.unfaithfulness)
        parts.append(plain_table(summary_table(summarise(rows))) if rows else "")
        warnings += validation_warnings(rows, config) + validated_run_warnings(rows, runs, fitted)
        if config.refinement.enabled and (refinement := load_calibration(out.refined).refinement):
            parts.append(refinement.verdict)
        if config.drift.baseline:
            parts.append(
                f"Against the baseline: {Drift.model_validate_json(out.drift.read_bytes()).verdict}"
            )
    if until != "features":
        verdict = verdict_of(config, out, validated=not until)
        parts.append(verdict.about_relations() if until else str(verdict))
    parts.append("\n".join(f"warning: {warning}" for warning in warnings))
    parts.append(
        f"Results are in {config.results}" + ("" if until else f"; start with {out.report.name}")
    )
    return "\n\n".join(filter(None, parts))
