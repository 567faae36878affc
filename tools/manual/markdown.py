"""Text from the code, as Markdown."""

import re
from collections.abc import Iterable, Sequence


class UndocumentedError(Exception):
    """The reference would have a gap. The message says where to fill it."""


def prose(text: str) -> str:
    """On one line, with what Markdown would take for markup escaped outside `code`."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.replace("``", "`").split()))
    parts[::2] = [re.sub(r"([*<$])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def paragraphs(text: str) -> str:
    return "\n\n".join(map(prose, text.strip().split("\n\n")))


def code(names: str) -> str:
    """Each name of a list such as "a, b … c", as code."""
    return re.sub(r"[^\s,…]+", lambda name: f"`{name[0]}`", re.sub(r",? \.\.\.,? ", " … ", names))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def covered(written: str, names: Sequence[str]) -> list[str]:
    """The names that "a, b … c" stands for, where b … c runs in the order of `names`."""
    found = []
    for part in re.sub(r",? \.\.\.,? ", " … ", written).split(", "):
        first, _, last = (end.lstrip("*") for end in part.partition(" … "))
        if unknown := {first, last or first} - set(names):
            raise UndocumentedError(f"{unknown.pop()} is described, but is none of {names}")
        found += names[names.index(first) : names.index(last or first) + 1]
    return found
