"""The features of one simulation, or of many as a table."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.batch import feature_row, measure_reading
from nrpmw_calib.fitting.feature_table import (
    COLUMNS,
    MEASURED_COLUMNS,
    USABLE,
    features_from,
)
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.markup import number, plain_table
from nrpmw_calib.sources.doubts import DOUBTFUL, DoubtWarning
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.extraction import extract
from nrpmw_calib.stages.notebook.inputs import (
    PathLike,
    Table,
    checked_cores,
    runs_of,
    settings_of,
)
from nrpmw_calib.stages.notebook.plotting import draw
from nrpmw_calib.stages.notebook.reading import Simulation, read_waveform
from nrpmw_calib.stages.sources import fetch
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.eos_library import EosLibrary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIMES = [column for column in MEASURED_COLUMNS if column.startswith("t_")]
NEEDS_BINARY = "a waveform needs its binary; give binary=Binary(m1, m2, lambda1, lambda2)"


class Features(Mapping[str, Any]):
    """What `extract_features` measured on one run: its row of features.csv, by column.

    What the waveform does not show is NaN, and the column "reason" says why.

    Attributes
    ----------
    simulation : Simulation
        The run that was measured.
    """

    def __init__(self, simulation: Simulation, row: Mapping[str, Any]) -> None:
        self.simulation = simulation
        cells = dict.fromkeys(MEASURED_COLUMNS, math.nan) | dict(row)
        self._row = {column: cells.get(column, "") for column in COLUMNS}

    def __getitem__(self, column: str) -> Any:
        return self._row[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._row)

    def __len__(self) -> int:
        return len(self._row)

    @property
    def physical(self) -> dict[str, float]:
        """The 13 quantities in metres for r·h22, and in seconds otherwise: f_2 is in Hz."""
        mass, nu = np.array(self.simulation.binary.mass), np.array(self.simulation.binary.nu)
        factors = {name: each.physical_factor(mass, nu) for name, each in QUANTITIES.items()}
        return {name: float(self[name] * factor) for name, factor in factors.items()}

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the amplitude, the frequency and the spectrum, with the features marked.

        Parameters
        ----------
        path : str or path, optional
            A PNG, PDF or SVG file to save the figure in.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw(self.simulation.run, self.simulation.reading.waveform, self, path)

    def __repr__(self) -> str:
        table = [["quantity", "scaled as", "value", "physical"]]
        for name, value in self.physical.items():
            quantity = QUANTITIES[name]
            physical = "" if math.isnan(value) else f"{value:.4g} {quantity.unit}"
            table.append([name, quantity.symbol, number(self[name], ".4g"), physical])
        times = (f"{name} = {self[name]:.1f}" for name in TIMES if not math.isnan(self[name]))
        lines = [f"{self.simulation.title}: {self['status']}", plain_table(table)]
        lines.append(f"in M: {', '.join(times)}")
        labels = {"reason": "not measured", "override": "override", "notes": "notes"}
        labels["doubts"] = DOUBTFUL
        lines += [f"{label}: {self[column]}" for column, label in labels.items() if self[column]]
        return "\n".join(lines)


@overload
def extract_features(
    source: Simulation, *, config: PathLike | None = ..., **settings: Any
) -> Features: ...
@overload
def extract_features(
    source: Any, binary: Binary, *, config: PathLike | None = ..., **settings: Any
) -> Features: ...
@overload
def extract_features(
    source: Table | Sequence[Simulation],
    *,
    config: PathLike | None = ...,
    cores: int = ...,
    **settings: Any,
) -> pd.DataFrame: ...
def extract_features(
    source: Any,
    binary: Binary | None = None,
    *,
    config: PathLike | None = None,
    cores: int = 1,
    **settings: Any,
) -> Features | pd.DataFrame:
    """Measure the 13 quantities and the nodal times, as the workflow does.

    Parameters
    ----------
    source : Simulation, list of them, path, arrays or pandas table
        What `read_waveform` returns or takes; or a manifest, as a path or a pandas table.
    binary : Binary, optional
        The two stars, if `source` is a waveform's file or its arrays.
    config : path, optional
        A configuration file.
    cores : int
        How many of a manifest's runs are measured at once.
    **settings
        The settings under `extraction`, which override the file's.

    Returns
    -------
    Features or pandas.DataFrame
        For one run, its row of features.csv by column, with `physical` and `plot()`. For many,
        that table, in which a run that fails has its reason. Times are in units of the total
        mass M. A warning names the runs that failed, and those that have `doubts`.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib import Binary, extract_features
    >>> t = np.arange(-500.0, 1000.0)
    >>> size = np.interp(t, [-500, 0, 50, 100, 1000], [0.15, 0.27, 0.02, 0.14, 0.05])
    >>> phase = np.cumsum(np.interp(t, [-500, 0, 50], [0.07, 0.14, 0.22]))
    >>> found = extract_features((t, size * np.exp(-1j * phase)), Binary(1.35, 1.35, 700, 700))
    >>> print(f"{found['f_2']:.3f}, or {found.physical['f_2'] / 1000:.1f} kHz")
    0.035, or 2.6 kHz
    """
    chosen = settings_of(config, extraction=settings)
    if simulation := one_simulation(source, binary):
        features = features_of(simulation, chosen)
        # With a binary it was read just now, and warned of what reading shows.
        if binary is None or features["doubts"] != simulation.doubts:
            warn_of_doubts([features], stacklevel=3)
        return features
    if isinstance(source, list | tuple):
        runs = (each.simulation if isinstance(each, Features) else each for each in source)
        return table_of(_row_of(run, chosen) for run in runs)
    fetched = fetch(runs_of(source, chosen), chosen)
    return table_of(extract(fetched, chosen, checked_cores(cores)))


def one_simulation(source: Any, binary: Binary | None) -> Simulation | None:
    """None if the source is a manifest or a list of runs."""
    if isinstance(source, Features | Simulation):
        if binary is not None:
            raise InputError("this waveform has its binary already; leave binary out")
        return source.simulation if isinstance(source, Features) else source
    if binary is not None:
        return read_waveform(source, binary)
    if isinstance(source, list | tuple):
        if not all(isinstance(each, Features | Simulation) for each in source):
            raise InputError(NEEDS_BINARY)
    elif isinstance(source, np.ndarray | pd.Series) or _is_waveform_file(source):
        raise InputError(NEEDS_BINARY)
    return None


def features_of(simulation: Simulation, config: Config) -> Features:
    row = _row_of(simulation, config)
    if row["status"] == "failed":
        raise InputError(row["reason"])
    return Features(simulation, row)


def table_of(rows: Iterable[Mapping[str, Any]], library: EosLibrary | None = None) -> pd.DataFrame:
    """Runs that were given no id, or the same one, are numbered."""
    copies = [dict(row) for row in rows]
    for row, name in zip(copies, distinct([row["id"] for row in copies]), strict=True):
        row["id"] = name
    table = features_from(copies, library)
    warn_of_failures(table.to_dict("records"))
    return table


def distinct(ids: list[str]) -> list[str]:
    counts = Counter(ids)
    return [f"{name}_{place}" if counts[name] > 1 else name for place, name in enumerate(ids)]


def warn_of_failures(rows: Sequence[Mapping[Any, Any]]) -> None:
    """And of doubts."""
    if failed := [f"{row['id']} ({row['reason']})" for row in rows if row["status"] == "failed"]:
        warnings.warn(f"{len(failed)} run(s) failed: {some_of(failed, 3)}", stacklevel=4)
    warn_of_doubts(rows, stacklevel=5)


def warn_of_doubts(rows: Iterable[Mapping[Any, Any]], stacklevel: int = 4) -> None:
    used = (row for row in rows if row["status"] in USABLE and row["split"] != "excluded")
    if doubted := [f"{row['id']} ({row['doubts']})" for row in used if row["doubts"]]:
        message = f"in {len(doubted)} run(s) {DOUBTFUL}: {some_of(doubted, 3)}"
        warnings.warn(message, DoubtWarning, stacklevel=stacklevel)


def _row_of(simulation: Simulation, config: Config) -> dict[str, Any]:
    measured = measure_reading(simulation.run, simulation.reading, config.extraction)
    return feature_row(simulation.run, measured | {"sha256": simulation.sha256})


def _is_waveform_file(source: Any) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix in (".h5", ".hdf5", ".asc")
