"""Messages and progress for a person, on standard error."""

import io
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")

SECONDS_BETWEEN_LOG_LINES = 5.0

# Users' text passes through here, so nothing in it is read as markup.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
_logs: list[Path] = []


def tolerate_any_terminal() -> None:
    """Under an ASCII locale, print an escape for Λ or a user's accent instead of failing."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def log_to(path: Path) -> None:
    """Copy every message from now on into this file, and into no earlier one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("")
    _logs[:] = [path]


def say(message: str, style: str | None = None) -> None:
    console.print(message, style=style)
    for path in _logs:
        with path.open("a", encoding="utf-8") as log:
            print(message, file=log)


def warn(message: str) -> None:
    say(f"warning: {message}", style="yellow")


def progress(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Pass `items` on, with a bar on a terminal and an occasional line in a log."""
    if console.is_terminal:
        yield from track(items, description, total=total, console=console, transient=True)
        return
    last_line = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - last_line > SECONDS_BETWEEN_LOG_LINES:
            say(f"{description}: {done} of {total}")
            last_line = time.monotonic()
