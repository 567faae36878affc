"""On CoRe and SACRA, with binaries left out: the errors, the intervals, and the box."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchmarks.common import CORES, QUICK_FIT, shipped_rows, show
from nrpmw_calib import load_calibration
from nrpmw_calib.calibration import SHIPPED, interval_of
from nrpmw_calib.calibration.ansatz import DEFAULT_BOX
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER, QUANTITIES
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.stars.binary import mass_ratio

UNEQUAL = 1.4
RESOLUTION_ERROR = 0.002
"""By how much the made-up further resolutions of a binary differ: far less than real ones."""


def held(rows: pd.DataFrame, folds: Iterable[np.ndarray], cores: int = CORES) -> pd.DataFrame:
    """By run and quantity: 1 inside the 90% interval of a calibration made without its fold."""
    found = pd.DataFrame(np.nan, rows.index, list(QUANTITIES))
    for fold in folds:
        calibration, new = fit_calibration(rows[~fold], QUICK_FIT, cores), rows[fold]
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
    _show_held("five folds", found, "85% to 95%")
    _show_held(f"  of those, q > {UNEQUAL}", found[unequal])
    _show_held(f"q > {UNEQUAL}, from a fit to the others", held(rows, [unequal]))
    _show_held("unequal masses, from a fit to equal ones", held(rows, [x > 1e-4]))
    _show_held("κ < 90 or κ > 250, from a fit to the others", held(rows, [outer]))


def held_by_ten(copies: int, seed: int) -> float:
    """The share of the other runs' f_2 inside the interval of ten binaries and copies of one."""
    rows, random = shipped_rows().dropna(subset="f_2"), np.random.default_rng(seed)
    rows = rows.assign(**{name: np.nan for name in QUANTITIES if name != "f_2"})
    binary = groups_of(rows)
    chosen = np.isin(binary, random.choice(np.unique(binary), 10, replace=False))
    again = rows.iloc[[random.choice(np.flatnonzero(chosen))] * copies]
    again = again.assign(
        id=[f"copy {number}" for number in range(copies)],
        f_2=again["f_2"] * random.lognormal(0, RESOLUTION_ERROR, copies),
    )
    calibration = fit_calibration(pd.concat([rows[chosen], again]), QUICK_FIT)
    new = rows[~chosen]
    return float(new["f_2"].between(*interval_of(calibration, "f_2", variables_of(new))).mean())


def few_binaries() -> None:
    """Ten real binaries, with SYNTHETIC further resolutions of one: the interval of f_2"""
    for copies in (0, 8, 24, 100):
        shares = [held_by_ten(copies, seed) for seed in range(60)]
        figure = f"{np.mean(shares):.1%} ± {np.std(shares) / np.sqrt(len(shares)):.1%}"
        show(f"{copies} more resolutions", figure, "at least 85%")


def soundness() -> None:
    """The shipped calibrations: the shares of the box with a wrong sign, and out of order"""
    grid = DEFAULT_BOX.grid(40, 9, 200)
    for name in SHIPPED:
        values = load_calibration(name).evaluate(grid)
        signs = [values[each] <= 0 for each, quantity in QUANTITIES.items() if quantity.positive]
        order = [values[low] >= values[high] for low, high in AMPLITUDE_ORDER]
        shares = (f"{np.any(wrong, axis=0).mean():.1%}" for wrong in (signs, order))
        show(name, ", ".join(shares), "0%, 0%" if "_v" in name else "")
