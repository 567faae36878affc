"""One run at a time in a results folder, by locks that die with their process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from nrpmw_calib.errors import InputError
from nrpmw_calib.report.outputs import Outputs


def taken(path: Path, results: Path) -> FileLock:
    """The lock, which is held until it is released or forgotten."""
    lock = FileLock(path, blocking=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"{results}: another workflow is writing here; wait for it, or choose another folder"
        ) from error
    except OSError as error:
        raise InputError(
            f"{results}: cannot be written ({error.strerror}); check the path and its permissions"
        ) from error
    return lock


@contextmanager
def launching(results: Path) -> Iterator[None]:
    """From before a command writes its config until it has read the results.

    Snakemake takes a lock of its own, as it may be started by itself, or outlive the command.
    """
    out = Outputs(results)
    lock = taken(out.launch_lock, results)
    try:
        taken(out.lock, results).release()
        yield
    finally:
        lock.release()
