"""The features of one simulation, or of many as a table."""

import math
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from nrpmw_calib.api.inputs import PathLike, Table, checked_cores, runs_of, settings_of, stand_in
from nrpmw_calib.api.plotting import draw
from nrpmw_calib.api.reading import Simulation, read_waveform
from nrpmw_calib.binary import Binary
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction import features as extraction
from nrpmw_calib.extraction.batch import extract_runs, feature_row
from nrpmw_calib.extraction.feature_table import COLUMNS, MEASURED_COLUMNS, read_features
from nrpmw_calib.plumbing.markup import number, plain_table
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.project.config import Config
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.sources.downloads.fetch import fetch_runs
from nrpmw_calib.sources.formats.segment import listed
from nrpmw_calib.sources.manifest import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIMES = [column for column in MEASURED_COLUMNS if column.startswith("t_")]
NEEDS_BINARY = "a waveform needs its binary; give binary=Binary(m1, m2, lambda1, lambda2)"


class Features(Mapping[str, Any]):
    """One row of features.csv, by column. What the waveform does not show is NaN."""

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
        """The amplitude, frequency and spectrum with the features marked; saved, given a path."""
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
    """The 13 quantities and the nodal times, as the workflow measures them.

    For what `read_waveform` returns, or for a file or arrays with their `binary`, this is one
    run's features. For a manifest (a path or a pandas table) or a list of waveforms, it is the
    table of features.csv, in which a run that fails has its reason.

    The other keywords are the settings under `extraction`, which override the file `config`.
    """
    chosen = settings_of(config, extraction=settings)
    if simulation := one_simulation(source, binary):
        return features_of(simulation, chosen)
    if isinstance(source, list | tuple):
        return table_of(_row_or_failure(each, chosen) for each in source)
    return table_of(extracted(runs_of(source), chosen, cores)[1])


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
    run, reading = simulation.run, simulation.reading
    try:
        with np.errstate(all="ignore"):
            found = extraction.extract_features(
                reading.waveform, simulation.binary.nu, config.extraction, run.overrides
            )
    except InputError as error:
        raise InputError(f"{run.id}: {error}") from None
    except (ArithmeticError, IndexError, ValueError) as error:
        why = f"no features can be read from it ({error}); look at its plot()"
        raise InputError(f"{run.id}: {why}") from error
    row = {"status": found.status, "reason": found.reason, **found.values}
    row |= {"radius": reading.radius, "notes": reading.note, "sha256": simulation.sha256}
    return Features(simulation, feature_row(run, row))


def extracted(
    runs: list[Run], config: Config, cores: int
) -> tuple[list[Run], list[dict[str, Any]]]:
    """The runs, located, and their rows of features.csv."""
    runs = fetch_runs(runs, config.sources, config.download)
    with tempfile.TemporaryDirectory() as cache:
        return runs, extract_runs(runs, config.extraction, Path(cache), checked_cores(cores))


def table_of(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Runs that were given no id, or the same one, are numbered."""
    copies = [dict(row) for row in rows]
    for row, name in zip(copies, distinct([row["id"] for row in copies]), strict=True):
        row["id"] = name
    warn_of_failures(copies)
    with stand_in(".csv", "the runs") as path:
        write_table(path, COLUMNS, copies)
        return read_features(path)


def distinct(ids: list[str]) -> list[str]:
    counts = Counter(ids)
    return [name + f"_{place}" * (counts[name] > 1) for place, name in enumerate(ids)]


def warn_of_failures(rows: Iterable[Mapping[str, Any]]) -> None:
    if failed := [f"{row['id']} ({row['reason']})" for row in rows if row["status"] == "failed"]:
        warnings.warn(f"{len(failed)} run(s) failed: {listed(failed, 3)}", stacklevel=4)


def _row_or_failure(source: Simulation | Features, config: Config) -> Mapping[str, Any]:
    simulation = source.simulation if isinstance(source, Features) else source
    try:
        return features_of(simulation, config)
    except InputError as error:
        return feature_row(simulation.run, {"status": "failed", "reason": str(error)})


def _is_waveform_file(source: Any) -> bool:
    return isinstance(source, str | Path) and Path(source).suffix in (".h5", ".hdf5", ".asc")
