"""The stage that finds each run's best template, and so its unfaithfulness.

The workflow's rule, the command and the Python function all call `validate`. Each passes its own
released default of the cases in the config.
"""

from collections.abc import Sequence
from typing import Any

from nrpmw_calib.calibration import RECOMMENDED, Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation import cases
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.spaces import directions_of
from nrpmw_calib.validation.target import Subject

Row = dict[str, Any]


def validate(
    subjects: Sequence[Subject], calibrations: Sequence[Calibration], config: Config, cores: int
) -> list[Row]:
    """The rows of unfaithfulness.csv: one for each run, calibration and case of the config."""
    by_kind = {}
    if uses_nrpmw(config):
        _require_relations(calibrations, config.validation)
        require_maximum_masses(subjects, calibrations)
        by_kind = {str(calibration.kind): calibration for calibration in calibrations}
    return cases.validate(subjects, by_kind, load_noise(config.detector), config.validation, cores)


def check_before_validating(calibration: Calibration, config: Config) -> None:
    """Refuse what `validate` would, before any run is downloaded or measured for it."""
    if uses_nrpmw(config):
        _require_relations([calibration], config.validation)
    load_noise(config.detector)


def uses_nrpmw(config: Config) -> bool:
    return config.validation.uses_nrpmw


def _require_relations(calibrations: Sequence[Calibration], settings: ValidationSettings) -> None:
    """All 13, and for case (f) by name a calibration that has enough directions."""
    for calibration in calibrations:
        calibration.require_all("Validation")
    most = max((len(directions_of(each)) for each in calibrations), default=0)
    if "f" in (settings.cases or ()) and not most:
        kinds = " and ".join(dict.fromkeys(calibration.kind for calibration in calibrations))
        raise InputError(
            f"case (f) needs learned directions, and the {kinds} coefficients have none; use "
            f"refined coefficients, such as {RECOMMENDED}, or leave f out of the cases"
        )
    if "f" in settings.chosen and 0 < most < settings.directions:
        raise InputError(
            f"case (f) is to vary {settings.directions} directions, and the coefficients have "
            f"{most}; lower validation.directions or --directions"
        )


def require_maximum_masses(
    subjects: Sequence[Subject], calibrations: Sequence[Calibration]
) -> None:
    """EOS-aware coefficients skip a run whose M_max is unknown, so there might be no result."""
    if not subjects or any(subject.m_max for subject in subjects):
        return
    if all(calibration.eos_aware for calibration in calibrations):
        names = ", ".join(subject.run.id for subject in subjects)
        raise InputError(
            f"these coefficients are EOS-aware, and no M_max is known for {names}; give the "
            "manifest a column M_max, or read_waveform an eos or m_max"
        )
