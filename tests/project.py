"""A project folder in which tests run the workflow, and one finished run that they all share."""

import os
import shutil

from filelock import FileLock

from nrpmw_calib.sources.synthetic import write_catalogue
from tests.fork_server import FEW_FIGURES
from tests.helpers import QUICK, cli

RESULTS = (
    "features.csv",
    "coefficients.json",
    "coefficients_refined.json",
    "base.json",
    "unfaithfulness.csv",
    "resolution_floor.csv",
    "report.html",
)


class Project:
    def __init__(self, folder, settings=QUICK):
        self.folder, self.results = folder, folder / "results"
        self.configure(settings)

    def configure(self, settings):
        (self.folder / "config.yaml").write_text(settings)

    def logs(self):
        return {path.stem: path.stat().st_mtime_ns for path in self.results.glob("logs/*.log")}

    def run(self, *arguments, expect=0, few_figures=False):
        """The stages that ran. What was printed is in `printed`."""
        before = self.logs()
        variables = {FEW_FIGURES: "1"} if few_figures else {}
        arguments = ("run", "--config", "config.yaml", *arguments)
        self.printed = cli(*arguments, cwd=self.folder, expect=expect, **variables)
        ran = {stage for stage, written in self.logs().items() if before.get(stage) != written}
        return ran - {"snakemake"}

    def differing_from(self, results):
        return [n for n in RESULTS if (self.results / n).read_bytes() != (results / n).read_bytes()]


def finished_run(tmp_path_factory):
    """Of the 18 synthetic runs, on one core: its folder, and a copy of its results to keep."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    folder, kept = root / "finished", root / "finished_results"
    with FileLock(root / "finished.lock"):
        if not kept.exists():
            write_catalogue(folder, runs=18)
            Project(folder).run("--cores", 1)
            shutil.copytree(folder / "results", kept)
    return folder, kept
