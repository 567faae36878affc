"""The stage that fits the relations to a table of features."""

import pandas as pd

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.union import resting_on
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.sources import declared_quantities
from nrpmw_calib.stars.radii import Radii, read_radii


def fit(features: pd.DataFrame, config: Config, cores: int) -> Calibration:
    """If the config has a base, the table holds its rows already, and the result names it."""
    own = declared_quantities(config)
    fitted = fit_calibration(features, config.fit, cores, own, radii_of(config))
    if config.base:
        return resting_on(fitted, load_base(config.base))
    return fitted


def radii_of(config: Config) -> Radii:
    return read_radii(config.radii, config.library)
