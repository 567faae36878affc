"""Locks between processes that end with their holder, on any file system.

They are the system's own where it has them. Some Lustre, NFS and DVS mounts have none. There the
lock is a marker that its holder touches every few seconds, so one that stands still is abandoned.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import say

CRAY_NOT_SUPPORTED = 524
NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EINVAL, CRAY_NOT_SUPPORTED}
NO_LOCKS |= {errno.EOPNOTSUPP, errno.ENOTSUP}  # One number on Linux, and two on macOS.
HEARTBEAT = 2.0
ABANDONED = 90.0
"""In seconds. NFS may show a change a minute late."""
POLL = 0.05
SILENT_WAIT = 15.0
"""In seconds. Shorter waits are usual, as for a kernel that another process compiles."""


class BusyError(InputError):
    """Another process has held the lock for as long as this one would wait."""


class Lock:
    """Held from its creation until it is released, or its process ends. OSError passes through."""

    def __init__(self, path: Path, patience: float = 0.0, waiting_for: str = "") -> None:
        """It soon says what it is `waiting_for`, and gives up after `patience`."""
        path = path.absolute()  # Snakemake changes its folder before it ends.
        self._marker = path.with_name(f"{path.name}.held")
        self._released = threading.Event()
        self._holds_marker = False
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("a")
        started = time.monotonic()
        try:
            while not self._acquired():
                waited = time.monotonic() - started
                if waited >= patience:
                    raise BusyError(self._way_out())
                if waiting_for and waited > SILENT_WAIT:
                    say(f"Waiting up to {patience:.0f} s for {waiting_for}; {self._way_out()}")
                    waiting_for = ""
                time.sleep(POLL)
        except BaseException:
            self._file.close()
            raise

    def release(self) -> None:
        self._released.set()
        if self._holds_marker:
            self._holds_marker = False
            with suppress(OSError):
                if self._marker.read_text(encoding="utf-8") == _this_process():
                    self._marker.unlink()
        elif not self._file.closed:
            with suppress(OSError):  # A forked child may still have the file open.
                fcntl.flock(self._file, fcntl.LOCK_UN)
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.release()

    def _acquired(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
            return self._marked()
        return True

    def _marked(self) -> bool:
        with suppress(FileNotFoundError, FileExistsError):
            self._remove_if_abandoned()
        try:
            with self._marker.open("x", encoding="utf-8") as marker:
                marker.write(_this_process())
        except FileExistsError:
            return False
        self._holds_marker = True
        threading.Thread(target=self._keep_touching, daemon=True).start()
        return True

    def _keep_touching(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self._marker)

    def _remove_if_abandoned(self) -> None:
        found = self._marker.stat()
        host, process = self._holder()
        has_ended = (
            host == socket.gethostname() and process.isdecimal() and not _is_running(int(process))
        )
        # By the file system's own clock, which a node's need not agree with.
        os.utime(self._file.name)
        now = Path(self._file.name).stat().st_mtime
        if has_ended or now - found.st_mtime > ABANDONED:
            # Several may be waiting. Only the first to create this file removes the marker, or a
            # slower one would remove the next holder's.
            Path(f"{self._marker}.{found.st_ino}-{found.st_mtime_ns}").touch(exist_ok=False)
            self._marker.unlink()

    def _holder(self) -> tuple[str, str]:
        """Its host and its process id."""
        host, _, process = self._marker.read_text(encoding="utf-8", errors="replace").partition(" ")
        return host, process

    def _way_out(self) -> str:
        try:
            host, process = self._holder()
        except OSError:
            return "wait for that process to end, or stop it"
        return (
            f"process {process} on {host} holds it. If that was killed, wait {ABANDONED:.0f} s, or "
            f"delete {self._marker}"
        )


def _this_process() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True
