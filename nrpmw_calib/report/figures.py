"""The report's figures: which there are, what they show, and drawing them all."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.kept_rows import kept_rows
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.report import (
    frequency_drift,
    injection_figures,
    scatter_figures,
    waveform_figures,
)
from nrpmw_calib.report.parameter_figure import parameter_figure
from nrpmw_calib.report.relation_figures import Drawn, details_figure, relation_figure
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import as_data_uri, label_synthetic, save_figure

DPI = 110
Drawing = Callable[[], Figure | None]


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    draw: Callable[[Results], Figure | None]


OVERVIEW = {
    "intervals": Plot(
        "Do the posteriors' intervals hold?",
        "Each validation run that has a peak was put into noise and recovered. The truth's rank "
        "is the share of the posterior below it. If the intervals hold, the ranks are spread "
        "evenly, and the curves in these P–P plots keep to the diagonal. On the right, each "
        "posterior's median and 90% interval stand against the true value.",
        injection_figures.intervals_figure,
    ),
    "detection": Plot(
        "How loud a signal must be",
        "B says how much likelier the data are with a signal than with noise alone. Dots are "
        "injections, and lines join their medians. At ln B = 5 a signal counts as found.",
        injection_figures.detection_figure,
    ),
    "residuals": Plot(
        "Residuals",
        "Each relation's residuals, (fit − run)/fit, against a centred normal of that spread.",
        scatter_figures.residual_figure,
    ),
    "unfaithfulness": Plot(
        "Unfaithfulness",
        "The paper's cases. Shading is above 0.1; values under 0.001 are in the first bin.",
        waveform_figures.histogram_figure,
    ),
    "parameters": Plot(
        "What each parameter buys",
        "Medians, with bars and shading over the central 68% of runs. Left: a model that knows "
        "only the binary cannot match its runs much better than they match each other. Right: the "
        "post-merger SNR √(N/2F̄) above which the model's error can bias N parameters, the "
        "binary's included. The paper's medians belong to its own runs.",
        parameter_figure,
    ),
    "spectra": Plot(
        "Best, median and worst",
        "NR and the best templates of the refined (else the fitted) coefficients, at equal "
        "signal-to-noise ratio. The legend gives each case's unfaithfulness.",
        waveform_figures.spectra_figure,
    ),
    "components": Plot(
        "The model's components",
        "NRPMw with the fitted coefficients, face on, for the calibration binary of median κ₂ᵀ.",
        waveform_figures.components_figure,
    ),
    "recalibrations": Plot(
        "Recalibrations",
        "The same binary, with draws from the correlated priors of the 13 recalibrations.",
        waveform_figures.recalibration_figure,
    ),
    "frequency_drift": Plot(
        "The tail's chirp",
        "Each run's measured chirp and its standard deviation, against when the remnant collapses.",
        frequency_drift.drift_figure,
    ),
    "f2_radius": Plot(
        "Peak frequency and radius",
        "The relations of the paper's appendix, each with its 90% band.",
        scatter_figures.radius_figure,
    ),
    "coverage": Plot(
        "Where the runs lie",
        "The tidal coupling, the mass ratio and the spin of each run.",
        scatter_figures.coverage_figure,
    ),
}


def draw_figures(results: Results, folder: Path, cores: int) -> dict[str, str]:
    """Save each figure that has something to show as a PDF, and return its image by file name."""
    jobs: dict[str, Drawing] = {
        name: partial(plot.draw, results) for name, plot in OVERVIEW.items()
    }
    base = results.base.content.fitted if results.base else None
    jobs |= relation_drawings(results.fitted, base, results.refined, results.added)
    return saved(jobs, folder, results.synthetic, cores)


def relation_drawings(
    fitted: Calibration,
    base: Calibration | None = None,
    refined: Calibration | None = None,
    added: frozenset[str] = frozenset(),
) -> dict[str, Drawing]:
    rows, jobs = kept_rows(fitted), {}
    assert rows is not None
    for name, stem in file_stems(fitted).items():
        drawn = Drawn(fitted, name, rows, base, refined, added)
        jobs[stem] = partial(relation_figure, drawn)
        jobs[f"{stem}_details"] = partial(details_figure, drawn)
    return dict(jobs)


def file_stems(fitted: Calibration) -> dict[str, str]:
    """For each quantity, a name that is safe for a file and that no other figure has."""
    stems: dict[str, str] = {}
    for name in fitted.quantities:
        stem = re.sub(r"[^\w-]+", "_", name)[:80]
        while stem.casefold() in {*OVERVIEW, *map(str.casefold, stems.values())} or stem.endswith(
            "_details"
        ):
            stem += "_"
        stems[name] = stem
    return stems


def saved(jobs: dict[str, Drawing], folder: Path, synthetic: bool, cores: int) -> dict[str, str]:
    work = partial(_render, folder=folder, synthetic=synthetic)
    images = map_processes(work, list(jobs.items()), cores, "Drawing figures")
    return {name: image for name, image in zip(jobs, images, strict=True) if image}


def _render(job: tuple[str, Drawing], folder: Path, synthetic: bool) -> str:
    name, draw = job
    figure = draw()
    if not figure:
        return ""
    if synthetic:
        label_synthetic(figure)
    image = as_data_uri(figure, DPI)
    figure.set_layout_engine("none")  # It has just been laid out, which takes half the time.
    save_figure(figure, folder / f"{name}.pdf")
    return image
