"""The stage that says how far the relations have moved from a baseline, and through which runs."""

from collections.abc import Sequence
from pathlib import Path

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.drift import Drift, compare
from nrpmw_calib.stages.config import Config


def measure_drift(
    old: Calibration,
    new: Calibration,
    features: Sequence[Path],
    origins: Sequence[str],
    config: Config,
    cores: int,
) -> Drift:
    """Shifts are traced to runs by the tables in `features`, and by those that lie at `origins`.

    An origin is where a calibration came from: a shipped name, a base, a file or a results folder.
    """
    drift = compare(old, new, config.drift)
    if not (features or drift.shifted):
        return drift

    # These take seconds to import, and a gate that passes does not need them.
    from nrpmw_calib.base.tables import tables_beside
    from nrpmw_calib.fitting.causes import with_causes
    from nrpmw_calib.fitting.feature_table import read_features

    tables = [*map(read_features, features), *tables_beside(*origins)]
    return with_causes(drift, old, new, tables, cores)
