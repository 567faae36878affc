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
from nrpmw_calib.fitting.feature_table import read_features, unused_columns
from nrpmw_calib.report.summary import unfitted_columns
from nrpmw_calib.stages.additions import fit_on_base
from nrpmw_calib.stages.config import Config, load_config, with_quantities
from nrpmw_calib.stages.notebook.features import Features, table_of, warn_of_doubts
from nrpmw_calib.stages.notebook.inputs import (
    PathLike,
    Table,
    checked_cores,
    plain,
    settings_of,
    source_of,
)
from nrpmw_calib.stages.sources import declared_quantities


def fit_calibration(
    features: Table | Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    base: PathLike | None = None,
    config: PathLike | None = None,
    cores: int = 1,
    quantities: Sequence[str] | Mapping[str, Any] | None = None,
    eos: Mapping[str, PathLike] | None = None,
    lambda_from_eos: bool | None = None,
    **settings: Any,
) -> Calibration:
    """Fit the relations of whichever quantities the calibration rows show, as the workflow does.

    Parameters
    ----------
    features : path, pandas.DataFrame, dict or list
        A table like features.csv, in its scalings and with masses in M☉: a path, a pandas table or
        a dict of its columns. Or a list of what `extract_features` returns.
    base : str or path, optional
        The measured runs to add these to: "core1_sacra_v3", an earlier results folder,
        or its base.json. A row with the id of a base run replaces it, or removes it if it is
        excluded. That, and a new run that lies far from the base's prediction, draws a warning.
    config : path, optional
        A config file.
    cores : int
        How many processes to use. The result does not depend on it.
    quantities : list of str or dict, optional
        Columns of your own to fit, or for each its declaration as under the setting `quantities`.
    eos, lambda_from_eos : optional
        As the settings of those names.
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
    >>> ours = fit_calibration([run], base="core1_sacra_v3", folds=2)
    >>> len(ours.provenance.runs)
    151
    """
    if not isinstance(base, str | os.PathLike | None):
        raise InputError(f"base is of type {type(base).__name__}; give a name or a path")
    chosen = with_quantities(settings_of(config, fit=settings), quantities)
    files = (
        {name: plain("eos", path) for name, path in eos.items()}
        if isinstance(eos, Mapping)
        else eos
    )
    keywords = {"base": base and str(base), "eos": files, "lambda_from_eos": lambda_from_eos}
    given = {key: value for key, value in keywords.items() if value is not None}
    checked = load_config(None, given)
    changes = {key: getattr(checked, key) for key in given} | {"eos": chosen.eos | checked.eos}
    chosen = chosen.model_copy(update=changes)

    table = features_table(features, chosen)
    origin = Path(features) if isinstance(features, str | os.PathLike) else None
    calibration, _, against_base = fit_on_base(table, origin, chosen, checked_cores(cores))
    unused = unused_columns(table.columns, declared_quantities(chosen))
    notes = chosen.fit.without_effect() + unfitted_columns(unused, "quantities=[{!r}]")
    notes += chosen.library.caveats()
    own_names = tuple(f"{name} " for name in chosen.quantities)
    notes += [caveat for caveat in calibration.caveats() if caveat.startswith(own_names)]
    if against_base:
        union = against_base.union
        notes += [*union.changes(), *union.warnings(), *against_base.verdict().problems]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return calibration


def features_table(features: Any, config: Config) -> pd.DataFrame:
    """Features in any of their forms, checked and completed as features.csv is when it is read."""
    if isinstance(features, Features):
        raise InputError("one run gives no relation; give a list of features, or their table")
    if isinstance(features, list | tuple):
        if not all(isinstance(row, Mapping) for row in features):
            raise InputError("the list holds no features; call extract_features on it first")
        if all(isinstance(row, Features) for row in features):
            return table_of(features, config.library)
    if isinstance(features, Mapping):  # Pandas would drop the units.
        features = {name: plain(name, column) for name, column in features.items()}
    if isinstance(features, list | tuple | dict | np.ndarray):
        try:
            features = pd.DataFrame(features)
        except ValueError as error:
            why = f"the columns make no table ({error}); give each run one value"
            raise InputError(why) from error
    table = read_features(source_of(features), config.library, declared_quantities(config))
    warn_of_doubts(table.to_dict("records"))
    return table
