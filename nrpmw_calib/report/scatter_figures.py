"""Figures of all the runs: about the relations, about those for the radius, and where they lie."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.calibration.priors import Z_90
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.feature_table import usable_rows, variables_of
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.plumbing.markup import percent
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, KAPPA, NR, RING, figure_with_margins, label
from nrpmw_calib.stars.binary import mass_ratio


def _ring_added(axes: Axes, results: Results, rows: pd.DataFrame, x: Any, y: Any) -> None:
    """Mark the runs that are new to the base."""
    new = rows["id"].isin(results.added).to_numpy()
    if new.any():
        axes.plot(np.asarray(x)[new], np.asarray(y)[new], label="new run", **RING)


def residual_figure(results: Results) -> Figure | None:
    relations = {n: each for n, each in results.fitted.quantities.items() if n in CALIBRATED}
    if not relations:
        return None
    rows = results.fitted_rows
    residuals, lines = residual_table(relations, rows), -(-len(relations) // 5)
    figure = figure_with_margins(
        12, 0.4 + 2.1 * lines, (0.1, 0.1, 0.6, 0.35), wspace=0.06, hspace=0.42
    )
    sigmas = np.linspace(-4, 4, 200)
    for number, (name, relation) in enumerate(relations.items(), start=1):
        axes = figure.add_subplot(lines, 5, number, xticks=range(-4, 5, 2), yticks=[])
        scaled = np.clip(residuals[name].dropna() / max(relation.error, 1e-12), -4, 4)
        counts = np.histogram(scaled, 16, range=(-4, 4), density=True)
        axes.stairs(*counts, fill=True, color=COLOURS["fitted"], alpha=0.6)
        axes.plot(sigmas, np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi), color=NR, linewidth=1)
        _ring_added(axes, results, rows.loc[scaled.index], scaled, np.zeros(len(scaled)))
        title = rf"${QUANTITIES[name].latex}$,  $D_\mathrm{{KL}}$ = {relation.d_kl:.2f}"
        label(axes, title=title)
    caption = "residual (fit − run)/fit, over the relation's error"
    if results.fitted.eos_aware:
        caption += " (EOS-aware)"
    if results.added:
        caption += "; rings mark the new runs"
    figure.supxlabel(caption, size=10)
    return figure


def radius_figure(results: Results) -> Figure | None:
    relations = results.radii.relations
    if not relations:
        return None
    lines = -(-len(relations) // 4)
    figure = figure_with_margins(12, 2.9 * lines, (0.95, 1.2, 0.55, 0.3), wspace=0.58, hspace=0.42)
    for number, relation in enumerate(relations, start=1):
        axes = figure.add_subplot(lines, 4, number)
        ends = np.array([min(relation.measured), max(relation.measured)])
        width = Z_90 * np.sqrt(relation.chi2 / relation.n)
        axes.fill_between(
            ends, ends * (1 - width), ends * (1 + width), color=GREY, alpha=0.2, linewidth=0
        )
        axes.plot(ends, ends, color=NR, linewidth=0.8)
        dots = axes.scatter(
            relation.predicted, relation.measured, s=10, c=results.radii.radius_ratio
        )
        runs = pd.DataFrame({"id": results.radii.runs})
        _ring_added(axes, results, runs, relation.predicted, relation.measured)
        unit = "$M f_2$" if relation.mass_scaled else "$f_2$ [kHz]"
        label(axes, f"fitted {unit}", f"NR {unit}", relation.name)
        axes.locator_params(nbins=4)
        figures = f"error {percent(relation.error)}\nEOS left out {percent(relation.cv_error)}"
        axes.text(0.04, 0.96, figures, transform=axes.transAxes, va="top", size=8)
    figure.colorbar(dots, figure.add_axes((0.92, 0.2, 0.012, 0.7)), label="$R_{1.4}/R_{1.8}$")
    return figure


def coverage_figure(results: Results) -> Figure:
    figure = figure_with_margins(12, 3.8, (0.95, 0.15, 0.55, 0.4), wspace=0.2)
    left, right = figure.subplots(1, 2)
    marks = {"calibration": ("o", NR), "validation": ("^", COLOURS["published"])}
    for split, (marker, colour) in marks.items():
        runs = usable_rows(results.features, split)
        x, spin, kappa = variables_of(runs)
        left.plot(kappa, mass_ratio(x), marker, color=colour, ms=3, label=split)
        right.plot(kappa, spin, marker, color=colour, ms=3)
    x, spin, kappa = variables_of(results.fitted_rows)
    _ring_added(left, results, results.fitted_rows, kappa, mass_ratio(x))
    _ring_added(right, results, results.fitted_rows, kappa, spin)
    label(left, KAPPA, "mass ratio q")
    label(right, KAPPA, r"spin $\hat S$")
    figure.legend(*left.get_legend_handles_labels(), loc="upper center", ncols=3, frameon=False)
    return figure
