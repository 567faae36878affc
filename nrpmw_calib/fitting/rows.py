"""The rows of a feature table that a fit can use, and the samples that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.declaration import ERROR_SUFFIX, Declaration, variable_values
from nrpmw_calib.calibration.quantities import QUANTITIES, Quantity
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows, variables_of
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.binary import AnyVariables, EosVariables
from nrpmw_calib.stars.eos_library import known_m_max
from nrpmw_calib.stars.radii import Radii

STRAY_SIGNS = 0.05
"""A quantity keeps its sign if under this share of values have the other. They lie far out."""
ZERO = "its value is 0, which has no relative residual"


def m_max_of(rows: pd.DataFrame) -> Floats:
    """Each row's M_max, stated or built in; NaN where it is unknown."""
    return np.array(list(map(known_m_max, rows["eos"], rows["M_max"])), dtype=float)


def variables_for(rows: pd.DataFrame, eos_aware: bool) -> AnyVariables:
    """With M/M_max as the fourth if `eos_aware`, which is NaN where M_max is unknown."""
    if not eos_aware:
        return variables_of(rows)
    return EosVariables(*variables_of(rows), (rows["m1"] + rows["m2"]).to_numpy() / m_max_of(rows))


def rows_for(table: pd.DataFrame, eos_aware: bool, split: str = "calibration") -> pd.DataFrame:
    """The usable rows of a split; if `eos_aware`, only those with an M_max, which is filled in."""
    rows = usable_rows(table, split)
    if not eos_aware:
        return rows
    return rows.assign(M_max=m_max_of(rows)).dropna(subset="M_max", ignore_index=True)


def with_further_variables(
    rows: pd.DataFrame, own: Mapping[str, Declaration], radii: Radii
) -> pd.DataFrame:
    """With a column for each, under the name by which it is declared."""

    def radius(mass: float) -> list[float | None]:
        known = {eos: radii.of(eos, mass) for eos in set(rows["eos"])}
        return [known[eos] for eos in rows["eos"]]

    given = dict(rows.items()) | {"M_max": m_max_of(rows)}
    names = [variable for declaration in own.values() for variable in declaration.variables]
    return rows.assign(**{name: variable_values(name, given, radius) for name in names})


def scaled_values(rows: pd.DataFrame, column: str, declaration: Declaration | None) -> Floats:
    """A column as its relation gives it. NaN if the table lacks it."""
    values = rows[column].to_numpy(dtype=float) if column in rows else np.full(len(rows), np.nan)
    if declaration is None:
        return np.asarray(values)
    mass = (rows["m1"] + rows["m2"]).to_numpy()
    return np.asarray(
        values / declaration.factor(mass, (rows["m1"] * rows["m2"]).to_numpy() / mass**2)
    )


@dataclass(frozen=True)
class Runs:
    """The rows of `rows_for`, with the further variables of the user's `own` quantities."""

    rows: pd.DataFrame
    box: Domain
    eos_aware: bool
    own: Mapping[str, Declaration] = field(default_factory=dict)

    @cached_property
    def binary(self) -> Integers:
        return groups_of(self.rows)

    @cached_property
    def eos_names(self) -> dict[int, str]:
        """By the number that samples have for it."""
        names = sorted(set(self.rows["eos"]) - {""}, reverse=True)
        spellings = {name.casefold(): name for name in names}
        return dict(enumerate(name for _, name in sorted(spellings.items())))

    @cached_property
    def eos(self) -> Integers:
        numbers = {name.casefold(): number for number, name in self.eos_names.items()}
        named = np.array([numbers.get(name.casefold(), -1) for name in self.rows["eos"]], dtype=int)
        return np.where(named >= 0, named, len(numbers) + self.binary)

    @cached_property
    def variables(self) -> AnyVariables:
        return variables_for(self.rows, self.eos_aware)

    def samples(self) -> dict[str, Sample]:
        return {name: self.sample(name) for name in (*QUANTITIES, *self.own)}

    def sample(self, name: str) -> Sample:
        declaration, rows = self.own.get(name), self.rows
        measured = scaled_values(rows, name, declaration)
        variables = declaration.variables if declaration else []
        everything = Sample(
            quantity=self._quantity(name),
            box=self.box,
            ids=rows["id"].to_numpy(dtype=object),
            variables=self.variables,
            measured=measured,
            own_errors=scaled_values(rows, name + ERROR_SUFFIX, declaration),
            binary=self.binary,
            eos=self.eos,
            further={variable: scaled_values(rows, variable, None) for variable in variables},
        )
        used = np.isfinite(measured)
        for left_out in self._left_out(name).values():
            used &= ~left_out
        return everything.take(used)

    def left_out(self, name: str) -> dict[str, list[str]]:
        """The ids of the runs that give a user's own quantity nothing to fit, by the reason."""
        reasons = self._left_out(name).items()
        return {why: sorted(self.rows["id"][rows]) for why, rows in reasons if rows.any()}

    def _left_out(self, name: str) -> dict[str, np.ndarray]:
        if name not in self.own:
            return {}
        values = scaled_values(self.rows, name, None)
        reasons = {"its cell is empty": np.isnan(values)}
        if self._quantity(name).positive:
            reasons[ZERO] = values == 0
        for variable in self.own[name].variables:
            further = scaled_values(self.rows, variable, None)
            usable = np.isfinite(further) & (further > 0)
            reasons[f"its {variable} is unknown or not positive"] = ~usable & ~np.isnan(values)
        return reasons

    def _quantity(self, name: str) -> Quantity:
        if name not in self.own:
            return QUANTITIES[name]
        declaration, values = self.own[name], scaled_values(self.rows, name, None)
        above, below = np.sum(values > 0), np.sum(values < 0)
        keeps_sign = bool(min(above, below) <= STRAY_SIGNS * (above + below))
        symbol = declaration.symbol(name)
        return Quantity(name, symbol, "", declaration.label, declaration.unit, positive=keeps_sign)
