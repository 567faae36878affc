"""What a run came to, for the terminal and for the report's first screen."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nrpmw_calib.base.union import USABLE, Union
from nrpmw_calib.calibration import EOS_AWARE, Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.inference.table import outcome_table, outcomes, read_injections
from nrpmw_calib.plumbing.markup import number, percent, plain_table
from nrpmw_calib.plumbing.tables import Source, read_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.project.run_list import load_runs
from nrpmw_calib.report.drift_text import movers
from nrpmw_calib.report.injection_verdict import judge_injections, judge_prior
from nrpmw_calib.report.news import News
from nrpmw_calib.report.verdict import Verdict, judge_refined, judge_relations, judge_validation
from nrpmw_calib.sources.doubts import DOUBTFUL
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
    rows = read_table(features, ("id", "status", "reason"))
    census = Census.of(row.cells for row in rows if not row.text("base"))
    return replace(census, synthetic=any(row.text("synthetic") == "true" for row in rows))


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
    unconverged = sum(row["unfaithfulness"] is not None and not row["converged"] for row in rows)
    warnings = [f"{unconverged} minimisation(s) did not converge; raise validation.effort"]
    warnings *= bool(unconverged)
    if not rows[0]["noise"].endswith("{:g} to {:g} Hz".format(*config.detector.band)):
        warnings.append(
            f"the noise curve does not cover the band, so validation used {rows[0]['noise']}"
        )
    return warnings


def warnings_of(config: Config, out: Outputs, until: str | None = None) -> list[str]:
    """Of the stages up to `until`, for the page and the closing summary alike."""
    runs, failed = load_runs(out.runs), len(read_census(out.features).failures)
    warnings = [f"{failed} run(s) failed; features.csv gives the reasons"] * bool(failed)
    warnings += run_warnings(runs)
    if config.base:
        union = Union.model_validate_json(out.union.read_bytes())
        told = union if until == "features" else News.load(out, matched=False)
        warnings += told.warnings(refined=config.refinement.enabled and not until)
    if until:
        return warnings
    fitted, rows = (
        load_calibration(out.coefficients),
        read_unfaithfulness(out.unfaithfulness, unscored=True),
    )
    if fitted.not_fitted and rows:
        warnings.append("without all 13 relations, only the published coefficients were validated")
    validated = {row["id"] for row in rows}
    warnings += validation_warnings(rows, config)
    warnings += caveats(rows, [run for run in runs if run.id in validated], fitted.eos_aware)
    refinement = config.refinement.enabled and load_calibration(out.refined).refinement
    if refinement and not refinement.helped:
        warnings.append(refinement.verdict)
    return warnings + json.loads(out.radius_relations.read_bytes())["caveats"]


def judge_doubts(features: Source) -> Verdict:
    """The runs in use whose numbers are probably wrong, by what was found in reading them."""
    doubted: dict[str, list[str]] = {}
    for row in read_table(features, ("id", "status")):
        if row.text("doubts") and row.text("status") in USABLE and row.text("split") != "excluded":
            doubted.setdefault(row.text("doubts"), []).append(row.text("id"))
    return Verdict([f"{', '.join(runs)}: {DOUBTFUL}: {doubt}" for doubt, runs in doubted.items()])


def verdict_of(config: Config, out: Outputs, until: str | None = None) -> Verdict:
    verdict = judge_doubts(out.features)
    if until == "features":
        union = config.base and Union.model_validate_json(out.union.read_bytes())
        return verdict + Verdict(union.problems() if union else [])
    if config.base:
        verdict += News.load(out, matched=False).verdict()
    fitted = load_calibration(out.coefficients)
    verdict += judge_relations(fitted, out.features, config.extraction.definitions)
    if not until:
        verdict += judge_validation(read_unfaithfulness(out.unfaithfulness, unscored=True))
        if config.refinement.enabled:
            refined = load_calibration(out.refined)
            verdict += judge_refined(refined, fitted)
            verdict += judge_prior(refined) if config.prior.enabled else Verdict()
        if config.injections.enabled:
            verdict += judge_injections(read_injections(out.injections))
        drift = config.drift.baseline and Drift.model_validate_json(out.drift.read_bytes())
        verdict.problems += [drift.verdict] if drift and drift.drifted else []
    return verdict


def closing_summary(config: Config, until: str | None = None) -> str:
    """Of the stages up to `until`; later files may be left from an earlier run."""
    out = Outputs(Path(config.results))
    census = read_census(out.features)
    parts = [SYNTHETIC * census.synthetic, str(census) * bool(config.manifest)]
    if until != "features":
        fitted = load_calibration(out.coefficients)
        parts += [EOS_AWARE * fitted.eos_aware, plain_table(relation_table(fitted))]
    if not until:
        rows = read_unfaithfulness(out.unfaithfulness, unscored=True)
        parts.append(plain_table(summary_table(summarise(rows))) if rows else "")
        found = outcomes(read_injections(out.injections)) if config.injections.enabled else []
        parts.append(plain_table(outcome_table(found)) if found else "")
        refinement = config.refinement.enabled and load_calibration(out.refined).refinement
        parts.append(refinement.verdict if refinement and refinement.helped else "")
    if config.base and until == "features":
        parts.append(str(Union.model_validate_json(out.union.read_bytes())))
    elif config.base:
        parts.append(str(News.load(out, matched=not until)))
    if config.drift.baseline and not until:
        drift = Drift.model_validate_json(out.drift.read_bytes())
        parts.append("\n  ".join([f"Against the baseline: {drift.verdict}", *movers(drift, 0)]))
    verdict = verdict_of(config, out, until)
    parts.append(verdict.about_relations() if until else str(verdict))
    parts.append("\n".join(f"warning: {warning}" for warning in warnings_of(config, out, until)))
    parts.append(
        f"Results are in {config.results}" + ("" if until else f"; start with {out.report.name}")
    )
    return "\n\n".join(filter(None, parts))
