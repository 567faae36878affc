"""Today's numerical core beside the last release's: the same numbers, and no slower."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, real_data, show
from benchmarks.release import unpack_release
from nrpmw_calib.plumbing.arrays import Floats

Numbers = dict[str, Floats]
Ask = Callable[..., Numbers]

DETERMINISTIC = {
    "features": "features of the 150 full-GR runs",
    "templates": "templates, in time and in frequency",
    "exact": "exact unfaithfulness of given templates",
    "papers_fit": "the paper's form of the fit",
    "draws": "draws from the learned prior",
    "refinement": "refinement, from the same fit and seed",
}
REPEATS = 15


@contextmanager
def process_of(tree: Path) -> Iterator[Ask]:
    """Calls the functions of last_release_side.py, with the package of this tree."""
    command = [sys.executable, "-P", ROOT / "benchmarks" / "last_release_side.py", real_data()]
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment = os.environ | one_thread | {"PYTHONPATH": str(tree)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        assert Path(json.loads(process.stdout.readline())).is_relative_to(tree)

        def ask(*request: object) -> Numbers:
            print(json.dumps(request), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            return {name: np.array(values) for name, values in answer.items()}

        yield ask


def widest_gap(then: Numbers, now: Numbers) -> float:
    """Over the largest value of the same name. It is infinite if a value comes or goes."""
    gaps = [0.0]
    for name, old in then.items():
        new, known = now[name], ~np.isnan(old)
        if not np.array_equal(known, ~np.isnan(new)):
            return np.inf
        if old[known].any():
            gaps.append(np.abs(new - old)[known].max() / np.abs(old[known]).max())
    return max(gaps)


def show_numbers(then: Ask, now: Ask) -> None:
    for name, label in DETERMINISTIC.items():
        show(label, f"{widest_gap(then(name), now(name)):.1e}", "1e-9")
    gap = widest_gap(then("on_the_grid"), now("on_the_grid"))
    show("unfaithfulness on the search's grid, in single precision", f"{gap:.1e}")


def show_searches(then: Ask, now: Ask) -> None:
    """The rms gap between the versions, beside that between two seeds of the release."""
    old, other_seed, new = then("searched", 0), then("searched", 1), now("searched", 0)
    for case, values in old.items():
        gap, scatter = (np.sqrt(np.mean((each[case] - values) ** 2)) for each in (new, other_seed))
        show(f"case ({case}), on {len(values)} runs", f"{gap:.1e}", f"{scatter:.1e}, as two seeds")


def show_speeds(then: Ask, now: Ask) -> None:
    """The two take turns, so that both meet the same machine load."""
    for name in then("kernel_names"):
        turns = [
            [ask("cpu_time", name)["seconds"][0] for ask in (then, now)] for _ in range(REPEATS)
        ]
        old, new = np.transpose(turns[1:])  # The first call may compile.
        show(f"CPU time over the release's: {name}", f"{np.median(new / old):.2f}", "1.1")


def beside_the_release() -> None:
    """The widest relative gap of each result, the gaps of searched ones, and CPU times"""
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        with process_of(release) as then, process_of(ROOT) as now:
            show_numbers(then, now)
            show_searches(then, now)
            show_speeds(then, now)


MEASUREMENTS = (beside_the_release,)
