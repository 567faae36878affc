"""Notes that say more than what was done: that a run's numbers are probably wrong."""

from collections.abc import Iterable

DOUBTFUL = "the numbers are probably wrong"


class Doubt(str):
    """Such a note. It stands among the others, and in the column `doubts` of features.csv."""


class DoubtWarning(UserWarning):
    """A run was read, but its numbers are probably wrong."""


def doubts_among(notes: Iterable[str]) -> str:
    return "; ".join(note for note in notes if isinstance(note, Doubt))
