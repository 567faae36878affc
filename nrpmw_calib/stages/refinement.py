"""The stage that adjusts the relations to the waveforms, and learns the prior from them."""

from dataclasses import dataclass

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.stages.config import Config
from nrpmw_calib.training.prior.likelihoods import RunLikelihood
from nrpmw_calib.training.prior.stage import with_priors
from nrpmw_calib.training.refinement.stage import refine_with_stand_ins
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.target import Subject


@dataclass(frozen=True)
class RunRecords:
    """What training keeps of each run, by id, so that a base can do without the waveforms."""

    stand_ins: dict[str, StandIn]
    likelihoods: dict[str, RunLikelihood]


def refine(
    fitted: Calibration,
    features: pd.DataFrame,
    subjects: dict[str, Subject],
    inherited: RunRecords,
    config: Config,
    cores: int,
) -> tuple[Calibration, RunRecords]:
    """`subjects` are the calibration runs that have a waveform, and `inherited` is the base's."""
    noise = load_noise(config.detector)
    say("Refining the relations on the calibration runs")
    refined, stand_ins = refine_with_stand_ins(
        fitted, features, subjects, noise, config.refinement, cores, inherited.stand_ins
    )
    likelihoods = inherited.likelihoods
    if config.prior.enabled:
        say("Learning the prior")
        refined, likelihoods = with_priors(
            refined, features, subjects, stand_ins, likelihoods, noise, config.prior, cores
        )
    return refined, RunRecords(stand_ins, likelihoods)
