"""One process that runs a workflow's stages in turn, so that each library is imported only once.

It is not Snakemake's own process, which has threads and so must not be forked.
"""

import atexit
import gc
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from nrpmw_calib.plumbing.parallel import ONE_BLAS_THREAD


class Worker:
    """Starts with the first stage that it is given, and ends with the process that made it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._busy = threading.Lock()
        atexit.register(self._stop)

    def run(self, stage: str, settings: str, cores: int, log: str) -> str:
        """What went wrong, if anything did."""
        with self._busy:
            if not self._process or self._process.poll() is not None:
                self._process = self._start()
            try:
                self._line.send((stage, settings, str(cores), log))
                return f"{stage} failed; see {log}" * bool(self._line.recv())
            except (EOFError, OSError):
                killed = self._process.wait() == -signal.SIGKILL
                return f"{stage} was stopped" + ", perhaps for want of memory" * killed

    def _start(self) -> subprocess.Popen[bytes]:
        self._line, theirs = Pipe()
        with theirs:
            return subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_BLAS_THREAD,
            )

    def _stop(self) -> None:
        if self._process:
            self._line.close()
            self._process.wait()


def _serve(line: Connection) -> None:
    # Imports make many objects and no garbage, so frequent collections only slow them.
    gc.set_threshold(50_000)
    from nrpmw_calib.pipeline.stages import main

    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            line.send(main(*line.recv()))
    gc.freeze()  # Spares the exit a search through all of them.


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
