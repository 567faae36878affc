"""Adding the learned priors to a refined calibration."""

from collections.abc import Callable, Mapping

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.inference.evidence import SNR, Evidence
from nrpmw_calib.inference.learning import gather_evidence, joint_prior
from nrpmw_calib.inference.likelihood import Data
from nrpmw_calib.inference.settings import PriorSettings
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.validation.target import Target

FEWEST_RUNS = 5
"""With a peak. Fewer would leave a prior that is all assumption."""


def with_priors(
    refined: Calibration, features: pd.DataFrame, targets: Mapping[str, Callable[[], Target]],
    known: Mapping[str, Evidence], settings: PriorSettings, cores: int = 1,
) -> tuple[Calibration, dict[str, Evidence]]:  # fmt: skip
    """With the evidence of every run: a base's is `known`, and the others need their `targets`."""
    rows = rows_for(features, eos_aware=False)
    new = [name for name in rows["id"] if name in targets and name not in known]
    spectra = map_processes(_data, [targets[name] for name in new], cores, "")
    data = dict(zip(new, spectra, strict=True))
    evidence = gather_evidence(rows, data, known, settings.seed, settings.effort, cores)
    learned = {}
    for key, with_m_max in (("joint", False), ("joint_with_m_max", True)):
        own = rows_for(features, with_m_max)
        if (own["id"].isin(evidence) & own["f_2"].notna()).sum() >= FEWEST_RUNS:
            learned[key] = joint_prior(own, evidence, with_m_max, settings.seed)
    if not (refined.recalibration and learned):
        return refined, evidence
    used = refined.provenance.settings | {"prior": settings.model_dump(mode="json")}
    changes = {
        "recalibration": refined.recalibration.model_copy(update=learned),
        "provenance": refined.provenance.model_copy(update={"settings": used}),
    }
    return refined.model_copy(update=changes), evidence


def _data(target: Callable[[], Target]) -> Data:
    return Data.of(target(), SNR)
