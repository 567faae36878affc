"""The drift gate on real runs: what it lets pass, what it stops, and how long it takes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.base import FOUR, TO_COEFFICIENTS, catalogue, run_on, with_amplitudes
from benchmarks.common import CORES, QUICK_FIT, shipped_rows, show, timed
from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.gate import compare
from nrpmw_calib.fitting.ordinary import judged_runs
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import DriftSettings
from nrpmw_calib.plumbing.parallel import map_processes

AS_IT_IS, MOVED = "as it is", "every run's f_2 moved by 2%"


def scaled(rows: pd.DataFrame, names: list[str], factor: float) -> pd.DataFrame:
    return rows.assign(**{name: rows[name] * factor for name in names})


def with_unchecked_lambdas(rows: pd.DataFrame, factor: float) -> pd.DataFrame:
    """Under an EOS that nothing is known of, so that only the relations can tell."""
    return scaled(rows, ["lambda1", "lambda2", "kappa2T"], factor).assign(eos="unknown")


FAULTS = {
    "both Λ doubled, under an unknown EOS": (
        lambda run: with_unchecked_lambdas(run, 2),
        "at least 95%",
    ),
    "amplitudes 37% low": (lambda run: with_amplitudes(run, 0.63), "at least 95%"),
    "f_2 too high by 20%": (lambda run: scaled(run, ["f_2"], 1.2), "at least 80%"),
}


def gate(baseline: Calibration, rows: pd.DataFrame) -> Drift:
    return compare(baseline, fit_calibration(rows, QUICK_FIT), DriftSettings(), traced=False)


def _fails(baseline: Calibration, others: pd.DataFrame, run: pd.DataFrame) -> bool:
    """A run that is not believable fails the gate whatever the new fit says, which saves a fit."""
    (judged,) = judged_runs(baseline, run.to_dict("records"), set(others["eos"]))
    return not judged.believable or gate(baseline, pd.concat([others, run])).drifted


def trials_of(binary: int) -> list[dict[str, object]]:
    """For each run of this binary: whether the gate fails, by what was done to the run."""
    rows = shipped_rows()
    own = groups_of(rows) == binary
    others, trials = rows[~own], []
    baseline = fit_calibration(others, QUICK_FIT)
    for row in np.flatnonzero(own):
        run = rows.iloc[[row]]
        both = pd.concat([others, run])
        drift = gate(baseline, both)
        shifts = {name: each.shift / each.old_error for name, each in drift.quantities.items()}
        trial = {"id": run["id"].item(), AS_IT_IS: drift.drifted, "verdict": drift.verdict}
        trial |= {"shift": max(shifts.values()), "shifted": max(shifts, key=shifts.get)}
        for fault, (plant, _) in FAULTS.items():
            if "f_2" not in fault or run["f_2"].notna().item():
                trial[fault] = _fails(baseline, others, plant(run))
        # No other relation is tied to f_2, so it is fitted and judged alone.
        moved = scaled(both, ["f_2"], 1.02).assign(**dict.fromkeys({*QUANTITIES} - {"f_2"}, np.nan))
        trial[MOVED] = "f_2" in gate(baseline, moved).moved
        trials.append(trial)
    return trials


def each_run() -> None:
    """Each of the 150 runs, added to the other binaries: how often the gate fails"""
    binaries = np.unique(groups_of(shipped_rows())).tolist()
    each = map_processes(trials_of, binaries, CORES, "")
    found = pd.DataFrame([trial for trials in each for trial in trials])
    targets = {AS_IT_IS: "at most 3%"} | {name: target for name, (_, target) in FAULTS.items()}
    for name, target in (targets | {MOVED: "always"}).items():
        failed = found[name].dropna().astype(bool)
        show(name, f"{failed.sum()} of {len(failed)}, {failed.mean():.1%}", target)
    for trial in found[found[AS_IT_IS]].itertuples():
        show(f"  {trial.id}", trial.verdict)
    for trial in found[~found[AS_IT_IS]].nlargest(3, "shift").itertuples():
        show(f"{trial.id} moves {trial.shifted} by", f"{trial.shift:.2f} of its error", "0.25")


def two_commands() -> None:
    """Four new runs: `run --until coefficients`, and then `drift`"""
    rows = catalogue().query("id in @FOUR", local_dict={"FOUR": FOUR}).assign(split="calibration")
    with tempfile.TemporaryDirectory() as name:
        old = Path(name) / "old"
        run_on(SHIPPED_BASE, rows.assign(split="excluded"), old, *TO_COEFFICIENTS)
        for attempt in range(3):
            new = Path(name) / f"new {attempt}"
            first, _ = run_on(old / "base.json", rows, new, *TO_COEFFICIENTS)
            command = [sys.executable, "-m", "nrpmw_calib", "drift", old / "base.json", new]
            _, second = timed(lambda command=command: subprocess.run(command, capture_output=True))
            show("both", f"{first:.1f} s + {second:.1f} s = {first + second:.1f} s", "6 s")


MEASUREMENTS = (each_run, two_commands)
