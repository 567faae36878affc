"""Everything that a run wrote, read back for the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from nrpmw_calib.calibration import Calibration, load_calibration
from nrpmw_calib.extraction.feature_table import read_features, usable_rows
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.fitting.radii import RadiusRelations
from nrpmw_calib.inference.table import read_injections
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.project.run_list import load_runs
from nrpmw_calib.report.news import News
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.validation.summary import read_unfaithfulness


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
    drift: Drift | None
    """Against the baseline."""
    added: frozenset[str] = frozenset()
    """The ids of the runs that are new to the base."""
    news: News | None = None
    injections: Sequence[dict[str, Any]] = ()

    @classmethod
    def load(cls, config: Config, out: Outputs) -> "Results":
        floor = read_table(out.floor, ("id", "unfaithfulness"))
        news = News.load(out, matched=True) if config.base else None
        return cls(
            news=news,
            added=frozenset(news.union.added if news else ()),
            config=config,
            runs={run.id: run for run in load_runs(out.runs)},
            features=read_features(out.features),
            fitted=load_calibration(out.coefficients),
            refined=load_calibration(out.refined) if config.refinement.enabled else None,
            unfaithfulness=read_unfaithfulness(out.unfaithfulness),
            injections=read_injections(out.injections) if config.injections.enabled else (),
            floor=[row.required_number("unfaithfulness") for row in floor],
            radii=RadiusRelations.model_validate_json(out.radius_relations.read_bytes()),
            drift=Drift.model_validate_json(out.drift.read_bytes())
            if config.drift.baseline
            else None,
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
