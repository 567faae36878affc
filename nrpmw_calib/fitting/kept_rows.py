"""The calibration rows, as a coefficients file keeps them: a line of CSV for each run.

So the file alone tells the drift gate which runs have changed, and `suggest` where runs lie.
"""

import csv
from collections.abc import Mapping

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.declaration import ERROR_COLUMNS, Declaration, columns_of
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.feature_table import features_from, usable_rows
from nrpmw_calib.stars.binary import BINARY_COLUMNS

KEPT = ("id", "eos", *BINARY_COLUMNS, "M_max", "status", "synthetic", "override", "doubts")


def as_lines(rows: pd.DataFrame, own: Mapping[str, Declaration]) -> list[str]:
    variables = [variable for declaration in own.values() for variable in declaration.variables]
    wanted = dict.fromkeys((*KEPT, *QUANTITIES, *ERROR_COLUMNS, *columns_of(own), *variables))
    columns = [
        column
        for column in wanted
        if column in rows and (rows[column].notna() & (rows[column] != "")).any()
    ]
    cells = rows.sort_values("id")[columns].replace(r"[\r\n]", " ", regex=True)
    return cells.to_csv(index=False, lineterminator="\n").split("\n")[:-1]


def kept_rows(calibration: Calibration) -> pd.DataFrame | None:
    """None for a file that has none, as those of releases up to 0.3.0."""
    provenance = calibration.provenance
    if not provenance.table:
        return None
    try:
        table = features_from(
            row | {"split": "calibration"} for row in csv.DictReader(provenance.table)
        )
    except (InputError, csv.Error, TypeError) as error:
        raise InputError(
            f"the coefficients' provenance.table is damaged ({error}); restore the file or refit"
        ) from error
    hashes = [provenance.runs.get(name, "") for name in table["id"]]
    return usable_rows(table.assign(sha256=hashes), "calibration")
