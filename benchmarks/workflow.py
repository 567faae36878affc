"""The whole workflow, from files on disk, as a user runs it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import CORES, show, timed
from nrpmw_calib.sources.synthetic import write_catalogue

INSPIRAL, STEP = 3500.0, 0.5
"""In M: ten orbits and 10,000 samples, like a CoRe run."""


def run(folder: Path, *arguments: str) -> str:
    """The time taken, and the peak memory of the largest process."""
    command = [sys.executable, "-m", "nrpmw_calib", "run", "--cores", str(CORES)]
    command += [
        "--manifest",
        str(folder / "data_manifest.csv"),
        "--results",
        str(folder / "results"),
    ]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([*command, *arguments], stdout=log, stderr=log)
        (_, status, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
        log.seek(0)
        if status:
            raise RuntimeError(log.read())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{seconds:.1f} s, {megabytes:.0f} MB"


def to_coefficients(folder: Path, runs: int, targets: tuple[str, str]) -> None:
    write_catalogue(folder, runs, inspiral=INSPIRAL, step=STEP)
    show("to coefficients", run(folder, "--until", "coefficients"), targets[0])
    show("again, with nothing to do", run(folder, "--until", "coefficients"), targets[1])


def eight_hundred() -> None:
    """SYNTHETIC: 800 text files of 10,000 samples, a fifth of them for validation"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        to_coefficients(folder, 800, ("180 s, 1000 MB", "5 s"))
        only = ("--", "--quiet", "all", "--until")
        show("refinement, on 640 runs", run(folder, *only, "refine"), "900 s for 700, 2000 MB")
        show(
            "all five cases, three calibrations, 160 runs",
            run(folder, *only, "validate", "compare_resolutions", "fit_radii"),
        )
        show("report", run(folder), "120 s")
        show(
            "size of report.html",
            f"{(folder / 'results' / 'report.html').stat().st_size / 1e6:.1f} MB",
            "25 MB",
        )
        show("everything again, with nothing to do", run(folder), "5 s")


MEASUREMENTS = (eight_hundred,)
