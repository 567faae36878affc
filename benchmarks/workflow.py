"""The whole workflow, from files on disk, as a user runs it."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.common import CORES, ROOT, real_data, show, timed
from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.pipeline.worker import LIKELY_IMPORTS
from nrpmw_calib.plumbing.parallel import ONE_BLAS_THREAD
from nrpmw_calib.sources.synthetic import write_catalogue

INSPIRAL, STEP = 3500.0, 0.5
"""In M: ten orbits and 10,000 samples, like a CoRe run."""


# A child starts with its parent's peak memory, so a small process stands in between.
WITH_PEAK_MEMORY = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def measure(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds taken, and the peak megabytes of the largest process."""
    command = [sys.executable, "-c", WITH_PEAK_MEMORY, sys.executable, "-m", "nrpmw_calib", "run"]
    command += ["--manifest", "data_manifest.csv", "--results", "results", "--cores", str(CORES)]
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    done, seconds = timed(
        lambda: subprocess.run([*command, *arguments], capture_output=True, **options)
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


def run(folder: Path, *arguments: str) -> str:
    return "{:.1f} s, {:.0f} MB".format(*measure(folder, *arguments))


def rerun(folder: Path, *arguments: str) -> str:
    """A time this short varies with the machine's load, so its range is given."""
    seconds = [measure(folder, *arguments)[0] for _ in range(5)]
    return f"{min(seconds):.1f} to {max(seconds):.1f} s"


def to_coefficients(folder: Path, runs: int, targets: tuple[str, str]) -> None:
    write_catalogue(folder, runs, inspiral=INSPIRAL, step=STEP)
    show("to coefficients", run(folder, "--until", "coefficients"), targets[0])
    show("again, with nothing to do", rerun(folder, "--until", "coefficients"), targets[1])


def shared_runs() -> None:
    """The 166 full-GR runs from files to report, with the defaults; the first time, it compiles"""
    manifest = real_data().resolve() / "catalogues" / "data_manifest.csv"
    with tempfile.TemporaryDirectory() as folder:
        show("to the report", run(Path(folder), "--manifest", str(manifest)))


def eight_hundred() -> None:
    """SYNTHETIC: 800 text files of 10,000 samples, a fifth of them for validation"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        to_coefficients(folder, 800, ("180 s, 1000 MB", "5 s"))
        only = ("--", "--quiet", "all", "--until")
        show("refinement, on 640 runs", run(folder, *only, "refine"), "1000 MB")
        show(
            "the default cases, three calibrations, 160 runs",
            run(folder, *only, "validate", "compare_resolutions", "fit_radii"),
        )
        show("report", run(folder), "45 s")
        show(
            "size of report.html",
            f"{(folder / 'results' / 'report.html').stat().st_size / 1e6:.1f} MB",
            "25 MB",
        )
        show("everything again, with nothing to do", rerun(folder), "5 s")


def waiting_worker() -> None:
    """Refitting the shipped base, with a worker that starts beside Snakemake and one after it"""
    command = [sys.executable, "-m", "nrpmw_calib", "run", "--base", SHIPPED_BASE]
    command += ["--until", "coefficients", "--cores", "2"]
    # With options of its own, Snakemake starts the worker itself, at the first stage.
    ways = {"beside": command, "after": [*command, "--", "--quiet", "all"]}
    seconds: dict[str, list[float]] = {way: [] for way in ways}
    for _ in range(3):
        for way, line in ways.items():
            with tempfile.TemporaryDirectory() as folder:
                start = partial(subprocess.run, line, cwd=folder, capture_output=True, check=True)
                seconds[way].append(timed(start)[1])
    beside, after = (median(seconds[way]) for way in ways)
    show("beside Snakemake, and after it", f"{beside:.1f} s, {after:.1f} s")
    show("the share of the time that it saves", f"{1 - beside / after:.0%}")
    # On a busy machine no core is free for them, and the times above cannot show the gain.
    imports = f"import time, {', '.join(LIKELY_IMPORTS)}; print(time.process_time())"
    spent = subprocess.check_output(
        [sys.executable, "-c", imports], env=os.environ | ONE_BLAS_THREAD
    )
    show("CPU time of the imports that run beside Snakemake", f"{float(spent):.1f} s")


MEASUREMENTS = (shared_runs, eight_hundred, waiting_worker)
