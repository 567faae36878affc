"""A run's figure, for a file or a notebook. Matplotlib is loaded only when one is drawn."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.stages.notebook.inputs import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(run: Run, waveform: Waveform, row: Mapping[str, Any], path: PathLike | None) -> "Figure":
    from nrpmw_calib.report.diagnostics import run_figure
    from nrpmw_calib.report.style import save_figure

    figure = run_figure(run, waveform, row)
    if path is not None:
        save_figure(figure, Path(path))

    def as_png() -> bytes:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
        return buffer.getvalue()

    # Jupyter knows how to show a figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = as_png
    return figure
