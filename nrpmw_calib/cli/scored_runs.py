"""The runs on which the commands validate and inject score a calibration."""

from dataclasses import dataclass
from typing import Any

from nrpmw_calib.calibration import EOS_AWARE, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.report.summary import SYNTHETIC, Census, scoring_warnings
from nrpmw_calib.sources.doubts import DOUBTFUL
from nrpmw_calib.sources.manifest import Run, manifest_warnings
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.extraction import extract
from nrpmw_calib.stages.sources import fetch, listed_runs
from nrpmw_calib.validation.target import Subject, usable_subjects


@dataclass(frozen=True)
class ScoredRuns:
    listed: list[Run]
    """Every row of the manifest."""
    features: list[dict[str, Any]]
    """Those of the wanted splits, measured."""
    subjects: dict[str, Subject]
    """Those among them that have a merger."""

    @classmethod
    def measured(cls, config: Config, splits: tuple[str, ...], cores: int) -> "ScoredRuns":
        listed = listed_runs(config)
        wanted = [run for run in listed if run.split in splits]
        if not wanted:
            raise InputError(
                f"{config.manifest}: no row has the split validation; give some that split"
            )
        fetched = fetch(wanted, config)
        features = extract(fetched, config, cores)
        Census.of(features).require_few_failures(config.max_failed_share)
        return cls(listed, features, usable_subjects(fetched, features))

    def introduce(
        self, scores: list[dict[str, Any]], calibration: Calibration | None, config: Config
    ) -> None:
        """Print what stands above a table of results: warnings, labels and the count of runs."""
        runs = [subject.run for subject in self.subjects.values()]
        for warning in manifest_warnings(self.listed) + config.library.caveats():
            warn(warning)
        for row in self.features:
            if row.get("doubts") and row["status"] != "failed":
                warn(f"{row['id']}: {DOUBTFUL}: {row['doubts']}")
        for warning in scoring_warnings(scores, runs, calibration, config):
            warn(warning)
        census = Census.of(self.features)
        if census.synthetic:
            print(SYNTHETIC)
        if calibration and calibration.eos_aware:
            print(EOS_AWARE)
        print(census)
