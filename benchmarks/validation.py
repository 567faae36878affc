"""The unfaithfulness on real waveforms, how far its minimum can be trusted, and its speed."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, ROOT, full_gr, show, sph
from benchmarks.release import unpack_release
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
    """Cases (b) to (e) on every third full-GR run, beside the first release"""
    targets = list(gr_targets().values())[1::3]
    waveforms = [(t.binary.values, t.waveform.time, t.waveform.strain, t.t_mrg) for t in targets]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "waveforms").write_bytes(pickle.dumps(waveforms))
        old, new = (_validated_by(tree, folder) for tree in (unpack_release(folder), ROOT))
    for label, table in (("the release", old), ("now", new)):
        each = table["seconds"][1:].mean()
        show(
            f"{label}: CPU time a run, and to compile",
            f"{each:.2f} s, {table['seconds'][0] - table['seconds'][1]:.0f} s",
        )
    show("the ratio", f"{new['seconds'][1:].sum() / old['seconds'][1:].sum():.2f}", "0.4")
    rise = (new - old)[list("bcde")][1:].to_numpy()
    show(f"of {rise.size} minima, higher by over 0.002", f"{(rise > 0.002).mean():.1%}", "5%")
    show("lower by over 0.002", f"{(rise < -0.002).mean():.1%}")


def _validated_by(tree: Path, folder: Path) -> pd.DataFrame:
    # -P keeps this folder's modules off the path. The cache is empty, so that both sides compile.
    command = [sys.executable, "-P", ROOT / "benchmarks" / "release_side.py", folder / "waveforms"]
    paths = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    printed = subprocess.check_output(
        [*map(str, command)], env=os.environ | paths | {"OPENBLAS_NUM_THREADS": "1"}
    )
    return pd.DataFrame(json.loads(printed))


MEASUREMENTS = (cases, held_out, tapers, speed)
