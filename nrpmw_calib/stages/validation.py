"""The stage that finds each run's best template, and so its unfaithfulness."""

from collections.abc import Sequence
from typing import Any

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation import cases
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import NRPM_CASES
from nrpmw_calib.validation.target import Subject

Row = dict[str, Any]


def validate(
    subjects: Sequence[Subject], calibrations: Sequence[Calibration], config: Config, cores: int
) -> list[Row]:
    """The rows of unfaithfulness.csv: one for each run, calibration and case of the config."""
    by_kind: dict[str, Calibration] = {}
    if uses_nrpmw(config):
        for calibration in calibrations:
            calibration.require_all("Validation")
            by_kind[calibration.kind] = calibration
        require_maximum_masses(subjects, calibrations)
    return cases.validate(subjects, by_kind, load_noise(config.detector), config.validation, cores)


def check_before_validating(calibration: Calibration, config: Config) -> None:
    """Refuse what `validate` would, before any run is downloaded or measured for it."""
    cases.calibrations_needed(calibration, config.validation)
    load_noise(config.detector)


def uses_nrpmw(config: Config) -> bool:
    """If not, all the cases are those of the older model NRPM, which needs no calibration."""
    return bool(set(config.validation.chosen) - NRPM_CASES)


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
