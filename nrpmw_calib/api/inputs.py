"""What the stages accept. Arrays and tables meet the same checks as files do."""

import os
import warnings
from collections.abc import Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nrpmw_calib.binary import BINARY_UNITS
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import MEASURED_COLUMNS
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.columns import MAX_SAMPLES
from nrpmw_calib.plumbing.tables import Records, Source
from nrpmw_calib.project.config import Config, load_config
from nrpmw_calib.sources.formats.layout import Layout
from nrpmw_calib.sources.manifest import KNOWN_COLUMNS, Run, manifest_warnings, read_manifest
from nrpmw_calib.units import SOLAR_MASS_METRES, magnitude

PathLike = str | os.PathLike[str]
Table: TypeAlias = PathLike | pd.DataFrame
SAMPLES = "give (time, strain), or the columns time, real part and imaginary part"
NOT_SAMPLES = f"the samples are not two or three flat arrays; {SAMPLES}"
UNITS = BINARY_UNITS | {"m_max": "solMass", "band": "Hz"}
"""Of the keywords and columns that have one, in lower case."""


def plain(name: object, value: Any) -> Any:
    """A keyword's or a column's value, as text or as numbers in its documented unit."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    converted = magnitude(value, UNITS.get(str(name).casefold(), ""), str(name))
    return value if converted is value else np.asarray(converted).tolist()


def settings_of(config: PathLike | None, **sections: Mapping[str, Any]) -> Config:
    """A config file, or the defaults, overridden by each section's keywords."""
    overrides = {
        section: {key: plain(key, value) for key, value in keywords.items()}
        for section, keywords in sections.items()
    }
    return load_config(None if config is None else Path(config), overrides)


def checked_cores(cores: int) -> int:
    if not (isinstance(cores, int | np.integer) and cores >= 1):
        raise InputError(f"cores is {cores!r}; give a whole number, 1 or more")
    return int(cores)


def columns_of(samples: Any, layout: Layout) -> tuple[Floats, Layout]:
    """Time and one or two components, from separate arrays, a table, or a series over time.

    An array's own unit replaces the layout's.
    """
    if isinstance(samples, pd.Series):
        samples = (samples.index, samples)
    elif isinstance(samples, pd.DataFrame):
        samples = [samples.iloc[:, column] for column in range(samples.shape[1])]
    elif isinstance(samples, np.ndarray) and samples.ndim == 2 and len(samples) > 3:
        samples = samples.T
    if not isinstance(samples, Sized) or len(samples) not in (2, 3):
        raise InputError(NOT_SAMPLES)
    time, *parts = samples
    if _has_unit(time):
        time, layout = magnitude(time, "s", "the time"), replace(layout, time_unit="s")
    if layout.components == "amplitude_phase" and len(parts) == 2:
        parts[1] = magnitude(parts[1], "rad" * _has_unit(parts[1]), "the phase")
    if _has_unit(parts[0]) and layout.content == "strain":
        layout = replace(layout, amplitude_unit="Msun")
        for n in range(1 if layout.components == "amplitude_phase" else len(parts)):
            if not _has_unit(parts[n]):
                raise InputError("only one part of the strain has a unit; give both the same")
            parts[n] = magnitude(parts[n], "m", "r·h22") / SOLAR_MASS_METRES
    parts = [magnitude(part, "", "a part of the signal") for part in parts]
    return _real_columns([time, *parts]), layout


def _has_unit(array: Any) -> bool:
    unit = getattr(array, "unit", None)
    return unit is not None and not (hasattr(unit, "is_equivalent") and unit.is_equivalent(""))


def _real_columns(samples: Any) -> Floats:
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
    if len(parts[0]) > MAX_SAMPLES:
        raise InputError(f"the samples: over the limit of {MAX_SAMPLES:,}; thin them out")
    is_complex = [bool(part.imag.any()) for part in parts]
    if is_complex[0] or (len(parts) == 3 and any(is_complex)):
        raise InputError(f"a complex array stands where a real one belongs; {SAMPLES}")
    return np.column_stack([part.real for part in parts] + [parts[1].imag] * is_complex[1])


def source_of(table: Table) -> Source:
    """What the readers of tables take. Their errors name a pandas table's row by its index."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a path or a pandas table, and not a {type(table).__name__}")
    labels = table.index.tolist()
    if table.index.name is not None and table.index.name not in table.columns:
        table = table.reset_index()
    names = table.columns.tolist()
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    known = {name.casefold() for name in (*KNOWN_COLUMNS, *MEASURED_COLUMNS)}
    for place, name in enumerate(names):
        for row in rows if str(name).casefold() in known else ():
            row[place] = plain(name, row[place])
    return Records("the table", names, rows, labels)


def runs_of(manifest: Table) -> list[Run]:
    """In a pandas table, paths are relative to the current folder."""
    runs = read_manifest(source_of(manifest))
    for warning in manifest_warnings(runs):
        warnings.warn(warning, stacklevel=4)
    return runs
