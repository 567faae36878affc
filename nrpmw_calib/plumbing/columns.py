"""Text files that are columns of numbers, such as waveforms and noise curves."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.text import MEGABYTE, read_text

MAX_BYTES = 200 * MEGABYTE
MAX_SAMPLES = 2_000_000
MAX_LINES_ABOVE_NUMBERS = 1000

_SEPARATORS = str.maketrans(';,"|', "    ")
_DECIMAL_COMMAS = str.maketrans(';,"|', " .  ")
_COMMENT = re.compile(r'^[ \t]*(?:[%!]|"(?![ \t]*[-+.\d])).*', re.MULTILINE)


def read_columns(path: Path) -> Floats:
    """A row for each line of numbers, whatever separates them. Titles and comments are skipped."""
    text = read_text(path, MAX_BYTES, lenient=True)
    if text.count("\n") > MAX_SAMPLES:
        raise InputError(f"{path}: over the limit of {MAX_SAMPLES:,} rows; thin it out")
    start = 0
    for number, line in enumerate(islice(_lines(text), MAX_LINES_ABOVE_NUMBERS), start=1):
        normalise = _normaliser(line.partition("#")[0])
        if len(_numbers(normalise(line)) or ()) >= 2:
            return _parse(path, normalise(text[start:]), first_line=number)
        start += len(line)
    raise InputError(
        f"{path}: no rows of numbers found; give two or more columns, and no text in them"
    )


def _normaliser(line: str) -> Callable[[str], str]:
    """What turns lines like this one into plain numbers with spaces between."""
    cells = re.split(r'\s*[;|]\s*|"\s*,\s*"|\s+', line.strip())
    commas_inside_cells = all(cell.count(",") <= 1 and cell.strip(",") == cell for cell in cells)
    decimal_commas = len(cells) > 1 and commas_inside_cells

    def normalise(text: str) -> str:
        if any(mark in text for mark in '"%!'):
            text = _COMMENT.sub("", text)
        if decimal_commas:
            return text.replace('","', " ").translate(_DECIMAL_COMMAS)
        return text.translate(_SEPARATORS)

    return normalise


def _numbers(line: str) -> list[float] | None:
    try:
        return [float(cell) for cell in line.partition("#")[0].split()]
    except ValueError:
        return None


def _parse(path: Path, text: str, first_line: int) -> Floats:
    try:
        return np.loadtxt(_lines(text), ndmin=2)
    except ValueError as error:
        width = len(_numbers(next(_lines(text))) or ())
        for number, line in enumerate(_lines(text), start=first_line):
            values = _numbers(line)
            if values is None or len(values) not in (0, width):
                raise InputError(
                    f"{path}, line {number}: expected {width} numbers, found "
                    f"'{line.strip()[:60]}'; the file is cut off or damaged, so copy it again"
                ) from error
        raise InputError(f"{path}: {error}; write plain numbers") from error


def _lines(text: str) -> Iterator[str]:
    """One line at a time: a list of them would take many times the file's size."""
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
