"""A relation's two figures: one to print, and one of what lies behind it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nrpmw_calib.calibration import PUBLISHED, Calibration, Relation, as_calibration, forecast
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import EOS_TERM, QUANTITIES
from nrpmw_calib.calibration.record import own_quantities
from nrpmw_calib.fitting.rows import Runs
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.report.style import (
    COLOURS,
    GREY,
    KAPPA,
    NR,
    RING,
    SERIES,
    figure_with_margins,
    label,
    plain,
    with_mathematics,
)
from nrpmw_calib.stars.binary import AnyVariables, as_variables, mass_ratio, x_of

CURVE_COLOURS = (SERIES[0], SERIES[1], SERIES[3])
MARKERS = "os^"
"""So that the mass ratios can be told apart in grey too."""
LINES = ("-", "--", "-.")
KAPPA_TICKS = (0, 30, 100, 250, 500, 1000, 2000, 5000)
MOST_EOS_SHOWN = 30
LONGEST_NAME = 8


@dataclass(frozen=True)
class Drawn:
    """One relation, its runs, and what it is compared with."""

    fitted: Calibration
    name: str
    rows: pd.DataFrame
    """Those of `kept_rows`."""
    base: Calibration | None = None
    refined: Calibration | None = None
    added: frozenset[str] = frozenset()

    @property
    def relation(self) -> Relation:
        return self.fitted.quantities[self.name]

    @property
    def box(self) -> Domain:
        return self.fitted.box or self.fitted.domain

    @cached_property
    def sample(self) -> Sample:
        own = own_quantities(self.fitted)
        return Runs(self.rows, self.box, self.fitted.eos_aware, own).sample(self.name)

    @cached_property
    def further(self) -> dict[str, Any]:
        """Each further variable's median, at which the curves are drawn."""
        first = self.sample.first_runs
        return {name: np.median(values[first]) for name, values in self.sample.further.items()}

    def at(self, q: Any, kappa: Any, spin: Any = 0.0) -> AnyVariables:
        fourth = [np.median(values[self.sample.first_runs]) for values in self.sample.variables[3:]]
        spin = np.clip(spin, *self.box.S_hat)
        return as_variables(np.broadcast_arrays(x_of(q), spin, kappa, *fourth))

    def curve(self, calibration: Calibration | None, where: AnyVariables) -> Floats | None:
        """None if that calibration has no such relation."""
        relation = calibration.quantities.get(self.name) if calibration else None
        if not relation or relation.eos_aware > self.relation.eos_aware:
            return None
        if (
            relation.own
            and self.relation.own
            and relation.own.declaration != self.relation.own.declaration
        ):
            return None
        return relation(where, self.further)

    def moved_values(self) -> Floats:
        """The runs, moved by the relation's own powers to where the curves are drawn."""
        sample, relation = self.sample, self.relation
        factor = relation.further_factor(self.further) / relation.further_factor(sample.further)
        if relation.eos_aware:
            ratio = self.at(1.0, 0.0)[-1] / sample.variables[-1]
            factor = factor * ratio ** relation.coefficients[EOS_TERM]
        return np.asarray(sample.measured * factor)

    @property
    def title(self) -> str:
        held = {plain(name): value for name, value in self.further.items()}
        if self.relation.eos_aware:
            held[r"$M/M_\mathrm{max}$"] = self.at(1.0, 0.0)[-1]
        listed = ", ".join(f"{name} = {value:.3g}" for name, value in held.items())
        prefix = "EOS-aware: " if self.relation.eos_aware else ""
        return f"{prefix}runs moved to {listed}" if held else ""


def axis_label(name: str, relation: Relation) -> str:
    if not relation.own:
        return f"${QUANTITIES[name].latex}$"
    declared = relation.own.declaration
    unit = f" [{with_mathematics(declared.unit)}]" if declared.unit else ""
    scaling = declared.symbol("").replace("^2", "²").replace("^3", "³")
    return with_mathematics(declared.label or name) + unit + scaling


def relation_figure(drawn: Drawn) -> Figure:
    """For one column of a journal: the runs, a few curves with no spin, and one interval."""
    sample, values = drawn.sample, drawn.moved_values()
    figure = figure_with_margins(4.2, 3.5, (0.9, 0.1, 0.5, 0.25))
    axes = figure.subplots()
    runs_q, runs_kappa = mass_ratio(sample.variables.x), sample.variables.kappa
    ratios = _mass_ratios(runs_q)
    nearest = np.abs(runs_q[:, None] - ratios).argmin(axis=1)
    margin = 0.05 * max(float(np.ptp(runs_kappa)), 10.0)
    first, last = np.clip(
        [runs_kappa.min() - margin, runs_kappa.max() + margin], *drawn.box.kappa2T
    )
    kappa = np.linspace(first, last, 80)
    # One gross error would flatten all else. Those beyond the frame stand on its edge.
    sound = ~np.isin(sample.ids, drawn.relation.outliers)
    shown = [values[sound]]
    for number, q in enumerate(ratios):
        where, colour = drawn.at(q, kappa), CURVE_COLOURS[number]
        curve = drawn.relation(where, drawn.further)
        style: dict[str, Any] = {"color": colour, "marker": MARKERS[number], "ms": 3}
        axes.plot(kappa, curve, LINES[number], color=colour, lw=1.4, zorder=3)
        axes.plot([], [], ls=LINES[number], label=f"q = {q:g}", **style)
        if number == 0:
            low, high = forecast(drawn.fitted, drawn.name, where, drawn.further).interval(0.9)
            axes.fill_between(
                kappa, low, high, color=colour, alpha=0.15, lw=0, label=f"90%, q = {q:g}"
            )
            shown += [curve, np.quantile(low, [0.2]), np.quantile(high, [0.8])]
            earlier = drawn.curve(drawn.base, where)
            if earlier is not None:
                axes.plot(kappa, earlier, ":", color=NR, lw=1.2, label=f"base, q = {q:g}", zorder=4)
    bottom, top = _frame(np.concatenate(shown))
    inside = (values >= bottom) & (values <= top)
    for number in range(len(ratios)):
        own = inside & (nearest == number)
        axes.plot(
            runs_kappa[own],
            values[own],
            MARKERS[number],
            color=CURVE_COLOURS[number],
            ms=3,
            mew=0,
            alpha=0.8,
        )
    if not inside.all():
        edge = np.clip(values[~inside], bottom, top)
        axes.plot(
            runs_kappa[~inside], edge, "x", color=GREY, ms=4, clip_on=False, label="off the scale"
        )
    new = np.isin(sample.ids, list(drawn.added))
    if new.any():
        axes.plot(runs_kappa[new], np.clip(values[new], bottom, top), label="new run", **RING)
    axes.set(xlim=(kappa[0], kappa[-1] + 1e-3), ylim=(bottom, top))
    axes.locator_params(nbins=5)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    axes.legend(fontsize=8, frameon=False, ncols=2, columnspacing=1, loc="upper right")
    label(axes, KAPPA, axis_label(drawn.name, drawn.relation), drawn.title, size=8)
    return figure


def _mass_ratios(of_runs: Floats) -> Floats:
    """Up to three round ones, that span the runs."""
    least, most = np.round(np.quantile(of_runs, [0, 0.98]), 1)
    count = 1 if most == least else 2 if most - least < 0.35 else 3
    return np.unique(np.round(np.linspace(least, most, count) * 20) / 20)


def _frame(values: Floats) -> tuple[float, float]:
    """With room above for the legend."""
    span = np.ptp(values) + 1e-3 * np.abs(values).max()
    return values.min() - 0.05 * span, values.max() + 0.3 * span


def details_figure(drawn: Drawn) -> Figure:
    """The relation over the whole box, the runs' residuals, and the offset of each EOS."""
    figure = figure_with_margins(12, 3.1, (0.9, 0.1, 0.75, 0.3), wspace=0.3)
    over_box, residuals, by_eos = figure.subplots(1, 3, width_ratios=(4, 3, 4))
    _over_the_box(over_box, drawn)
    _residuals(residuals, drawn)
    _eos_offsets(by_eos, drawn.relation)
    return figure


def _over_the_box(axes: Axes, drawn: Drawn) -> None:
    box, relation = drawn.box, drawn.relation
    kappa = np.linspace(np.sqrt(box.kappa2T[0]), np.sqrt(box.kappa2T[1]), 60) ** 2
    q = mass_ratio(drawn.fitted.domain.X[0])
    spins = np.reshape(box.S_hat, (2, 1, 1))
    ratios = mass_ratio(np.interp(np.linspace(0, 1, 15)[:, None] ** 2, (0, 1), box.X))
    anywhere = relation(drawn.at(ratios, kappa, spins), drawn.further)
    extremes = anywhere.min(axis=(0, 1)), anywhere.max(axis=(0, 1))
    axes.fill_between(kappa, *extremes, color=GREY, alpha=0.2, lw=0, label="any q and spin")
    for band in relation.bands[:1]:
        axes.fill_between(
            band.kappa2T,
            band.lower,
            band.upper,
            color=SERIES[0],
            alpha=0.3,
            lw=0,
            label="90% band of the curve",
        )
    others = {
        "fitted": drawn.fitted,
        "refined": drawn.refined,
        "published": as_calibration(PUBLISHED),
    }
    for kind, calibration in others.items():
        curve = drawn.curve(calibration, drawn.at(q, kappa))
        if curve is not None:
            axes.plot(kappa, curve, color=COLOURS[kind], lw=1.2, label=kind)
    # A pole of the paper's form must not flatten the rest.
    size = 4 * np.quantile(np.abs(drawn.sample.measured), 0.75)
    axes.set_ylim(*_frame(np.clip(np.concatenate(extremes), -size, size)))
    axes.set_xscale("function", functions=(lambda kappa: np.sqrt(np.abs(kappa)), np.square))
    axes.set_xticks([tick for tick in KAPPA_TICKS if tick <= box.kappa2T[1]])
    axes.set_xlim(box.kappa2T[0], box.kappa2T[1] + 1)
    axes.locator_params("y", nbins=4)
    axes.legend(fontsize=7, frameon=False, ncols=2, loc="upper right")
    label(
        axes, KAPPA, axis_label(drawn.name, relation), f"over the box; lines at q = {q:.3g}", size=9
    )


def _residuals(axes: Axes, drawn: Drawn) -> None:
    sample = drawn.sample
    residuals = drawn.relation.residuals(sample.variables, sample.measured, sample.further)
    reach = 6 * max(drawn.relation.typical_error, 1e-6)
    residuals, q = 100 * np.clip(residuals, -reach, reach), mass_ratio(sample.variables.x)
    axes.axhline(0, color=NR, linewidth=0.7)
    axes.plot(q, residuals, ".", color=SERIES[0], ms=4)
    new = np.isin(sample.ids, list(drawn.added))
    axes.plot(q[new], residuals[new], **RING)
    axes.locator_params(nbins=4)
    label(
        axes, "mass ratio q", "(fit − run)/fit [%]", "residuals: positive below the curve", size=9
    )


def _eos_offsets(axes: Axes, relation: Relation) -> None:
    parts = relation.scatter and relation.scatter.parts
    if not (parts and parts.eos_offsets):
        axes.set_axis_off()
        return
    furthest = sorted(parts.eos_offsets.items(), key=lambda pair: -abs(pair[1].offset))
    shown = sorted(furthest[:MOST_EOS_SHOWN], key=lambda pair: pair[1].offset)
    offsets, errors = (100 * np.array([(each.offset, each.error) for _, each in shown])).T
    places = np.arange(len(shown))
    axes.axhline(0, color=NR, linewidth=0.7)
    axes.vlines(places, offsets - errors, offsets + errors, color=SERIES[0], lw=1)
    axes.plot(places, offsets, "o", color=SERIES[0], ms=3)
    axes.set_xticks([])
    for place, (name, _) in enumerate(shown):  # Ticks would take thrice as long to draw.
        short = name if len(name) <= LONGEST_NAME else f"{name[:4]}…{name[-3:]}"
        axes.text(
            place,
            -0.02,
            plain(short),
            transform=axes.get_xaxis_transform(),
            rotation=90,
            size=8,
            ha="center",
            va="top",
        )
    axes.locator_params("y", nbins=4)
    label(
        axes, y="(runs − fit)/fit [%]", title="offset of each EOS: positive above the curve", size=9
    )
