"""What a first run spends on compiling."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import CORES, ROOT, show, timed
from nrpmw_calib.sources.synthetic import write_catalogue

QUICK = """\
fit: {folds: 2}
validation: {cases: [d], effort: 0.3}
refinement: {penalties: [0.1], rounds: 1, folds: 2}
prior: {effort: 0.1}
injections: {effort: 0.1, snr: [10]}
"""


def python(kernels: str | Path, *arguments: object) -> str:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(kernels)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True
    ).stdout


def first_run() -> None:
    """The workflow on 18 synthetic runs and two cores, with no kernel compiled and with all"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_catalogue(folder, runs=18)
        (config := folder / "config.yaml").write_text(QUICK, encoding="utf-8")
        run = ("-m", "nrpmw_calib", "run", "--config", config, "--cores", CORES, "--results")
        first, later = (
            timed(partial(python, folder / "kernels", *run, folder / results))[1]
            for results in ("first", "later")
        )
    show("the first run, and a later one", f"{first:.0f} s, {later:.0f} s")
    show("waiting for the compiler", f"{first - later:.0f} s", "15 s")


MEASUREMENTS = (first_run,)
