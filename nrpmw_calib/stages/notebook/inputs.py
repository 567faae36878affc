"""What the stages accept. Keywords and pandas tables meet the same checks as files do."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.feature_table import MEASURED_COLUMNS
from nrpmw_calib.plumbing.tables import Records, Source
from nrpmw_calib.sources.manifest import KNOWN_COLUMNS, Run, manifest_warnings
from nrpmw_calib.stages.config import Config, load_config
from nrpmw_calib.stages.sources import listed_runs
from nrpmw_calib.stars.binary import BINARY_UNITS
from nrpmw_calib.stars.units import magnitude

PathLike = str | os.PathLike[str]
Table: TypeAlias = PathLike | pd.DataFrame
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
        if str(name).casefold() in known:
            for row in rows:
                row[place] = plain(name, row[place])
    return Records("the table", names, rows, labels)


def runs_of(manifest: Table, config: Config) -> list[Run]:
    """In a pandas table, paths are relative to the current folder."""
    runs = listed_runs(config, source_of(manifest))
    for warning in manifest_warnings(runs):
        warnings.warn(warning, stacklevel=4)
    return runs
