"""The manifest: one row for each run, checked in full before any work starts."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nrpmw_calib.calibration.declaration import ERROR_COLUMNS
from nrpmw_calib.calibration.quantities import NODAL_TIMES, QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import GUESSED, MISSING, Row, Source, further_numbers, read_table
from nrpmw_calib.sources.formats.layout import LAYOUT_COLUMNS, full_path, parse_layout
from nrpmw_calib.sources.formats.layout import Layout as Layout
from nrpmw_calib.sources.formats.patterns import segments_of
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary, binary_groups
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary
from nrpmw_calib.stars.rows import SPLITS, is_yes, parse_binary, parse_m_max
from nrpmw_calib.stars.tides import checked_tides

SOURCES = ("core", "sacra", "file")

REQUIRED_COLUMNS = ("id", "source", "split")
COLUMNS = ("id", "source", "location", "split", "eos", *BINARY_COLUMNS)
RECORD_COLUMNS = ("reason", "override", "repairs", "resolution", "bibkeys", "synthetic")
_SPELL_CHECKED = (*COLUMNS, *LAYOUT_COLUMNS, *RECORD_COLUMNS)
KNOWN_COLUMNS = (*_SPELL_CHECKED, "M_max", "physics")

_CATALOGUE_KEYS = {
    "core": (re.compile(r"([A-Z]+)[:_](\d{4})[:/_](R\d+)", re.I), "BAM:0039:R01"),
    "sacra": (re.compile(r"(?:SACRA:)?([A-Z0-9]+_\d+_\d+)(?::N?(\d+))?", re.I), "15H_135_135:182"),
}


@dataclass(frozen=True)
class Run:
    """One simulation. `location` is a file's full path or pattern, or a catalogue's key."""

    id: str
    source: str
    location: str
    split: str
    eos: str = ""
    binary: Binary | None = None
    layout: Layout = field(default_factory=Layout)
    overrides: dict[str, float | None] = field(default_factory=dict)
    reason: str = ""
    repairs: str = ""
    resolution: float | None = None
    bibkeys: str = ""
    synthetic: bool = False
    m_max: float | None = None
    """The mass in M☉ of the EOS's heaviest static star, if the manifest states it."""
    physics: str = ""
    """What sets the run apart from others of its binary, such as viscosity or neutrinos."""
    path: str = ""
    """The waveform's file, once the run has been located."""
    failure: str = ""
    """Why it could not be."""
    guessed: bool = False
    """Whether the manifest's code page was."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """Why the row's own entries are probably wrong."""
    further: dict[str, float] = field(default_factory=dict)
    """The numbers in columns of the user's own, which go on into the features."""


def read_rows(path: Source, own_columns: Sequence[str] = ()) -> list[Row]:
    return read_table(path, REQUIRED_COLUMNS, (*own_columns, *KNOWN_COLUMNS), ragged=True)


def read_manifest(
    path: Source, library: EosLibrary = BUILT_IN, own_columns: Sequence[str] = ()
) -> list[Run]:
    """Paths are relative to its folder, or to the current one if it is in memory.

    `own_columns` must hold numbers, if the manifest has them.
    """
    own_columns = (*own_columns, *ERROR_COLUMNS)
    rows = read_rows(path, own_columns)
    if not rows:
        raise InputError(f"{path}: the manifest has no rows; add one for each run")
    for column in sorted(rows[0].cells.keys() - {*KNOWN_COLUMNS, *own_columns}):
        # A misspelt unit column would leave its default in force without a word.
        for meant in difflib.get_close_matches(column.lower(), _SPELL_CHECKED, n=1, cutoff=0.86):
            if meant not in rows[0].cells:
                raise InputError(f"{path}: the column '{column}' is unknown; rename it to {meant}")
    folder = path.absolute().parent if isinstance(path, Path) else Path.cwd()
    further = further_numbers(rows, KNOWN_COLUMNS, own_columns)
    runs = []
    for row in rows:
        numbers = {column: row.number(column) for column in further}
        stated = {column: value for column, value in numbers.items() if value is not None}
        runs.append(replace(parse_run(row, folder, library), further=stated))
    first: dict[str, Row] = {}
    for row in rows:
        if first.setdefault(row.text("id"), row) is not row:
            raise row.error(f"{first[row.text('id')].place} has the same id; rename one")
    return runs


def parse_run(row: Row, folder: Path, library: EosLibrary = BUILT_IN) -> Run:
    if not row.text("id").isprintable() or not row.text("id"):
        raise row.error("id is empty or holds a control character; give the run a name")
    split = row.choice("split", SPLITS)
    # To remove a run from a base, its id is enough.
    only_named = split == "excluded" and not row.text("location")
    source = row.choice("source", SOURCES, "file" if only_named else None)
    if row.guessed and source == "file":
        _check_guessed_paths(row, folder)
    optional = source != "file" or split == "excluded"
    unstated = all(row.text(column).casefold() in MISSING for column in BINARY_COLUMNS)
    if split == "excluded" and not library.find(row.text("eos")):
        # It is never used, so it need not say what its Λ would be.
        unstated |= row.number("lambda1") is None and row.number("lambda2") is None
    run = Run(
        id=row.text("id"),
        source=source,
        location="" if only_named and source == "file" else _location(row, source, folder),
        split=split,
        eos=row.text("eos"),
        binary=None if optional and unstated else parse_binary(row, library),
        layout=parse_layout(row, source, folder),
        overrides=_overrides(row),
        reason=row.text("reason"),
        repairs=row.text("repairs"),
        resolution=row.number("resolution"),
        bibkeys=row.text("bibkeys"),
        synthetic=is_yes(row, "synthetic"),
        m_max=parse_m_max(row, library),
        physics=row.text("physics"),
        guessed=row.guessed,
    )
    return with_checked_tides(run, library)


def with_checked_tides(run: Run, library: EosLibrary) -> Run:
    if not run.binary:
        return run
    checked = checked_tides(run.binary, run.eos, library, from_catalogue=run.source != "file")
    own_eos = library.find_own(run.eos)
    return replace(
        run,
        binary=checked.binary,
        repairs="; ".join(filter(None, (run.repairs, checked.repair))),
        notes=run.notes + checked.notes,
        doubts=run.doubts + checked.doubts,
        m_max=run.m_max or (own_eos.m_max if own_eos else None),
    )


def manifest_warnings(runs: Sequence[Run]) -> list[str]:
    """What is allowed, but is likely to spoil a result."""
    used = [(run, run.binary) for run in runs if run.binary and run.split != "excluded"]
    warnings = [
        f"{run.id}: the heavier star has the larger Λ; check that lambda1 belongs to m1"
        for run, binary in used
        if binary.lambdas_look_swapped and not run.doubts
    ]
    if any(run.guessed for run in runs):
        warnings.append(f"the manifest {GUESSED}")
    return warnings + leak_warnings(runs)


def leak_warnings(runs: Sequence[Run]) -> list[str]:
    used = [(run, run.binary) for run in runs if run.binary and run.split != "excluded"]
    groups = binary_groups([run.eos for run, _ in used], [binary.values for _, binary in used])
    members: dict[int, dict[str, list[str]]] = {}
    for group, (run, _) in zip(groups, used, strict=True):
        members.setdefault(group, {}).setdefault(run.split, []).append(run.id)
    return [
        f"one binary stands in both splits, so its validation is not independent: "
        f"{', '.join(ids['calibration'])} (calibration) and {', '.join(ids['validation'])} "
        "(validation)"
        for ids in members.values()
        if len(ids) > 1
    ]


def _check_guessed_paths(row: Row, folder: Path) -> None:
    """A file of just that name bears the guess out."""
    for column in ("location", "imaginary_part"):
        written = row.text(column)
        if not (written.isascii() or segments_of(Path(full_path(written, folder)))[0].exists()):
            raise row.error(
                f"not UTF-8, and read as Windows-1252 {column} is '{written}', which names no "
                "file; save the manifest as UTF-8"
            )


def _location(row: Row, source: str, folder: Path) -> str:
    location = row.text("location")
    if source == "file":
        if not location:
            raise row.error("location is empty; give the file's path, relative to the manifest")
        return full_path(location, folder)
    pattern, example = _CATALOGUE_KEYS[source]
    match = pattern.fullmatch(location or row.text("id"))
    if not match:
        raise row.error(f"'{location or row.text('id')}' names no {source} run; write {example}")
    key = ":".join(part for part in match.groups() if part)
    return key.upper() if source == "core" else key


def _overrides(row: Row) -> dict[str, float | None]:
    """Parse `f_2=0.031; A_2=`, where nothing after the sign empties the value."""
    overrides: dict[str, float | None] = {}
    names = ("t_mrg", "t_end", *NODAL_TIMES, *QUANTITIES)
    for entry in filter(None, map(str.strip, row.text("override").split(";"))):
        key, sign, cell = (part.strip() for part in entry.partition("="))
        if not sign:
            raise row.error(f"override '{entry}' has no '='; write it like f_2=0.031; t_0=52")
        parts = Row(row.path, row.line, {"id": row.text("id"), "override": key, key: cell})
        name, value = parts.choice("override", names), parts.number(key)
        if value is None and name == "t_mrg":
            raise row.error("the override of t_mrg is empty; give a time, or exclude the run")
        if value is not None and value <= 0 and name not in ("t_mrg", "alpha_fus"):
            raise row.error(f"override '{entry}' is not possible; give a positive number")
        overrides[name] = value
    if overrides and not row.text("reason"):
        raise row.error("an override needs a reason; write one in the reason column")
    return overrides
