"""Telling the results that Snakemake can vouch for from those that only lie in the folder.

Snakemake keeps its records in the working folder. Of files that it has no record of, it judges
only the age, so it would take another release's results for current ones.
"""

import uuid
from itertools import count
from pathlib import Path

from nrpmw_calib._version import __version__
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.report.outputs import Outputs

RECORDS_ID = Path(".snakemake") / "nrpmw-calib-id"


def is_accounted_for(out: Outputs) -> bool:
    """Whether this release wrote the results last, and into the records that are at hand."""
    try:
        return _owner_file(out).read_bytes() == _owner().encode()
    except OSError:
        return False


def take_over(out: Outputs) -> None:
    """Move any results aside, so that even a run that stops early leaves none beside its own."""
    folder = out.work.parent
    named = [*vars(out).values(), *out.tables.values()]
    paths = [path for path in named if isinstance(path, Path) and path not in (out.work, out.logs)]
    if results := [path for path in paths if path.parent == folder and path.exists()]:
        aside = next(path for n in count(1) if not (path := folder / f"earlier_{n}").exists())
        aside.mkdir()
        for path in results:
            path.rename(aside / path.name)
        print(  # Like the stages, since standard error is Snakemake's.
            "Another release wrote these results, or Snakemake's records of them are not here. "
            f"They are now in {aside.resolve()}, and every stage runs again.",
            flush=True,
        )
    out.runs.unlink(missing_ok=True)
    if not RECORDS_ID.exists():
        write_text(RECORDS_ID, uuid.uuid4().hex)
    write_text(_owner_file(out), _owner())


def _owner_file(out: Outputs) -> Path:
    return out.work / "owner"


def _owner() -> str:
    return f"{__version__} {RECORDS_ID.read_text(encoding='utf-8')}\n"
