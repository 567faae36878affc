"""The rows of a feature table that a fit can use, and their variables."""

import numpy as np
import pandas as pd

from nrpmw_calib.fitting.feature_table import usable_rows, variables_of
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, EosVariables
from nrpmw_calib.stars.eos_library import known_m_max


def m_max_of(rows: pd.DataFrame) -> Floats:
    """Each row's M_max, stated or built in; NaN where it is unknown."""
    return np.array(list(map(known_m_max, rows["eos"], rows["M_max"])), dtype=float)


def variables_for(rows: pd.DataFrame, eos_aware: bool) -> AnyVariables:
    """With M/M_max as the fourth if `eos_aware`, which is NaN where M_max is unknown."""
    if not eos_aware:
        return variables_of(rows)
    return EosVariables(*variables_of(rows), (rows["m1"] + rows["m2"]).to_numpy() / m_max_of(rows))


def rows_for(table: pd.DataFrame, eos_aware: bool, split: str = "calibration") -> pd.DataFrame:
    """The usable rows of a split; if `eos_aware`, only those with an M_max, which is filled in."""
    rows = usable_rows(table, split)
    if not eos_aware:
        return rows
    return rows.assign(M_max=m_max_of(rows)).dropna(subset="M_max", ignore_index=True)
