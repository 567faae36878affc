"""The names of the files in a results folder."""

from pathlib import Path

from nrpmw_calib.base.loading import BASE_FILE
from nrpmw_calib.base.record import STAND_IN


class Outputs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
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
        self.a_figure = self.figures / "coverage.pdf"
        """It is always drawn, and stands for them all in the workflow."""
        self.logs = folder / "logs"
        self.outdated = folder / "outdated"

        self.work = folder / "work"
        self.owner = self.work / "owner"
        self.resolved_config = self.work / "config.json"
        self.ledger = self.work / "written"
        self.new_figures = self.work / "figures"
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

    @property
    def results(self) -> list[Path]:
        """Every file that a user may read, apart from the figures and the logs."""
        return [self.features, *self.resting_on(self.features)]

    @property
    def work_files(self) -> list[Path]:
        """The files and folders that the workflow keeps in work/."""
        paths = (path for path in vars(self).values() if isinstance(path, Path))
        return [path for path in paths if path.parent == self.work]

    def resting_on(self, result: Path) -> list[Path]:
        """The results that are outdated once this one has changed."""
        scores = [self.unfaithfulness, self.summary, self.injections, self.report, self.citations]
        of_the_fit = [*self.tables.values(), self.base, self.refined, self.additions, *scores]
        of_the_fit += [self.drift, self.drift_summary]
        of_the_features = [self.coefficients, self.radius_table, self.floor, *of_the_fit]
        later = {
            self.features: of_the_features,
            self.coefficients: of_the_fit,
            self.refined: scores,
        }
        return later.get(result, [])

    def outdated_note(self) -> str:
        missing = (path.name for path in self.results if not path.exists())
        names = [name for name in missing if (self.outdated / name).exists()]
        if not names:
            return ""
        return (
            f"Outdated, and moved to {self.outdated} until the whole workflow runs again: "
            f"{', '.join(names)}"
        )

    def unchecked_note(self, until: str, with_base: bool) -> str:
        """A changed setting outdates later results too, which only their own rules can tell."""
        checked = [self.features]
        if until == "coefficients":
            checked += [self.coefficients, *self.tables.values(), self.base]
            if with_base:
                checked += [self.drift, self.drift_summary]
        left = [path for path in self.results if path not in checked and path.exists()]
        names = [path.name for path in left if (self.ledger / path.name).exists()]
        if not names:
            return ""
        return (
            "Left from an earlier run, and outdated if a setting has changed since: "
            f"{', '.join(names)}"
        )
