"""Everything that the workflow wrote, read back for the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.extraction.feature_table import read_features, usable_rows
from nrpmw_calib.fitting.radii import RadiusRelations
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.report.findings import Findings
from nrpmw_calib.sources.manifest import Run


@dataclass(frozen=True)
class Results:
    config: Config
    runs: dict[str, Run]
    """The manifest's. A base's runs are only in `features`."""
    features: pd.DataFrame
    fitted: Calibration
    refined: Calibration | None
    unfaithfulness: list[dict[str, Any]]
    floor: list[float]
    radii: RadiusRelations
    added: frozenset[str] = frozenset()
    """The ids of the runs that are new to the base."""
    injections: Sequence[dict[str, Any]] = ()

    @classmethod
    def of(cls, findings: Findings) -> "Results":
        out = findings.out
        floor = read_table(out.floor, ("id", "unfaithfulness"))
        assert findings.fitted
        return cls(
            config=findings.config,
            runs={run.id: run for run in findings.runs},
            features=read_features(out.features),
            fitted=findings.fitted,
            refined=findings.refined,
            unfaithfulness=[row for row in findings.scores if row["unfaithfulness"] is not None],
            floor=[row.required_number("unfaithfulness") for row in floor],
            radii=RadiusRelations.model_validate_json(out.radius_relations.read_bytes()),
            added=frozenset(findings.union.added if findings.union else ()),
            injections=findings.injections,
        )

    @property
    def synthetic(self) -> bool:
        return bool(self.features["synthetic"].any())

    @cached_property
    def calibration_rows(self) -> pd.DataFrame:
        return usable_rows(self.features, "calibration")

    @property
    def preferred(self) -> str:
        """The coefficients whose waveforms the report shows."""
        validated = {row["coefficients"] for row in self.unfaithfulness}
        return next((name for name in ("refined", "fitted") if name in validated), "published")

    def case(self, case: str, coefficients: str) -> dict[str, dict[str, Any]]:
        """Its rows of unfaithfulness.csv, by id."""
        wanted = (case, coefficients)
        return {
            row["id"]: row
            for row in self.unfaithfulness
            if (row["case"], row["coefficients"]) == wanted
        }
