"""The whole workflow, from files on disk, as a user runs it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import CORES, ROOT, full_gr, real_data, show, timed
from benchmarks.release import unpack_release
from nrpmw_calib.sources.formats.readers import read_run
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


def measure(folder: Path, *arguments: str, tree: Path = ROOT) -> tuple[float, float]:
    """The seconds taken, and the peak megabytes of the largest process."""
    command = [sys.executable, "-c", WITH_PEAK_MEMORY, sys.executable, "-m", "nrpmw_calib", "run"]
    command += ["--manifest", "data_manifest.csv", "--results", "results", "--cores", str(CORES)]
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(tree)}, "text": True}
    done, seconds = timed(
        lambda: subprocess.run([*command, *arguments], capture_output=True, **options)
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


def run(folder: Path, *arguments: str, tree: Path = ROOT) -> str:
    return "{:.1f} s, {:.0f} MB".format(*measure(folder, *arguments, tree=tree))


def rerun(folder: Path, *arguments: str) -> str:
    """A time this short varies with the machine's load, so its range is given."""
    seconds = [measure(folder, *arguments)[0] for _ in range(5)]
    return f"{min(seconds):.1f} to {max(seconds):.1f} s"


def to_coefficients(folder: Path, runs: int, targets: tuple[str, str]) -> None:
    write_catalogue(folder, runs, inspiral=INSPIRAL, step=STEP)
    show("to coefficients", run(folder, "--until", "coefficients"), targets[0])
    show("again, with nothing to do", rerun(folder, "--until", "coefficients"), targets[1])


def write_as_text(folder: Path) -> None:
    """The full-GR runs in a form that release 0.1.0 can read."""
    manifest = pd.read_csv(real_data() / "catalogues" / "data_manifest.csv")
    manifest["location"] = [f"{number}.txt" for number in manifest.index]
    for listed, name in zip(full_gr()[0], manifest["location"], strict=True):
        if listed.split == "excluded":
            continue
        waveform = read_run(listed).waveform
        np.savetxt(folder / name, np.c_[waveform.time, waveform.strain.real, waveform.strain.imag])
    manifest.to_csv(folder / "data_manifest.csv", index=False)
    few = manifest.query("split == 'calibration'")[::5], manifest.query("split == 'validation'")[:1]
    pd.concat(few).to_csv(folder / "few.csv", index=False)


def shared_runs() -> None:
    """The 166 full-GR runs from files to report, with the default cases and compiled kernels"""
    manifest = real_data().resolve() / "catalogues" / "data_manifest.csv"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_as_text(folder)
        for label, tree in (("release 0.1.0", unpack_release(folder)), ("now", ROOT)):
            measure(folder, "--manifest", "few.csv", "--results", f"{label} compiles", tree=tree)
            show(f"as text files: {label}", run(folder, "--results", label, tree=tree))
        show("as they are", run(folder, "--manifest", str(manifest)), "about 60 s")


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


MEASUREMENTS = (shared_runs, eight_hundred)
