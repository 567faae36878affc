"""Writing the manifest of the public catalogues, or extending one and keeping its edits."""

import math
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.files import atomic_path
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.tables import GUESSED, Row, table_text, write_table
from nrpmw_calib.sources.downloads import audit, core, sacra
from nrpmw_calib.sources.downloads.cache import Remote
from nrpmw_calib.sources.downloads.connection import OFFLINE_ADVICE, DownloadError
from nrpmw_calib.sources.downloads.download import Downloader
from nrpmw_calib.sources.downloads.settings import DownloadSettings
from nrpmw_calib.sources.manifest import COLUMNS, Run, parse_run, read_rows, with_checked_tides
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary

CATALOGUE_COLUMNS = (*COLUMNS, "reason", "repairs", "bibkeys")
NUMERIC_COLUMNS = (*BINARY_COLUMNS, "amplitude_scale", "omega_0", "resolution")


@dataclass(frozen=True)
class Changes:
    added: list[Run]
    kept: int
    differing: list[str]
    """Rows whose binary is not the catalogue's: the user's edit, or a correction upstream."""
    vanished: list[str]
    dropped: list[str]
    """Runs, old or new, that were excluded for a finer one."""
    mended: list[str]
    """Old rows whose wrong Λ was replaced."""

    def __str__(self) -> str:
        splits = Counter(run.split for run in self.added)
        by_split = ", ".join(f"{count} {split}" for split, count in sorted(splits.items()))
        lists = {
            "New": [run.id for run in self.added] if self.kept else [],
            "Metadata repaired": [run.id for run in self.added if run.repairs],
            "Λ repaired in old rows": self.mended,
            "Metadata at odds with each other": [run.id for run in self.added if run.doubts],
            "Kept, although the catalogue has other values": self.differing,
            "Kept, although the index no longer lists them": self.vanished,
            "Excluded for a finer run": self.dropped,
        }
        lines = [
            f"Added {len(self.added)} runs ({by_split or 'none is new'}); kept {self.kept} rows."
        ]
        lines += [f"{label} ({len(ids)}): {some_of(ids)}" for label, ids in lists.items() if ids]
        return "\n".join(lines)


def fetch_index(settings: DownloadSettings) -> list[core.Metadata]:
    with tempfile.TemporaryDirectory() as folder:
        url = core.url_of(settings.core_url, core.INDEX)
        remote = Remote(Path(folder) / "DB_NR.json", (url,), "json")
        try:
            Downloader(settings).fetch(remote)
        except DownloadError as error:
            advice = f"--index takes a copy of DB_NR.json. {OFFLINE_ADVICE}"
            raise InputError(f"CoRe's index: {error}. {advice}") from error
        return core.read_index(remote.path)


def catalogue_runs(index: list[core.Metadata], library: EosLibrary = BUILT_IN) -> list[Run]:
    runs = [_core_run(key, entry) for entry in index for key in core.run_keys(entry)]
    for model, binary in sacra.MODELS.items():
        eos = model.partition("_")[0]
        runs.append(
            Run(f"SACRA:{model}", "sacra", model, "calibration", eos, binary, bibkeys=sacra.BIBKEYS)
        )
    return [with_checked_tides(run, library) for run in runs]


def update_manifest(
    path: Path,
    catalogue: list[Run],
    *,
    overwrite: bool = False,
    coarser: Callable[[Sequence[Run]], Mapping[str, str]] | None = None,
    library: EosLibrary = BUILT_IN,
) -> Changes:
    """`coarser` is shown every run, and gives the reason for each id that is to be excluded."""
    rows = read_rows(path) if path.exists() and not overwrite else []
    if rows and rows[0].guessed:
        warn(f"{path} {GUESSED}")
    existing = [parse_run(row, path.parent, library) for row in rows]
    mended = [
        run.id
        for run, row in zip(existing, rows, strict=True)
        if run.source != "file" and run.repairs != row.text("repairs")
    ]
    offered = {_identity(run): run for run in catalogue}
    taken = {*map(_identity, existing), *(run.id for run in existing)}
    added = [run for run in catalogue if _identity(run) not in taken and run.id not in taken]
    listed = [(run, offered.get(_identity(run))) for run in existing if run.source != "file"]
    reasons = coarser([*existing, *added]) if coarser else {}
    added = [_excluded(run, reasons[run.id]) if run.id in reasons else run for run in added]
    if added or reasons or mended:
        kept = [_kept_cells(row) for row in rows]
        for cells, run in zip(kept, existing, strict=True):
            if run.id in reasons:
                cells.update(split="excluded", reason=_excluded(run, reasons[run.id]).reason)
            if run.id in mended and run.binary:
                tides = {"lambda1": run.binary.lambda1, "lambda2": run.binary.lambda2}
                cells.update(tides, repairs=run.repairs)
        columns = dict.fromkeys([*(rows[0].cells if rows else ()), *CATALOGUE_COLUMNS])
        if rows:
            _keep_a_copy(path, rows)
        write_table(path, list(columns), [*kept, *map(_new_cells, added)])
    return Changes(
        added=added,
        kept=len(existing),
        differing=[run.id for run, new in listed if new and _differs(run, new)],
        vanished=[run.id for run, new in listed if run.source == "core" and not new],
        dropped=list(reasons),
        mended=mended,
    )


def _keep_a_copy(path: Path, rows: list[Row]) -> None:
    """Of a manifest that is more than its cells: comments and titles are not written again."""
    if path.read_bytes() == table_text(list(rows[0].cells), [row.cells for row in rows]).encode():
        return
    copies = (path.with_stem(f"{path.stem}.earlier_{number}") for number in count(1))
    copy = next(each for each in copies if not each.exists())
    with atomic_path(copy) as temporary:
        shutil.copyfile(path, temporary)
    warn(f"{path} is written again as plain CSV, with no comments; the old file is {copy}")


def _differs(row: Run, offered: Run) -> bool:
    """In more than the last digits, which a spreadsheet rounds away."""
    if not row.binary or not offered.binary:
        return bool(row.binary)
    return not all(map(math.isclose, row.binary.values, offered.binary.values))


def _excluded(run: Run, reason: str) -> Run:
    return replace(run, split="excluded", reason="; ".join(filter(None, (run.reason, reason))))


def _core_run(key: str, entry: core.Metadata) -> Run:
    try:
        found = core.interpret(entry)
    except InputError as error:
        return Run(key, "core", key, "excluded", reason=str(error))
    split = core.default_split(key, found)
    return Run(
        id=key,
        source="core",
        location=key,
        split=split,
        eos=found.eos,
        binary=found.binary,
        reason=found.exclusion,
        repairs=found.repairs,
        bibkeys=found.bibkeys,
        doubts=tuple(audit.contradictions(entry, found)),
    )


def _identity(run: Run) -> object:
    return run.source, sacra.split_key(run.location) if run.source == "sacra" else run.location


def _new_cells(run: Run) -> dict[str, object]:
    binary = dict(zip(BINARY_COLUMNS, run.binary.values, strict=True)) if run.binary else {}
    return {column: getattr(run, column, None) for column in CATALOGUE_COLUMNS} | binary


def _kept_cells(row: Row) -> dict[str, object]:
    """The new rows have decimal points, so the old ones get them too."""
    return {
        column: cell.replace(",", ".") if column in NUMERIC_COLUMNS else cell
        for column, cell in row.cells.items()
    }
