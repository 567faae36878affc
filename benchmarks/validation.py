"""The unfaithfulness on real waveforms, how far its minimum can be trusted, and its speed."""

import time
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, full_gr, show, sph
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.validation.cases import validate, validate_target
from nrpmw_calib.validation.caveats import TAPERED_SHARE
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.summary import GOOD
from nrpmw_calib.validation.target import Subject, Target, subjects_of


def unfaithfulness(
    subjects: list[Subject], calibration: Calibration, cores: int = CORES, **settings: object
) -> pd.DataFrame:
    """A row for each run and a column for each case."""
    chosen = ValidationSettings.model_validate({"cases": ("d", "e")} | settings)
    rows = pd.DataFrame(validate(subjects, {"any": calibration}, ET_D, chosen, cores))
    return rows.pivot_table("unfaithfulness", "id", "case")


@cache
def gr_targets() -> dict[str, Target]:
    subjects = subjects_of(*full_gr(), "calibration", "validation")
    return {name: subject.target(ET_D) for name, subject in subjects.items()}


def fitted_to(features: pd.DataFrame) -> Calibration:
    return fit_calibration(features, DEFAULTS.fit.model_copy(update={"bootstrap": 0, "folds": 2}))


def cases() -> None:
    """The published coefficients on the 150 full-GR runs, with two seeds"""
    subjects = list(subjects_of(*full_gr(), "calibration", "validation").values())
    first, second = (
        unfaithfulness(subjects, load_calibration("published"), cases=tuple("abcdeg"), seed=seed)
        for seed in (0, 1)
    )
    for case, values in first.items():
        gap = (values - second[case]).abs()
        figure = f"{values.median():.4f}, {(values < GOOD).mean():.0%}, {values.max():.3f}"
        show(f"({case}) median, share under 0.1 and worst", figure)
        show(
            "    seeds that agree to 0.002, and the widest gap",
            f"{(gap <= 0.002).mean():.0%}, {gap.max():.4f}",
            "95%",
        )


def held_out() -> None:
    """The 14 SPH validation rows"""
    subjects = list(subjects_of(*sph(), "validation").values())
    for name, calibration in (
        ("published", load_calibration("published")),
        ("fitted", fitted_to(sph()[1])),
    ):
        found = unfaithfulness(subjects, calibration)
        show(f"{name}: median of (d)", f"{found['d'].median():.3f}", "0.17")
        figure = f"{found['e'].median():.3f}, {found['e'].max():.3f}"
        show(f"{name}: median and worst of (e)", figure, "0.025, 0.1")


def tapers() -> None:
    """What cutting a full-GR run before its closing taper takes off its unfaithfulness"""
    published, settings, found = (
        {"published": load_calibration("published")},
        ValidationSettings(cases=("d", "e")),
        [],
    )
    for target in gr_targets().values():
        if (share := Comparison(target).share_after(target.tapered_from)) > 0.01:
            both = (target, target.ending(target.tapered_from))
            whole, cut = (
                [row["unfaithfulness"] for row in validate_target(each, published, settings)]
                for each in both
            )
            found.append((share > TAPERED_SHARE, *np.subtract(np.array(whole), np.array(cut))))
    for noted, gains in pd.DataFrame(found, columns=["noted", "d", "e"]).groupby("noted"):
        shares = f"{'over' if noted else '1% to'} {TAPERED_SHARE:.0%}"
        for case in "de":
            what = f"({case}) {len(gains)} runs with {shares} there: median, most"
            show(what, f"{gains[case].median():.3f}, {gains[case].max():.3f}")


def speed() -> None:
    """Cases (b) to (e) on every third full-GR run"""
    published = {"published": load_calibration("published")}
    settings = ValidationSettings(cases=("b", "c", "d", "e"))
    targets = list(gr_targets().values())[1::3]
    validate_target(targets[0], published, settings)  # The first call compiles.
    start = time.process_time()
    for target in targets:
        validate_target(target, published, settings)
    show("CPU time a run", f"{(time.process_time() - start) / len(targets):.2f} s")


MEASUREMENTS = (cases, held_out, tapers, speed)
