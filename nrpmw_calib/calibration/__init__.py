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
    Calibration,
    Interval,
    Prediction,
    Provenance,
    interval_of,
)
from nrpmw_calib.calibration.relation import Band, Relation
from nrpmw_calib.calibration.wording import EOS_AWARE, cross_validated, faults_of, remarks_on

__all__ = [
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
    "faults_of",
    "interval_of",
    "load_calibration",
    "remarks_on",
]
