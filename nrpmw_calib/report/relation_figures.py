"""Figures of the fitted relations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nrpmw_calib.calibration import PUBLISHED, as_calibration, interval_of
from nrpmw_calib.calibration.priors import Z_90
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.fitting.coverage import narrowing
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.relations import residual_table
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, SERIES, eos_styles, plain
from nrpmw_calib.stars.binary import AnyVariables, as_variables, mass_ratio, x_of

KAPPA = r"$\kappa_2^\mathrm{T}$"
M_OVER_M_MAX = r"$M/M_\mathrm{max}$"
MOST_EOS_IN_LEGEND = 30
LONGEST_NAME = 8
KEY_STEP = 0.018
KAPPA_TICKS = (0, 30, 100, 250, 500, 1000, 2000, 5000)
"""On an axis that runs with √κ, since most runs lie at its low end."""
CURVE_COLOURS = (SERIES[0], SERIES[1], SERIES[3])
SHADE: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}
BAND: dict[str, Any] = {"color": SERIES[0], "alpha": 0.4, "linewidth": 0}
RING: dict[str, Any] = {"ls": "", "marker": "o", "ms": 9, "mfc": "none", "mec": NR, "zorder": 5}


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


def _m_over_m_max(rows: pd.DataFrame) -> pd.Series:
    return (rows["m1"] + rows["m2"]) / rows["M_max"]


def relation_figure(results: Results, name: str) -> Figure:
    """Over the whole box: against κ with its residuals beneath, and against q."""
    relation, box = results.fitted.quantities[name], results.fitted.box or results.fitted.domain
    rows = results.fitted_rows.dropna(subset=name)
    rows = rows.assign(value=rows[name], residual=residual_table({name: relation}, rows)[name])
    rows = rows.assign(q=mass_ratio(variables_of(rows).x), binary=groups_of(rows))
    figure = _figure(6.6, 6.9, (0.95, 1.8, 0.52, 0.3 if relation.eos_aware else 0.1), hspace=0.06)
    grid = figure.add_gridspec(4, height_ratios=(3, 1, 0.55, 2.6))
    top, middle, bottom = (figure.add_subplot(grid[row]) for row in (0, 1, 3))
    ratio, title = None, ""
    if relation.eos_aware:
        # A curve holds at one M/M_max, so the relation's own power moves the runs there.
        own = _m_over_m_max(rows)
        ratio = (relation.bands and relation.bands[0].M_over_M_max) or float(own.median())
        power = relation.coefficients[EOS_TERM]
        rows = rows.assign(value=rows["value"] * (ratio / own) ** power)
        moved = f"runs moved to {M_OVER_M_MAX} = {ratio:.2f} by its power, {power:.2f}"
        unused = f"this relation does not use {M_OVER_M_MAX}"
        title = f"EOS-aware: {moved if power else unused}"

    curves = _Curves(results, name, ratio)
    (first, last), (least, most) = mass_ratio(np.array(box.X)), np.sqrt(box.kappa2T)
    ratios = np.unique(np.linspace(first, last, 3))
    kappas = np.unique([float(f"{each:.2g}") for each in rows["kappa2T"].quantile([0.1, 0.5, 0.9])])
    keys = _panel(top, curves, rows, "kappa2T", np.linspace(least, most, 80) ** 2, ratios)
    lower_keys = _panel(bottom, curves, rows, "q", np.linspace(first, last, 40), kappas)
    for band in relation.bands[:1]:
        top.fill_between(band.kappa2T, band.lower, band.upper, **BAND)
    keys += _line_keys(results, name)
    styles = eos_styles(usable_rows(results.features, "calibration")["eos"])
    eos_keys = _residuals_by_eos(middle, rows, styles)
    middle.axhline(0, color=NR, linewidth=0.7)
    _ring_added(middle, results, rows, rows["kappa2T"], rows["residual"])
    for axes in (top, middle):
        axes.set_xscale("function", functions=(lambda kappa: np.sqrt(np.abs(kappa)), np.square))
        axes.set_xticks([tick for tick in KAPPA_TICKS if tick <= box.kappa2T[1]])
        axes.set_xlim(box.kappa2T[0], box.kappa2T[1] + 1)
    top.tick_params(labelbottom=False)
    _label(top, y=f"${QUANTITIES[name].latex}$", title=title, size=8)
    _label(middle, KAPPA, "residual, by EOS")
    _label(bottom, "mass ratio q", f"${QUANTITIES[name].latex}$")
    _key(figure, keys, top.get_position().y1 - 0.01)
    lines = -(-len(eos_keys) // 2)
    for column in (0, 1):
        own = eos_keys[column * lines : (column + 1) * lines]
        _key(figure, own, middle.get_position().y0 + KEY_STEP * (lines - 0.7), column)
    _key(figure, lower_keys, bottom.get_position().y0 + KEY_STEP * len(lower_keys))
    return figure


def _key(figure: Figure, handles: list[Artist], top: float, column: int = 0) -> None:
    """A legend in the right margin. Matplotlib's own would take a third of the figure's time."""
    left = figure.subplotpars.right + 0.015 + 0.125 * column
    for row, handle in enumerate(handles):
        y = top - KEY_STEP * row
        if isinstance(handle, Line2D):
            x = [left + 0.015] if handle.get_linestyle() == "None" else [left, left + 0.03]
            sample = Line2D(x, [y] * len(x))
            sample.update_from(handle)
            sample.set(transform=figure.transFigure, clip_on=False)
        else:
            sample = Line2D([left + 0.005, left + 0.025], [y, y], lw=5, alpha=handle.get_alpha())
            sample.set_color(tuple(np.ravel(handle.get_facecolor())[:3]))  # type: ignore[attr-defined]
        figure.add_artist(sample)
        figure.text(left + 0.04, y - 0.005, str(handle.get_label()), size=7)


@dataclass(frozen=True)
class _Curves:
    """One quantity, for binaries with no spin."""

    results: Results
    name: str
    m_over_m_max: float | None

    def variables(self, q: Any, kappa: Any, spin: Any = 0.0) -> AnyVariables:
        fourth = [] if self.m_over_m_max is None else [self.m_over_m_max]
        spin = np.clip(spin, *(self.results.fitted.box or self.results.fitted.domain).S_hat)
        return as_variables(np.broadcast_arrays(x_of(q), spin, kappa, *fourth))

    def extremes(self, kappa: Floats) -> tuple[Floats, Floats]:
        """Of the fitted relation, over every mass ratio and spin in the box."""
        box = self.results.fitted.box or self.results.fitted.domain
        spin, across = np.reshape(box.S_hat, (2, 1, 1)), np.linspace(0, 1, 15)[:, None] ** 2
        where = self.variables(mass_ratio(np.interp(across, (0, 1), box.X)), kappa, spin)
        values = self.results.fitted.quantities[self.name](where)
        return values.min(axis=(0, 1)), values.max(axis=(0, 1))


def _panel(
    axes: Axes, curves: _Curves, rows: pd.DataFrame, against: str, along: Floats, others: Floats
) -> list[Artist]:
    """Against q or kappa2T, with a curve for each of some values of the other. Returns a key."""
    results, name = curves.results, curves.name
    keys: list[Artist] = []
    fitted, refined = [], []
    other, symbol = ("kappa2T", "κ₂ᵀ") if against == "q" else ("q", "q")
    binaries = rows.groupby("binary")
    x, middle = (binaries[column].median().to_numpy() for column in (against, "value"))
    nearest = np.abs(np.log1p(binaries[other].median().to_numpy()[:, None]) - np.log1p(others))
    colours = np.array(CURVE_COLOURS)[nearest.argmin(axis=1)]
    axes.vlines(x, binaries["value"].min(), binaries["value"].max(), colours, linewidth=0.8)
    axes.scatter(
        x, middle, 13, colours, edgecolors="white", linewidths=0.3, zorder=4, clip_on=False
    )
    _ring_added(axes, results, rows, rows[against], rows["value"])
    for number, (value, colour) in enumerate(zip(others, CURVE_COLOURS, strict=False)):
        where = curves.variables(*((along, value) if against == "q" else (value, along)))
        label = f"{symbol} = {value:.3g}" if value < 999 else f"{symbol} = {value:.0f}"
        fitted.append(results.fitted.quantities[name](where))
        # The first lies on top, where they coincide.
        keys += axes.plot(along, fitted[-1], c=colour, lw=1.4, label=label, zorder=3 - number / 9)
        if _was_refined(results, name) and results.refined:
            refined.append(results.refined.quantities[name](where))
            axes.plot(along, refined[-1], "--", color=colour, lw=1)
        if number == (len(others) // 2 if against == "q" else 0):
            low, high = interval_of(results.fitted, name, where)
            shade = axes.fill_between(along, low, high, color=colour, **SHADE)
            shade.set_label(f"90% interval, {label}")
            published = as_calibration(PUBLISHED).quantities[name](where)
            axes.plot(along, published, ":", color=colour, linewidth=1.2, scaley=False)
    if len(fitted) > 1 and np.allclose(fitted, fitted[0], rtol=1e-9, atol=0):
        keys.append(Line2D([], [], ls="", label=f"(fitted: alike for any {symbol})"))
    keys.append(Line2D([], [], ls="", marker="o", ms=3, c=GREY, label=f"runs, by nearest {symbol}"))
    extremes = () if against == "q" else curves.extremes(along)
    for extreme in extremes:
        axes.plot(along, extreme, color=GREY, linewidth=0.6)
    # Show the curves, but do not let a pole flatten the runs.
    least, most = rows["value"].min(), rows["value"].max()
    shown = np.r_[least, most, *extremes, *fitted, *refined, np.median(low), np.median(high)]
    shown = np.clip(shown, min(least, 0) - abs(most) / 2, most + 2.5 * abs(most))
    margin = 0.06 * np.ptp(shown) + 1e-3 * abs(most)
    axes.set(xlim=(along[0], along[-1] + 1e-3), ylim=(shown.min() - margin, shown.max() + margin))
    axes.locator_params(nbins=4)
    return [*keys, shade]


def _was_refined(results: Results, name: str) -> bool:
    own = results.fitted.quantities[name].coefficients
    return bool(results.refined and results.refined.quantities[name].coefficients != own)


def _line_keys(results: Results, name: str) -> list[Artist]:
    keys: list[Artist] = []
    keys += [Patch(label="bootstrap band", **BAND)] * bool(results.fitted.quantities[name].bands)
    keys += [Line2D([], [], ls="--", c=NR, lw=1, label="refined")] * _was_refined(results, name)
    keys.append(Line2D([], [], ls=":", c=NR, lw=1.2, label="published"))
    keys.append(Line2D([], [], c=GREY, lw=0.6, label="extremes in the box"))
    return keys + [Line2D([], [], label="new run", **RING)] * bool(results.added)


def _ring_added(axes: Axes, results: Results, rows: pd.DataFrame, x: Any, y: Any) -> None:
    """Mark the runs that are new to the base."""
    new = rows["id"].isin(results.added).to_numpy()
    if new.any():
        axes.plot(np.asarray(x)[new], np.asarray(y)[new], label="new run", clip_on=False, **RING)


def _residuals_by_eos(axes: Axes, rows: pd.DataFrame, styles: dict[str, Any]) -> list[Artist]:
    """The median of each binary's runs, with a bar over their range. Returns a key to the EOS."""
    grouped = rows.groupby("binary")
    kappa, eos = grouped["kappa2T"].median().to_numpy(), grouped["eos"].first().to_numpy()
    low, middle, high = grouped["residual"].agg(["min", "median", "max"]).to_numpy().T
    axes.vlines(kappa, low, high, [styles[name]["color"] for name in eos], linewidth=0.8)
    keys = []
    for name in sorted(set(eos)):
        own, label = (
            eos == name,
            plain(name if len(name) <= LONGEST_NAME else f"{name[:4]}…{name[-3:]}"),
        )
        dots = Line2D(kappa[own], middle[own], ls="", ms=3, label=label, **styles[name])
        keys.append(axes.add_line(dots))
    axes.autoscale()
    axes.locator_params("y", nbins=3)
    return [key for key in keys if key.get_label() and len(styles) <= MOST_EOS_IN_LEGEND]


def residual_figure(results: Results) -> Figure:
    relations = results.fitted.quantities
    rows = results.fitted_rows
    residuals, lines = residual_table(relations, rows), -(-len(relations) // 5)
    figure = _figure(12, 0.4 + 2.1 * lines, (0.1, 0.1, 0.6, 0.35), wspace=0.06, hspace=0.42)
    sigmas = np.linspace(-4, 4, 200)
    for number, (name, relation) in enumerate(relations.items(), start=1):
        axes = figure.add_subplot(lines, 5, number, xticks=range(-4, 5, 2), yticks=[])
        scaled = np.clip(residuals[name].dropna() / max(relation.error, 1e-12), -4, 4)
        counts = np.histogram(scaled, 16, range=(-4, 4), density=True)
        axes.stairs(*counts, fill=True, color=COLOURS["fitted"], alpha=0.6)
        axes.plot(sigmas, np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi), color=NR, linewidth=1)
        _ring_added(axes, results, rows.loc[scaled.index], scaled, np.zeros(len(scaled)))
        title = rf"${QUANTITIES[name].latex}$,  $D_\mathrm{{KL}}$ = {relation.d_kl:.2f}"
        _label(axes, title=title)
    label = "residual over the relation's error" + " (EOS-aware)" * results.fitted.eos_aware
    figure.supxlabel(label + "; rings mark the new runs" * bool(results.added), size=10)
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
        _label(axes, f"fitted {unit}", f"NR {unit}", relation.name)
        axes.locator_params(nbins=4)
        figures = rf"$\chi^2$ = {relation.chi2:.3g}" f"\nadj. $R^2$ = {relation.adjusted_r2:.3f}"
        axes.text(0.04, 0.96, figures, transform=axes.transAxes, va="top", size=8)
    figure.colorbar(dots, figure.add_axes((0.92, 0.2, 0.012, 0.7)), label="$R_{1.4}/R_{1.8}$")
    return figure


def coverage_figure(results: Results) -> Figure:
    domain, rows = results.fitted.domain, results.fitted_rows
    ratio = np.linspace(1, max(mass_ratio(domain.X[1]), 1.05), 25)
    kappa = np.linspace(domain.kappa2T[0], domain.kappa2T[1] + 1, 40)
    kappas, ratios = np.meshgrid(kappa, ratio)
    x = x_of(ratios).ravel()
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
        left.scatter(runs["kappa2T"], mass_ratio(variables_of(runs).x), clip_on=False, **style)
        right.scatter(runs["kappa2T"], variables_of(runs).spin, **style)
    _ring_added(left, results, rows, rows["kappa2T"], mass_ratio(variables_of(rows).x))
    _ring_added(right, results, rows, rows["kappa2T"], variables_of(rows).spin)
    best = gain.argmax()
    where = f"most useful: κ₂ᵀ = {kappas.flat[best]:.0f}, q = {ratios.flat[best]:.2f}"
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
