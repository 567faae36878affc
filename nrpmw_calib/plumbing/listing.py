"""A list of names in a sentence."""

from collections.abc import Sequence

MOST_NAMED = 30


def some_of(names: Sequence[object], most: int = MOST_NAMED) -> str:
    more = len(names) - most
    return ", ".join(map(str, names[:most])) + f" and {more} more" * (more > 0)
