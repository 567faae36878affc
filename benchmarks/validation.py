"""The unfaithfulness on real waveforms, how far its minimum can be trusted, and its speed."""

import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, show, sph, timed
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.validation.cases import validate
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.target import Subject, subjects_of


def unfaithfulness(
    subjects: list[Subject], calibration: Calibration, cores: int = CORES, **settings: object
) -> pd.DataFrame:
    """A row for each run and a column for each case."""
    chosen = ValidationSettings.model_validate({"cases": ("d", "e")} | settings)
    rows = pd.DataFrame(validate(subjects, {"any": calibration}, ET_D, chosen, cores))
    return rows.pivot_table("unfaithfulness", "id", "case")


def _calibrations() -> dict[str, Calibration]:
    return {
        "published": load_calibration(),
        "fitted": fit_calibration(sph()[1], DEFAULTS.fit, CORES),
    }


def _all_subjects() -> list[Subject]:
    return list(subjects_of(*sph(), "calibration", "validation").values())


def held_out() -> None:
    """The 14 SPH validation rows"""
    subjects = list(subjects_of(*sph(), "validation").values())
    for name, calibration in _calibrations().items():
        found = unfaithfulness(subjects, calibration)
        show(f"{name}: median of (d)", f"{found['d'].median():.3f}", "0.17")
        show(
            f"{name}: median and worst of (e)",
            f"{found['e'].median():.3f}, {found['e'].max():.3f}",
            "0.025, 0.1",
        )


def seeds() -> None:
    """Two seeds on all 58 SPH runs"""
    for name, calibration in _calibrations().items():
        cases = "bcde" if name == "published" else "de"
        first, second = (
            unfaithfulness(_all_subjects(), calibration, seed=seed, cases=tuple(cases))
            for seed in (1, 2)
        )
        for case, gap in (first - second).abs().items():
            figure = f"{(gap <= 0.002).mean():.0%} within 0.002, worst {gap.max():.4f}"
            show(f"{name} ({case})", figure, "95%, 0.01")


def speed() -> None:
    """Cases (d) and (e) with the published coefficients, on 102 SPH waveforms (44 of them twice)"""
    subjects, published = (2 * _all_subjects())[:102], load_calibration()
    unfaithfulness(subjects[:1], published)
    one, two = (timed(lambda n=n: unfaithfulness(subjects, published, n))[1] for n in (1, 2))
    show("two cores", f"{two:.1f} s", "60 s")
    show("one core", f"{one:.1f} s, {one / two:.2f} times as long", "1.8")


MEASUREMENTS = (held_out, seeds, speed)
