"""One run at a time in a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.locks import BusyError, Lock
from nrpmw_calib.report.outputs import Outputs


def taken(path: Path, results: Path) -> Lock:
    try:
        return Lock(path)
    except BusyError as error:
        raise InputError(
            f"{results}: another workflow is writing here, so choose another folder; or {error}"
        ) from error
    except OSError as error:
        raise InputError(
            f"{results}: cannot be written ({error.strerror}); check the path and its permissions"
        ) from error


@contextmanager
def launching(results: Path) -> Iterator[None]:
    """From before a command writes its config until it has read the results.

    Snakemake takes a lock of its own, as it may be started by itself, or outlive the command.
    """
    out = Outputs(results)
    with taken(out.launch_lock, results):
        taken(out.lock, results).release()
        yield
