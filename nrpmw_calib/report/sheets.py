"""Simple line drawings, described once and drawn by matplotlib or as SVG.

The report holds one for every run, and matplotlib takes a hundred times as long over each.
"""

import base64
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from nrpmw_calib.report.style import GREY, NR, SERIES, label_synthetic, new_figure, plain

MARK = SERIES[4]
PANEL_WIDTH, PANEL_HEIGHT = 250, 170
"""In pixels, of the SVG's axes."""
SUBPIXELS = 4
TEMPLATES = Environment(
    loader=PackageLoader("nrpmw_calib.report"), autoescape=True, undefined=StrictUndefined
)
# XML has no way to hold a control character.
TEMPLATES.filters["printable"] = lambda text: "".join(filter(str.isprintable, text[:90]))


class Curve(NamedTuple):
    """NaN breaks it."""

    x: ArrayLike
    y: ArrayLike
    colour: str = NR
    dashed: bool = False
    label: str = ""


class Mark(NamedTuple):
    x: float
    y: float
    label: str = ""


class Rule(NamedTuple):
    """A vertical line."""

    x: float
    label: str = ""
    colour: str = GREY


@dataclass
class Panel:
    """What lies outside the limits, or at NaN, is not drawn."""

    x_label: str
    y_label: str
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    curves: list[Curve]
    marks: list[Mark] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    stretch: float = 1.0

    def within(self, x: float) -> bool:
        return self.x_limits[0] <= x <= self.x_limits[1]


@dataclass
class Sheet:
    title: str
    panels: list[Panel]
    synthetic: bool = False

    def figure(self) -> Figure:
        stretches = [panel.stretch for panel in self.panels]
        figure = new_figure(3.2 * sum(stretches), 3.1)
        figure.suptitle(plain(self.title), x=0.01, ha="left", weight="bold", size=11)
        row = figure.subplots(1, len(stretches), width_ratios=stretches, squeeze=False)[0]
        for axes, panel in zip(row, self.panels, strict=True):
            for x, y, colour, dashed, _ in panel.curves:
                axes.plot(x, y, "--" if dashed else "-", color=colour, linewidth=1)
            for x, y, label in (mark for mark in panel.marks if panel.within(mark.x)):
                axes.plot(x, y, "o", color=MARK, markersize=5)
                axes.annotate(label, (x, y), (5, 3), textcoords="offset points", color=MARK)
            for x, label, colour in (rule for rule in panel.rules if panel.within(rule.x)):
                axes.axvline(x, color=colour, linestyle=":")
                place = {"transform": axes.get_xaxis_transform(), "ha": "right", "va": "top"}
                axes.text(x, 0.98, label, color=colour, rotation=90, size=9, **place)
            axes.set(xlabel=panel.x_label, xlim=panel.x_limits)
            axes.set(ylabel=panel.y_label, ylim=panel.y_limits)
            axes.locator_params(nbins=4)
        if self.synthetic:
            label_synthetic(figure)
        return figure

    def data_uri(self) -> str:
        frames = [_Frame(panel) for panel in self.panels]
        drawing = TEMPLATES.get_template("sheet.svg").render(sheet=self, frames=frames, mark=MARK)
        return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()


class _Frame:
    """A panel's place in pixels, for the SVG's template."""

    height, subpixels = PANEL_HEIGHT, SUBPIXELS

    def __init__(self, panel: Panel) -> None:
        self.panel, self.width = panel, round(PANEL_WIDTH * panel.stretch)

    def x(self, value: ArrayLike) -> np.ndarray:
        low, high = self.panel.x_limits
        return np.round(np.subtract(value, low) / (high - low) * self.width, 2)

    def y(self, value: ArrayLike) -> np.ndarray:
        low, high = self.panel.y_limits
        return np.round(np.clip(np.subtract(high, value) / (high - low), 0, 1) * self.height, 2)

    @staticmethod
    def ticks(limits: tuple[float, float]) -> list[float]:
        values = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*limits)
        return [round(float(value), 9) + 0.0 for value in values if limits[0] <= value <= limits[1]]

    def path(self, curve: Curve) -> str:
        """In subpixels, with the extremes of each column of pixels where it has more points."""
        points = np.column_stack([self.x(curve.x), self.y(curve.y)])
        points = points[(points[:, 0] >= 0) & (points[:, 0] <= self.width)]
        if (size := len(points) // self.width) > 2:
            columns = points[: len(points) // size * size, 1].reshape(-1, size)
            extremes = np.sort([columns.argmin(axis=1), columns.argmax(axis=1)], axis=0)
            points = points[(extremes + size * np.arange(len(columns))).T.ravel()]
        parts = np.split(points * SUBPIXELS, np.flatnonzero(np.isnan(points[:, 1])))
        lines = (np.rint(part[~np.isnan(part[:, 1])]).astype(int) for part in parts)
        steps = (np.diff(line, axis=0, prepend=0).ravel().tolist() for line in lines if len(line))
        return "".join(f"M{x} {y}l0 0 " + " ".join(map(str, rest)) for x, y, *rest in steps)
