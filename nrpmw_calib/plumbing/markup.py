"""Numbers and tables as text. A table is a list of rows, the header first."""

import math
import re
from collections.abc import Sequence

Table = Sequence[Sequence[str]]

NOTHING = "–"


def number(value: float | None, style: str = ".3g") -> str:
    return NOTHING if value is None or math.isnan(value) else format(value, style)


def percent(share: float | None, digits: int = 1) -> str:
    return number(share, f".{digits}%")


def plain_table(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def markdown_text(text: str) -> str:
    """Underscores inside a word mean nothing to Markdown, so names keep theirs."""
    return re.sub(r"[\\`*\[\]<>|$&~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def markdown_table(table: Table) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in table)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
