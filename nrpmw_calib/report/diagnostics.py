"""One run's amplitude, frequency and spectrum, with what was extracted from them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel, ValidationError

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.chirp import frequency_track
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.extraction.spectrum import amplitude_spectrum
from nrpmw_calib.fitting.feature_table import MEASURED_COLUMNS
from nrpmw_calib.plumbing.files import digest_of, write_text
from nrpmw_calib.plumbing.imports import code_fingerprint
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.report.sheets import MARK, Curve, Mark, Panel, Rule, Sheet
from nrpmw_calib.report.style import SERIES
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.waveform import Waveform

SHOWN_BEFORE, FIRST_BOUNCES, SHOWN_AFTER_COLLAPSE = 80.0, 450.0, 200.0
TRACK_BLOCK = 30.0
Job = tuple[Run, dict[str, Any]]


class Diagnostic(BaseModel):
    """What the report keeps of a run. It is empty if the run cannot be drawn."""

    image: str = ""
    time: list[float] = []
    frequency: list[float] = []
    """Averaged over short blocks, from the first minimum to the end."""


def run_figure(run: Run, waveform: Waveform, row: Mapping[str, Any]) -> Figure:
    """`row` holds the columns of features.csv. Without a merger all is drawn, to show why."""
    with np.errstate(all="ignore"):
        return _sheet(run, Signal.from_waveform(waveform), row).figure()


def diagnostics(jobs: Sequence[Job], cache: Path, cores: int) -> dict[str, Diagnostic]:
    """For each run that can be read, by id. Only what has changed is drawn again."""
    code = code_fingerprint(__name__)
    paths = [cache / digest_of(code, run, row) for run, row in jobs]
    due = [(job, path) for job, path in zip(jobs, paths, strict=True) if not _cached(path)]
    map_processes(_draw, due, cores, "Drawing each run")
    for stale in set(cache.glob("*")) - set(paths):
        stale.unlink()
    found = {run.id: _cached(path) for (run, _), path in zip(jobs, paths, strict=True)}
    return {name: drawn for name, drawn in found.items() if drawn and drawn.image}


def _cached(path: Path) -> Diagnostic | None:
    try:
        return Diagnostic.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return None


def _draw(task: tuple[Job, Path]) -> None:
    (run, row), path = task
    try:
        with np.errstate(all="ignore"):
            signal = Signal.from_waveform(read_run(run).waveform)
            drawn = Diagnostic(image=_sheet(run, signal, row).data_uri())
            if row["t_end"] > row["t_0"]:
                start, end = row["t_mrg"] + row["t_0"], row["t_mrg"] + row["t_end"]
                time, frequency, _ = frequency_track(signal, start, end, TRACK_BLOCK)
                drawn.time, drawn.frequency = (time - row["t_mrg"]).tolist(), frequency.tolist()
    except (InputError, ArithmeticError, IndexError, ValueError):
        drawn = Diagnostic()  # The run has failed, and its row says why.
    write_text(path, drawn.model_dump_json())


def _sheet(run: Run, signal: Signal, row: Mapping[str, Any]) -> Sheet:
    assert run.binary is not None
    title = f"{run.id}: {row['status']}" if row else run.id
    return Sheet(title, _panels(signal, run.binary.nu, row), run.synthetic)


def _panels(signal: Signal, nu: float, row: Mapping[str, Any]) -> list[Panel]:
    found = {name: float(row.get(name, math.nan)) for name in MEASURED_COLUMNS}
    merged = math.isfinite(found["t_mrg"])
    origin = found["t_mrg"] if merged else 0.0
    time = signal.time - origin
    last = float(np.fmin(time[-1], found["t_coll"] + SHOWN_AFTER_COLLAPSE))
    whole = (-SHOWN_BEFORE if merged else float(time[0]), last + 0.02 * abs(last))
    amplitude, frequency = (
        np.where(signal.known, values, np.nan) for values in (signal.amplitude, signal.frequency)
    )
    collapsed = math.isclose(found["t_coll"], found["t_end"])
    end = [Rule(found["t_end"], "collapse" if collapsed else "data end")]
    nodes = [Mark(0.0, found["A_mrg"], "mrg")] if merged else []
    nodes += [Mark(found[f"t_{node}"], found[f"A_{node}"], f"t{node}") for node in range(4)]
    nodes = [node for node in nodes if math.isfinite(node.x + node.y)]
    curves = [Curve(time, amplitude), *_tail(found)]
    label = "(t − t_mrg)/M" if merged else "t/M"
    height = (0.0, 1.15 * float(signal.amplitude[time >= whole[0]].max()))

    top = 2 * float(np.nanmax([found["f_2"], 0.02 if math.isfinite(found["f_2"]) else 0.055]))
    carrier = Curve((0, last), (found["f_2"],) * 2, MARK)
    at_merger = [Mark(0.0, found["f_mrg"] * nu)] if math.isfinite(found["f_mrg"]) else []
    early = (-SHOWN_BEFORE, float(np.fmax(FIRST_BOUNCES, found["t_3"] + SHOWN_BEFORE)))
    return [
        *[Panel(label, "|r h22|/M", early, height, curves, nodes, end, stretch=1.2)] * merged,
        Panel(label, "|r h22|/M", whole, height, curves, rules=end),
        Panel(label, "M f", whole, (0, top), [Curve(time, frequency), carrier], at_merger, end),
        _spectrum(signal, found, top),
    ]


def _tail(found: dict[str, float]) -> list[Curve]:
    """As the model draws it."""
    node = 3 if math.isfinite(found["t_3"]) else 1
    start, height = found[f"t_{node}"], found[f"A_{node}"]
    if not math.isfinite(start + found["t_end"] + found["beta_peak"]):
        return []
    time = np.geomspace(start, max(found["t_end"], start), 60)
    return [Curve(time, height * np.exp(-found["beta_peak"] * (time - start)), SERIES[0], True)]


def _spectrum(signal: Signal, found: dict[str, float], top: float) -> Panel:
    start = float(np.fmax(found["t_mrg"], signal.time[0]))
    frequency, size = amplitude_spectrum(signal, start, signal.time[-1])
    sides = [Rule(found["f_2"] + side * found["f_0"]) for side in (-1, 1)]
    rules = [Rule(found["f_2"], "f2", MARK), *sides]
    limits = (0.0, top), (0.0, 1.15 * float(size.max()))
    return Panel("M f", "|spectrum|/M²", *limits, [Curve(frequency, size)], [], rules, 0.8)
