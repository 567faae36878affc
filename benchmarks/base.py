"""Adding runs to a base: how long it takes, whether it equals the files, and what it notices."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, QUICK_FIT, full_gr, real_data, shipped_rows, show
from benchmarks.workflow import measure
from nrpmw_calib.base.loading import SHIPPED_BASE, SHIPPED_FILE, load_base
from nrpmw_calib.base.record import Base
from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.ordinary import judged_runs
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.stars.binary import BINARY_COLUMNS

FOUR = ("BAM:0053:R01", "BAM:0123:R01", "SACRA:B_125_125", "THC:0031:R01")
TO_COEFFICIENTS = ("--until", "coefficients")


def catalogue() -> pd.DataFrame:
    folder = real_data().resolve() / "catalogues"
    rows = pd.read_csv(folder / "data_manifest.csv", dtype=str, keep_default_na=False)
    return rows.assign(location=[str(folder / location) for location in rows["location"]])


def run_on(base: object, rows: pd.DataFrame, results: Path, *arguments: str) -> tuple[float, float]:
    """The seconds on the clock, and those of all processes."""
    rows.to_csv(results.parent / "data_manifest.csv", index=False)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    options = ("--base", str(base), "--results", str(results), *arguments)
    seconds, _ = measure(results.parent, *options)
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def tenfold(base: Base) -> Base:
    """SYNTHETIC: each run and nine neighbours, which count as other binaries and other files."""
    random, runs = np.random.default_rng(0), list(base.runs)
    for copy in range(1, 10):
        for run in base.runs:
            row = run.features | {"id": f"{run.id}/{copy}"}
            row["sha256"] = f"{copy}{row['sha256']}"
            row |= {name: row[name] * (1 + 0.005 * copy) for name in BINARY_COLUMNS[:2]}
            row |= {n: row[n] * random.lognormal(0, 0.01) for n in QUANTITIES if n in row}
            runs.append(run.model_copy(update={"features": row}))
    return base.model_copy(update={"runs": runs})


def four_new_runs() -> None:
    """Four full-GR runs added to the shipped base without them, and to one ten times the size"""
    rows = catalogue().query("id in @FOUR").assign(split="calibration")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show("size of the shipped base", f"{SHIPPED_FILE.stat().st_size / 1e6:.2f} MB", "1 MB")
        run_on(SHIPPED_BASE, rows.assign(split="excluded"), folder / "small", *TO_COEFFICIENTS)
        run_on(folder / "small", rows, folder / "compiles")
        tenfold(load_base(folder / "small").content).save(folder / "copies.json")
        left_out = rows.assign(split="excluded")
        run_on(folder / "copies.json", left_out, folder / "large", *TO_COEFFICIENTS)
        for label, target, until in (("coefficients", 10, TO_COEFFICIENTS), ("the report", 30, ())):
            small = run_on(folder / "small", rows, folder / f"small to {label}", *until)
            large = run_on(folder / "large", rows, folder / f"large to {label}", *until)
            show(f"to {label}", "{:.1f} s ({:.1f} s of CPU)".format(*small), f"{target} s")
            ratios = "{:.1f} times as long ({:.1f} by CPU)".format(*np.divide(large, small))
            show("  ten times the base", ratios, "10")


def as_from_files() -> None:
    """The 23 validation runs added to a base of the other 127, against all 150 files"""
    rows = catalogue()
    added = rows.query("split == 'validation'").assign(split="calibration")
    features = full_gr()[1].replace({"split": {"validation": "calibration"}})
    from_files = fit_calibration(features, DEFAULTS.fit, CORES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows.to_csv(folder / "data_manifest.csv", index=False)
        measure(folder, *TO_COEFFICIENTS)
        run_on(folder / "results", added[::-1], folder / "added", *TO_COEFFICIENTS)
        found = load_calibration(folder / "added" / "coefficients.json").quantities
    same = sum(found[name] == relation for name, relation in from_files.quantities.items())
    show("relations that are equal to the last digit", f"{same} of 13", "13")


def with_lambdas(rows: pd.DataFrame, factor: float) -> pd.DataFrame:
    return rows.assign(lambda1=rows["lambda1"] * factor, lambda2=rows["lambda2"] * factor)


def with_total_mass(rows: pd.DataFrame, factor: float) -> pd.DataFrame:
    """What is measured on a file in solar masses, if the manifest's masses are off by `factor`."""
    powers = {name: {"m": -1, "Hz^2": 2}.get(q.unit, 1) for name, q in QUANTITIES.items()}
    scaled = {name: rows[name] * factor**power for name, power in powers.items()}
    return rows.assign(m1=rows["m1"] * factor, m2=rows["m2"] * factor, **scaled)


def with_equal_masses(rows: pd.DataFrame, beyond: float = 1.2) -> pd.DataFrame:
    """Only the runs whose mass ratio is `beyond` this."""
    rows = rows[np.abs(np.log(rows["m1"] / rows["m2"])) > np.log(beyond)]
    half = (rows["m1"] + rows["m2"]) / 2
    over_nu = [name for name, quantity in QUANTITIES.items() if quantity.over_nu]
    scaled = {name: rows[name] * rows["m1"] * rows["m2"] / half**2 for name in over_nu}
    return rows.assign(m1=half, m2=half, **scaled)


def with_amplitudes(rows: pd.DataFrame, factor: float) -> pd.DataFrame:
    amplitudes = [name for name, quantity in QUANTITIES.items() if quantity.unit == "m"]
    return rows.assign(**{name: rows[name] * factor for name in amplitudes})


def with_swapped_lambdas(rows: pd.DataFrame, beyond: float = 1.1) -> pd.DataFrame:
    rows = rows[np.abs(np.log(rows["m1"] / rows["m2"])) > np.log(beyond)]
    return rows.assign(lambda1=rows["lambda2"], lambda2=rows["lambda1"])


PLANTED = {
    "no error": (None, lambda rows: rows),
    "Λ doubled": ("lambda", lambda rows: with_lambdas(rows, 2)),
    "Λ halved": ("lambda", lambda rows: with_lambdas(rows, 0.5)),
    "Λ too large by 30%": ("lambda", lambda rows: with_lambdas(rows, 1.3)),
    "Λ1 and Λ2 swapped, q > 1.1": ("swapped", with_swapped_lambdas),
    "masses too large by 10%": ("mass", lambda rows: with_total_mass(rows, 1.1)),
    "masses too large by 5%": ("mass", lambda rows: with_total_mass(rows, 1.05)),
    "q > 1.2 listed as 1": ("ratio", with_equal_masses),
    "amplitudes 37% low": ("amplitude", lambda rows: with_amplitudes(rows, 0.63)),
}


def planted_errors() -> None:
    """The shipped base's runs in five folds, each held against a fit of the other four"""
    rows = shipped_rows()
    found = {label: [] for label in PLANTED}
    for fold in fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5):
        fitted = fit_calibration(rows[~fold], QUICK_FIT, CORES)
        for label, (_, plant) in PLANTED.items():
            found[label] += judged_runs(fitted, plant(rows[fold]).to_dict("records"), None)
    for label, (kind, _) in PLANTED.items():
        far = [run for run in found[label] if run.far_out]
        right = sum(kind in [suspect.kind for suspect in run.suspects] for run in far)
        by_pulls = f"{right} with that mistake" if kind else ", ".join(run.id for run in far)
        show(label, f"{len(far)} of {len(found[label])} lie far out ({by_pulls})")


MEASUREMENTS = (four_new_runs, as_from_files, planted_errors)
