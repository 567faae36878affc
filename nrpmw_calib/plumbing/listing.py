"""A list of names in a sentence."""

from collections.abc import Sequence

MOST_NAMED = 30


def some_of(names: Sequence[object], most: int = MOST_NAMED) -> str:
    listed = ", ".join(map(str, names[:most]))
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 run" and "2 runs"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
