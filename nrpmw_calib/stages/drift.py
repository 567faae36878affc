"""The stage that holds a calibration and its runs against a baseline."""

from collections.abc import Sequence
from pathlib import Path

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.fitting.gate import compare
from nrpmw_calib.stages.config import Config


def measure_drift(
    old: Calibration,
    new: Calibration,
    features: Sequence[Path],
    origins: Sequence[str],
    config: Config,
    cores: int,
) -> Drift:
    """A file that does not keep its runs gets them from `features`, or from beside its origin.

    An origin is where a calibration came from: a shipped name, a base, a file or a results folder.
    """
    tables = [read_features(path, config.library, config.quantities) for path in features]
    if not (old.provenance.table and new.provenance.table):
        from nrpmw_calib.base.tables import tables_beside  # It takes a second to import.

        tables += tables_beside(*origins)
    return compare(old, new, config.drift, tables, cores)
