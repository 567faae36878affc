"""The names of the files in a results folder."""

from pathlib import Path

from nrpmw_calib.base.loading import BASE_FILE
from nrpmw_calib.base.record import STAND_IN


class Outputs:
    def __init__(self, folder: Path) -> None:
        self.features = folder / "features.csv"
        self.coefficients = folder / "coefficients.json"
        self.refined = folder / "coefficients_refined.json"
        self.tables = {
            "csv": folder / "coefficients.csv",
            "markdown": folder / "coefficients.md",
            "latex": folder / "coefficients.tex",
        }
        self.base = folder / BASE_FILE
        self.additions = folder / "additions.csv"
        self.radius_table = folder / "f2_radius.csv"
        self.unfaithfulness = folder / "unfaithfulness.csv"
        self.summary = folder / "unfaithfulness_summary.csv"
        self.injections = folder / "injections.csv"
        self.floor = folder / "resolution_floor.csv"
        self.drift = folder / "drift.json"
        self.drift_summary = folder / "drift.md"
        self.report = folder / "report.html"
        self.citations = folder / "citations.txt"
        self.figures = folder / "figures"
        self.logs = folder / "logs"

        self.work = folder / "work"
        self.runs = self.work / "runs.json"
        self.fetch_token = self.work / "fetch_token"
        self.feature_cache = self.work / "features"
        self.diagnostics_cache = self.work / "diagnostics"
        self.radius_relations = self.work / "f2_radius.json"
        self.extraction = self.work / "extraction.json"
        self.union = self.work / "union.json"
        self.against_base = self.work / "against_base.json"
        self.records = self.work / "records"
        self.stand_ins = self.records / f"{STAND_IN}.json"
        self.evidence = self.records / "evidence.json"
        self.failures_checked = self.work / "failures_checked"
        self.base_packed = self.work / "base_packed"
        self.drift_checked = self.work / "drift_checked"
        self.failure = self.work / "failure.json"
        self.lock = self.work / "lock"
        self.launch_lock = self.work / "launch_lock"
