"""Talking to bajes, which needs an environment of its own (`make bajes`)."""

import json
import math
import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import ROOT, NoDataError
from nrpmw_calib import Binary, InputError, load_calibration
from nrpmw_calib.model import nrpmw

PYTHON = ROOT / ".venv-bajes" / "bin" / "python"
FREQUENCIES = np.linspace(1000, 8000, 701)
DISTANCE = 40.0


@contextmanager
def answering(python: Path, script: str, **environment: str) -> Iterator[Callable[..., Any]]:
    """Yields a function that sends its arguments to a script of this folder, for an answer."""
    # -P keeps this folder, whose bajes.py would shadow the real one, off the path.
    command = [str(python), "-P", str(Path(__file__).with_name(script))]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | environment
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def call(*request: Any) -> Any:
            assert process.stdin and process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


def bajes_process() -> AbstractContextManager[Callable[..., Any]]:
    """Yields a function that calls one of bajes_side.py's by name."""
    if not PYTHON.exists():
        raise NoDataError("needs bajes; `make bajes` installs it")
    return answering(PYTHON, "bajes_side.py")


def bajes_parameters(
    binary: Binary, phi_pm: float = 0.0, t_coll: float = 1000.0, alpha_peak: float = 0.0
) -> dict[str, float]:
    return {
        "mtot": binary.mass,
        "q": binary.m1 / binary.m2,
        "s1z": binary.chi1,
        "s2z": binary.chi2,
        "lambda1": binary.lambda1,
        "lambda2": binary.lambda2,
        "distance": DISTANCE,
        "seglen": 4,
        "phi_ref": 0,
        "NRPMw_phi_pm": phi_pm,
        "NRPMw_t_coll": t_coll,
        "NRPMw_df_2": alpha_peak / math.pi,
    }


def random_sources(count: int) -> Iterator[tuple[Binary, dict[str, float]]]:
    """Binaries for which the published relations are physical, with free parameters."""
    random, published = np.random.default_rng(0), load_calibration("published")
    while count:
        mass, q, tides = random.uniform((2.4, 1, 250), (3.0, 1.4, 1500))
        binary = Binary(mass * q / (1 + q), mass / (1 + q), tides / q**3, tides * q**3)
        values = random.uniform((0, 300, -1e-5), (2 * np.pi, 3000, 1e-5)).tolist()
        free = dict(zip(("phi_pm", "t_coll", "alpha_peak"), values, strict=True))
        try:
            nrpmw(binary, published, **free)
        except InputError:
            continue
        count -= 1
        yield binary, free


def mismatch(first: np.ndarray, second: np.ndarray) -> float:
    """With flat weights, and maximised over phase alone."""
    return float(1 - abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second))
