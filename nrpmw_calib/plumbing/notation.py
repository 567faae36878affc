"""The numbers on a line of text, as Fortran, C and spreadsheets write them."""

import re
from collections.abc import Callable

_SEPARATORS = str.maketrans(';,"|dD', "    ee")
_DECIMAL_COMMAS = str.maketrans(';,"|dD', " .  ee")
NO_ROW = re.compile(r'[\s,;|]*(?:$|#(?!DIV/0!|N/A|NUM!|REF!|VALUE!)|[%!]|"(?![ \t]*[-+.\d]))')
_BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})(?!\S)")
"""Fortran leaves out the letter when the exponent has three digits."""
_TOUCHING = re.compile(r"(e[-+]\d\d)(?=-\d*\.)", re.I)
"""In columns of a fixed width, a minus sign may take the only space."""
_NOT_A_NUMBER = re.compile(
    r"\*{3,}|nan(?:\(\w*\)|[qs])|1\.#(?:[qs]nan|ind|inf)\w*|#(?:N/A|(?:DIV/0|NUM|REF|VALUE)!)", re.I
)
"""As Fortran, some C libraries and spreadsheets write it."""

Notation = Callable[[str], str]


def notation_of(line: str) -> Notation:
    """What turns lines like this one into plain numbers with spaces between."""
    cells = re.split(r'\s*[;|]\s*|"\s*,\s*"|\s+', line.strip())
    commas_inside_cells = all(cell.count(",") <= 1 and cell.strip(",") == cell for cell in cells)
    return _with_decimal_commas if len(cells) > 1 and commas_inside_cells else _with_points


def _with_points(text: str) -> str:
    return text.translate(_SEPARATORS)


def _with_decimal_commas(text: str) -> str:
    return text.replace('","', " ").translate(_DECIMAL_COMMAS)


def cells_of(line: str, normalise: Notation) -> list[str]:
    line = _NOT_A_NUMBER.sub("nan", line).partition("#")[0]
    return _BARE_EXPONENT.sub(r"\1e\2", _TOUCHING.sub(r"\1 ", normalise(line))).split()


def numbers_of(line: str, normalise: Notation) -> list[float]:
    try:
        return [float(cell) for cell in cells_of(line, normalise)]
    except ValueError:
        return []
