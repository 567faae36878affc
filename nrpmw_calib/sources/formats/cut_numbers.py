"""Whether a row's last number was cut short, judged by those above it. It parses all the same."""

import math
import re
from collections.abc import Sequence

FEWEST_FOR_A_FORMAT = 20
LEAP = 8.0
"""A number that lost a negative exponent, or a digit of one, is at least ten times too large."""

_PARTS = re.compile(r"[-+]?(\d*)\.?(\d*)(?:[eEdD][-+]?(\d+))?")


def stands_out(cell: str, above: Sequence[str]) -> bool:
    """By its form or size. Only such a number can have been cut."""
    return any(_shape(cell) != _shape(one) or _size(cell) > LEAP * _size(one) for one in above)


def is_cut(cell: str, above: Sequence[str]) -> bool:
    """It falls short of the format that all above share, or has plainly lost its exponent."""
    size = _size(cell)
    shapes = {_shape(other) for other in above if 0 < _size(other) < math.inf}
    if not (shapes and 0 < size < math.inf):
        return False
    decimals, exponent = _shape(cell)
    if len(shapes) == 1 and len(above) >= FEWEST_FOR_A_FORMAT:
        usual_decimals, usual_exponent = min(shapes)
        return exponent < usual_exponent or (not exponent and decimals < usual_decimals)
    small = [_size(other) for other in above[-FEWEST_FOR_A_FORMAT:] if _size(other) < math.inf]
    return exponent < max(digits for _, digits in shapes) and size > LEAP * max(small, default=size)


def is_whole(cell: str, above: Sequence[str]) -> bool:
    """It is as long as any above, so that nothing is missing even though no line end follows."""
    if is_cut(cell, above) or not above:
        return False
    if cell == above[-1] and len(set(above[-3:])) == 1:
        return True
    shapes = {_shape(other) for other in above}
    if exponent := _shape(cell)[1]:
        return exponent >= (max(digits for _, digits in shapes) or 2)
    if len(shapes) == 1:
        return _shape(cell) in shapes
    plausible = _size(cell) < 1 or not any(digits for _, digits in shapes)
    return plausible and _significant(cell) >= max(map(_significant, above))


def _size(cell: str) -> float:
    try:
        return abs(float(cell.lower().replace("d", "e")))
    except ValueError:
        return math.inf


def _shape(cell: str) -> tuple[int, int]:
    """How many digits follow the point, and how many the exponent has, up to the usual two."""
    parts = _PARTS.fullmatch(cell)
    return (len(parts[2]), min(len(parts[3] or ""), 2)) if parts else (0, 0)


def _significant(cell: str) -> int:
    parts = _PARTS.fullmatch(cell)
    return len((parts[1] + parts[2]).lstrip("0")) if parts else 0
