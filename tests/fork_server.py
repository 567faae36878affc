"""`python -m module` in a process that is forked from one which has imported the libraries.

That spares each command its seconds of imports. It still has its own process, folder, exit code
and output, and whatever it starts in turn starts afresh.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

LIBRARIES = (
    "h5py", "lmfit", "matplotlib.figure", "numba", "pandas", "pydantic.main", "rich.progress",
    "scipy.interpolate", "scipy.signal", "typer", "yaml", "nrpmw_calib.cli",
)  # fmt: skip

_busy = threading.Lock()
_usual_environment = {}


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


def allow():
    """From now on, and for as long as no test changes the environment."""
    _usual_environment.update(_environment())


def run(command, cwd=None):
    """As `subprocess.run` with captured text, to which it leaves all that a fork would not show."""
    usual = command[:2] == [sys.executable, "-m"] and _environment() == _usual_environment
    if not (usual and sys.platform == "linux" and _busy.acquire(blocking=False)):
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            outputs = [os.fspath(Path(folder, name)) for name in ("stdout", "stderr")]
            request = [command[2:], os.fspath(Path(cwd or ".").resolve(strict=True)), outputs]
            print(json.dumps(request), file=_server().stdin, flush=True)
            code = int(_server().stdout.readline())
            printed = [Path(path).read_text() for path in outputs]
            return subprocess.CompletedProcess(command, code, *printed)
    finally:
        _busy.release()


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
    atexit.register(server.communicate)
    return server


def _next_request():
    """Returns only in a child, or with nothing once the tests have ended."""
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    return None


def _become(arguments, folder, outputs):
    for descriptor, path in enumerate([os.devnull, *outputs]):
        opened = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        os.dup2(opened, descriptor)
        os.close(opened)
    os.chdir(folder)
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    for library in LIBRARIES:
        importlib.import_module(library)
    gc.freeze()
    if request := _next_request():
        _become(*request)
