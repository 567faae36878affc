"""What the stages accept. Arrays and tables pass through the files' readers, and their checks."""

import csv
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.project.config import Config, load_config
from nrpmw_calib.sources.formats.layout import full_path
from nrpmw_calib.sources.manifest import Run, manifest_warnings, read_manifest

PathLike = str | os.PathLike[str]
Table: TypeAlias = PathLike | pd.DataFrame
SAMPLES = "give (time, strain), or the columns time, real part and imaginary part"
NOT_SAMPLES = f"the samples are not two or three flat arrays; {SAMPLES}"


def settings_of(config: PathLike | None, **sections: Mapping[str, Any]) -> Config:
    """A config file, or the defaults, overridden by each section's keywords."""
    overrides = {
        section: {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in keys.items()}
        for section, keys in sections.items()
    }
    return load_config(None if config is None else Path(config), overrides)


def checked_cores(cores: int) -> int:
    if not (isinstance(cores, int | np.integer) and cores >= 1):
        raise InputError(f"cores is {cores!r}; give a whole number, 1 or more")
    return int(cores)


def columns_of(samples: Any) -> Floats:
    """Time and one or two components, from separate arrays, a table, or a series over time."""
    if isinstance(samples, pd.Series):
        samples = (samples.index, samples)
    elif isinstance(samples, pd.DataFrame):
        samples = [samples.iloc[:, column] for column in range(samples.shape[1])]
    elif isinstance(samples, np.ndarray) and samples.ndim == 2 and len(samples) > 3:
        samples = samples.T
    if not isinstance(samples, Sized) or len(samples) not in (2, 3):
        raise InputError(NOT_SAMPLES)
    return _real_columns(samples)


def _real_columns(samples: Any) -> Floats:
    if any(hasattr(part, "unit") for part in samples):
        raise InputError("the arrays carry units; give plain numbers, with time_unit")
    try:
        # A masked sample is a missing one, whatever number lies under the mask.
        parts = [np.ma.filled(np.ma.asarray(part).astype(complex), np.nan) for part in samples]
    except (TypeError, ValueError) as error:
        raise InputError(f"the samples are not numbers; {SAMPLES}") from error
    if any(part.ndim != 1 for part in parts):
        raise InputError(NOT_SAMPLES)
    if len({len(part) for part in parts}) > 1:
        lengths = " and ".join(str(len(part)) for part in parts)
        raise InputError(f"the arrays hold {lengths} samples; give each time one value")
    is_complex = [bool(part.imag.any()) for part in parts]
    if is_complex[0] or (len(parts) == 3 and any(is_complex)):
        raise InputError(f"a complex array stands where a real one belongs; {SAMPLES}")
    return np.column_stack([part.real for part in parts] + [parts[1].imag] * is_complex[1])


@contextmanager
def stand_in(suffix: str, called: str) -> Iterator[Path]:
    """A temporary file, which errors call by another name."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"input{suffix}"
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), called)) from None


@contextmanager
def as_file(table: Table) -> Iterator[Path]:
    """The table's own file, or one that holds it. Errors then name a row by its index."""
    if isinstance(table, str | os.PathLike):
        yield Path(table)
        return
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a path or a pandas table, and not a {type(table).__name__}")

    def row(line: re.Match[str]) -> str:
        number = int(line[1]) - 2
        return f"row {table.index[number]}" if 0 <= number < len(table) else "the header"

    named_index = table.index.name is not None and table.index.name not in table.columns
    one_line = table.map(lambda cell: " ".join(cell.split("\n")) if type(cell) is str else cell)
    with stand_in(".csv", "the table") as path:
        # Quoted, or a first cell that starts with # would make its row a comment.
        one_line.to_csv(path, index=named_index, quoting=csv.QUOTE_ALL, encoding="utf-8")
        try:
            yield path
        except InputError as error:
            raise InputError(re.sub(r"\bline (\d+)", row, str(error))) from None


def runs_of(manifest: Table) -> list[Run]:
    """In a pandas table, paths are relative to the current folder."""
    if isinstance(manifest, pd.DataFrame):
        manifest = manifest.apply(_anchored, axis=1) if len(manifest) else manifest
    with as_file(manifest) as path:
        runs = read_manifest(path)
    for warning in manifest_warnings(runs):
        warnings.warn(warning, stacklevel=4)
    return runs


def _anchored(row: pd.Series) -> pd.Series:
    row = row.copy()
    if str(row.get("source")).strip().casefold() == "file":
        for column in ("location", "imaginary_part"):
            if isinstance(cell := row.get(column), str | os.PathLike) and str(cell).strip():
                row[column] = full_path(str(cell).strip(), Path.cwd())
    return row
