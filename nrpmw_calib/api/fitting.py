"""A calibration, from features in any of their forms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nrpmw_calib.api.features import Features, table_of
from nrpmw_calib.api.inputs import PathLike, Table, as_file, checked_cores, settings_of
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.feature_table import read_features
from nrpmw_calib.fitting import relations


def fit_calibration(
    features: Table | Sequence[Mapping[str, Any]] | Mapping[str, Any],
    *,
    config: PathLike | None = None,
    cores: int = 1,
    **settings: Any,
) -> Calibration:
    """The relations of whichever quantities the calibration rows show, as the workflow fits them.

    `features` is a table like features.csv, as a path, a pandas table or a dict of its columns;
    or a list of what `extract_features` returns. The other keywords are the settings under
    `fit`, such as `form="paper"` and `eos_aware=True`, which override the file `config`.
    """
    chosen = settings_of(config, fit=settings).fit
    with as_file(_as_table(features)) as path:
        table = read_features(path)
    return relations.fit_calibration(table, chosen, checked_cores(cores))


def _as_table(features: Any) -> Any:
    if isinstance(features, Features):
        raise InputError("one run gives no relation; give a list of features, or their table")
    if isinstance(features, list | tuple):
        if not all(isinstance(row, Mapping) for row in features):
            raise InputError("the list holds no features; call extract_features on it first")
        if all(isinstance(row, Features) for row in features):
            return table_of(features)
    elif not isinstance(features, Mapping | np.ndarray):
        return features
    try:
        return pd.DataFrame(features)
    except ValueError as error:
        raise InputError(f"the columns make no table ({error}); give each run one value") from error
