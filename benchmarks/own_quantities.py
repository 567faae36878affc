"""A quantity that is none of the 13: the peak luminosity of CoRe's runs, errors and all."""

import numpy as np
import pandas as pd

from benchmarks.common import real_data, show
from nrpmw_calib import Calibration, fit_calibration
from nrpmw_calib.fitting.feature_table import variables_of

LUMINOSITY = {"L_peak": {"nu_power": 2}}
PLAUSIBLE = (1e-7, 1e-1)
"""Of L_peak/ν². The wrong rows lie orders of magnitude beyond it, and no fit is needed to see that."""


def energetics() -> pd.DataFrame:
    table = pd.read_csv(real_data() / "tables" / "core_energetics.csv")
    nu = table["m1"] * table["m2"] / (table["m1"] + table["m2"]) ** 2
    return table.assign(wrong=~(table["L_peak"] / nu**2).between(*PLAUSIBLE))


def fitted(rows: pd.DataFrame, lambda_from_eos: bool = False) -> Calibration:
    table = rows.drop(columns="wrong")
    return fit_calibration(table, quantities=LUMINOSITY, lambda_from_eos=lambda_from_eos)


def luminosity() -> None:
    """CoRe's L_peak/ν², from its table as it is"""
    table = energetics()
    right = table[~table["wrong"]]
    for mended, label in ((False, "Λ as listed"), (True, "Λ from the EOS")):
        whole, clean = (fitted(rows, mended).quantities["L_peak"] for rows in (table, right))
        wrong = set(table["id"][table["wrong"]])
        named = f"{len(wrong & set(whole.outliers))} of {len(wrong)}"
        show(f"{label}: wrong rows named", f"{named}, and {len(set(whole.outliers) - wrong)} more")
        change = np.abs(whole(variables_of(right)) / clean(variables_of(right)) - 1)
        show("  they move the curve by at most", f"{change.max():.2%}", "2%")
        show("  cross-validated, on all other rows", f"{clean.cv_error:.1%}")
        show(
            "  the same, within 3.5σ in each fold", f"{whole.cv_error_without_outliers:.1%}", "11%"
        )


MEASUREMENTS = (luminosity,)
