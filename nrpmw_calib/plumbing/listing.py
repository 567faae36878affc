"""A list of names in a sentence."""

from collections.abc import Sequence

MOST_NAMED = 30


def some_of(names: Sequence[str], most: int = MOST_NAMED) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more} more" * (more > 0)
