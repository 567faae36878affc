"""One run at a time in a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline import rules
from nrpmw_calib.pipeline.ownership import has_held_a_workflow, move_aside
from nrpmw_calib.plumbing.locks import BusyError, Lock
from nrpmw_calib.report.outputs import Outputs


def taken(path: Path, results: Path) -> Lock:
    """Nothing is written into a results folder before one of its locks is taken."""
    try:
        _make_room(Outputs(results))
        return Lock(path)
    except BusyError as error:
        raise InputError(
            f"{results}: another workflow is writing here, so choose another folder; or {error}"
        ) from error
    except OSError as error:
        raise InputError(
            f"{results}: cannot be written ({error.strerror}); check the path and its permissions"
        ) from error


def _make_room(out: Outputs) -> None:
    """A folder that the workflow is new to may have a user's own work/ and logs/."""
    if has_held_a_workflow(out):
        return
    logs = sorted(out.logs.glob("*.log"))
    logs = [log for log in logs if log.stem == "snakemake" or hasattr(rules, log.stem)]
    move_aside(out, logs + [path for path in out.work_files if path.exists()])


@contextmanager
def launching(results: Path) -> Iterator[None]:
    """From before a command writes its config until it has read the results.

    Snakemake takes a lock of its own, as it may be started by itself, or outlive the command.
    """
    out = Outputs(results)
    with taken(out.launch_lock, results):
        taken(out.lock, results).release()
        yield
