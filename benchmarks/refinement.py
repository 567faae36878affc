"""What refinement gains on binaries that neither it nor the feature fit has seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, show, sph, timed
from benchmarks.validation import unfaithfulness
from nrpmw_calib import Calibration
from nrpmw_calib.extraction.feature_table import groups_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.refinement.stage import refine
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.validation.target import subjects_of


def _fit_and_refine(
    runs: list[Run], features: pd.DataFrame
) -> tuple[Calibration, Calibration, float]:
    fitted = fit_calibration(features, DEFAULTS.fit, CORES)
    subjects = subjects_of(runs, features, "calibration")
    return fitted, *timed(
        lambda: refine(fitted, features, subjects, ET_D, DEFAULTS.refinement, CORES)
    )


def _cross_validate(folds: list[np.ndarray], targets: tuple[str, str] = ("", "")) -> None:
    found: dict[str, list[pd.DataFrame]] = {"fitted": [], "refined": []}
    for fold in folds:
        features = sph()[1].assign(split=np.where(fold, "validation", "calibration"))
        subjects = list(subjects_of(sph()[0], features, "validation").values())
        for name, calibration in zip(found, _fit_and_refine(sph()[0], features)[:2], strict=True):
            found[name].append(unfaithfulness(subjects, calibration))
    for name, parts in found.items():
        d, e = pd.concat(parts)["d"], pd.concat(parts)["e"]
        wanted = targets if name == "refined" else ("", "")
        show(f"{name} (d)", f"median {d.median():.3f}, {(d < 0.1).mean():.0%} under 0.1", wanted[0])
        show(f"{name} (e)", f"median {e.median():.4f}, worst {e.max():.3f}", wanted[1])


def five_folds() -> None:
    """All 58 SPH runs, in five folds by binary"""
    features = sph()[1]
    folds = fold_masks(groups_of(features), features["kappa2T"].to_numpy(), 5)
    _cross_validate(list(folds), ("0.07, 70%", "no worse"))


def eos_left_out() -> None:
    """All 58 SPH runs, with each EOS left out in turn"""
    eos = sph()[1]["eos"]
    _cross_validate([(eos == name).to_numpy() for name in eos.unique()])


def speed() -> None:
    """Refinement on all 58 SPH runs"""
    _, refined, seconds = _fit_and_refine(sph()[0], sph()[1].assign(split="calibration"))
    assert refined.refinement
    show("time", f"{seconds:.0f} s", "60 s")
    for name, ratio in refined.refinement.amplitude_ratio.items():
        show(f"{name}: signal-to-noise ratio over NR's", f"{ratio:.2f}")


def speed_on_700() -> None:
    """Refinement on 700 runs: the 58 SPH runs, repeated"""
    runs, features = sph()
    by_id = {run.id: run for run in runs}
    table = features.iloc[np.arange(700) % len(features)].reset_index(drop=True)
    copies = [replace(by_id[name], id=str(row)) for row, name in enumerate(table["id"])]
    table = table.assign(id=[run.id for run in copies], split="calibration")
    show("time", f"{_fit_and_refine(copies, table)[2]:.0f} s", "900 s")


MEASUREMENTS = (five_folds, eos_left_out, speed, speed_on_700)
