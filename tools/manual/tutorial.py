"""Follow the tutorial as a reader would, and bring its output and its figures up to date.

A block under <!-- output --> holds what the last example printed. <!-- output: A … B --> holds its
lines from the one that starts with A, up to one that starts with B or else an empty one.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from nrpmw_calib.plumbing.files import write_text
from tools.manual import DOCS
from tools.manual.blocks import BLOCK, Block

PAGE = DOCS / "tutorial.md"
Runner = Callable[[list[str], Path], subprocess.CompletedProcess[str]]


def _run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def followed(folder: Path, run: Runner = _run) -> str:
    """The page, with the output that its examples give now. Their files stay in `folder`."""
    session: dict[str, Any] = {}
    printed = ""

    def follow(match: re.Match[str]) -> str:
        nonlocal printed
        block = Block(*match.groups(""))
        if block.key == "output":
            return f"{match[0].partition('```')[0]}```text\n{_excerpt(printed, block.value)}\n```"
        if block.key == "file":
            write_text(folder / block.value, block.text)
        elif block.language == "python":
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block.text, session)
            printed = output.getvalue()
        elif block.language == "sh":
            printed = _command(block.text, folder, run)
        return match[0]

    return BLOCK.sub(follow, PAGE.read_text("utf-8"))


def _command(text: str, folder: Path, run: Runner) -> str:
    _, *arguments = shlex.split(text.replace("\\\n", ""))
    done = run([sys.executable, "-m", "nrpmw_calib", *arguments, "--cores", "1"], folder)
    if done.returncode:
        raise RuntimeError(f"{text}{done.stdout}{done.stderr}")
    return done.stdout


def _excerpt(printed: str, ends: str) -> str:
    if not ends:
        return printed.strip("\n")
    start, _, end = ends.partition(" … ")
    lines = dropwhile(lambda line: not line.startswith(start), printed.splitlines())
    if found := "\n".join(takewhile(lambda line: line and not line.startswith(end or "\n"), lines)):
        return found
    raise RuntimeError(f"no line starts with '{start}' in:\n{printed}")


def rewrite() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_text(PAGE, followed(folder))
        _photograph(folder / "mine" / "report.html", folder / "report.png")
        for picture in folder.glob("*.png"):
            shutil.copyfile(picture, DOCS / "figures" / f"tutorial_{picture.name}")


def _photograph(page: Path, picture: Path) -> None:
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        print("There is no chromium, so the picture of the report stays as it is.")
        return
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--hide-scrollbars"]
    options += ["--window-size=1300,640", f"--screenshot={picture}"]
    subprocess.run([browser, *options, page.as_uri()], check=True, capture_output=True)
