"""A calibration: the coefficients file, its predictions, and how it is found and described."""

from nrpmw_calib.calibration.loading import (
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
    EOS_AWARE_SCHEMA_VERSION,
    SCHEMA_VERSION,
    Calibration,
    Interval,
    Prediction,
    Provenance,
    interval_of,
)
from nrpmw_calib.calibration.wording import EOS_AWARE, cross_validated, faults_of, remarks_on
from nrpmw_calib.relation import Band, Relation

__all__ = [
    "EOS_AWARE",
    "EOS_AWARE_SCHEMA_VERSION",
    "PUBLISHED",
    "RECOMMENDED",
    "SCHEMA_VERSION",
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
    "faults_of",
    "interval_of",
    "load_calibration",
    "remarks_on",
]
