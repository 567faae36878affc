"""The stage that hides validation runs in simulated noise, and recovers them."""

from collections.abc import Mapping, Sequence
from typing import Any

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation.inference import injections
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.target import Subject


def inject(
    subjects: dict[str, Subject],
    features: Sequence[Mapping[Any, Any]],
    calibration: Calibration,
    config: Config,
    cores: int,
) -> list[dict[str, Any]]:
    """The rows of injections.csv. Only runs whose features show a peak are injected."""
    runs = injections.with_a_peak(subjects, features)
    say(f"Recovering {len(runs)} run(s) from noise" if runs else "Nothing to inject")
    priors = injections.priors_of(calibration)
    return injections.inject(runs, priors, load_noise(config.detector), config.injections, cores)


def check_before_injecting(calibration: Calibration, config: Config) -> None:
    """Refuse coefficients that would not be used, before any run is downloaded or measured."""
    if injections.priors_of(calibration)[0].calibration != calibration:
        calibration.require_all("An injection")
    load_noise(config.detector)
