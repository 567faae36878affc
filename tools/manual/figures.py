"""The pictures of the README and of "How it works". None shows a catalogue's waveform."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nrpmw_calib import Binary, extract_features, load_calibration, read_waveform, unfaithfulness
from nrpmw_calib.base.loading import SHIPPED_BASE, load_base
from nrpmw_calib.calibration import RECOMMENDED
from nrpmw_calib.fitting.feature_table import variables_of
from nrpmw_calib.model import PostMerger, TemplatePrior
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.report.style import NR, SERIES, new_figure, save_figure
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.sources.synthetic import write_catalogue
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.stars.units import SOLAR_MASS_METRES
from tools.manual import DOCS

BLUE, ORANGE, _, _, RED, _ = SERIES
COMPONENTS = ("inspiral", "fusion", "bounce", "pulsation", "tail")


def post_merger() -> Figure:
    """The demo's first run, and the best template of case (d)."""
    with tempfile.TemporaryDirectory() as folder:
        (run,) = read_manifest(write_catalogue(Path(folder), runs=1))
        assert run.binary is not None
        binary, waveform = run.binary, read_waveform(run.location, run.binary, synthetic=True)
    features = extract_features(waveform)
    best = unfaithfulness(features, RECOMMENDED, cases="d").table.iloc[0]
    template = PostMerger.from_draw(binary, best.to_dict() | {"slip": 0.0, "slip_time": 200.0})

    ms = 1000 * binary.mass_seconds
    time = (waveform.time - features["t_mrg"]) * ms
    edges = [-2.0, 0.0, *(features[f"t_{n}"] * ms for n in (0, 1, 3)), 7.0]
    after = (time > 0) & (time < edges[-1])
    model = template.time_mode(time[after] / 1000) / (binary.mass * SOLAR_MASS_METRES)
    model *= np.exp(1j * np.angle(np.vdot(model, waveform.strain[after])))

    figure = new_figure(9, 5)
    wave, size = figure.subplots(2, sharex=True)
    for axes, part in ((wave, np.real), (size, np.abs)):
        axes.plot(time, part(waveform.strain), color=NR, lw=1.2, label="a synthetic waveform")
        axes.plot(time[after], part(model), color=BLUE, lw=1.6, ls="--", label="our template")
        for start, end in zip(edges[1::2], edges[2::2], strict=False):
            axes.axvspan(start, end, color="0.93", zorder=0)
    for name, start, end in zip(COMPONENTS, edges, edges[1:], strict=False):
        wave.text((start + end) / 2, 0.255, name, ha="center", size=9)
    points = {f"$t_{n}$": (features[f"t_{n}"] * ms, features[f"A_{n}"]) for n in range(4)}
    size.plot(0, features["A_mrg"], "s", color=NR, label="merger")
    size.plot(*zip(*points.values(), strict=True), "o", color=RED, label="nodal points")
    for name, point in points.items():
        size.annotate(name, point, (0, -15), textcoords="offset points", color=RED, ha="center")
    wave.set(ylabel=r"Re $r\,h_{22}/M$", ylim=(-0.25, 0.31), xlim=(edges[0], edges[-1]))
    size.set(xlabel="time from merger [ms]", ylabel=r"amplitude $|r\,h_{22}|/M$", ylim=(0, 0.26))
    size.legend(frameon=False, loc="upper right")
    return figure


def relation() -> Figure:
    """The shipped relation of f_2, and the features that it was fitted to."""
    runs = pd.DataFrame(load_base(SHIPPED_BASE).content.rows()).dropna(subset="f_2")
    calibration = load_calibration(SHIPPED_BASE)
    kappa = np.linspace(50, calibration.domain.kappa2T[1], 200)
    equal = dict(zip(BINARY_COLUMNS, (1.35, 1.35, 16 / 3 * kappa, 16 / 3 * kappa), strict=False))
    figure = new_figure(7.5, 3.8)
    axes = figure.subplots()
    band = calibration.interval(**equal)["f_2"]
    axes.fill_between(kappa, *band, color=BLUE, alpha=0.15, lw=0, label="its 90% interval")
    line = calibration.predict(**equal)["f_2"].value
    axes.plot(kappa, line, color=BLUE, label="the relation, for equal masses and no spin")
    label = f"measured on {len(runs)} simulations"
    axes.plot(variables_of(runs).kappa, runs["f_2"], ".", color=NR, label=label)
    axes.set(xlabel=r"tidal coupling $\kappa_2^T$", ylabel=r"$M f_2$")
    axes.legend(frameon=False, reverse=True)
    return figure


def prior() -> Figure:
    """Draws of the learned prior, for compact stars and for large ones."""
    learned, random = TemplatePrior(RECOMMENDED), np.random.default_rng(0)
    frequencies = np.arange(1500.0, 4200, 4)
    figure = new_figure(9, 3.6)
    spectra, peaks = figure.subplots(1, 2, sharex=True)
    for stars, tides, colour in (("large", 1200, ORANGE), ("compact", 400, BLUE)):
        binary = Binary(1.35, 1.35, tides, tides)
        cube = random.random((2000, learned.size))
        drawn = [PostMerger.from_draw(binary, learned.draw(u, binary)) for u in cube]
        for template in drawn[:4]:
            plus, _ = template.frequency_polarizations(frequencies, distance=40)
            spectra.plot(frequencies, 1e24 * np.abs(plus), color=colour, lw=1)
        found: Floats = np.array([template.peak_frequency for template in drawn])
        label = f"{stars} stars, Λ = {tides}"
        peaks.hist(
            found[np.isfinite(found)], frequencies[::10], color=colour, alpha=0.8, label=label
        )
    spectra.set(title="Four templates for each binary", xlabel="frequency [Hz]")
    spectra.set(ylabel=r"$|\tilde h_+|$ at 40 Mpc [$10^{-24}$/Hz]", ylim=(0, None))
    peaks.set(title="2,000 templates for each", xlabel="peak frequency [Hz]", ylabel="templates")
    peaks.set(xlim=frequencies[[0, -1]])
    peaks.legend(frameon=False, loc="upper right")
    return figure


def rewrite() -> None:
    for draw in (post_merger, relation, prior):
        save_figure(draw(), DOCS / "figures" / f"{draw.__name__}.png")
