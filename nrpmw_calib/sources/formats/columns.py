"""Text files that are columns of numbers, such as waveforms and noise curves."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.notation import NO_ROW, Notation, cells_of, notation_of, numbers_of
from nrpmw_calib.plumbing.text import MEGABYTE, read_text
from nrpmw_calib.sources.formats import cut_numbers

MAX_BYTES = 200 * MEGABYTE
MAX_SAMPLES = 2_000_000
MAX_LINES_ABOVE_NUMBERS = 1000
LONGEST_LINE = 50_000
ROWS_THAT_SET_THE_WIDTH, ROWS_THAT_SET_THE_FORMAT = 25, 200
BLOCK = 2000
"""So many lines are parsed at once. Only a block with a fault is gone through line by line."""

_DECIMAL = re.compile(r"[-+]?\d*\.\d")


class NoRowsError(InputError):
    """The file holds at most a header."""


@dataclass(frozen=True)
class Columns:
    values: Floats
    """A row for each sound line of numbers."""
    header: list[str]
    """The titles and comments above the first."""
    later_comments: list[str]
    damaged: dict[int, str]
    """The lines that were left out, by number."""
    repeated_headers: int
    last_in_doubt: int | None
    """The last row's line, if no line end follows it and its last number may have been longer."""

    def damage(self, path: Path) -> str:
        number = min(self.damaged)
        return (
            f"{path}, line {number}: expected {self.values.shape[1]} numbers in full, found "
            f"{self.damaged[number].strip()[:60]!r}"
        )


def read_columns(path: Path) -> Floats:
    """A row for each line of numbers, whatever separates them. A damaged line is refused."""
    columns = parse_columns(path, read_text(path, MAX_BYTES, errors="replace"))
    if columns.damaged:
        raise InputError(
            f"{columns.damage(path)}; the file is cut off or damaged, so copy it again"
        )
    return columns.values


def parse_columns(path: Path, text: str) -> Columns:
    """The sound rows, and an account of all other lines."""
    if text.count("\n") > MAX_SAMPLES:
        raise InputError(f"{path}: over the limit of {MAX_SAMPLES:,} rows; thin it out")
    # A crash of the file system leaves a block of NULs in place of rows.
    lines = (re.sub("\0+", "\0", text) if "\0" in text else text).split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(
            f"{path}: a line is over the limit of {LONGEST_LINE:,} characters; write a row for "
            "each sample"
        )
    top, width, normalise = _first_row(path, lines)
    damaged = {n: line for n, line in enumerate(lines[:top]) if _was_a_row(line, normalise)}
    header = [line for n, line in enumerate(lines[:top]) if line.strip() and n not in damaged]
    places, comments = [], []
    for place, line in enumerate(islice(lines, top, None), start=top):
        if line[:1].isdigit() or line[:1] == "-" or not NO_ROW.match(line):
            places.append(place)
        elif line.strip():
            comments.append(line)

    values, sound = _parse([lines[place] for place in places], width, normalise)
    unparsed = [places[row] for row in np.flatnonzero(~sound)]
    titles = {line.strip() for line in header}
    damaged |= {place: lines[place] for place in unparsed if lines[place].strip() not in titles}
    repeated = sum(lines[place].strip() in titles for place in unparsed)
    values, rows = values[sound], np.array(places)[sound]

    def last_cells(row: int, rows_above: int = ROWS_THAT_SET_THE_FORMAT) -> tuple[str, list[str]]:
        recent = rows[max(row - rows_above, 0) : row + 1]
        *above, cell = (cells_of(lines[place], normalise)[-1] for place in recent)
        return cell, above

    odd = [row for row in _suspects(values, rows) if cut_numbers.stands_out(*last_cells(row, 1))]
    cut = [row for row in odd if cut_numbers.is_cut(*last_cells(row))]
    damaged |= {int(rows[row]): lines[rows[row]] for row in cut}
    open_end = rows[-1] == len(lines) - 1 and text[-1] not in ' \t"' and rows[-1] not in damaged
    in_doubt = open_end and not cut_numbers.is_whole(*last_cells(len(rows) - 1))
    return Columns(
        values=np.delete(values, cut, axis=0),
        header=header,
        later_comments=comments,
        damaged={place + 1: line for place, line in sorted(damaged.items())},
        repeated_headers=repeated,
        last_in_doubt=len(lines) if in_doubt else None,
    )


def _first_row(path: Path, lines: list[str]) -> tuple[int, int, Notation]:
    """Its place, and the width and notation that most of the first rows have."""
    rows: list[tuple[int, int, Notation]] = []
    for place, line in enumerate(lines[: MAX_LINES_ABOVE_NUMBERS + ROWS_THAT_SET_THE_WIDTH]):
        normalise = notation_of(line.partition("#")[0])
        if not NO_ROW.match(line) and (width := len(numbers_of(line, normalise))) >= 2:
            rows.append((place, width, normalise))
        if len(rows) == ROWS_THAT_SET_THE_WIDTH:
            break
    if not rows:
        raise NoRowsError(
            f"{path}: no rows of numbers found; give two or more columns of real numbers, and no "
            "text in them"
        )
    width, normalise = Counter(row[1:] for row in rows).most_common(1)[0][0]
    top = next(place for place, *_ in rows if len(numbers_of(lines[place], normalise)) == width)
    return top, width, normalise


def _was_a_row(line: str, normalise: Notation) -> bool:
    """Whether a line above the first sound row is the wreck of one, and no title."""
    cells = [] if NO_ROW.match(line) else cells_of(line, normalise)
    decimals = [bool(_DECIMAL.match(cell)) for cell in cells]
    wordless = not any(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
    begins_so = bool(cells) and bool(re.match(r"[-+.]*\d|\0", cells[0]))
    return 2 * sum(decimals) > len(cells) or (begins_so and (wordless or decimals[0]))


def _parse(lines: list[str], width: int, normalise: Notation) -> tuple[Floats, np.ndarray]:
    """A row for each line, and which of them could be read."""
    values, sound = np.empty((len(lines), width)), np.ones(len(lines), dtype=bool)
    for start in range(0, len(lines), BLOCK):
        block = lines[start : start + BLOCK]
        with suppress(ValueError):
            text = normalise("\n".join(block)).replace("1.#", "?")
            parsed = np.loadtxt(text.split("\n"), ndmin=2)
            if parsed.shape == (len(block), width):
                values[start : start + BLOCK] = parsed
                continue
        for row, line in enumerate(block, start=start):
            numbers = numbers_of(line, normalise)
            sound[row] = len(numbers) == width
            values[row] = numbers if sound[row] else np.nan
    return values, sound


def _suspects(values: Floats, places: np.ndarray) -> list[int]:
    """The rows at which a job may have been killed: before a restart or a header, or spikes."""
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.abs(values[:, -1])
        spike = np.append(False, size[1:] > cut_numbers.LEAP * size[:-1])
        spike[2:] &= size[2:] > cut_numbers.LEAP * size[:-2]
        restart = np.diff(values[:, 0], append=-np.inf) <= 0
    before_text = np.diff(places, append=places[-1]) > np.median(np.diff(places, prepend=-1))
    # Where such rows abound, they are the file's habit.
    found = (np.flatnonzero(kind) for kind in (spike, restart, before_text))
    return sorted({len(values) - 1, *(int(r) for rows in found if len(rows) < 500 for r in rows)})
