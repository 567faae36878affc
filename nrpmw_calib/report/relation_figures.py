"""Figures of the fitted relations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nrpmw_calib.binary import as_variables
from nrpmw_calib.calibration import Relation, load_calibration
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.coverage import narrowing
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, SERIES, eos_styles, plain

KAPPA = r"$\kappa_2^\mathrm{T}$"
M_OVER_M_MAX = r"$M/M_\mathrm{max}$"
MOST_EOS_IN_LEGEND = 30
LONGEST_NAME = 22
NINETY = 1.645


def _figure(width: float, height: float, margins: tuple[float, ...], **spaces: float) -> Figure:
    """Margins are in inches: left, right, bottom, top. Automatic ones triple the cost."""
    left, right, bottom, top = margins
    figure = Figure(figsize=(width, height))
    edges = left / width, bottom / height, 1 - right / width, 1 - top / height
    figure.subplots_adjust(*edges, **spaces)
    return figure


def _label(axes: Axes, x: str = "", y: str = "", title: str = "", size: int = 10) -> None:
    """At fixed places, which spares measuring every tick label several times."""
    width, height = axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.7 / width, 0.5)
    axes.set_title(title, y=1, size=size)


def _mass_ratio(x: Any) -> Any:
    return (1 + np.sqrt(x)) / (1 - np.sqrt(x))


def _fitted_rows(results: Results) -> pd.DataFrame:
    return rows_for(results.features, results.fitted.eos_aware)


def _m_over_m_max(rows: pd.DataFrame) -> pd.Series:
    return (rows["m1"] + rows["m2"]) / rows["M_max"]


def relation_figure(results: Results, name: str) -> Figure:
    relation = results.fitted.quantities[name]
    rows = _fitted_rows(results).dropna(subset=name)
    rows = rows.assign(value=rows[name], residual=residual_table({name: relation}, rows)[name])
    figure = _figure(6.4, 4.6, (0.95, 1.5, 0.52, 0.3 if relation.eos_aware else 0.1), hspace=0.06)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    ratio, title = None, ""
    if relation.eos_aware:
        # A curve along κ holds at one M/M_max, so the relation's own power moves the runs there.
        own = _m_over_m_max(rows)
        ratio = (relation.bands and relation.bands[0].M_over_M_max) or float(own.median())
        power = relation.coefficients[EOS_TERM]
        rows = rows.assign(value=rows["value"] * (ratio / own) ** power)
        moved = f"runs moved to {M_OVER_M_MAX} = {ratio:.2f} by its power, {power:.2f}"
        unused = f"this relation does not use {M_OVER_M_MAX}"
        title = f"EOS-aware: {moved if power else unused}"
    keys = _binaries(top, bottom, rows, eos_styles(results.calibration_rows["eos"]))
    _ring_added(top, results, rows, rows["kappa2T"], rows["value"])
    _ring_added(bottom, results, rows, rows["kappa2T"], rows["residual"])
    low, high = top.get_ylim()
    _curves(top, results, name, ratio)
    # Show the curves, but do not let a pole flatten the data.
    low, high = np.clip(top.get_ylim(), low - 1.5 * (high - low), high + 1.5 * (high - low))
    top.set_ylim(low, high)
    _label(top, y=f"${QUANTITIES[name].latex}$", title=title, size=8)
    bottom.axhspan(
        -NINETY * relation.error, NINETY * relation.error, color=GREY, alpha=0.2, linewidth=0
    )
    bottom.axhline(0, color=NR, linewidth=0.7)
    _label(bottom, KAPPA, "residual")
    corner = (figure.subplotpars.right, 0.99)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": corner, "labelspacing": 0.2}
    figure.legend(
        handles=[*top.get_legend_handles_labels()[0], *keys], fontsize=7, frameon=False, **place
    )
    return figure


def _ring_added(axes: Axes, results: Results, rows: pd.DataFrame, x: Any, y: Any) -> None:
    """Mark the runs that are new to the base."""
    new = rows["id"].isin(getattr(results, "added", ())).to_numpy()
    if new.any():
        ring: dict[str, Any] = {"ms": 9, "mfc": "none", "mec": NR, "mew": 1.2, "zorder": 5}
        axes.plot(np.asarray(x)[new], np.asarray(y)[new], "o", label="new run", **ring)


def _binaries(top: Axes, bottom: Axes, rows: pd.DataFrame, styles: dict[str, Any]) -> list[Line2D]:
    """The median of each binary's runs, with a bar over their range. Returns a key to the EOS."""
    grouped = rows.groupby(groups_of(rows))
    kappa, eos = grouped["kappa2T"].median().to_numpy(), grouped["eos"].first().to_numpy()
    keys = []
    for axes, column in ((bottom, "residual"), (top, "value")):
        low, middle, high = grouped[column].agg(["min", "median", "max"]).to_numpy().T
        barred = high > low
        colours = [styles[name]["color"] for name in eos[barred]]
        axes.vlines(kappa[barred], low[barred], high[barred], colours, linewidth=0.8)
        for name in sorted(set(eos)):
            own, label = eos == name, plain(name[:LONGEST_NAME])
            dots = Line2D(kappa[own], middle[own], ls="", markersize=3.5, **styles[name])
            axes.add_line(dots)
            keys += [Line2D([], [], ls="", ms=3.5, label=label, **styles[name])] * (axes is top)
        axes.autoscale()
    return [key for key in keys if key.get_label() and len(styles) <= MOST_EOS_IN_LEGEND]


def _curves(axes: Axes, results: Results, name: str, m_over_m_max: float | None) -> None:
    domain, relation = results.fitted.domain, results.fitted.quantities[name]
    kappa, spin = np.linspace(*domain.kappa2T, 200), np.array(np.clip(0, *domain.S_hat))

    def draw(curve: Relation, x: float, label: str, line: str = "-") -> None:
        fourth = [np.array(m_over_m_max)] * curve.eos_aware
        values = curve(as_variables([np.array(x), spin, kappa, *fourth]))
        axes.plot(
            kappa,
            values,
            line,
            color=COLOURS[label],
            linewidth=1.3,
            label=f"{label}, q = {_mass_ratio(x):.2g}",
        )

    for x, line in zip(sorted(set(domain.X)), ("-", "--"), strict=False):
        draw(relation, x, "fitted", line)
    for band, colour in zip(relation.bands, (COLOURS["fitted"], SERIES[3]), strict=False):
        label = f"90% band, q = {_mass_ratio(band.X):.2g}"
        axes.fill_between(
            band.kappa2T, band.lower, band.upper, color=colour, alpha=0.2, linewidth=0, label=label
        )
    draw(load_calibration("published").quantities[name], domain.X[0], "published")
    if results.refined and results.refined.quantities[name].coefficients != relation.coefficients:
        draw(results.refined.quantities[name], domain.X[0], "refined")


def residual_figure(results: Results) -> Figure:
    relations = results.fitted.quantities
    residuals, lines = residual_table(relations, _fitted_rows(results)), -(-len(relations) // 5)
    figure = _figure(12, 0.4 + 2.1 * lines, (0.1, 0.1, 0.6, 0.35), wspace=0.06, hspace=0.42)
    sigmas = np.linspace(-4, 4, 200)
    for number, (name, relation) in enumerate(relations.items(), start=1):
        axes = figure.add_subplot(lines, 5, number, xticks=range(-4, 5, 2), yticks=[])
        scaled = np.clip(residuals[name].dropna() / max(relation.error, 1e-12), -4, 4)
        counts = np.histogram(scaled, 16, range=(-4, 4), density=True)
        axes.stairs(*counts, fill=True, color=COLOURS["fitted"], alpha=0.6)
        axes.plot(sigmas, np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi), color=NR, linewidth=1)
        title = rf"${QUANTITIES[name].latex}$,  $D_\mathrm{{KL}}$ = {relation.d_kl:.2f}"
        _label(axes, title=title)
    figure.supxlabel(
        "residual over the relation's error" + " (EOS-aware)" * results.fitted.eos_aware, size=10
    )
    return figure


def radius_figure(results: Results) -> Figure | None:
    relations = results.radii.relations
    if not relations:
        return None
    lines = -(-len(relations) // 4)
    figure = _figure(12, 2.9 * lines, (0.95, 1.2, 0.55, 0.3), wspace=0.58, hspace=0.42)
    for number, relation in enumerate(relations, start=1):
        axes = figure.add_subplot(lines, 4, number)
        ends = np.array([min(relation.measured), max(relation.measured)])
        width = NINETY * np.sqrt(relation.chi2 / relation.n)
        axes.fill_between(
            ends, ends * (1 - width), ends * (1 + width), color=GREY, alpha=0.2, linewidth=0
        )
        axes.plot(ends, ends, color=NR, linewidth=0.8)
        dots = axes.scatter(
            relation.predicted, relation.measured, s=10, c=results.radii.radius_ratio
        )
        unit = "$M f_2$" if relation.name.startswith("M") else "$f_2$ [kHz]"
        _label(axes, f"fitted {unit}", f"NR {unit}", relation.name)
        axes.locator_params(nbins=4)
        figures = rf"$\chi^2$ = {relation.chi2:.3g}" f"\nadj. $R^2$ = {relation.adjusted_r2:.3f}"
        axes.text(0.04, 0.96, figures, transform=axes.transAxes, va="top", size=8)
    figure.colorbar(dots, figure.add_axes((0.92, 0.2, 0.012, 0.7)), label="$R_{1.4}/R_{1.8}$")
    return figure


def coverage_figure(results: Results) -> Figure:
    domain, rows = results.fitted.domain, _fitted_rows(results)
    ratio = np.linspace(1, max(_mass_ratio(domain.X[1]), 1.05), 25)
    kappa = np.linspace(domain.kappa2T[0], domain.kappa2T[1] + 1, 40)
    kappas, ratios = np.meshgrid(kappa, ratio)
    x = ((ratios - 1) / (ratios + 1)).ravel() ** 2
    spin = np.full_like(x, np.clip(0, *domain.S_hat))
    candidates, title = [x, spin, kappas.ravel()], ""
    if results.fitted.eos_aware:
        typical = float(_m_over_m_max(rows).median())
        candidates.append(np.full_like(x, typical))
        title = f"EOS-aware: for a binary with {M_OVER_M_MAX} = {typical:.2f}"
    gain = narrowing(results.fitted, rows, as_variables(candidates)).reshape(kappas.shape)

    figure = _figure(12, 4.2, (0.95, 0.15, 0.55, 0.65), wspace=0.25)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    shading = left.pcolormesh(
        kappa, ratio, 100 * gain, cmap="YlGnBu", shading="gouraud", rasterized=True
    )
    figure.colorbar(shading, ax=left, label="variance removed by one more binary [%]")
    for split, marker in (("calibration", "o"), ("validation", "^")):
        runs = usable_rows(results.features, split)
        style: dict[str, Any] = {
            "s": 18,
            "marker": marker,
            "label": split,
            "edgecolors": "white",
            "linewidths": 0.4,
        }
        style["color"] = NR if split == "calibration" else COLOURS["published"]
        left.scatter(runs["kappa2T"], _mass_ratio(variables_of(runs).x), clip_on=False, **style)
        right.scatter(runs["kappa2T"], variables_of(runs).spin, **style)
    _ring_added(left, results, rows, rows["kappa2T"], _mass_ratio(variables_of(rows).x))
    _ring_added(right, results, rows, rows["kappa2T"], variables_of(rows).spin)
    best = gain.argmax()
    where = f"most useful: κ = {kappas.flat[best]:.0f}, q = {ratios.flat[best]:.2f}"
    left.plot(
        kappas.flat[best],
        ratios.flat[best],
        "*",
        color="#e69f00",
        markersize=16,
        clip_on=False,
        label=where,
    )
    _label(left, KAPPA, "mass ratio q", title, size=9)
    _label(right, KAPPA, r"spin $\hat S$")
    figure.legend(*left.get_legend_handles_labels(), loc="upper center", ncols=4, frameon=False)
    return figure
