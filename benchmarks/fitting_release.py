"""Today's fit beside that of the last release, on the same binaries left out."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import CORES, FEATURES, QUICK_FIT, shipped_rows, show
from benchmarks.release import RELEASE, unpack_release
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.sample import fold_masks

FOLDS, RESAMPLES = 10, 400
AS_RELEASED = """
import json, sys
import pandas as pd
from nrpmw_calib import fit_calibration
table = pd.read_csv(sys.argv[1])
for number, left_out in enumerate(json.load(sys.stdin)):
    fitted = fit_calibration(table[~table["id"].isin(left_out)], folds=2, bootstrap=0)
    fitted.save(f"{number}.json")
"""


def _as_released(rows: pd.DataFrame, folds: list[np.ndarray]) -> list[Calibration]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-c", AS_RELEASED, FEATURES],
            input=json.dumps([list(rows["id"][fold]) for fold in folds]).encode(),
            env=os.environ | {"PYTHONPATH": str(unpack_release(Path(folder)))},
            cwd=folder,
            check=True,
        )
        return [load_calibration(Path(folder, f"{number}.json")) for number in range(len(folds))]


def _ratios(rows: pd.DataFrame, folds: list[np.ndarray], fits: list[Calibration]) -> pd.DataFrame:
    """measured/fit, or what stands for it where a quantity changes sign."""
    found = pd.DataFrame(np.nan, rows.index, list(QUANTITIES))
    for fold, fit in zip(folds, fits, strict=True):
        for name, relation in fit.quantities.items():
            residuals = relation.residuals(variables_of(rows[fold]), rows[name][fold].to_numpy())
            found.loc[fold, name] = 1 - residuals
    return found


def _errors(ratios: pd.DataFrame) -> pd.Series:
    """Over the mean, since a curve that is too high would flatter the plain deviation."""
    return ratios.std(ddof=0) / ratios.mean()


def against_release() -> None:
    """CoRe and SACRA in ten folds: std/mean of measured/fit, in the last release and today"""
    rows = shipped_rows()
    binary = groups_of(rows)
    folds = list(fold_masks(binary, rows["kappa2T"].to_numpy(), FOLDS))
    old = _ratios(rows, folds, _as_released(rows, folds))
    new = _ratios(rows, folds, [fit_calibration(rows[~fold], QUICK_FIT, CORES) for fold in folds])
    random, binaries, resampled = np.random.default_rng(0), np.unique(binary), []
    for _ in range(RESAMPLES):
        drawn = random.choice(binaries, len(binaries))
        runs = np.concatenate([np.flatnonzero(binary == each) for each in drawn])
        resampled.append(_errors(new.iloc[runs]) / _errors(old.iloc[runs]))
    spread, factors = pd.DataFrame(resampled), _errors(new) / _errors(old)
    old_means, new_means = old.groupby(binary).mean(), new.groupby(binary).mean()
    by_binary = _errors(new_means) / _errors(old_means)
    for name in QUANTITIES:
        figure = f"{_errors(old)[name]:.1%} to {_errors(new)[name]:.1%}, "
        figure += f"{factors[name]:.2f} ± {spread[name].std():.2f} times; "
        figure += f"mean {new[name].mean():.2f}; by binary {by_binary[name]:.2f} times, "
        figure += f"mean {new_means[name].mean():.2f}"
        show(name, figure, "1.1 times; 0.95 to 1.05")
    average = f"{factors.mean():.3f} ± {spread.mean(axis=1).std():.3f}"
    show(f"on average, over commit {RELEASE}", average, "at most 1")
