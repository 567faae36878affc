"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.packing import MEGABYTE as MEGABYTE
from nrpmw_calib.plumbing.packing import read_bytes

MAX_TABLE_BYTES = 50 * MEGABYTE

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV text, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV text",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"\x93NUMPY": "a NumPy array; write it as text, with numpy.savetxt",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull` beside it",
}
_LOOK_ALIKES = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
_AS_EXCEL_SAVES = "nrpmw_calib.windows_1252"


class EncodingError(InputError):
    """The bytes are not Unicode text."""


def check_file(path: Path, max_bytes: int | None = None) -> None:
    """Refuse what is missing, empty or too large, before any of it is read."""
    try:
        found = path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    if not found:
        raise InputError(f"{path}: no such file; check the path")
    if not path.is_file():
        raise InputError(f"{path}: not a regular file; give the path of a file")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty; copy or write it again")
    if max_bytes is not None and size > max_bytes:
        raise InputError(
            f"{path}: {size / MEGABYTE:.0f} MB is over the limit of {max_bytes // MEGABYTE} MB; "
            "check that it is the right file, or thin it out"
        )


def read_text(path: Path, max_bytes: int = MAX_TABLE_BYTES, *, errors: str = "strict") -> str:
    """The file's text, with plain line ends, spaces and minus signs.

    `errors` is as for `bytes.decode`: "replace" suits a file in which only the numbers matter.
    """
    check_file(path, max_bytes)
    text = decode(path, read_bytes(path, max_bytes), errors)
    if "\0" in text:
        raise InputError(f"{path}: binary or damaged data where text was expected; write it again")
    return text


def read_text_in_any_code_page(path: Path) -> tuple[str, bool]:
    """The text, and whether some of it was taken for Windows-1252, which no file declares."""
    try:
        return read_text(path), False
    except EncodingError:
        return read_text(path, errors=_AS_EXCEL_SAVES), True


def _in_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not (isinstance(error, UnicodeDecodeError) and error.encoding == "utf-8"):
        raise error
    if re.match(rb"[\x80-\xff]{4}", error.object[error.start : error.start + 4]):
        raise error  # No Western word has so many accents in a row: it is another script.
    try:
        return error.object[error.start : error.end].decode("cp1252"), error.end
    except UnicodeDecodeError:
        raise error from None


codecs.register_error(_AS_EXCEL_SAVES, _in_windows_1252)


def decode(path: Path, raw: bytes, errors: str) -> str:
    """As `read_text`, from the file's bytes, and with any NUL left in place."""
    for signature, meaning in _NOT_TEXT.items():
        if raw.startswith(signature):
            raise InputError(f"{path}: the file is {meaning}")
    if raw.startswith((b"ustar\0", b"ustar  \0"), 257):
        raise InputError(f"{path}: the file is a tar archive; unpack it, and name the file inside")
    try:
        text = raw.decode(_encoding(raw), errors)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise EncodingError(
            f"{path}, line {line}: not UTF-8 or UTF-16; save it as UTF-8"
        ) from error
    return without_look_alikes(text.rstrip("\x1a"))  # The end-of-file mark of DOS.


def without_look_alikes(text: str) -> str:
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", raw):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){4}", raw):
        return "utf-16-be"
    return "utf-8"
