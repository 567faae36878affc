"""Commands whose Pythons are forked from one that has already loaded the libraries and kernels.

A run of the workflow starts three, and their imports would be most of the tests' time. Each still
has its own process, group, folder, environment, open files and exit code. Tests of how processes
start or import use `subprocess` itself, or change the environment, which has the same effect.
"""

import atexit
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from nrpmw_calib.plumbing.parallel import ONE_BLAS_THREAD

HERE = Path(__file__).parent
FEW_FIGURES = "NRPMW_TESTS_FEW_FIGURES"
"""With this variable, a fork's report shows one relation's figures in the place of all."""

_usual_environment = {}


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


def allow():
    """From now on, and for as long as no test changes the environment."""
    _usual_environment.update(_environment())


def start(command, cwd=None, variables=None, **options):
    """As `subprocess.Popen`, with this Python's programs first on the PATH."""
    folders = [Path(sys.executable).parent, os.environ["PATH"]]
    if sys.platform == "linux" and _environment() == _usual_environment:
        folders.insert(0, _stand_ins())
        if command[0] == sys.executable:
            command = [_stand_ins() / "python", *command[1:]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, folders))} | (variables or {})
    return subprocess.Popen(command, cwd=cwd, env=environment, **options)


def run(command, cwd=None, **variables):
    """As `subprocess.run` with captured text. No import may depend on the variables."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with start(command, cwd, variables, **pipes) as process:
        printed = process.communicate()
    return subprocess.CompletedProcess(command, process.returncode, *printed)


@cache
def _stand_ins():
    """A folder with a `python` and an `nrpmw-calib` that ask the server, which this starts."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    client = [sys.executable, "-I", "-S", str(HERE / "client.py"), str(folder / "socket")]
    for name, options in {"python": [], "nrpmw-calib": ["-m", "nrpmw_calib"]}.items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(client + options)} "$@"\n')
        (folder / name).chmod(0o700)
    with socket.create_server(str(folder / "socket"), family=socket.AF_UNIX) as listener:
        server = subprocess.Popen(
            [sys.executable, "-m", f"{__name__}.server", str(listener.fileno()), folder],
            cwd=HERE.parents[1],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,  # Like that of its forks, which cannot seek.
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_BLAS_THREAD,  # As the workflow's worker has.
        )
    atexit.register(server.communicate)
    return folder
