"""The files that a pattern matches."""

import os
import re
from contextlib import suppress
from pathlib import Path


def segments_of(location: Path) -> list[Path]:
    """What a pattern matches, with output-2 before output-10; or else the path itself."""
    if os.path.lexists(location) or not is_pattern(location):
        return [location]
    found: dict[str, Path] = {}
    with suppress(OSError, ValueError):
        # The folders that exist are no part of the pattern, whatever their names hold.
        root = next(parent for parent in location.parents if parent.is_dir())
        for path in sorted(root.glob(str(location.relative_to(root))), key=_natural_order):
            if not path.is_dir() and (location.name[0] == "." or path.name[0] != "."):
                # SimFactory links output-0003-active to output-0003.
                found.setdefault(os.path.realpath(path), path)
    return list(found.values()) or [location]


def is_pattern(location: Path) -> bool:
    return any(mark in str(location) for mark in "*?[")


def _natural_order(path: Path) -> list[str | int]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", str(path)))]
