"""How the runs behind two calibrations differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration, own_quantities
from nrpmw_calib.calibration.declaration import ERROR_COLUMNS, columns_of
from nrpmw_calib.calibration.quantities import QUANTITIES, SAME_MEASUREMENT
from nrpmw_calib.fitting.kept_rows import kept_rows
from nrpmw_calib.fitting.rows import rows_for, variables_for
from nrpmw_calib.stars.binary import BINARY_COLUMNS


@dataclass(frozen=True)
class Changes:
    """Each calibration's rows are indexed by id, and are None if they are not at hand."""

    old: Calibration
    new: Calibration
    before: pd.DataFrame | None
    after: pd.DataFrame | None

    @classmethod
    def between(
        cls, old: Calibration, new: Calibration, tables: Sequence[pd.DataFrame]
    ) -> "Changes":
        """`tables` serve files of release 0.3.0 and before, which do not keep their rows."""
        return cls(old, new, _rows_behind(old, tables), _rows_behind(new, tables))

    @cached_property
    def added(self) -> list[str]:
        return sorted(self.new.provenance.runs.keys() - self.old.provenance.runs.keys())

    @cached_property
    def removed(self) -> list[str]:
        return sorted(self.old.provenance.runs.keys() - self.new.provenance.runs.keys())

    @cached_property
    def changed(self) -> list[str]:
        """In their file, their binary or their features."""
        were, are = self.old.provenance.runs, self.new.provenance.runs
        other_file = (
            run for run in were if were[run] and are.get(run) not in (None, "", were[run])
        )
        return sorted({*other_file, *self._differences})

    @cached_property
    def remeasured(self) -> dict[str, list[str]]:
        """By run, the quantities that moved although its file and its row did not."""
        were, are = self.old.provenance.runs, self.new.provenance.runs
        return {
            run: moved
            for run, moved in self._differences.items()
            if were[run] and were[run] == are[run] and set(moved) <= QUANTITIES.keys()
        }

    def news(self) -> pd.DataFrame | None:
        """The new and changed rows. One that only has another id is no news."""
        if self.after is None:
            return None
        rows = self.after[self.after.index.isin([*self.added, *self.changed])]
        if self.before is None:
            return rows
        columns = [*BINARY_COLUMNS, *self._measured]
        known = set(_keys(self.before, columns))
        return rows[np.array([key not in known for key in _keys(rows, columns)], dtype=bool)]

    @cached_property
    def _measured(self) -> list[str]:
        """A quantity that only one of the two has makes no run a changed one."""
        earlier = own_quantities(self.old)
        shared = {name: each for name, each in own_quantities(self.new).items() if name in earlier}
        return [*QUANTITIES, *ERROR_COLUMNS, *columns_of(shared)]

    @cached_property
    def _differences(self) -> dict[str, list[str]]:
        """By run, the columns in which it differs."""
        if self.before is None or self.after is None:
            return {}
        both = self.before.index.intersection(self.after.index)
        numeric = [*BINARY_COLUMNS, *self._measured]
        if self.old.eos_aware and self.new.eos_aware:
            numeric.append("M_max")
        was, now = (rows.loc[both] for rows in (self.before, self.after))
        close = np.isclose(
            was.reindex(columns=numeric),
            now.reindex(columns=numeric),
            rtol=SAME_MEASUREMENT,
            atol=0,
            equal_nan=True,
        )
        differs = pd.DataFrame(~close, index=both, columns=numeric)
        for text in ("eos", "override"):
            differs[text] = was[text].str.casefold() != now[text].str.casefold()
        return {
            run: list(differs.columns[row])
            for run, row in zip(both, differs.to_numpy(), strict=True)
            if row.any()
        }


def _keys(rows: pd.DataFrame, columns: Sequence[str]) -> list[bytes]:
    numbers = rows.reindex(columns=columns).to_numpy(dtype=float)
    return [row.tobytes() for row in np.nan_to_num(numbers, nan=np.inf)]


def _rows_behind(calibration: Calibration, tables: Sequence[pd.DataFrame]) -> pd.DataFrame | None:
    """The rows that it was fitted to. They may be spread over several tables, or be in none."""
    rows = kept_rows(calibration)
    if rows is not None:
        return rows.set_index(rows["id"].to_numpy())
    runs = calibration.provenance.runs
    usable = [rows_for(table, calibration.eos_aware) for table in tables]
    for first in range(len(usable) if runs else 0):
        rows = pd.concat(usable[first:] + usable[:first])
        rows = rows[rows["id"].map(runs) == rows["sha256"]].drop_duplicates("id")
        if len(rows) == len(runs) and _explains(calibration, rows):
            return rows.set_index(rows["id"].to_numpy())
    return None


def _explains(calibration: Calibration, rows: pd.DataFrame) -> bool:
    """A table may have been written after the fit, or edited."""
    variables = variables_for(rows, calibration.eos_aware)
    for name in calibration.quantities.keys() & QUANTITIES.keys():
        relation = calibration.quantities[name]
        residuals = relation.residuals(variables, rows[name].to_numpy())
        chi2 = np.nansum(residuals[~rows["id"].isin(relation.dropped).to_numpy()] ** 2)
        if not np.isclose(chi2, relation.chi2, rtol=1e-7, atol=1e-20):
            return False
    return True
