"""One process that runs a workflow's stages in turn, so that each library is imported only once.

It is not Snakemake's own process, which has threads and so must not be forked. On a cluster
each job has a process of its own, so a stage must leave no state behind.
"""

import atexit
import gc
import importlib
import os
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import console, log_to, say, tolerate_any_terminal
from nrpmw_calib.plumbing.parallel import ONE_BLAS_THREAD

INHERITED = "NRPMW_CALIB_WORKER"
"""The variable that tells Snakemake of a worker that is waiting for it."""
LIKELY_IMPORTS = (
    "nrpmw_calib.pipeline.rules",
    "nrpmw_calib.sources.downloads.fetch",
    "nrpmw_calib.stages.extraction",
    "pandas",
    "nrpmw_calib.stages.fitting",
    "nrpmw_calib.stages.additions",
)


class Failure(BaseModel):
    stage: str
    stopped: bool = False
    """From outside, so that the stage could not say why."""
    killed: bool = False

    def __str__(self) -> str:
        if not self.stopped:
            return f"{self.stage} failed; see logs/{self.stage}.log"
        if self.killed:
            return f"{self.stage} was stopped, perhaps for want of memory"
        return f"{self.stage} was stopped"


class Worker:
    """Starts with the first stage that it is given, and ends with the process that made it."""

    def __init__(self) -> None:
        inherited = os.environ.pop(INHERITED, None)
        self._line = Connection(int(inherited)) if inherited else None
        self._process: subprocess.Popen[bytes] | None = None
        self._busy = threading.Lock()
        atexit.register(self._stop)

    def run(self, stage: str, settings: str, cores: int, log: str) -> Failure | None:
        with self._busy:
            if not self._line or (self._process and self._process.poll() is not None):
                self._process, self._line = _start()
            try:
                self._line.send((stage, settings, cores, log))
                succeeded = self._line.recv()
                return None if succeeded else Failure(stage=stage)
            except (EOFError, OSError):
                return Failure(stage=stage, stopped=True, killed=self._stop() == -signal.SIGKILL)

    def _stop(self) -> int | None:
        if self._line:
            self._line.close()
            self._line = None
        return self._process.wait() if self._process else None


@contextmanager
def waiting_worker(**options: Any) -> Iterator[tuple[subprocess.Popen[bytes], int]]:
    """One that imports its libraries while Snakemake starts, and the line that is to be inherited.

    That saves a run 1.4 s, by `waiting_worker` in benchmarks/workflow.py. The options are those of
    its process.
    """
    process, line = _start(**options)
    with process, line:
        yield process, line.fileno()


def _start(**options: Any) -> tuple[subprocess.Popen[bytes], Connection]:
    line, theirs = Pipe()
    with theirs:
        command = [sys.executable, "-m", __name__, str(theirs.fileno())]
        environment = os.environ | ONE_BLAS_THREAD
        process = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=environment, **options)
    return process, line


def _serve(line: Connection) -> None:
    # Imports make many objects and no garbage, so frequent collections only slow them.
    gc.set_threshold(50_000)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        for name in LIKELY_IMPORTS:
            if not line.poll():
                importlib.import_module(name)
        while True:
            stage, settings, cores, log = line.recv()
            line.send(_run_rule(stage, settings, cores, log))
    gc.freeze()  # Spares the exit a search through all of them.


def _run_rule(name: str, settings: str, cores: int, log: str) -> bool:
    """Whether it succeeded. If not, it has said why."""
    from nrpmw_calib.pipeline import rules
    from nrpmw_calib.pipeline.ownership import recording
    from nrpmw_calib.report.outputs import Outputs
    from nrpmw_calib.stages.config import Config

    tolerate_any_terminal()
    console.file = sys.stdout  # Standard error is Snakemake's.
    log_to(Path(log))
    config = Config.model_validate_json(settings)
    try:
        out = Outputs(Path(config.results))
        with recording(out):
            getattr(rules, name)(config, out, cores)
    except InputError as error:
        say(f"error: {error}", style="red")
        return False
    except Exception:
        say(f"{traceback.format_exc()}This is a fault in nrpmw-calib, not in your input.")
        return False
    return True


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
