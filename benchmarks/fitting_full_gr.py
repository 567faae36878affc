"""The fits on the 166 runs of CoRe and SACRA, with and without M/M_max."""

import time

import numpy as np
import pandas as pd

from benchmarks.common import CORES, ET_D, full_gr, real_data, show
from nrpmw_calib.fitting.estimate import binary_folds, fit_family, held_out, residuals_of
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.relations import declared_domain, fit_calibration
from nrpmw_calib.fitting.rows import Runs, rows_for, variables_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.validation.cases import validate
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.target import subjects_of


def all_calibrating() -> pd.DataFrame:
    return full_gr()[1].replace({"split": {"validation": "calibration"}})


def f_2_errors(features: pd.DataFrame, eos_aware: bool) -> tuple[int, float, float, float]:
    """The runs, and the error in sample, on binaries left out, and with each EOS left out."""
    settings, rows = FitSettings(eos_aware=eos_aware), rows_for(features, eos_aware)
    sample = Runs(rows, declared_domain(rows, settings), eos_aware).sample("f_2")
    alone = {"f_2": sample}
    each_eos = (sample.binary[sample.eos == number] for number in set(sample.eos))
    residuals = (
        residuals_of(fit_family(alone, settings, final=True)["f_2"], sample),
        held_out(alone, binary_folds(alone, settings.folds), settings)["f_2"].residuals,
        held_out(alone, each_eos, settings)["f_2"].residuals,
    )
    in_sample, by_binary, by_eos = (float(each.std()) for each in residuals)
    return len(sample), in_sample, by_binary, by_eos


def catalogues() -> None:
    """CoRe and SACRA: the error of f_2 in sample, on binaries left out, and by EOS"""
    for label, features in (("calibration rows", full_gr()[1]), ("all rows", all_calibrating())):
        for eos_aware, target in (
            (False, "the last two 4.4%, 5%"),
            (True, "the last two 3.9%, 4.0%"),
        ):
            runs, *errors = f_2_errors(features, eos_aware)
            what = f"{label} ({runs} runs)" + ", EOS-aware" * eos_aware
            show(what, ", ".join(f"{error:.2%}" for error in errors), target)
    start = time.process_time()
    fit_calibration(full_gr()[1], FitSettings())
    show(
        "all 13 relations, with their errors and bands", f"{time.process_time() - start:.0f} CPU s"
    )
    aware = fit_calibration(all_calibrating(), FitSettings(eos_aware=True, bootstrap=0), CORES)
    for name, relation in aware.quantities.items():
        if power := relation.coefficients["a1E"]:
            error = relation.standard_errors["a1E"]
            show(f"{name}: the power of M/M_max, on all rows", f"{power:.2f} ± {error:.2f}")


def _case_d(rows: pd.DataFrame, folds: list[np.ndarray], settings: FitSettings) -> np.ndarray:
    """Of each fold's runs, under relations that were fitted to the other runs."""
    quick = settings.model_copy(update={"bootstrap": 0, "folds": 2})
    found = []
    for fold in folds:
        features = rows.assign(split=np.where(fold, "validation", "calibration"))
        subjects = list(subjects_of(full_gr()[0], features, "validation").values())
        fitted = {"fitted": fit_calibration(features, quick, CORES)}
        found += validate(subjects, fitted, ET_D, ValidationSettings(cases=("d",)), CORES)
    return np.array([row["unfaithfulness"] for row in found], dtype=float)


def left_out() -> None:
    """CoRe and SACRA: case (d) of `fitted` on binaries left out"""
    rows = rows_for(all_calibrating(), eos_aware=False)
    held = rows["id"].isin(rows_for(full_gr()[1], False, "validation")["id"]).to_numpy()
    fifths = list(fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5))
    for what, folds, settings in (
        (f"the manifest's {held.sum()} validation rows", [held], FitSettings()),
        (f"five folds of {len(rows)} runs", fifths, FitSettings()),
        ("the same, in the paper's form", fifths, FitSettings(form="paper")),
    ):
        values = _case_d(rows, folds, settings)
        show(
            what, f"median {np.nanmedian(values):.3f}; {np.isnan(values).sum()} without a template"
        )


def other_variables() -> None:
    """CoRe and SACRA: ln f_2 by linear regression, on binaries left out and by EOS"""
    rows = rows_for(all_calibrating(), eos_aware=True).dropna(subset="f_2")
    x, spin, kappa, ratio = variables_for(rows, eos_aware=True)
    maxima = pd.read_csv(real_data() / "tables" / "eos_maxima.csv", index_col="eos")
    k, e, measured = np.log(kappa / 100), np.log(ratio), rows["f_2"].to_numpy()
    mass, radius = np.log(rows["m1"] + rows["m2"]), np.log(maxima["R_max_km"][rows["eos"]])
    by_binary = list(fold_masks(groups_of(rows), kappa, 10))
    by_eos = [(rows["eos"] == name).to_numpy() for name in rows["eos"].unique()]
    for label, terms in {
        "nothing more": [],
        "M": [mass],
        "M/M_max": [e],
        "M/M_max and its square": [e, e**2],
        "M/M_max and its product with κ": [e, e * k],
        "M/M_max and its product with X": [e, e * x],
        "M/M_max and M": [e, mass],
        "M/M_max and the heaviest star's radius": [e, radius],
        "M/M_max and spin": [e, spin],
    }.items():
        design, errors = np.column_stack([k**0, k, k**2, x, x * k, *terms]), []
        for folds in (by_binary, by_eos):
            predicted = np.empty(len(rows))
            for fold in folds:
                slopes = np.linalg.lstsq(design[~fold], np.log(measured[~fold]))[0]
                predicted[fold] = np.exp(design[fold] @ slopes)
            errors.append(f"{np.std(1 - measured / predicted):.2%}")
        show(f"κ, X and {label}", ", ".join(errors))
