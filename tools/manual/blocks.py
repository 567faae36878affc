"""The fenced blocks of a page."""

import re
from typing import NamedTuple

BLOCK = re.compile(
    r"(?:<!-- (\w+)(?:: ([^\n]+))? -->\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE
)


class Block(NamedTuple):
    """`key` and `value` come from a comment above it, such as <!-- file: runs.csv -->."""

    key: str
    value: str
    language: str
    text: str


def blocks(page: str) -> list[Block]:
    return [Block(*found) for found in BLOCK.findall(page)]
