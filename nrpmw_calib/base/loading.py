"""From what a user names as a base to its content: a shipped name, a results folder or a file."""

import difflib
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from nrpmw_calib.base.record import Ancestor, Base, BaseRun, Extraction, filled_cells, read_base
from nrpmw_calib.calibration import PUBLISHED, SHIPPED, Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import sha256_of, stamp_of
from nrpmw_calib.plumbing.text import read_text

BASE_FILE = "base.json"
SHIPPED_BASE = "core1_sacra_v3"
SHIPPED_FILE = Path(__file__).with_name("data") / f"{SHIPPED_BASE}.base.json"
OLDEST_FILE = SHIPPED_FILE.with_name("core1_sacra_v2.base.json")
"""It also serves the names from before there were bases."""
SHIPPED_BASES = tuple(name for name in SHIPPED if name != PUBLISHED)
"""All rest on the same runs, and differ in the coefficients that new runs are held against."""
RELEASED_PROBES = SHIPPED_FILE.with_name("released_probes.json")
"""What releases that wrote no base measure on the probes, by version and definitions."""
_EARLIER_FILES = ("features.csv", "coefficients.json", "coefficients_refined.json")


@dataclass(frozen=True)
class NamedBase:
    name: str
    sha256: str
    content: Base

    @property
    def lineage(self) -> list[Ancestor]:
        """Its ancestors, and then itself."""
        source = self.content.fitted.provenance.source
        return [
            *self.content.ancestors,
            Ancestor(name=self.name, sha256=self.sha256, source=source),
        ]


def load_base(source: str | os.PathLike[str]) -> NamedBase:
    """It is read again only once it has changed."""
    places = (Path(source, file) for file in ("", BASE_FILE, *_EARLIER_FILES))
    return _load(os.fspath(source), " ".join(map(stamp_of, places)))


def load_baseline(source: str) -> tuple[Calibration, Base | None]:
    """A calibration to compare with. A base, or a results folder, brings its runs along."""
    path = Path(source)
    if source in SHIPPED or not path.is_dir():
        try:
            return load_calibration(source), None
        except InputError:
            if not (path.is_file() and '"base_version"' in read_text(path)):
                raise
    base = load_base(source).content
    return base.fitted, base


@lru_cache(maxsize=4)
def _load(source: str, stamps: str) -> NamedBase:
    if source in SHIPPED_BASES:
        return _shipped(source)
    path = Path(source)
    if source == PUBLISHED or not os.access(path, os.F_OK):
        close = difflib.get_close_matches(path.name.casefold(), SHIPPED_BASES, n=1, cutoff=0.7)
        what = "the paper's runs are not shipped" if source == PUBLISHED else "no such base"
        raise InputError(
            f"{source}: {what}; "
            + "".join(f"did you mean {name}? " for name in close)
            + f"give {SHIPPED_BASE}, an earlier results folder, or its {BASE_FILE}"
        )
    file = path / BASE_FILE if path.is_dir() else path
    if not file.exists():
        return _from_earlier_release(path)
    content = read_base(file)
    if not content:
        raise InputError(
            f"{file}: this is no base, as it holds no runs; give an earlier results folder, or "
            f"its {BASE_FILE}"
        )
    fitted = path / "coefficients.json"
    if fitted.exists() and not _same_fit(content, fitted):
        raise InputError(
            f"{path}: {BASE_FILE} is not that of {fitted.name}; run that folder's manifest again, "
            f"or give {file} itself"
        )
    # Every results folder has a file of that name, so the name alone would say nothing.
    resolved = path.resolve()
    name = f"{resolved.parent.name}/{resolved.name}" if path.name == BASE_FILE else resolved.name
    return NamedBase(name, sha256_of(file), content)


def _same_fit(base: Base, coefficients: Path) -> bool:
    """An earlier release may have written into the folder since."""
    hashes = load_calibration(coefficients).provenance.input_hashes
    return hashes == base.fitted.provenance.input_hashes


def _shipped(name: str) -> NamedBase:
    stem = name.removesuffix("_refined")
    own = SHIPPED_FILE.with_name(f"{stem}.base.json")
    file = own if own.exists() else OLDEST_FILE
    content = read_base(file)
    assert content is not None
    if file != own:
        released = {
            "fitted": load_calibration(stem),
            "refined": load_calibration(f"{stem}_refined"),
        }
        content = content.model_copy(update=released)
    return NamedBase(name, sha256_of(file), content)


def _from_earlier_release(folder: Path) -> NamedBase:
    """Releases up to 0.2.0 wrote no base, and so nothing that could stand in for a waveform."""
    from nrpmw_calib.fitting.feature_table import read_features, usable_rows

    features, coefficients, refinement = (folder / name for name in _EARLIER_FILES)
    if missing := [path.name for path in (features, coefficients) if not path.exists()]:
        raise InputError(
            f"{folder}: holds neither {BASE_FILE} nor {' and '.join(missing)}; give a results "
            "folder in which the workflow has reached the coefficients"
        )
    fitted = load_calibration(coefficients)
    rows = usable_rows(read_features(features), "calibration")
    fitted_to = fitted.provenance.runs.keys() | set(fitted.provenance.without_m_max or ())
    if set(rows["id"]) != fitted_to:
        raise InputError(
            f"{folder}: {coefficients.name} was not fitted to the runs of {features.name}; run "
            "that folder's manifest again, as far as its coefficients"
        )
    refined = load_calibration(refinement) if refinement.exists() else None
    if refined and refined.provenance.input_hashes != fitted.provenance.input_hashes:
        refined = None  # Left from an earlier fit.

    settings: dict[str, Any] | None = None
    sources: dict[str, str] = {}
    # The folder work/ is a cache, which need not have been kept.
    with suppress(OSError, ValueError, KeyError, TypeError):
        settings = dict(json.loads((folder / "work" / "config.json").read_bytes())["extraction"])
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / "work" / "runs.json").read_bytes())["runs"]
        sources = {run["id"]: run["source"] for run in listed}
    version = fitted.provenance.version
    released = json.loads(RELEASED_PROBES.read_bytes()).get(version, {})
    probes = released.get((settings or {}).get("definitions"))
    runs = [
        BaseRun(features=filled_cells(row), source=sources.get(row["id"], "file"))
        for row in rows.sort_values("id").to_dict("records")
    ]
    extraction = Extraction(version=version, settings=settings, probes=probes)
    content = Base(extractions=[extraction], fitted=fitted, refined=refined, runs=runs)
    digest = hashlib.sha256(content.model_dump_json().encode()).hexdigest()
    return NamedBase(folder.resolve().name, digest, content)
