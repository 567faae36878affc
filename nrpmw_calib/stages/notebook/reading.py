"""One simulation, from a file or from arrays."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.sources.doubts import DOUBTFUL, DoubtWarning, doubts_among
from nrpmw_calib.sources.formats import readers
from nrpmw_calib.sources.formats.headers import names_polarisations
from nrpmw_calib.sources.formats.layout import LAYOUT_COLUMNS, Options
from nrpmw_calib.sources.formats.run_files import run_sha256
from nrpmw_calib.sources.formats.segment import Segment
from nrpmw_calib.sources.manifest import Run, manifest_warnings, parse_run
from nrpmw_calib.stages.notebook.inputs import PathLike, plain
from nrpmw_calib.stages.notebook.plotting import draw
from nrpmw_calib.stages.notebook.samples import columns_of
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYWORDS = (
    *LAYOUT_COLUMNS,
    "id",
    "split",
    "eos",
    "m_max",
    "override",
    "reason",
    "resolution",
    "physics",
    "synthetic",
)
ONLY_FOR_FILES = ("radius", "dataset", "imaginary_part")
UNNAMED = "waveform"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One run: a binary and its (2,2) mode, as `read_waveform` returns them.

    Examples
    --------
    >>> import numpy as np
    >>> time = np.arange(500.0)
    >>> run = read_waveform((time, 0.2 * np.exp(-0.2j * time)), Binary(1.35, 1.35, 700, 700))
    >>> run
    waveform: 1.35 + 1.35 M☉, κ₂ᵀ = 131.2
    500 samples from t/M = 0 to 499
    """

    run: Run
    reading: readers.Reading
    sha256: str = ""

    @property
    def binary(self) -> Binary:
        """The two stars."""
        assert self.run.binary is not None
        return self.run.binary

    @property
    def time(self) -> Floats:
        """The times of the samples over the total mass M, on the file's own axis."""
        return self.reading.waveform.time

    @property
    def strain(self) -> Complexes:
        """r·h22/M = A e^(−iφ) at those times, with a phase φ that grows."""
        return self.reading.waveform.strain

    @property
    def notes(self) -> str:
        """What was chosen, dropped or reconstructed."""
        return self.reading.note

    @property
    def doubts(self) -> str:
        """Those of the notes which say that the numbers are probably wrong."""
        return "; ".join(filter(None, (doubts_among(self.reading.notes), *self.run.doubts)))

    @property
    def title(self) -> str:
        """The id and the binary, in one line."""
        binary = self.binary
        title = f"{self.run.id}: {binary.m1:.4g} + {binary.m2:.4g} M☉, κ₂ᵀ = {binary.kappa2T:.4g}"
        if self.run.eos:
            title += f", {self.run.eos}"
        return f"SYNTHETIC {title}" if self.run.synthetic else title

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the whole waveform with nothing marked, which shows why an extraction fails.

        Parameters
        ----------
        path : str or path, optional
            A PNG, PDF or SVG file to save the figure in.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw(self.run, self.reading.waveform, {}, path)

    def __repr__(self) -> str:
        span = f"{len(self.time)} samples from t/M = {self.time[0]:.6g} to {self.time[-1]:.6g}"
        lines = [self.title, span]
        if self.notes:
            lines.append(f"notes: {self.notes}")
        return "\n".join(lines)


def read_waveform(source: Any, binary: Binary, **columns: Any) -> Simulation:
    """Read the (2,2) mode of a simulation, and check it as the workflow does.

    Parameters
    ----------
    source : path, tuple of arrays, array or pandas table
        A file or a pattern of segments; or `(time, strain)`; or the columns time, real part and
        imaginary part. By default it holds r·h22/M against t/M, with M the total mass. An astropy
        time, and an r·h22 that is an astropy length, are converted.
    binary : Binary
        The two stars.
    **columns
        The manifest's optional columns, such as `time_unit="ms"`, `content="psi4"`, `id`, `eos`
        and `override`, with `m_max` (in M☉) for M_max.

    Returns
    -------
    Simulation
        With `time` (t/M), `strain` (r·h22/M), `notes`, `doubts` and `plot()`. If it has doubts,
        its numbers are probably wrong, and a warning says so.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib import Binary, read_waveform
    >>> ms = np.linspace(0, 10, 1001)
    >>> binary = Binary(1.35, 1.35, 700, 700)
    >>> run = read_waveform((ms, 0.2 * np.exp(-15j * ms)), binary, time_unit="ms")
    >>> print(f"{run.time[-1]:.0f} M")
    752 M
    """
    is_file = isinstance(source, str | os.PathLike)
    run = _run_of(os.fspath(source) if is_file else UNNAMED, binary, columns)
    for warning in manifest_warnings([run]):
        warnings.warn(warning, stacklevel=2)
    if is_file:
        run = replace(run, path=run.location)
        simulation = Simulation(run, readers.read_run(run), run_sha256(run))
    elif unused := [name for name in ONLY_FOR_FILES if getattr(run.layout, name)]:
        raise InputError(f"{unused[0]} chooses among files and their contents; leave it out")
    else:
        samples, layout = columns_of(source, run.layout)
        names = [str(name) for name in getattr(source, "columns", ())]
        segment = Segment(samples, polarised=names_polarisations(names))
        simulation = Simulation(run, readers.read_samples(segment, layout, binary.mass))
    if simulation.doubts:
        warnings.warn(f"{run.id}: {DOUBTFUL}: {simulation.doubts}", DoubtWarning, stacklevel=2)
    return simulation


def _run_of(location: str, binary: Binary, columns: dict[str, Any]) -> Run:
    if not isinstance(binary, Binary):
        raise InputError("binary is no Binary; write Binary(m1, m2, lambda1, lambda2)")
    if unknown := sorted(columns.keys() - set(KEYWORDS)):
        raise InputError(f"the keyword {unknown[0]} is unknown; write one of {', '.join(KEYWORDS)}")
    cells = {"id": Path(location).name or UNNAMED, "split": "calibration"}
    cells |= {name: str(plain(name, v)).strip() for name, v in columns.items() if v is not None}
    cells |= dict(zip(BINARY_COLUMNS, map(str, binary.values), strict=True))
    cells |= {"source": "file", "location": location, "M_max": cells.get("m_max", "")}
    return parse_run(Options(cells), Path.cwd())
