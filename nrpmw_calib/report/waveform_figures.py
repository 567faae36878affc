"""Figures of the model's waveforms, and of how well they match NR."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS
from nrpmw_calib.errors import InputError
from nrpmw_calib.model import PostMerger, nrpmw
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.model.template import COMPONENTS, Template
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, SERIES, new_figure, plain
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.summary import GOOD, MODELS, PAPER
from nrpmw_calib.validation.target import Subject

EXAMPLE: dict[str, Any] = {"t_coll": 750.0, "phi_pm": np.pi / 2, "alpha_peak": 2e-6}
DISTANCE = 40.0
DRAWS = 4


def histogram_figure(results: Results) -> Figure | None:
    cases = sorted({row["case"] for row in results.unfaithfulness})
    if not cases:
        return None
    figure = new_figure(12, 3.2)
    edges = np.geomspace(1e-3, 1, 19)
    panels = figure.subplots(
        1, len(cases) + bool(results.floor), sharex=True, sharey=True, squeeze=False
    )[0]

    def draw(axes: Axes, values: list[float], **style: Any) -> None:
        if values:
            shares = np.full(len(values), 1 / len(values))
            axes.hist(
                np.clip(values, edges[0], 1),
                edges.tolist(),
                weights=shares,
                histtype="step",
                **style,
            )

    for axes, case in zip(panels, cases, strict=False):
        for name, colour in COLOURS.items():
            for split, line in (("validation", "-"), ("calibration", "--")):
                rows = results.case(case, name).values()
                values = [row["unfaithfulness"] for row in rows if row["split"] == split]
                label = name + ", EOS-aware" * any(row["eos_aware"] for row in rows)
                label += ", calibration set" * (split == "calibration")
                draw(axes, values, color=colour, linestyle=line, linewidth=1.4, label=label)
        if case in PAPER:
            axes.axvline(PAPER[case][0], color=NR, linestyle=":", label="the paper's median")
        axes.set_title(f"({case}) {MODELS[case]}".replace(" + ", "\n+ ", 1), size=10)
    if results.floor:
        draw(panels[-1], results.floor, color=NR, linewidth=1.4)
        panels[-1].set_title("between runs\nof one binary", size=10)
    for axes in panels:
        axes.axvspan(GOOD, 1, color=GREY, alpha=0.12, linewidth=0)
        axes.set(xscale="log", xlabel="unfaithfulness", xlim=(edges[0], 1))
    panels[0].set_ylabel("share of runs")
    lines = {
        label: line
        for axes in panels[::-1]
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=4, frameon=False)
    return figure


def spectra_figure(results: Results) -> Figure | None:
    by_case = {case: rows for case in "dfeg" if (rows := results.case(case, results.preferred))}
    if not by_case:
        return None
    ranked = sorted(next(iter(by_case.values())).values(), key=lambda row: row["unfaithfulness"])
    chosen = {"best": ranked[0], "median": ranked[len(ranked) // 2], "worst": ranked[-1]}
    noise, figure = load_noise(results.config.detector), new_figure(12, 3.6)
    for axes, (rank, row) in zip(figure.subplots(1, 3, sharey=True), chosen.items(), strict=True):
        comparison = Comparison(Subject(results.runs[row["id"]], row["t_mrg"]).target(noise))
        binary = comparison.target.binary
        kilohertz = comparison.frequency / binary.mass_seconds / 1000
        peak = np.abs(comparison.spectrum).max()
        axes.semilogy(
            kilohertz, np.abs(comparison.spectrum) / peak, color=NR, linewidth=1.3, label="NR"
        )
        for (case, rows), colour in zip(by_case.items(), SERIES, strict=False):
            best = rows[row["id"]]
            free = {name: best[name] for name in DEFAULTS if best[name] is not None}
            pieces = Template.from_table(best, binary.nu, **free).pieces().values()
            spectrum = spectrum_of(pieces, comparison.frequency)
            size = np.abs(spectrum) / comparison.norm(spectrum) / peak
            axes.plot(
                kilohertz,
                size,
                color=colour,
                linewidth=1,
                label=f"({case}) {best['unfaithfulness']:.3f}",
            )
        axes.set(xlabel="f [kHz]", xlim=(kilohertz[0], min(kilohertz[-1], 5.5)), ylim=(3e-3, 2))
        axes.set_title(f"{rank}: {plain(row['id'])}", size=10)
        axes.legend(frameon=False, fontsize=9, loc="upper right")
    figure.axes[0].set_ylabel("|h22(f)| over NR's peak")
    return figure


def components_figure(results: Results) -> Figure | None:
    if not (signal := _example(results)):
        return None
    figure = new_figure(12, 3.6)
    for name, colour in zip(COMPONENTS, SERIES, strict=False):
        _draw(figure, signal.component(name), color=colour, label=name)
    _draw(figure, signal, in_time=False, color=NR, label="sum")
    figure.axes[1].legend(frameon=False, ncols=2, fontsize=9)
    return figure


def recalibration_figure(results: Results) -> Figure | None:
    priors = results.fitted.recalibration
    if not (priors and (signal := _example(results))):
        return None
    figure = new_figure(12, 3.6)
    normal = np.random.default_rng(0).multivariate_normal(
        np.zeros(len(CALIBRATED)), priors.correlation, DRAWS, method="cholesky"
    )
    for deltas, colour in zip(
        np.clip(normal * priors.sigma, *np.transpose(priors.bounds)), SERIES, strict=False
    ):
        if drawn := _example(results, dict(zip(priors.names, deltas, strict=True))):
            _draw(figure, drawn, color=colour, alpha=0.6)
    _draw(figure, signal, color=NR, label="no recalibration")
    figure.axes[1].legend(frameon=False)
    return figure


def _example(results: Results, recalibration: dict[str, float] | None = None) -> PostMerger | None:
    """The fitted model for the calibration binary of median κ."""
    rows = results.fitted_rows
    row = rows.sort_values("kappa2T", kind="stable").iloc[len(rows) // 2]
    binary = Binary(*row[list(BINARY_COLUMNS)])
    m_max = float(row["M_max"]) if results.fitted.eos_aware else None
    try:
        return nrpmw(binary, results.fitted, recalibration=recalibration, m_max=m_max, **EXAMPLE)
    except InputError:
        return None  # A relation is missing or unphysical, which the report's warnings say.


def _draw(figure: Figure, signal: PostMerger, in_time: bool = True, **style: Any) -> None:
    left, right = figure.axes or figure.subplots(1, 2)
    time = np.linspace(0, 1.05 * EXAMPLE["t_coll"] * signal.binary.mass_seconds, 2500)
    frequency = np.linspace(1000, 5000, 801)
    if in_time:
        plus = signal.time_polarizations(time, DISTANCE)[0]
        left.plot(1000 * time, np.where(plus == 0, np.nan, plus), linewidth=0.9, **style)
    size = np.abs(signal.frequency_polarizations(frequency, DISTANCE)[0])
    right.semilogy(frequency / 1000, size, linewidth=1, **style)
    top = max(np.max(line.get_ydata()) for line in right.lines)
    left.set(xlabel="t − t_mrg [ms]", ylabel=f"$h_+$ at {DISTANCE:g} Mpc")
    right.set(xlabel="f [kHz]", ylabel="$|h_+(f)|$ [1/Hz]", ylim=(top / 300, 3 * top), xlim=(1, 5))
