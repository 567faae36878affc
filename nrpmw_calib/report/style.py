"""What all figures share."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from PIL import Image

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import atomic_path

NR = "#222222"
GREY = "#8a8f98"
COLOURS = {"fitted": "#0072b2", "refined": "#009e73", "published": "#d55e00"}
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
KAPPA = r"$\kappa_2^\mathrm{T}$"
RING: dict[str, Any] = {"ls": "", "marker": "o", "ms": 9, "mfc": "none", "mec": NR, "zorder": 5}
"""Marks a run that is new to the base."""
_FORMATS = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def figure_with_margins(
    width: float, height: float, margins: tuple[float, ...], **spaces: float
) -> Figure:
    """Margins are in inches: left, right, bottom, top. Automatic ones triple the cost."""
    left, right, bottom, top = margins
    figure = Figure(figsize=(width, height))
    edges = left / width, bottom / height, 1 - right / width, 1 - top / height
    figure.subplots_adjust(*edges, **spaces)
    return figure


def label(axes: Axes, x: str = "", y: str = "", title: str = "", size: int = 10) -> None:
    """At fixed places, which spares measuring every tick label several times."""
    width, height = axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.7 / width, 0.5)
    axes.set_title(title, y=1, size=size)


def label_synthetic(figure: Figure) -> None:
    figure.text(
        0.5,
        0.5,
        "SYNTHETIC",
        size=40,
        color="#d55e00",
        alpha=0.13,
        ha="center",
        va="center",
        rotation=15,
    )


def plain(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics or as a hidden label."""
    shown = text[:60].replace("$", r"\$")
    return " " + shown[1:] if shown.startswith("_") else shown


def with_mathematics(text: str) -> str:
    """A user's label, in which mathematics between dollar signs is drawn if it can be."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return plain(text)
    return text


def save_figure(figure: Figure, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: give the figure a name that ends in {', '.join(_FORMATS)}")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=150, metadata=_FORMATS[suffix])


def as_data_uri(figure: Figure, dpi: int) -> str:
    """A PNG."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    picture.save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
