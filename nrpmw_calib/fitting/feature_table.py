"""features.csv: its columns, and reading it or any table like it."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from nrpmw_calib.calibration.quantities import NODAL_TIMES, QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Integers
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.tables import GUESSED, Records, Row, Source, read_table
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables, binary_groups, relation_variables
from nrpmw_calib.stars.rows import SPLITS, is_yes, parse_binary, parse_m_max

STATUSES = ("ok", "prompt_collapse", "excluded", "failed")
USABLE = STATUSES[:2]
MEASURED_COLUMNS = ("t_mrg", *NODAL_TIMES, *QUANTITIES, "t_end", "alpha_peak", "alpha_peak_error")
TEXT_COLUMNS = (
    "eos", "reason", "override", "repairs", "notes", "radius", "bibkeys", "sha256", "physics",
    "doubts", "definitions",
)  # fmt: skip
COLUMNS = (
    "id", "split", "eos", *BINARY_COLUMNS, "kappa2T", "status", "reason", *MEASURED_COLUMNS,
    "override", "repairs", "notes", "radius", "resolution", "bibkeys", "synthetic", "sha256",
    "M_max", "physics", "doubts", "definitions",
)  # fmt: skip


def read_features(path: Source) -> pd.DataFrame:
    """Every column of COLUMNS. Without `split` and `status`, all rows are for calibration."""
    rows = read_table(path, BINARY_COLUMNS, COLUMNS)
    if not rows:
        raise InputError(f"{path}: the table has no rows; add one for each run")
    if not rows[0].cells.keys() & QUANTITIES.keys():
        raise InputError(f"{path}: no column holds a quantity; name them {', '.join(QUANTITIES)}")
    if rows[0].guessed:
        warn(f"{path} {GUESSED}")
    table = pd.DataFrame(map(_parse, rows), columns=COLUMNS)
    if table["id"].duplicated().any():
        raise rows[table["id"].duplicated().argmax()].error("this id stands twice; rename one")
    table = table.astype(
        dict.fromkeys((*BINARY_COLUMNS, *MEASURED_COLUMNS, "resolution", "M_max"), float)
    )
    return table.assign(kappa2T=variables_of(table).kappa)


def features_from(rows: Iterable[Mapping[str, object]]) -> pd.DataFrame:
    """What `read_features` would give for a features.csv of these rows."""
    cells = [[row.get(column) for column in COLUMNS] for row in rows]
    return read_features(Records("the runs", COLUMNS, cells, range(len(cells))))


def usable_rows(table: pd.DataFrame, *splits: str) -> pd.DataFrame:
    """In an order that does not depend on the file's."""
    chosen = table[table["split"].isin(splits) & table["status"].isin(USABLE)]
    return chosen.sort_values([*BINARY_COLUMNS, "eos", *QUANTITIES, "id"], ignore_index=True)


def variables_of(table: pd.DataFrame) -> Variables:
    return relation_variables(*(table[column].to_numpy() for column in BINARY_COLUMNS))


def groups_of(table: pd.DataFrame) -> Integers:
    return binary_groups(table["eos"].tolist(), table[list(BINARY_COLUMNS)].to_numpy())


def _parse(row: Row) -> dict[str, object]:
    split = row.choice("split", SPLITS, None if "split" in row.cells else "calibration")
    status = row.choice("status", STATUSES, None if "status" in row.cells else "ok")
    parsed: dict[str, object] = {column: row.text(column) for column in TEXT_COLUMNS}
    parsed.update(id=row.text("id") or f"line {row.line}", split=split, status=status)
    parsed.update(synthetic=is_yes(row, "synthetic"), M_max=parse_m_max(row))
    parsed.update(resolution=row.number("resolution"))
    if status in USABLE and split != "excluded":
        parsed.update(zip(BINARY_COLUMNS, parse_binary(row).values, strict=True))
    else:
        parsed.update({column: row.number(column) for column in BINARY_COLUMNS})
    for column in MEASURED_COLUMNS:
        value = row.number(column)
        parsed[column] = math.nan if value is None else value
        if value is None or column not in QUANTITIES:
            continue
        if abs(value) > 1:
            raise row.error(f"{column} is {value:g}; give it as {QUANTITIES[column].symbol}")
        if QUANTITIES[column].positive and (value < 0 or (value == 0 and column != "gamma_fm")):
            raise row.error(f"{column} is {value:g}; it is positive, or empty if not measured")
    return parsed
