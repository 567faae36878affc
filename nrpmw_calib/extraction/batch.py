"""The features of many runs. Each run's are cached, so that only what changed is extracted."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nrpmw_calib.calibration.quantities import MEASURED_COLUMNS
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.extraction.inspiral import inspiral_notes
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.plumbing.files import digest_of, write_text
from nrpmw_calib.plumbing.imports import code_fingerprint
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.sources.doubts import doubts_among
from nrpmw_calib.sources.formats.readers import Reading, read_run
from nrpmw_calib.sources.formats.run_files import run_sha256, run_stamp
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stars.binary import BINARY_COLUMNS

Row = dict[str, Any]


def extract_runs(
    runs: Sequence[Run], settings: ExtractionSettings, cache: Path | None, cores: int = 1
) -> list[Row]:
    """A row of features.csv for each located run, whatever became of it."""
    if cache is None:
        return map_processes(partial(measured_row, settings=settings), runs, cores, "Extracting")
    context = digest_of(settings.model_dump(), code_fingerprint(__name__))
    readable = [run for run in runs if _is_readable(run)]
    entries = {run.id: cache / f"{_key(run, context)}.json" for run in readable}
    measured = {run.id: _cached(run, entries[run.id]) for run in readable}
    due = [(run, entries[run.id]) for run in readable if not measured[run.id]]
    say(f"Extracting {len(due)} runs; {len(entries) - len(due)} are unchanged")
    results = map_processes(
        partial(_extract_and_cache, settings=settings), due, cores, "Extracting"
    )
    measured.update((run.id, result) for (run, _), result in zip(due, results, strict=True))
    return [feature_row(run, measured.get(run.id) or {}) for run in runs]


def measured_row(run: Run, settings: ExtractionSettings) -> Row:
    """One run's row of features.csv, with no cache."""
    return feature_row(run, measure(run, settings) if _is_readable(run) else {})


def _is_readable(run: Run) -> bool:
    return run.split != "excluded" and not run.failure


def measure(run: Run, settings: ExtractionSettings) -> Row:
    """The columns that come from the waveform."""
    try:
        reading = read_run(run)
    except InputError as error:
        return {"status": "failed", "reason": str(error)}
    return measure_reading(run, reading, settings) | {"sha256": run_sha256(run)}


def measure_reading(run: Run, reading: Reading, settings: ExtractionSettings) -> Row:
    """Of a waveform that has been read, and may have no file."""
    assert run.binary is not None
    nu = run.binary.nu
    row: Row = {"radius": reading.radius, "definitions": settings.definitions}
    try:
        with np.errstate(all="ignore"):
            features = extract_features(reading.waveform, nu, settings, run.overrides)
    except InputError as error:
        reason = str(error)
    except (ArithmeticError, IndexError, ValueError) as error:
        # One waveform beyond all foresight must not cost the other 800 their results.
        reason = f"no features can be read from it ({error}); look at it with inspect or plot()"
    else:
        added = inspiral_notes(reading.waveform, features.values["t_mrg"], nu, run.layout)
        row |= _noted(replace(reading, notes=(*reading.notes, *added)))
        return row | {"status": features.status, "reason": features.reason, **features.values}
    if doubts := doubts_among(reading.notes):
        reason += f". A likely cause: {doubts}"
    failure = {"status": "failed", "reason": f"{run.path or run.id}: {reason}"}
    return row | _noted(reading) | failure


def _noted(reading: Reading) -> Row:
    return {"notes": reading.note, "doubts": doubts_among(reading.notes)}


def _key(run: Run, context: str) -> str:
    masses = run.binary and (run.binary.m1, run.binary.m2)
    return digest_of(context, run.source, run.path, masses, asdict(run.layout), run.overrides)


def _cached(run: Run, entry: Path) -> Row | None:
    try:
        stamp, measured = json.loads(entry.read_text(encoding="utf-8"))
        unchanged = stamp == run_stamp(run) or measured["sha256"] == run_sha256(run)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return measured if unchanged else None


def _extract_and_cache(job: tuple[Run, Path], settings: ExtractionSettings) -> Row:
    run, entry = job
    stamp = run_stamp(run)
    measured = measure(run, settings)
    if "sha256" in measured:  # The file could be read.
        write_text(entry, json.dumps([stamp, measured]))
    return measured


def feature_row(run: Run, measured: Row) -> Row:
    row: Row = {name: value for name, value in run.further.items() if name not in MEASURED_COLUMNS}
    row |= {name: getattr(run, name) for name in ("id", "split", "eos", "repairs", "bibkeys")}
    row |= {"M_max": run.m_max, "physics": run.physics}
    row |= {"resolution": run.resolution, "synthetic": run.synthetic}
    if run.binary:
        row |= dict(zip(BINARY_COLUMNS, run.binary.values, strict=True), kappa2T=run.binary.kappa2T)
    if run.split == "excluded":
        return row | {"status": "excluded", "reason": run.reason or "excluded in the manifest"}
    if run.failure:
        return row | {"status": "failed", "reason": run.failure}
    if run.overrides:
        values = (
            f"{name}={'' if value is None else value}" for name, value in run.overrides.items()
        )
        row["override"] = f"{'; '.join(values)} ({run.reason})"
    notes = (measured.get("notes"), *run.notes, *run.doubts)
    doubts = (measured.get("doubts"), *run.doubts)
    found = {"notes": "; ".join(filter(None, notes)), "doubts": "; ".join(filter(None, doubts))}
    return row | measured | found
