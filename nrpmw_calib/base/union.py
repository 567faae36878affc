"""The rules by which a manifest's runs join a base's, and the account of what they did."""

import math
from collections.abc import Mapping, Sequence

from pydantic import BaseModel

from nrpmw_calib.base.agreement import (
    Disagreement,
    differing,
    disagreement,
    require_same_definitions,
)
from nrpmw_calib.base.loading import NamedBase
from nrpmw_calib.base.record import STAND_IN, BaseRun, Extraction, Row
from nrpmw_calib.base.record import USABLE as USABLE
from nrpmw_calib.base.removals import other_spellings
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.listing import counted, some_of
from nrpmw_calib.sources.manifest import Run, leak_warnings
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary
from nrpmw_calib.stars.tides import checked_tides, recorded


class Union(BaseModel):
    """What became of the runs on both sides, by id."""

    base: str
    kept: list[str]
    """The base's runs that no row has replaced or removed."""
    added: list[str] = []
    """The usable rows that the base has not seen: another file, or one listed as another binary."""
    replaced: list[str] = []
    moved_to_validation: list[str] = []
    removed: list[str] = []
    lost: list[str] = []
    """The base's runs that were replaced by a row that failed."""
    duplicates: dict[str, str] = {}
    """The rows that are not counted, each with the run that has the same file."""
    misspelt: dict[str, str] = {}
    """The excluded rows that describe a run of their own, each with a like id of the base."""
    without_stand_in: int = 0
    """How many of the kept runs have none."""
    leaks: list[str] = []
    """The warnings of validation rows that the base has seen."""
    disagreements: list[Disagreement] = []
    synthetic_in_real: list[str] = []
    real_in_synthetic: list[str] = []

    @property
    def headline(self) -> str:
        new = counted(len(self.added), "new run") if self.added else "No new runs"
        return f"{new}, and {len(self.kept)} from the base {self.base}"

    def __str__(self) -> str:
        return "\n  ".join([self.headline, *self.changes()])

    def changes(self) -> list[str]:
        listed = {
            "replaced by the row of the same id": self.replaced,
            "moved from the base to validation": self.moved_to_validation,
            "removed from the base": self.removed,
            "not counted twice": [
                f"{run} (the same file as {other})" for run, other in self.duplicates.items()
            ],
        }
        return [f"{len(ids)} {what}: {some_of(ids)}" for what, ids in listed.items() if ids]

    def problems(self) -> list[str]:
        mixed = {
            "synthetic run(s) are mixed with the base's real ones": self.synthetic_in_real,
            "real run(s) are mixed with the base's synthetic ones": self.real_in_synthetic,
        }
        return [str(found) for found in self.disagreements if found.serious] + [
            f"{len(ids)} {what}, so the whole result counts as synthetic: {some_of(ids)}; exclude "
            "them, or choose another base"
            for what, ids in mixed.items()
            if ids
        ]

    def warnings(self, refined: bool = False) -> list[str]:
        warnings = []
        if refined and self.without_stand_in:
            warnings.append(
                f"{self.without_stand_in} run(s) of the base have no stand-in for their waveforms, "
                "so refinement cannot use them; run the base's own manifest again, as far as its "
                "report"
            )
        if self.lost:
            warnings.append(
                f"{len(self.lost)} run(s) of the base are left out, since the rows that replace "
                f"them failed: {some_of(self.lost)}; mend those rows, or delete them to keep the "
                "base's"
            )
        warnings += self.leaks
        warnings += [
            f"{run} is excluded, but the base has no run of that id; did you mean {meant}?"
            for run, meant in self.misspelt.items()
        ]
        return warnings + [str(found) for found in self.disagreements if not found.serious]


def united(
    own: Sequence[Row],
    base: NamedBase,
    now: Extraction,
    datasets: Mapping[str, str],
    library: EosLibrary = BUILT_IN,
) -> tuple[list[Row], Union]:
    """The rows of features.csv: one for each of `own`, and then the base's, named in `base`.

    `datasets` tells apart the runs that share one file. No rule depends on the order of the rows.
    """
    require_same_definitions(base, (now.settings or {})["definitions"])
    theirs = {run.id: run for run in base.content.runs}
    own_ids = {row["id"] for row in own}
    kept = [run for run in theirs.values() if run.id not in own_ids]
    union = Union(base=base.name, kept=[run.id for run in kept])
    union.without_stand_in = sum(STAND_IN not in run.records for run in kept)
    seen = {_file_of(run): run.features for run in theirs.values()}
    in_the_fit = {_file_of(run): run.features for run in kept}
    of_unknown_part = own_ids - datasets.keys()
    validated = []

    # A row that replaces a run goes first, so that it is its copy that is not counted.
    for row in sorted(own, key=lambda row: (row["id"] not in theirs, row["id"])):
        name = row["id"]
        file = (row.get("sha256"), datasets.get(name, ""))
        twin = _twin(row, in_the_fit.get(file), of_unknown_part)
        if row["split"] == "excluded" or row["status"] == "excluded":
            outcome = union.removed
            meant = other_spellings(name, union.kept)
            if name not in theirs and len(meant) == 1:
                union.misspelt[name] = meant[0]
        elif row["status"] not in USABLE:
            outcome = union.lost
        elif row["split"] == "calibration" and twin:
            outcome = union.removed
            union.duplicates[name] = twin
        else:
            if row["split"] == "calibration":
                outcome = union.replaced
                in_the_fit.setdefault(file, row)
            else:
                outcome = union.moved_to_validation
                validated.append((row, file))
            if not (row.get("sha256") and _same_binary(row, seen.get(file))):
                union.added.append(name)
        if name in theirs:
            outcome.append(name)

    rows = [_uncounted(row, union.duplicates.get(row["id"])) for row in own]
    used = [row for row in rows if row["status"] in USABLE and row["split"] == "calibration"]
    base_rows = [_row_of(run, base.name, library) for run in kept]
    union.leaks = _leaks(validated, base_rows, in_the_fit)
    union.disagreements = _disagreements(base, kept, rows, now)
    kinds = {bool(row["synthetic"]) for row in base_rows}
    strangers = [row["id"] for row in used if kinds and bool(row["synthetic"]) not in kinds]
    if True in kinds:
        union.real_in_synthetic = strangers
    else:
        union.synthetic_in_real = strangers
    return rows + base_rows, union


def resting_on(calibration: Calibration, base: NamedBase) -> Calibration:
    """With the base, and those before it, named in its provenance."""
    *ancestors, own = (each.model_dump() for each in base.lineage)
    named = {"base": own | {"ancestors": ancestors}}
    provenance = calibration.provenance
    return calibration.model_copy(update={"provenance": provenance.model_copy(update=named)})


def _file_of(run: BaseRun) -> tuple[object, str]:
    return run.features.get("sha256", ""), run.dataset


def _twin(row: Row, other: Row | None, of_unknown_part: set[str]) -> str:
    """The id of the run that this row would count again, if there is one."""
    if not (other and row.get("sha256")):
        return ""
    # A table does not say which part of a file a row is, but two parts differ in what they show,
    # and not only in what is scaled by the stated ν.
    apart = other["id"] in of_unknown_part and differing(row, other) - {"f_mrg", "alpha_fus"}
    return "" if apart else other["id"]


def _uncounted(row: Row, twin: str | None) -> Row:
    reason = f"the same file as {twin}, and so not counted twice"
    return row | {"split": "excluded", "status": "excluded", "reason": reason} if twin else row


def _row_of(run: BaseRun, base: str, library: EosLibrary) -> Row:
    """Its Λ is checked and never changed, since all that the base holds of it rests on that."""
    row: Row = {"synthetic": False, **run.features, "split": "calibration", "base": base}
    known = EosLibrary(library.files) if run.source == "file" else BUILT_IN
    row = recorded(row, checked_tides(_binary(row), row.get("eos", ""), known))
    return row | {"kappa2T": _binary(row).kappa2T}


def _binary(row: Row) -> Binary:
    return Binary(*(row[column] for column in BINARY_COLUMNS))


def _same_binary(row: Row, other: Row | None) -> bool:
    """Up to the digits that a table keeps."""
    return other is not None and all(
        math.isclose(row[column], other[column], rel_tol=1e-3, abs_tol=1e-3)
        for column in BINARY_COLUMNS
    )


def _leaks(
    validated: Sequence[tuple[Row, tuple[object, str]]],
    base_rows: Sequence[Row],
    in_the_fit: Mapping[tuple[object, str], Row],
) -> list[str]:
    if not validated:
        return []
    rows = [*base_rows, *(row for row, _ in validated)]
    runs = [Run(r["id"], "file", "", r["split"], r.get("eos", ""), _binary(r)) for r in rows]
    return leak_warnings(runs) + [
        f"one file stands in both splits, so its validation is not independent: "
        f"{in_the_fit[file]['id']} (calibration) and {row['id']} (validation)"
        for row, file in validated
        if file[0] and file in in_the_fit
    ]


def _disagreements(
    base: NamedBase, kept: Sequence[BaseRun], own: Sequence[Row], now: Extraction
) -> list[Disagreement]:
    again = {row["id"]: row for row in own if row["status"] in USABLE and row.get("sha256")}
    found = []
    for number, then in enumerate(base.content.extractions):
        moved: set[str] = set()
        for run in base.content.runs:
            if run.extraction == number and _same_reading(run.features, again.get(run.id)):
                moved |= differing(run.features, again[run.id])
        runs = sum(run.extraction == number for run in kept)
        found.append(disagreement(then, now, runs, moved))
    return [each for each in found if each]


def _same_reading(old: Row, new: Row | None) -> bool:
    """Whether two rows stem from one file, read in one way. Units and radius move the merger."""
    return bool(
        new
        and all(old.get(key, "") == new.get(key, "") for key in ("sha256", "override", "radius"))
        and _binary(old) == _binary(new)
        and all(
            math.isclose(old.get(k, 0), new.get(k, 0), rel_tol=1e-6) for k in ("t_mrg", "A_mrg")
        )
    )
