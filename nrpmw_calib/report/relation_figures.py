"""Figures of the fitted relations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from nrpmw_calib.binary import as_variables
from nrpmw_calib.calibration import Relation, load_calibration
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.coverage import narrowing
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, SERIES, eos_styles, new_figure, plain

KAPPA = r"$\kappa_2^\mathrm{T}$"
M_OVER_M_MAX = r"$M/M_\mathrm{max}$"
MOST_EOS_IN_LEGEND = 30
NINETY = 1.645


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
    figure = new_figure(6.4, 4.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    ratio = None
    if relation.eos_aware:
        # A curve along κ holds at one M/M_max, so the relation's own power moves the runs there.
        own = _m_over_m_max(rows)
        ratio = (relation.bands and relation.bands[0].M_over_M_max) or float(own.median())
        power = relation.coefficients[EOS_TERM]
        rows = rows.assign(value=rows["value"] * (ratio / own) ** power)
        moved = f"runs moved to {M_OVER_M_MAX} = {ratio:.2f} by its power, {power:.2f}"
        unused = f"this relation does not use {M_OVER_M_MAX}"
        top.set_title(f"EOS-aware: {moved if power else unused}", size=9)
    styles = eos_styles(results.calibration_rows["eos"])
    for eos, runs in rows.assign(binary=groups_of(rows)).groupby("eos"):
        label = plain(eos) if len(styles) <= MOST_EOS_IN_LEGEND else None
        for axes, column in ((top, "value"), (bottom, "residual")):
            _binaries(axes, runs, column, label=label, **styles[eos])
    low, high = top.get_ylim()
    _curves(top, results, name, ratio)
    # Show the curves, but do not let a pole flatten the data.
    low, high = np.clip(top.get_ylim(), low - 1.5 * (high - low), high + 1.5 * (high - low))
    top.set(ylabel=f"${QUANTITIES[name].latex}$", ylim=(low, high))
    bottom.axhspan(
        -NINETY * relation.error, NINETY * relation.error, color=GREY, alpha=0.2, linewidth=0
    )
    bottom.axhline(0, color=NR, linewidth=0.7)
    bottom.set(xlabel=KAPPA, ylabel="residual")
    figure.legend(
        *top.get_legend_handles_labels(), loc="outside right upper", fontsize=7, frameon=False
    )
    return figure


def _binaries(axes: Axes, runs: pd.DataFrame, column: str, **style: Any) -> None:
    """The median of each binary's runs, with a bar over their range."""
    grouped = runs.groupby("binary")
    middle, values = grouped[column].median(), grouped[column]
    bars = [middle - values.min(), values.max() - middle]
    axes.errorbar(
        grouped["kappa2T"].median(),
        middle,
        bars,
        linestyle="",
        markersize=3.5,
        linewidth=0.8,
        **style,
    )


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
    draw(load_calibration().quantities[name], domain.X[0], "published")
    if results.refined and results.refined.quantities[name].coefficients != relation.coefficients:
        draw(results.refined.quantities[name], domain.X[0], "refined")


def residual_figure(results: Results) -> Figure:
    relations = results.fitted.quantities
    residuals = residual_table(relations, _fitted_rows(results))
    figure = new_figure(12, 0.4 + 2.1 * -(-len(relations) // 5))
    sigmas = np.linspace(-4, 4, 200)
    for number, (name, relation) in enumerate(relations.items(), start=1):
        axes = figure.add_subplot(-(-len(relations) // 5), 5, number, yticks=[])
        scaled = np.clip(residuals[name].dropna() / max(relation.error, 1e-12), -4, 4)
        axes.hist(scaled, 16, range=(-4, 4), density=True, color=COLOURS["fitted"], alpha=0.6)
        axes.plot(sigmas, norm.pdf(sigmas), color=NR, linewidth=1)
        axes.set_title(
            rf"${QUANTITIES[name].latex}$,  $D_\mathrm{{KL}}$ = {relation.d_kl:.2f}", size=10
        )
    figure.supxlabel(
        "residual over the relation's error" + " (EOS-aware)" * results.fitted.eos_aware, size=10
    )
    return figure


def radius_figure(results: Results) -> Figure | None:
    relations = results.radii.relations
    if not relations:
        return None
    figure = new_figure(12, 2.9 * -(-len(relations) // 4))
    for number, relation in enumerate(relations, start=1):
        axes = figure.add_subplot(-(-len(relations) // 4), 4, number)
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
        axes.set(xlabel=f"fitted {unit}", ylabel=f"NR {unit}")
        axes.set_title(relation.name, size=10)
        figures = rf"$\chi^2$ = {relation.chi2:.3g}" f"\nadj. $R^2$ = {relation.adjusted_r2:.3f}"
        axes.text(0.04, 0.96, figures, transform=axes.transAxes, va="top", size=8)
    figure.colorbar(dots, ax=figure.axes, label="$R_{1.4}/R_{1.8}$", aspect=35)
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

    figure = new_figure(12, 4.2)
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
    left.set(xlabel=KAPPA, ylabel="mass ratio q")
    left.set_title(title, size=9)
    right.set(xlabel=KAPPA, ylabel=r"spin $\hat S$")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure
