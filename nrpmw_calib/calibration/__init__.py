"""A calibration: the coefficients file, its predictions, and how it is found and described."""

from nrpmw_calib.calibration.loading import (
    DEFAULT_PRIOR,
    PUBLISHED,
    RECOMMENDED,
    SHIPPED,
    UNNAMED,
    CalibrationLike,
    as_calibration,
    calibration_path,
    load_calibration,
)
from nrpmw_calib.calibration.record import (
    EOS_AWARE,
    Calibration,
    Interval,
    Prediction,
    Provenance,
    cross_validated,
    forecast,
    has_all,
    interval_of,
    own_quantities,
)
from nrpmw_calib.calibration.relation import Band, Relation

__all__ = [
    "DEFAULT_PRIOR",
    "EOS_AWARE",
    "PUBLISHED",
    "RECOMMENDED",
    "SHIPPED",
    "UNNAMED",
    "Band",
    "Calibration",
    "CalibrationLike",
    "Interval",
    "Prediction",
    "Provenance",
    "Relation",
    "as_calibration",
    "calibration_path",
    "cross_validated",
    "forecast",
    "has_all",
    "interval_of",
    "load_calibration",
    "own_quantities",
]
