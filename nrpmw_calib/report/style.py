"""What all figures share."""

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import atomic_path

NR = "#222222"
GREY = "#8a8f98"
COLOURS = {"fitted": "#0072b2", "refined": "#009e73", "published": "#d55e00"}
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
_MARKERS = "osD^v"
_FORMATS = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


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
    return text[:60].replace("$", r"\$").replace("_", " ", text.startswith("_"))


def eos_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    colours = mpl.colormaps["tab10"]
    return {
        name: {"color": colours(number % 10), "marker": _MARKERS[number // 10 % len(_MARKERS)]}
        for number, name in enumerate(sorted(set(names)))
    }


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
