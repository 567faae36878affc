"""What the workflow came to, for the closing summary and for the report's first screen.

It reads without pandas or the kernels, as it must also answer when there was nothing to do.
"""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from nrpmw_calib.base.earlier_test import EarlierTest
from nrpmw_calib.base.loading import NamedBase, load_base
from nrpmw_calib.base.union import Union
from nrpmw_calib.calibration import (
    EOS_AWARE,
    Calibration,
    has_all,
    load_calibration,
    own_quantities,
)
from nrpmw_calib.calibration.declaration import ERROR_COLUMNS, columns_of
from nrpmw_calib.calibration.quantities import MEASURED_COLUMNS
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.report import summary
from nrpmw_calib.report.against_base import AgainstBase
from nrpmw_calib.report.drift_text import alarms, movers
from nrpmw_calib.report.injection_verdict import judge_injections, judge_prior
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.report.settings import ReportSettings
from nrpmw_calib.report.verdict import Verdict, judge_refined, judge_relations, judge_validation
from nrpmw_calib.sources.manifest import manifest_warnings
from nrpmw_calib.sources.run_list import load_runs
from nrpmw_calib.validation.inference.table import outcome_table, outcomes, read_injections
from nrpmw_calib.validation.summary import read_unfaithfulness, summarise, summary_table

NOT_VALIDATED = "The relations pass their checks, but nothing was validated."
CHECKED = "The relations pass their checks."


class Findings:
    """Of the stages up to `until`. Later files may be left from before, and are not read."""

    def __init__(self, config: ReportSettings, until: str | None = None) -> None:
        self.config, self.whole = config, not until
        self.out = out = Outputs(Path(config.results))
        self.runs = {run.id: run for run in load_runs(out.runs)}
        self.census = summary.read_census(out.features)
        self.union = Union.model_validate_json(out.union.read_bytes()) if config.base else None
        self.fitted: Calibration | None = None
        self.news: AgainstBase | None = None
        self.refined: Calibration | None = None
        self.drift: Drift | None = None
        self.scores: list[dict[str, Any]] = []
        self.injections: list[dict[str, Any]] = []
        if until != "features":
            self.fitted = load_calibration(out.coefficients)
            self.news = (
                AgainstBase.load(out, self.union, matched=self.whole) if self.union else None
            )
        if self.whole:
            self.scores = read_unfaithfulness(out.unfaithfulness, unscored=True)
            if config.refinement.enabled:
                self.refined = load_calibration(out.refined)
            if config.injections.enabled:
                self.injections = read_injections(out.injections)
            if config.drift.baseline:
                self.drift = Drift.model_validate_json(out.drift.read_bytes())

    @cached_property
    def unvalidated(self) -> bool:
        """As is usual with a base and a few runs of one's own, and so no fault of theirs."""
        splits = {run.split for run in self.runs.values()}
        return bool(self.config.base) and "validation" not in splits

    @cached_property
    def base(self) -> NamedBase | None:
        return load_base(self.config.base) if self.config.base else None

    @property
    def earlier_test(self) -> EarlierTest | None:
        """The base's own, which is shown only where there is no test of these coefficients."""
        return self.base.content.test if self.base and self.unvalidated and self.whole else None

    @cached_property
    def verdict(self) -> Verdict:
        verdict = summary.judge_rows(self.out.features) + self.census.verdict()
        if not self.fitted:
            return verdict + Verdict(self.union.problems() if self.union else [])
        if self.news:
            verdict += self.news.verdict()
        definitions = self.config.extraction.definitions
        verdict += judge_relations(self.fitted, self.out.features, definitions)
        if self.whole and not self.unvalidated:
            verdict += judge_validation(self.scores)
        if self.refined:
            verdict += judge_refined(self.refined, self.fitted)
        if self.refined and self.config.prior.enabled:
            verdict += judge_prior(self.refined)
        if self.drift and self.drift.drifted:
            told = {run.id for run in self.news.ranked if run.far_out} if self.news else set()
            far = [run for run in self.drift.unbelievable if run.far_out and run.id not in told]
            verdict += Verdict([self.drift.verdict, *alarms(far, "the baseline")])
        return verdict + judge_injections(self.injections)

    @cached_property
    def warnings(self) -> list[str]:
        used = [run for run in self.runs.values() if run.split != "excluded"]
        counted = {
            "failed; features.csv gives the reasons": len(self.census.failures),
            "had their metadata repaired; see the repairs column": sum(
                bool(run.repairs) for run in used
            ),
            "have values set by an override": sum(bool(run.overrides) for run in used),
        }
        warnings = [f"{count} run(s) {what}" for what, count in counted.items() if count]
        warnings += manifest_warnings(list(self.runs.values())) + self.config.library.caveats()
        if self.union:
            warnings += self.union.warnings(refined=bool(self.refined))
        if self.fitted:
            further = {column for run in used for column in run.further}
            read = {
                *MEASURED_COLUMNS,
                *ERROR_COLUMNS,
                "kappa2T",
                *columns_of(own_quantities(self.fitted)),
            }
            unread = sorted(further - read - self.fitted.not_fitted.keys())
            warnings += summary.unfitted_columns(unread, "`quantities: [{}]` in the config")
        if self.config.drift.baseline and not self.whole:
            warnings.append("the drift gate has not run; leave out --until, or use `drift`")
        if not (self.whole and self.fitted):
            return warnings
        if not (self.scores or self.unvalidated):
            warnings.append("nothing was validated: no usable run has the split validation")
        elif self.scores and not has_all(self.fitted):
            warnings.append(
                "without all 13 relations, only the published coefficients were validated"
            )
        validated = {row["id"] for row in self.scores}
        runs = [run for run in self.runs.values() if run.id in validated]
        warnings += summary.scoring_warnings(self.scores, runs, self.fitted, self.config)
        if (refinement := self.refined and self.refined.refinement) and not refinement.helped:
            warnings.append(refinement.verdict)
        return warnings + json.loads(self.out.radius_relations.read_bytes())["caveats"]

    @property
    def headline(self) -> str:
        """For relations that have no fault, and no validation runs."""
        return CHECKED if self.earlier_test else NOT_VALIDATED

    def __str__(self) -> str:
        """The closing summary."""
        parts = []
        if self.census.synthetic:
            parts.append(summary.SYNTHETIC)
        if self.runs:
            parts.append(str(self.census))
        if self.fitted:
            if self.fitted.eos_aware:
                parts.append(EOS_AWARE)
            caption = f"The relations, fitted to {len(self.fitted.provenance.runs)} runs:"
            table = _under(caption, summary.relation_table(self.fitted))
            parts.append(f"{table}\n{summary.relation_key(self.fitted)}".strip())
        parts.append(_under("Unfaithfulness:", summary_table(summarise(self.scores))))
        if self.earlier_test and self.base:
            caption = self.earlier_test.caption(self.base.name)
            parts.append(_under(caption, self.earlier_test.table()))
        parts.append(_under("Recovered from noise:", outcome_table(outcomes(self.injections))))
        refinement = self.refined and self.refined.refinement
        if refinement and refinement.helped:
            parts.append(refinement.verdict)
        parts.append(str(self.news or self.union or ""))
        if self.drift:
            lines = [f"Against the baseline: {self.drift.verdict}", *movers(self.drift, 0)]
            parts.append("\n  ".join(lines))
        parts.append(self._judged())
        parts.append("\n".join(f"warning: {warning}" for warning in self.warnings))
        parts.append(self.out.outdated_note())
        start = f"; start with {self.out.report.name}" if self.whole else ""
        return "\n\n".join(filter(None, [*parts, f"Results are in {self.config.results}{start}"]))

    def _judged(self) -> str:
        if self.whole and not self.unvalidated:
            return str(self.verdict)
        if self.whole and not self.verdict.problems:
            return f"{self.headline}\n{self.verdict.about_relations()}".strip()
        return self.verdict.about_relations()


def _under(caption: str, table: list[list[str]]) -> str:
    return f"{caption}\n{plain_table(table)}" if table[1:] else ""
