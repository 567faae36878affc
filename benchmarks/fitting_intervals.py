"""Whether the relations are sound in the box, and their intervals hold, on CoRe and SACRA."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchmarks.common import CORES, ROOT, show
from nrpmw_calib import load_calibration
from nrpmw_calib.calibration import SHIPPED, interval_of
from nrpmw_calib.calibration.ansatz import DEFAULT_BOX
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, QUANTITIES
from nrpmw_calib.fitting.feature_table import groups_of, read_features, usable_rows, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.stars.binary import mass_ratio

FEATURES = ROOT / "results" / "reference" / "core1_sacra_v2_features.csv"
UNEQUAL = 1.4


def shipped_rows() -> pd.DataFrame:
    return usable_rows(read_features(FEATURES), "calibration")


def held(rows: pd.DataFrame, folds: Iterable[np.ndarray], cores: int = CORES) -> pd.DataFrame:
    """By run and quantity: 1 inside the 90% interval of a calibration made without its fold."""
    found = pd.DataFrame(np.nan, rows.index, list(QUANTITIES))
    for fold in folds:
        calibration, new = fit_calibration(rows[~fold], FitSettings(bootstrap=0), cores), rows[fold]
        for name in calibration.quantities:
            inside = new[name].between(*interval_of(calibration, name, variables_of(new)))
            found.loc[fold, name] = inside.astype(float).where(new[name].notna())
    return found


def _show_held(what: str, found: pd.DataFrame, target: str = "") -> None:
    each = found.mean()
    least = f"least {each.idxmin()} {each.min():.0%}, most {each.idxmax()} {each.max():.0%}"
    show(what, f"{np.nanmean(found):.1%} of {found.count().sum()} values; {least}", target)


def intervals() -> None:
    """CoRe and SACRA: the 90% intervals, on runs that informed neither them nor the relations"""
    rows = shipped_rows()
    x, _, kappa = variables_of(rows)
    unequal, outer = mass_ratio(x) > UNEQUAL, (kappa < 90) | (kappa > 250)
    found = held(rows, fold_masks(groups_of(rows), kappa, 5))
    _show_held("five folds", found, "85% to 95%; each 80%")
    _show_held(f"  of those, q > {UNEQUAL}", found[unequal])
    _show_held(f"q > {UNEQUAL}, from a fit to the others", held(rows, [unequal]))
    _show_held("unequal masses, from a fit to equal ones", held(rows, [x > 1e-4]))
    _show_held("κ < 90 or κ > 250, from a fit to the others", held(rows, [outer]))


def against_release() -> None:
    """CoRe and SACRA: the cross-validated errors of core1_sacra, and of a fit over the box"""
    old, new = (
        load_calibration("core1_sacra"),
        fit_calibration(shipped_rows(), FitSettings(), CORES),
    )
    for name in QUANTITIES:
        before, after = (each.quantities[name].cv_error or np.nan for each in (old, new))
        figure = f"{before:.1%} to {after:.1%}, {after / before:.2f} times"
        show(name, figure, "4.5%" if name == "f_2" else "1.15 times")


def soundness() -> None:
    """The shipped calibrations: the shares of the box with a wrong sign, and out of order"""
    grid = DEFAULT_BOX.grid(40, 9, 200)
    for name in SHIPPED:
        values = load_calibration(name).evaluate(grid)
        signs = [values[each] <= 0 for each, quantity in QUANTITIES.items() if quantity.positive]
        order = [values[low] >= values[high] for low, high in AMPLITUDE_ORDER]
        shares = (f"{np.any(wrong, axis=0).mean():.1%}" for wrong in (signs, order))
        show(name, ", ".join(shares), "0%, 0%" * ("v2" in name))
