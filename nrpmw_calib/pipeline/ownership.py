"""Which files in a results folder are the workflow's own, and which of those are outdated.

Snakemake keeps its records in the working folder. Of files that it has no record of, it judges
only the age, so it would take another release's results, or a user's file, for current ones. So a
ledger holds the SHA-256 of each result as its rule wrote it. Only a file that still has that digest
is ever removed or replaced. Any other that is in a result's place is moved to `earlier_1/`.
"""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from nrpmw_calib._version import __version__
from nrpmw_calib.plumbing.files import sha256_of, stamp_of, write_text
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.report.outputs import Outputs

RECORDS_ID = Path(".snakemake") / "nrpmw-calib-id"


def is_accounted_for(out: Outputs) -> bool:
    """Whether this release wrote the results last, and into the records that are at hand."""
    try:
        return out.owner.read_bytes() == _owner().encode()
    except OSError:
        return False


def has_held_a_workflow(out: Outputs) -> bool:
    """Of any release. The folder work/ is a cache, and may have been deleted since."""
    signs = (out.launch_lock, out.lock, out.owner, out.runs)
    return any(path.exists() for path in signs) or _holds_results(out)


def in_the_way(out: Outputs, wanted: Iterable[Path]) -> list[Path]:
    """Those of the `wanted` results in whose place lies a file that is not as a rule wrote it."""
    return [path for path in wanted if path.exists() and not _is_as_written(out, path)]


def take_over(out: Outputs) -> None:
    """Move any results aside, so that even a run that stops early leaves none beside its own."""
    if out.runs.exists() or _holds_results(out):
        move_aside(
            out,
            [path for path in (*out.results, out.figures) if path.exists()],
            "Another release wrote these results, or Snakemake's records of them are not here, "
            "so every stage runs again",
        )
    out.runs.unlink(missing_ok=True)
    if not RECORDS_ID.exists():
        write_text(RECORDS_ID, uuid.uuid4().hex)
    write_text(out.owner, _owner())


def move_aside(out: Outputs, paths: list[Path], reason: str = "") -> None:
    if not paths:
        return
    folders = (out.folder / f"earlier_{number}" for number in count(1))
    aside = next(folder for folder in folders if not folder.exists())
    names = [path.relative_to(out.folder) for path in paths]
    for name in names:
        _move(out.folder / name, aside / name)
    if not reason:
        reason = f"These files are edited, or not the workflow's, and in its way: {some_of(names)}"
    # Like the stages, since standard error is Snakemake's.
    print(f"{reason}. They are now in {aside.resolve()}.", flush=True)


def remove_if_ours(out: Outputs, paths: Iterable[Path]) -> None:
    """A file that was edited or replaced since a rule wrote it stays."""
    for path in paths:
        if _is_as_written(out, path):
            path.unlink()
        _remove_outdated_copy(out, path)
        _entry(out, path).unlink(missing_ok=True)


def replace_figures(out: Outputs) -> None:
    """With those that were just drawn. Snakemake would delete the whole folder."""
    drawn = {out.figures / path.name: path for path in sorted(out.new_figures.glob("*.pdf"))}
    move_aside(out, in_the_way(out, drawn))
    earlier = (out.figures / entry.name for entry in _entry(out, out.figures).glob("*.pdf"))
    remove_if_ours(out, [path for path in earlier if path not in drawn])
    for place, path in drawn.items():
        _remove_outdated_copy(out, place)
        write_text(_entry(out, place), sha256_of(path))
        _move(path, place)


@contextmanager
def recording(out: Outputs) -> Iterator[None]:
    """Enter what a rule writes. If a result has changed, those that rest on it are outdated."""
    before = _stamps(out)
    try:
        yield
    except Exception:
        # Snakemake has deleted what this rule was to replace, so the rest stands on nothing.
        for path in out.results:
            if _entry(out, path).exists() and not path.exists():
                _retire(out, out.resting_on(path))
        raise
    finally:
        written = [path for path, stamp in _stamps(out).items() if stamp != before.get(path)]
        for path in written:
            _remove_outdated_copy(out, path)
            if not _is_as_written(out, path):
                _retire(out, [other for other in out.resting_on(path) if other not in written])
                write_text(_entry(out, path), sha256_of(path))
        for folder in (out.outdated / out.figures.name, out.outdated):
            with suppress(OSError):  # It is not empty.
                folder.rmdir()


def _retire(out: Outputs, paths: list[Path]) -> None:
    """Move results to outdated/. The figures go with the report."""
    if out.report in paths:
        paths = [*paths, *sorted(out.figures.glob("*.pdf"))]
    for path in paths:
        if _is_as_written(out, path):
            copy = _outdated_copy(out, path)
            move_aside(out, [copy] if copy.exists() else [])
            with suppress(FileNotFoundError):  # On a cluster, another job may just have moved it.
                _move(path, copy)


def _remove_outdated_copy(out: Outputs, path: Path) -> None:
    copy = _outdated_copy(out, path)
    if _is_as_written(out, path, lying_at=copy):
        copy.unlink(missing_ok=True)


def _is_as_written(out: Outputs, result: Path, lying_at: Path | None = None) -> bool:
    try:
        return _entry(out, result).read_bytes() == sha256_of(lying_at or result).encode()
    except OSError:
        return False


def _holds_results(out: Outputs) -> bool:
    return out.features.exists() and out.coefficients.exists()


def _stamps(out: Outputs) -> dict[Path, str]:
    return {path: stamp_of(path) for path in out.results if path.is_file()}


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    path.replace(place)


def _entry(out: Outputs, path: Path) -> Path:
    return out.ledger / path.relative_to(out.folder)


def _outdated_copy(out: Outputs, path: Path) -> Path:
    return out.outdated / path.relative_to(out.folder)


def _owner() -> str:
    return f"{__version__} {RECORDS_ID.read_text(encoding='utf-8')}\n"
