"""Writing files whole or not at all, and fingerprinting them."""

import errno
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nrpmw_calib.errors import InputError

PACKAGE = Path(__file__).parents[1]
_STARTED = time.time()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, which replaces `path` if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error.strerror) from error


def check_writable(path: Path) -> None:
    """Before the work whose result is to go there, which would else be lost. It writes nothing."""
    try:
        nearest = next((each for each in path.absolute().parents if each.exists()), path)
        if path.is_dir():
            raise _unwritable(path, os.strerror(errno.EISDIR))
        if not nearest.is_dir():
            raise _unwritable(path, os.strerror(errno.ENOTDIR))
        if not os.access(nearest, os.W_OK):
            raise _unwritable(path, os.strerror(errno.EACCES))
    except OSError as error:
        raise _unwritable(path, error.strerror) from error


def _unwritable(path: Path, cause: str | None) -> InputError:
    return InputError(
        f"{path}: cannot be written ({cause}); check the path, its permissions and the free space"
    )


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def changed_since_start(path: Path) -> bool:
    """Whether the file was written after this process first imported the package."""
    return _STARTED < path.stat().st_ctime <= time.time()


def stamp_of(path: Path) -> str:
    """A cheap sign that a file is unchanged; empty if there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
