"""The cells that a manifest and a feature table share: a run's split, and its two stars."""

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import Row
from nrpmw_calib.stars.binary import BINARY_COLUMNS, M_MAX_RANGE, Binary

SPLITS = ("calibration", "validation", "excluded")
MASS_RANGE = (0.5, 3.5)


def parse_binary(row: Row) -> Binary:
    values = [row.required_number(column) for column in BINARY_COLUMNS]
    for column, mass in zip(("m1", "m2"), values, strict=False):
        if not MASS_RANGE[0] <= mass <= MASS_RANGE[1]:
            raise row.error(f"{column} is {mass:g}, no neutron star's mass; give it in M☉")
    try:
        return Binary(*values)
    except InputError as error:
        raise row.error(str(error)) from error


def parse_m_max(row: Row) -> float | None:
    m_max = row.number("M_max")
    if m_max is not None and not M_MAX_RANGE[0] <= m_max <= M_MAX_RANGE[1]:
        raise row.error(f"M_max is {m_max:g}; give the heaviest static star's mass in M☉")
    return m_max


def is_yes(row: Row, column: str) -> bool:
    yes, no = ("yes", "true", "1"), ("no", "false", "0")
    return row.choice(column, yes + no, "no") in yes
