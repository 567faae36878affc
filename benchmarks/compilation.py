"""What a first run spends on compiling."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import CORES, ROOT, show, timed
from nrpmw_calib.sources.synthetic import write_catalogue

EACH_KERNEL = """
import time
from numba.core import event

class Timer(event.Listener):
    starts = []
    def on_start(self, _):
        self.starts.append(time.process_time())
    def on_end(self, ended):
        spent, function = time.process_time() - self.starts.pop(), ended.data["dispatcher"].py_func
        if not self.starts:
            print(f"{function.__module__.split('.')[-1]}.{function.__name__}", spent)

event.register("numba:compile", Timer())
from benchmarks.fitting import synthetic_table
from nrpmw_calib import Binary, fit_calibration
from nrpmw_calib.model import nrpmw
from nrpmw_calib.pipeline.compilation import call_kernels
fit_calibration(synthetic_table(20), folds=2, bootstrap=0)
call_kernels()
nrpmw(Binary(1.35, 1.35, 700, 700)).frequency_mode([2000.0, 3000.0])
"""
QUICK = """\
fit: {folds: 2, bootstrap: 5}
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


def each_kernel() -> None:
    """CPU time to compile each kernel, with those that it is the first to call"""
    with tempfile.TemporaryDirectory() as kernels:
        lines = [line.split() for line in python(kernels, "-c", EACH_KERNEL).splitlines()]
    for name, seconds in lines:
        show(name, f"{float(seconds):.1f} s")
    show("all", f"{sum(float(seconds) for _, seconds in lines):.1f} s")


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


MEASUREMENTS = (each_kernel, first_run)
