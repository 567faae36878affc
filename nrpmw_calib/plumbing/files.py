"""Writing files whole or not at all, and fingerprinting them."""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nrpmw_calib.errors import InputError

PACKAGE = Path(__file__).parents[1]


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
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); check the path, its permissions "
            "and the free space"
        ) from error


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def code_digest(*patterns: str) -> str:
    """A fingerprint of the package's files that match, so that caches notice edited code."""
    paths = sorted({path for pattern in patterns for path in PACKAGE.glob(pattern)})
    return hashlib.sha256("".join(map(sha256_of, paths)).encode()).hexdigest()[:16]


def stamp_of(path: Path) -> str:
    """A cheap sign that a file is unchanged; empty if there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
