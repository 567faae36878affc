"""features.csv: its columns, and reading it or any table like it."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from nrpmw_calib.calibration.declaration import ERROR_COLUMNS, ERROR_SUFFIX, Declaration, columns_of
from nrpmw_calib.calibration.quantities import MEASURED_COLUMNS, QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Integers
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.plumbing.tables import GUESSED, Records, Row, Source, further_numbers, read_table
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables, binary_groups, relation_variables
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary
from nrpmw_calib.stars.rows import SPLITS, is_yes, parse_binary, parse_m_max
from nrpmw_calib.stars.tides import checked_tides, recorded

STATUSES = ("ok", "prompt_collapse", "excluded", "failed")
USABLE = STATUSES[:2]
REQUIRED_COLUMNS = ("m1", "m2", "chi1", "chi2")
TEXT_COLUMNS = (
    "eos", "reason", "override", "repairs", "notes", "radius", "bibkeys", "sha256", "physics",
    "doubts", "definitions",
)  # fmt: skip
COLUMNS = (
    "id", "split", "eos", *BINARY_COLUMNS, "kappa2T", "status", "reason", *MEASURED_COLUMNS,
    "override", "repairs", "notes", "radius", "resolution", "bibkeys", "synthetic", "sha256",
    "M_max", "physics", "doubts", "definitions",
)  # fmt: skip


def read_features(
    path: Source, library: EosLibrary | None = None, own: Mapping[str, Declaration] | None = None
) -> pd.DataFrame:
    """Every column of COLUMNS, and then the table's further numeric ones.

    Without `split` and `status`, all rows are for calibration. A table that comes from a user is
    read with their `library`, against which its Λ are checked, and their `own` quantities.
    """
    wanted = [*columns_of(own or {}), *ERROR_COLUMNS]
    rows = read_table(path, REQUIRED_COLUMNS, (*wanted, *COLUMNS))
    if not rows:
        raise InputError(f"{path}: the table has no rows; add one for each run")
    further = further_numbers(rows, (*COLUMNS, "base"), wanted)
    if not (own or rows[0].cells.keys() & QUANTITIES.keys()):
        others = f", or fit {', '.join(further)} with --quantity" if further else ""
        raise InputError(
            f"{path}: no column holds a quantity; name them {', '.join(QUANTITIES)}{others}"
        )
    if rows[0].guessed:
        warn(f"{path} {GUESSED}")
    table = pd.DataFrame(
        [_parse(row, further, library) for row in rows], columns=[*COLUMNS, *further]
    )
    if table["id"].duplicated().any():
        raise rows[table["id"].duplicated().argmax()].error("this id stands twice; rename one")
    numeric = (*BINARY_COLUMNS, *MEASURED_COLUMNS, "resolution", "M_max", *further)
    table = table.astype(dict.fromkeys(numeric, float))
    return table.assign(kappa2T=variables_of(table).kappa)


def features_from(
    rows: Iterable[Mapping[str, object]], library: EosLibrary | None = None
) -> pd.DataFrame:
    """What `read_features` would give for a features.csv of these rows."""
    rows = list(rows)
    columns = columns_for(rows)
    cells = [[row.get(column) for column in columns] for row in rows]
    return read_features(Records("the runs", columns, cells, range(len(cells))), library)


def columns_for(rows: Iterable[Mapping[str, object]]) -> list[str]:
    """Those of a features.csv of these rows."""
    further = {column for row in rows for column in row} - {*COLUMNS, "base"}
    return [*COLUMNS, *sorted(further)]


def require_columns(table: pd.DataFrame, own: Mapping[str, Declaration]) -> None:
    for name, declaration in own.items():
        for column in (name, *declaration.variable_columns):
            if column in table and pd.api.types.is_float_dtype(table[column]):
                continue
            if column in table:
                raise InputError(f"the column {column} has a meaning of its own; rename yours")
            further = list(table.columns[len(COLUMNS) :])
            close = difflib.get_close_matches(column, further, n=1)
            advice = f"did you mean {close[0]}?" if close else "add it, or mend its name"
            raise InputError(f"no run has a number in a column {column}; {advice}")


def unused_columns(columns: Iterable[str], own: Mapping[str, Declaration]) -> list[str]:
    """Those of a table from `read_features` that hold numbers which no fit reads."""
    used = {*COLUMNS, "base", *ERROR_COLUMNS, *columns_of(own)}
    return [column for column in columns if column not in used]


def usable_rows(table: pd.DataFrame, *splits: str) -> pd.DataFrame:
    """In an order that does not depend on the file's."""
    chosen = table[table["split"].isin(splits) & table["status"].isin(USABLE)]
    return chosen.sort_values([*BINARY_COLUMNS, "eos", *QUANTITIES, "id"], ignore_index=True)


def variables_of(table: pd.DataFrame) -> Variables:
    return relation_variables(*(table[column].to_numpy() for column in BINARY_COLUMNS))


def groups_of(table: pd.DataFrame) -> Integers:
    return binary_groups(table["eos"].tolist(), table[list(BINARY_COLUMNS)].to_numpy())


def _parse(row: Row, further: Sequence[str], library: EosLibrary | None) -> dict[str, object]:
    split = row.choice("split", SPLITS, None if "split" in row.cells else "calibration")
    status = row.choice("status", STATUSES, None if "status" in row.cells else "ok")
    parsed: dict[str, object] = {column: row.text(column) for column in TEXT_COLUMNS}
    parsed.update(id=row.text("id") or f"line {row.line}", split=split, status=status)
    parsed.update(synthetic=is_yes(row, "synthetic"), M_max=parse_m_max(row, library or BUILT_IN))
    parsed.update(resolution=row.number("resolution"))
    if status in USABLE and split != "excluded":
        binary = parse_binary(row, library or BUILT_IN)
        parsed.update(zip(BINARY_COLUMNS, binary.values, strict=True))
        if library:
            parsed = recorded(parsed, checked_tides(binary, row.text("eos"), library))
    else:
        parsed.update({column: row.number(column) for column in BINARY_COLUMNS})
    for column in further:
        parsed[column] = value = row.number(column)
        is_an_error = (
            column.endswith(ERROR_SUFFIX) and column.removesuffix(ERROR_SUFFIX) in row.cells
        )
        if is_an_error and (value or 0) < 0:
            raise row.error(f"{column} is {value:g}; give a standard deviation, or leave it empty")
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
