"""A quantity that is none of the 13: the peak luminosity of CoRe's runs, errors and all."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.common import real_data, show
from nrpmw_calib import fit_calibration
from nrpmw_calib.calibration import Relation
from nrpmw_calib.fitting.feature_table import variables_of

LUMINOSITY = {"L_peak": {"nu_power": 2}}
WRONG = 20.0
"""A row's L_peak/ν² is wrong if it lies this factor from the median. That takes no fit."""


def energetics() -> pd.DataFrame:
    table = pd.read_csv(real_data() / "tables" / "core_energetics.csv")
    nu = table["m1"] * table["m2"] / (table["m1"] + table["m2"]) ** 2
    scaled = table["L_peak"] / nu**2
    return table.assign(wrong=~(scaled / scaled.median()).between(1 / WRONG, WRONG))


def fitted(rows: pd.DataFrame, lambda_from_eos: bool = False) -> Relation:
    with warnings.catch_warnings(action="ignore"):
        calibration = fit_calibration(
            rows.drop(columns="wrong"), quantities=LUMINOSITY, lambda_from_eos=lambda_from_eos
        )
    return calibration.quantities["L_peak"]


def luminosity() -> None:
    """CoRe's L_peak/ν², from its table as it is"""
    table = energetics()
    right, wrong = table[~table["wrong"]], set(table["id"][table["wrong"]])
    for mended, label in ((False, "Λ as listed"), (True, "Λ from the EOS")):
        whole, clean = fitted(table, mended), fitted(right, mended)
        named = f"{len(wrong & set(whole.outliers))} of {len(wrong)}"
        show(f"{label}: wrong rows named", f"{named}, and {len(set(whole.outliers) - wrong)} more")
        change = np.abs(whole(variables_of(right)) / clean(variables_of(right)) - 1)
        show("  they move the curve by at most", f"{change.max():.2%}", "2%")
        show("  cross-validated, on all other rows", f"{clean.cv_error:.1%}")
        sound = whole.cv_error_without_outliers
        show("  the same, within 3.5σ of the fit that left them out", f"{sound:.1%}", "11%")


MEASUREMENTS = (luminosity,)
