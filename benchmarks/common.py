"""The real data, and a way to print a figure beside its target. Tests use this too."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import pandas as pd

from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.extraction.batch import extract_runs
from nrpmw_calib.fitting.feature_table import COLUMNS, read_features, usable_rows
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.manifest import Run, read_manifest
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation.noise import load_noise

Result = TypeVar("Result")

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NRPMW_CALIB_DATA", ROOT.parent / "shared" / "data"))
CORES = 2
DEFAULTS = Config()
ET_D = load_noise(DEFAULTS.detector)
FEATURES = ROOT / "results" / "reference" / f"{SHIPPED_BASE}_features.csv"
QUICK_FIT = DEFAULTS.fit.model_copy(update={"folds": 2, "bootstrap": 0})
"""What is cut here has no say in any prediction or interval of the smooth form."""


class NoDataError(Exception):
    """Something that a measurement needs is not on this machine."""


def real_data() -> Path:
    if not DATA.is_dir():
        raise NoDataError(
            "needs the real data in ../shared/data, or wherever NRPMW_CALIB_DATA says"
        )
    return DATA


def extracted(manifest: Path, cores: int = CORES) -> tuple[list[Run], pd.DataFrame]:
    runs = [located(run, DEFAULTS.sources) for run in read_manifest(manifest)]
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "features.csv"
        write_table(table, COLUMNS, extract_runs(runs, DEFAULTS.extraction, Path(folder), cores))
        return runs, read_features(table)


@cache
def sph() -> tuple[list[Run], pd.DataFrame]:
    """The 58 SPH runs and their features."""
    return extracted(real_data() / "sph" / "data_manifest.csv", cores=1)


@cache
def full_gr() -> tuple[list[Run], pd.DataFrame]:
    """The 166 runs of CoRe and SACRA, and their features."""
    return extracted(real_data() / "catalogues" / "data_manifest.csv")


def shipped_rows() -> pd.DataFrame:
    """The features of the 150 usable runs, which need no shared data."""
    return usable_rows(read_features(FEATURES), "calibration")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def show(what: str, figure: str, target: str = "") -> None:
    beside = f"   (target: {target})" if target else ""
    print(f"  {what:<58} {figure}{beside}", flush=True)
