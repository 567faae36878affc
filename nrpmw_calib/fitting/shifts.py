"""How far one relation lies from another, and where that is measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Relation
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.fitting.changes import Changes
from nrpmw_calib.fitting.rows import scaled_values, variables_for
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, as_variables

GRID = {"x": 7, "spin": 3, "kappa": 41}


class Places(NamedTuple):
    variables: AnyVariables
    further: dict[str, Floats]


def places_of_runs(changes: Changes, name: str) -> Places | None:
    """The runs of either calibration that show the quantity. None if none is at hand."""
    tables = [rows for rows in (changes.after, changes.before) if rows is not None]
    if not tables:
        return None
    rows = pd.concat(tables).drop_duplicates("id")
    variables = variables_for(rows, changes.old.eos_aware or changes.new.eos_aware)
    powers = changes.new.quantities[name].powers
    further = {variable: scaled_values(rows, variable, None) for variable in powers}
    shown = np.isfinite([scaled_values(rows, name, None), *variables]).all(axis=0)
    for values in further.values():
        shown &= np.isfinite(values) & (values > 0)
    if not shown.any():
        return None
    chosen = {variable: values[shown] for variable, values in further.items()}
    return Places(as_variables(values[shown] for values in variables), chosen)


def places_over(domain: Domain, relation: Relation) -> Places:
    """A grid, with any further variable in the middle of its range."""
    grid, ranges = domain.grid(**GRID), relation.own.ranges if relation.own else {}
    middles = {name: np.sqrt(low * high) for name, (low, high) in ranges.items()}
    return Places(grid, {name: np.full(len(grid.x), middle) for name, middle in middles.items()})


def change_between(old: Relation, new: Relation, places: Places) -> Floats:
    """The size of the relative change at each place."""
    with np.errstate(all="ignore"):
        before, after = old(*places), new(*places)
        # Where a relation passes through zero, a relative change means nothing.
        floor = max(old.residual_floor, 0.1 * float(np.median(np.abs(before))), 1e-300)
        change = np.abs(after - before) / np.maximum(np.abs(before), floor)
    return np.nan_to_num(change, nan=1e6, posinf=1e6)
