"""The stage that fits the relations to a table of features."""

import pandas as pd

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.union import resting_on
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.stages.config import Config


def fit(features: pd.DataFrame, config: Config, cores: int) -> Calibration:
    """If the config has a base, the table holds its rows already, and the result names it."""
    fitted = fit_calibration(features, config.fit, cores)
    if config.base:
        return resting_on(fitted, load_base(config.base))
    return fitted
