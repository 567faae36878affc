"""Which files in a results folder are the workflow's own, and which of those are outdated.

Snakemake keeps its records in the working folder. Of files that it has no record of, it judges
only the age, so it would take another release's results, or a user's file, for current ones. So
each result that a rule writes is entered in a ledger, and nothing else is ever removed.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from nrpmw_calib._version import __version__
from nrpmw_calib.plumbing.files import sha256_of, stamp_of, write_text
from nrpmw_calib.report.outputs import Outputs

RECORDS_ID = Path(".snakemake") / "nrpmw-calib-id"


def is_accounted_for(out: Outputs) -> bool:
    """Whether this release wrote the results last, and into the records that are at hand."""
    try:
        return _owner_file(out).read_bytes() == _owner().encode()
    except OSError:
        return False


def in_the_way(out: Outputs, wanted: Iterable[Path]) -> list[Path]:
    """Those of the `wanted` results in whose place lies a file that no rule has written."""
    return [path for path in wanted if path.exists() and not _entry(out, path).exists()]


def take_over(out: Outputs, wanted: Iterable[Path]) -> None:
    """Move any results aside, so that even a run that stops early leaves none beside its own."""
    earlier = out.runs.exists() or (out.features.exists() and out.coefficients.exists())
    results = [*out.results, out.figures] if earlier else wanted
    reason = "Another release wrote these results, or Snakemake's records of them are not here"
    reason += ", so every stage runs again"
    move_aside(out, [path for path in results if path.exists()], reason if earlier else "")
    out.runs.unlink(missing_ok=True)
    if not RECORDS_ID.exists():
        write_text(RECORDS_ID, uuid.uuid4().hex)
    write_text(_owner_file(out), _owner())


def move_aside(out: Outputs, paths: list[Path], reason: str = "") -> None:
    if not paths:
        return
    folders = (out.folder / f"earlier_{number}" for number in count(1))
    aside = next(folder for folder in folders if not folder.exists())
    for path in paths:
        _move(path, aside / path.relative_to(out.folder))
    reason = reason or f"Results need the names of {', '.join(path.name for path in paths)}"
    # Like the stages, since standard error is Snakemake's.
    print(f"{reason}. They are now in {aside.resolve()}.", flush=True)


def remove_if_ours(out: Outputs, paths: Iterable[Path]) -> None:
    """A file that was edited or replaced since a rule wrote it stays."""
    for path in paths:
        entry = _entry(out, path)
        for copy in (path, _outdated_copy(out, path)):
            with suppress(OSError):
                if entry.read_text(encoding="utf-8") == sha256_of(copy):
                    copy.unlink()
        entry.unlink(missing_ok=True)


def replace_figures(out: Outputs) -> None:
    """With those that were just drawn. Snakemake would delete the whole folder."""
    drawn = {out.figures / path.name: path for path in sorted(out.new_figures.glob("*.pdf"))}
    move_aside(out, in_the_way(out, drawn))
    earlier = (out.figures / entry.name for entry in _entry(out, out.figures).glob("*.pdf"))
    remove_if_ours(out, [path for path in earlier if path not in drawn])
    for place, path in drawn.items():
        _move(path, place)


@contextmanager
def recording(out: Outputs) -> Iterator[None]:
    """Enter what a rule writes. If a result has changed, those that rest on it are outdated."""
    before = {path: stamp_of(path) for path in (*out.results, *_figures(out))}
    try:
        yield
    finally:
        written = [
            p for p in (*out.results, *_figures(out)) if stamp_of(p) not in ("", before.get(p))
        ]
        for path in written:
            entry, digest = _entry(out, path), sha256_of(path)
            if not entry.exists() or entry.read_text(encoding="utf-8") != digest:
                _retire(out, [other for other in out.resting_on(path) if other not in written])
                write_text(entry, digest)
            _outdated_copy(out, path).unlink(missing_ok=True)
        for folder in (out.outdated / out.figures.name, out.outdated):
            with suppress(OSError):  # It is not empty.
                folder.rmdir()


def _retire(out: Outputs, paths: list[Path]) -> None:
    for path in (*paths, *(_figures(out) if out.report in paths else ())):
        if path.exists() and _entry(out, path).exists():
            _move(path, _outdated_copy(out, path))


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    path.replace(place)


def _figures(out: Outputs) -> list[Path]:
    return sorted(out.figures.glob("*.pdf"))


def _entry(out: Outputs, path: Path) -> Path:
    return out.ledger / path.relative_to(out.folder)


def _outdated_copy(out: Outputs, path: Path) -> Path:
    return out.outdated / path.relative_to(out.folder)


def _owner_file(out: Outputs) -> Path:
    return out.work / "owner"


def _owner() -> str:
    return f"{__version__} {RECORDS_ID.read_text(encoding='utf-8')}\n"
