"""A calibration, from features in any of their forms."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.stages.additions import fit_on_base
from nrpmw_calib.stages.config import load_config
from nrpmw_calib.stages.notebook.features import Features, table_of, warn_of_doubts
from nrpmw_calib.stages.notebook.inputs import (
    PathLike,
    Table,
    checked_cores,
    plain,
    settings_of,
    source_of,
)


def fit_calibration(
    features: Table | Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    base: PathLike | None = None,
    config: PathLike | None = None,
    cores: int = 1,
    **settings: Any,
) -> Calibration:
    """Fit the relations of whichever quantities the calibration rows show, as the workflow does.

    Parameters
    ----------
    features : path, pandas.DataFrame, dict or list
        A table like features.csv, in its scalings and with masses in M☉: a path, a pandas table or
        a dict of its columns. Or a list of what `extract_features` returns.
    base : str or path, optional
        The measured runs to add these to: "core1_sacra_v2", an earlier results folder,
        or its base.json. A row with the id of a base run replaces it, or removes it if it is
        excluded. That, and a new run that lies far from the base's prediction, draws a warning.
    config : path, optional
        A config file.
    cores : int
        How many processes to use. The result does not depend on it.
    **settings
        The settings under `fit`, such as ``form="paper"``, which override those of `config`.

    Returns
    -------
    Calibration
        The fitted coefficients, with their errors and provenance.

    Examples
    --------
    >>> run = {"id": "mine", "m1": 1.35, "m2": 1.35, "lambda1": 700, "lambda2": 700}
    >>> run |= {"chi1": 0, "chi2": 0, "f_2": 0.036}
    >>> ours = fit_calibration([run], base="core1_sacra_v2", folds=2, bootstrap=0)
    >>> len(ours.provenance.runs)
    151
    """
    chosen = settings_of(config, fit=settings)
    if base is not None:
        if not isinstance(base, str | os.PathLike):
            raise InputError(f"base is of type {type(base).__name__}; give a name or a path")
        chosen = chosen.model_copy(update={"base": load_config(None, {"base": str(base)}).base})
    table = features_table(features)
    origin = Path(features) if isinstance(features, str | os.PathLike) else None
    calibration, _, news = fit_on_base(table, origin, chosen, checked_cores(cores))
    if news:
        changes = news.union.changes()
        for warning in (*changes, *news.warnings(), *news.verdict().problems):
            warnings.warn(warning, stacklevel=2)
    return calibration


def features_table(features: Any) -> pd.DataFrame:
    """Features in any of their forms, checked and completed as features.csv is when it is read."""
    if isinstance(features, Features):
        raise InputError("one run gives no relation; give a list of features, or their table")
    if isinstance(features, list | tuple):
        if not all(isinstance(row, Mapping) for row in features):
            raise InputError("the list holds no features; call extract_features on it first")
        if all(isinstance(row, Features) for row in features):
            return table_of(features)
    if isinstance(features, Mapping):  # Pandas would drop the units.
        features = {name: plain(name, column) for name, column in features.items()}
    if isinstance(features, list | tuple | dict | np.ndarray):
        try:
            features = pd.DataFrame(features)
        except ValueError as error:
            why = f"the columns make no table ({error}); give each run one value"
            raise InputError(why) from error
    table = read_features(source_of(features))
    warn_of_doubts(table.to_dict("records"))
    return table
