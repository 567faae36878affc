"""Adding the learned priors to a refined calibration."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.training.prior.learning import gather_likelihoods, joint_prior
from nrpmw_calib.training.prior.likelihoods import SNR, RunLikelihood
from nrpmw_calib.training.prior.settings import FEWEST_PEAKS, PriorSettings
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.inference.likelihood import CutData
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject


def with_priors(
    refined: Calibration,
    features: pd.DataFrame,
    subjects: Mapping[str, Subject],
    stand_ins: Mapping[str, StandIn],
    known: Mapping[str, RunLikelihood],
    noise: Noise,
    settings: PriorSettings,
    cores: int = 1,
) -> tuple[Calibration, dict[str, RunLikelihood]]:
    """With every run's likelihood: from its waveform, else `known`, else from its stand-in."""
    rows = rows_for(features, eos_aware=False)
    signals = {name: each for name, each in stand_ins.items() if name not in known} | {**subjects}
    jobs = {
        name: (signals[name], Binary(*binary))
        for name, binary in zip(rows["id"], rows[list(BINARY_COLUMNS)].to_numpy(), strict=True)
        if name in signals
    }
    spectra = map_processes(partial(_data, noise=noise), list(jobs.values()), cores, "")
    data = dict(zip(jobs, spectra, strict=True))
    likelihoods = gather_likelihoods(rows, data, known, settings.seed, settings.effort, cores)
    learned = {}
    for key, with_m_max in (("joint", False), ("joint_with_m_max", True)):
        own = rows_for(features, with_m_max)
        if (own["id"].isin(likelihoods) & own["f_2"].notna()).sum() >= FEWEST_PEAKS:
            learned[key] = joint_prior(own, likelihoods, with_m_max, settings.seed)
    if not (refined.recalibration and learned):
        return refined, likelihoods
    used = refined.provenance.settings | {"prior": settings.model_dump(mode="json")}
    changes = {
        "recalibration": refined.recalibration.model_copy(update=learned),
        "provenance": refined.provenance.model_copy(update={"settings": used}),
    }
    return refined.model_copy(update=changes), likelihoods


def _data(job: tuple[Subject | StandIn, Binary], noise: Noise) -> CutData:
    signal, binary = job
    target = signal.target(noise) if isinstance(signal, Subject) else signal.target(binary, noise)
    return CutData.of(target, SNR)
