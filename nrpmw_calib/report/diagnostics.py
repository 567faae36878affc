"""One run's amplitude, frequency and spectrum, with what was extracted from them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import MEASURED_COLUMNS
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.extraction.spectrum import amplitude_spectrum
from nrpmw_calib.plumbing.files import digest_of, write_text
from nrpmw_calib.plumbing.imports import code_fingerprint
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.report.style import GREY, NR, SERIES, as_data_uri, label_synthetic, plain
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.readers import read_run

MARK = SERIES[4]
SHOWN_BEFORE, SHOWN_AFTER = 100.0, 700.0
Job = tuple[Run, dict[str, Any]]


def diagnostic_figure(run: Run, row: Mapping[str, Any]) -> Figure:
    """A run without a merger is drawn whole, to show why."""
    assert run.binary is not None
    signal = Signal.from_waveform(read_run(run).waveform)
    found = {name: float(row.get(name, math.nan)) for name in MEASURED_COLUMNS}
    merged = math.isfinite(found["t_mrg"])
    origin = found["t_mrg"] if merged else 0.0
    last = origin + np.nanmax([SHOWN_AFTER, found["t_coll"] + SHOWN_BEFORE])
    part = signal.between(origin - SHOWN_BEFORE, last) if merged else slice(None)
    time = signal.time[part] - origin

    # A fixed layout and few ticks: the report draws this figure hundreds of times.
    figure = Figure(figsize=(11, 3))
    margins = {"left": 0.06, "right": 0.99, "bottom": 0.17, "top": 0.89, "wspace": 0.26}
    amplitude, frequency, spectrum = figure.subplots(
        1, 3, width_ratios=(5, 4, 3), gridspec_kw=margins
    )
    figure.text(0.06, 0.93, plain(f"{run.id}: {row['status']}"), weight="bold")
    amplitude.plot(time, signal.amplitude[part], color=NR, linewidth=1)
    frequency.plot(time, signal.frequency[part], color=NR, linewidth=1)
    time_label = "(t − t_mrg)/M" if merged else "t/M"
    amplitude.set(
        xlabel=time_label, ylabel="|r h22|/M", ylim=(0, 1.15 * signal.amplitude[part].max())
    )
    top = 2 * np.nanmax([found["f_2"], 0.02 if math.isfinite(found["f_2"]) else 0.055])
    frequency.set(xlabel=time_label, ylabel="M f", ylim=(0, top))

    start = origin if merged else signal.time[0]
    frequencies, size = amplitude_spectrum(signal, start, signal.time[-1])
    spectrum.plot(frequencies[frequencies < top], size[frequencies < top], color=NR, linewidth=1)
    spectrum.set(xlabel="M f", ylabel="|spectrum|/M²", xlim=(0, top), ylim=(0, None))
    found["f_mrg"] *= run.binary.nu
    _mark(found, time[-1], amplitude, frequency, spectrum)
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    if run.synthetic:
        label_synthetic(figure)
    return figure


def _mark(
    found: dict[str, float], end: float, amplitude: Axes, frequency: Axes, spectrum: Axes
) -> None:
    points = {"mrg": (0.0, found["A_mrg"])}
    points |= {f"t{node}": (found[f"t_{node}"], found[f"A_{node}"]) for node in range(4)}
    amplitude.plot(*zip(*points.values(), strict=True), "o", color=MARK, markersize=5)
    for label, point in points.items():
        if math.isfinite(sum(point)):
            amplitude.annotate(label, point, xytext=(5, 3), textcoords="offset points", color=MARK)
    if math.isfinite(found["t_coll"]):
        amplitude.axvline(found["t_coll"], color=GREY, linestyle=":")
        amplitude.text(found["t_coll"], 0.9, " collapse", transform=amplitude.get_xaxis_transform())
    start, height = points["t3" if math.isfinite(found["t_3"]) else "t1"]
    age = np.linspace(0, np.fmin(end, found["t_coll"]) - start)
    amplitude.plot(
        start + age, height * np.exp(-found["beta_peak"] * age), "--", color=SERIES[0], linewidth=1
    )

    frequency.plot(0, found["f_mrg"], "o", color=MARK, markersize=5)
    if math.isfinite(found["f_2"]):
        frequency.axhline(found["f_2"], color=MARK, linewidth=1)
        spectrum.axvline(found["f_2"], color=MARK, linewidth=1)
        spectrum.text(
            found["f_2"], 0.9, "  f2", color=MARK, transform=spectrum.get_xaxis_transform()
        )
        for side in (-1, 1) if math.isfinite(found["f_0"]) else ():
            spectrum.axvline(found["f_2"] + side * found["f_0"], color=GREY, linestyle=":")


def diagnostic_images(jobs: Sequence[Job], cache: Path, cores: int) -> dict[str, str]:
    """A data URI for each run that can be read, by id. Only what has changed is drawn again."""
    code = code_fingerprint(__name__)
    paths = [cache / digest_of(code, run.id, run.synthetic, run.layout, row) for run, row in jobs]
    due = [(job, path) for job, path in zip(jobs, paths, strict=True) if not path.exists()]
    map_processes(_draw, due, cores, "Drawing each run")
    for stale in set(cache.glob("*")) - set(paths):
        stale.unlink()
    images = {run.id: path.read_text() for (run, _), path in zip(jobs, paths, strict=True)}
    return {name: image for name, image in images.items() if image}


def _draw(task: tuple[Job, Path]) -> None:
    job, path = task
    try:
        with np.errstate(all="ignore"):
            image = as_data_uri(diagnostic_figure(*job), dpi=90, colours=16)
    except (InputError, ArithmeticError, IndexError, ValueError):
        image = ""  # The run has failed, and its row says why.
    write_text(path, image)
