"""Runs a script beside PyCBC or bilby_pipe. Each needs an older NumPy, and has an environment."""

import os
import pickle
import subprocess
import tomllib
from pathlib import Path

import pytest

from benchmarks.common import ROOT

OPENING = """
import pickle, sys
from astropy.utils import iers

def stay_offline(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise OSError("the tests use no network")

sys.addaudithook(stay_offline)
iers.conf.auto_download = False
given, answers = pickle.load(sys.stdin.buffer), {}
"""
CLOSING = """
with open("answers", "wb") as file:
    pickle.dump(answers, file)
"""


def answers_of(tool, script, folder, given=None):
    """What the script puts into `answers`, with the entry points that pyproject.toml declares."""
    usual = ROOT / f".venv-{tool}" / "bin" / "python"
    python = Path(os.environ.get(f"NRPMW_CALIB_{tool.upper()}_PYTHON", usual))
    if not python.exists():
        pytest.skip(f"needs the environment that `make {tool}` installs")
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    (metadata := folder / "nrpmw_calib-0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: nrpmw-calib\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, entries in groups.items()
            for name, target in entries.items()
        )
    )
    (folder / "script.py").write_text(OPENING + script + CLOSING, "utf-8")
    programs = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        [python, "script.py"],
        input=pickle.dumps(given),
        env=os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "PATH": programs},
        cwd=folder,
        check=True,
    )
    return pickle.loads((folder / "answers").read_bytes())
