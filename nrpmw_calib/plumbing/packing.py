"""A file's bytes, unpacked if gzip, bzip2 or xz packed them. The name plays no part."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path

from nrpmw_calib.errors import InputError

MEGABYTE = 1_000_000
KEPT_WHILE_COUNTING = 30 * MEGABYTE
"""A larger file is measured first and read again, so that a refusal costs little memory."""

_Opener = Callable[[Path], BufferedIOBase]
_OPENERS: dict[bytes, _Opener] = {
    rb"\x1f\x8b": gzip.GzipFile,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}


class DamagedError(InputError):
    """The file is of a known kind, but cut off or corrupt."""


def is_packed(path: Path) -> bool:
    return _opener(path) is not None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """`max_bytes` limits what a packed file unpacks to."""
    opener = _opener(path)
    try:
        return _unpacked(path, opener, max_bytes) if opener else path.read_bytes()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        kind = "compressed file" if opener else "file"
        raise DamagedError(f"{path}: the {kind} is cut off or damaged; copy it again") from error
    except MemoryError as error:
        raise InputError(f"{path}: unpacking it takes too much memory; unpack it first") from error


def _opener(path: Path) -> _Opener | None:
    try:
        with path.open("rb") as stream:
            start = stream.read(10)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its rights") from error
    return next((opener for mark, opener in _OPENERS.items() if re.match(mark, start)), None)


def _unpacked(path: Path, opener: _Opener, max_bytes: int) -> bytes:
    chunks, size = [], 0
    with opener(path) as stream:
        while chunk := stream.read(MEGABYTE):
            size += len(chunk)
            if size > max_bytes:
                raise InputError(
                    f"{path}: unpacked, it is over the limit of {max_bytes // MEGABYTE} MB; "
                    "check that it is the right file, or thin it out"
                )
            if size <= KEPT_WHILE_COUNTING:
                chunks.append(chunk)
    if size <= KEPT_WHILE_COUNTING:
        return b"".join(chunks)
    with opener(path) as stream:
        return stream.read(size)
