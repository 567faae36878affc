"""The stages that judge the runs which were added to a base."""

from pathlib import Path

import pandas as pd

from nrpmw_calib.base.additions import Additions
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.ordinary import against_base
from nrpmw_calib.base.tables import extraction_beside, joined
from nrpmw_calib.base.union import Union
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.report.news import News
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.fitting import fit


def compare_with_base(
    union: Union, features: pd.DataFrame, fitted: Calibration, config: Config, cores: int
) -> Additions:
    """Whether the new runs are ordinary, and what they have moved."""
    assert config.base
    return against_base(load_base(config.base), union, features, fitted, config.drift, cores)


def fit_on_base(
    table: pd.DataFrame, origin: Path | None, config: Config, cores: int
) -> tuple[Calibration, pd.DataFrame, News | None]:
    """The fit, all rows that it was given, and what the table did to the base if there is one.

    `origin` is the table's file, beside which a results folder says how it was measured.
    """
    if not config.base:
        return fit(table, config, cores), table, None
    extraction = extraction_beside(origin) or config.extraction
    table, union = joined(table, load_base(config.base), extraction)
    fitted = fit(table, config, cores)
    return fitted, table, News(union, compare_with_base(union, table, fitted, config, cores))
