"""CSV tables: read as people save them, and written so that spreadsheets run none of their text."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.text import read_text_in_any_code_page, without_look_alikes

MAX_ROWS = 100_000
MAX_COLUMNS = 2000
MAX_LINES_ABOVE_HEADER = 50
MISSING = frozenset({"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"})
FREE_TEXT = frozenset(
    [
        "id",
        "eos",
        "reason",
        "repairs",
        "notes",
        "doubts",
        "physics",
        "bibkeys",
        "location",
        "dataset",
        "imaginary_part",
    ]
)
"""What looks like a number in these columns says nothing of the table's decimal mark."""
GUESSED = "is not UTF-8, and was read as Windows-1252; if an accent looks wrong, save it as UTF-8"

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_LIMIT = re.compile(r"[<>≤≥≲≳]=?\s*[+-]?[.\d]")
_ALL_QUOTED = re.compile(r'(?:"(?:[^"]|"")*+"[,\n])+')
_FORMULA = re.compile(r"'*\s*[=+\-@]")


@dataclass(frozen=True)
class Records:
    """A table that is in memory, and is checked as a file's would be."""

    name: str
    header: Sequence[object]
    rows: Sequence[Iterable[object]]
    labels: Sequence[object]
    """What an error calls each row."""

    def __str__(self) -> str:
        return self.name


Source = Path | Records
_Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Row:
    """The cells of one line, by column, and what an error needs to point at them."""

    path: Source
    line: int
    cells: dict[str, str]
    decimal_mark: str | None = "."
    """None if the table mixes points and commas."""
    guessed: bool = False
    """Whether the file's code page was, so that a letter with an accent may be another."""

    @property
    def place(self) -> str:
        if isinstance(self.path, Records):
            return f"row {self.path.labels[self.line - 2]}"
        return f"line {self.line}"

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        """None for an empty cell."""
        cell = self.text(column)
        if cell.casefold() in MISSING:
            return None
        grouped = _MAYBE_THOUSANDS.fullmatch(cell)
        if grouped and grouped[1] != self.decimal_mark:
            raise self.error(
                f"{column} is '{cell}', where '{grouped[1]}' could mark decimals or thousands; "
                "use one decimal mark throughout, and no thousands separator"
            )
        if _LIMIT.match(cell):
            raise self.error(
                f"{column} is '{cell}', which is a limit and no value; empty the cell to leave the "
                "run out, or write your best estimate"
            )
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            raise self.error(
                f"{column} is '{cell}'; write a plain number, with no unit or thousands separator"
            )
        return value

    def required_number(self, column: str) -> float:
        value = self.number(column)
        if value is None:
            raise self.error(f"{column} is empty; fill it in")
        return value

    def choice(self, column: str, options: Sequence[str], default: str | None = None) -> str:
        cell = self.text(column) or default or ""
        for option in options:
            if plain_name(cell) == plain_name(option):
                return option
        raise self.error(f"{column} is '{cell}'; write one of {', '.join(options)}")

    def error(self, message: str) -> InputError:
        name = f" ({self.cells['id']})" if self.cells.get("id") else ""
        return InputError(f"{self.path}, {self.place}{name}: {message}")


def read_table(
    path: Source, required: Sequence[str], optional: Sequence[str] = (), *, ragged: bool = False
) -> list[Row]:
    """The rows under the header. Known columns get the spelling given here; others keep theirs.

    With `ragged`, a row may leave out its trailing cells.
    """
    if isinstance(path, Records):
        records = _in_memory(path, required)
        delimiter, guessed = ",", False
    else:
        text, guessed = read_text_in_any_code_page(path)
        lines = io.StringIO(text).readlines()
        top, delimiter = _find_header(path, lines, required)
        records = _records(path, lines, top, delimiter)
    spelling = {plain_name(name): name for name in (*required, *optional)}
    header = [spelling.get(plain_name(cell), cell) for cell in records[0][1]]
    while not header[-1]:
        header.pop()
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"{path}: two columns are named {name}; remove one")

    numeric = set(spelling.values()) - FREE_TEXT
    known = [index for index, name in enumerate(header) if name in numeric]
    decimal_mark = _decimal_mark(
        cells[index] for _, cells in records[1:] for index in known if index < len(cells)
    )
    rows = []
    for line, cells in records[1:]:
        if cells == records[0][1]:
            continue  # Two tables pasted together repeat the header.
        padded = cells + [""] * (len(header) - len(cells))
        named = {name: cell for name, cell in zip(header, padded, strict=False) if name}
        row = Row(path, line, named, decimal_mark, guessed)
        if any(cells[len(header) :]) or (len(cells) < len(header) and not ragged):
            raise row.error(
                f"{len(cells)} cells stand under {len(header)} columns; complete the row, and "
                f"put quotes around any cell that holds {delimiter!r}"
            )
        rows.append(row)
    return rows


def further_numbers(
    rows: Sequence[Row], known: Collection[str], wanted: Sequence[str]
) -> list[str]:
    """The columns beyond the `known` ones that are `wanted`, or that hold nothing but numbers."""

    def numeric(column: str) -> bool:
        try:
            return bool([row for row in rows if row.number(column) is not None])
        except InputError:
            return False

    others = (column for column in rows[0].cells if column not in known)
    return [column for column in others if column in wanted or numeric(column)]


def table_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    buffer = io.StringIO()
    plain = csv.writer(buffer, lineterminator="\n")
    quoted = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(map(_cell, columns))
    for row in rows:
        cells = [_cell(row.get(column)) for column in columns]
        # With fewer quotes, the row could be taken for a comment, or for two with stray quotes.
        if cells[0].startswith("#") or any("\n" in cell for cell in cells):
            quoted.writerow(cells)
        else:
            plain.writerow(cells)
    return buffer.getvalue()


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    write_text(path, table_text(columns, rows))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return "" if value is None else str(value)


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain_name(name: str) -> str:
    """Names that agree in this are the same column, or the same choice."""
    return re.sub(r"[\s_#-]", "", name.casefold())


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str]:
    fewest_missing = list(required)
    for number, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        for delimiter in ",;\t|":
            names = {plain_name(cell.strip().strip('"')) for cell in line.split(delimiter)}
            missing = [name for name in required if plain_name(name) not in names]
            if not missing:
                return number, delimiter
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(
        f"{path}: no header row names the column(s) {', '.join(fewest_missing)}; the table needs "
        f"{', '.join(required)}, separated by commas, semicolons or tabs"
    )


def _in_memory(table: Records, required: Sequence[str]) -> _Lines:
    """Numbered as the lines of its file would be."""
    header, *rows = (
        [_unquoted(without_look_alikes(_cell(value))).replace("\n", " ") for value in row]
        for row in (table.header, *table.rows)
    )
    if missing := [name for name in required if plain_name(name) not in map(plain_name, header)]:
        raise InputError(f"{table}: it lacks the column(s) {', '.join(missing)}; add them")
    return [(line, cells) for line, cells in enumerate([header, *rows], start=1) if any(cells)]


def _records(path: Path, lines: list[str], top: int, delimiter: str) -> _Lines:
    """The header and the rows that hold anything, each with its line number."""
    records: _Lines = []
    taken: list[str] = []
    """The lines of the record that is being read."""

    def feed() -> Iterator[str]:
        for number, text in enumerate(lines[top:]):
            # A comment may hold a stray quote, so it goes before the CSV reader sees it.
            is_comment = number > 0 and not taken and text.startswith("#")
            taken.append("\n" if is_comment else text.removesuffix("\n") + "\n")
            yield taken[-1]

    line = top + 1
    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1 and _swallows_rows(taken, cells, delimiter):
                raise csv.Error("a quote is not closed")
            cells = [_unquoted(cell) for cell in cells]
            if any(cells):
                records.append((line, cells))
            if len(records) > MAX_ROWS + 1:
                raise InputError(f"{path}: over the limit of {MAX_ROWS:,} rows; split the table")
            if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
                raise InputError(f"{path}: over the limit of {MAX_COLUMNS:,} columns; remove some")
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; check the row's quotes") from error
    return records


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Whether a record of several lines is really several rows, run together by a stray quote."""
    if _ALL_QUOTED.fullmatch("".join(lines)):
        return False
    lines = [line.rstrip(" \n") + "\n" for line in lines]
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # Two stray quotes in one column pair up. The last line then starts as the record does.
    column = next(place for place, cell in enumerate(cells) if "\n" in cell)
    start = cells[column].rpartition("\n")[2].split(delimiter)[:-1]
    if len(start) != column:
        return False
    pairs = [(ours.strip(), theirs.strip()) for ours, theirs in zip(cells, start, strict=False)]
    return any(_alike(ours, theirs) for ours, theirs in pairs)


def _alike(cell: str, other: str) -> bool:
    if _NUMBER.fullmatch(cell) and _NUMBER.fullmatch(other):
        return True
    return cell != "" and cell == other


def _decimal_mark(cells: Iterable[str]) -> str | None:
    numbers = "".join(
        cell for cell in cells if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
    )
    if "," in numbers:
        return None if "." in numbers else ","
    return "."
