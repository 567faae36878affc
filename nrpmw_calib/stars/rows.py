"""The cells that a manifest and a feature table share: a run's split, and its two stars."""

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import Row
from nrpmw_calib.stars.binary import M_MAX_RANGE, Binary
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary
from nrpmw_calib.stars.tides import deformability

SPLITS = ("calibration", "validation", "excluded")
MASS_RANGE = (0.5, 3.5)


def parse_binary(row: Row, library: EosLibrary = BUILT_IN) -> Binary:
    """A Λ that is empty or absent is that of the row's EOS."""
    masses = [_mass(row, "m1"), _mass(row, "m2")]
    tides = [_tides(row, "lambda1", masses[0], library), _tides(row, "lambda2", masses[1], library)]
    spins = [row.required_number("chi1"), row.required_number("chi2")]
    try:
        return Binary(*masses, *tides, *spins)
    except InputError as error:
        raise row.error(str(error)) from error


def _mass(row: Row, column: str) -> float:
    mass = row.required_number(column)
    if not MASS_RANGE[0] <= mass <= MASS_RANGE[1]:
        raise row.error(f"{column} is {mass:g}, no neutron star's mass; give it in M☉")
    return mass


def _tides(row: Row, column: str, mass: float, library: EosLibrary) -> float:
    stated, name = row.number(column), row.text("eos")
    if stated is not None:
        return stated
    if not name:
        raise row.error(f"{column} is empty; fill it in, or name the EOS in a column eos")
    eos = library.find(name)
    if eos is None:
        raise row.error(
            f"{column} is empty, and the EOS {name} is unknown ({library.advice(name)}); fill it "
            "in, or name the EOS's file under eos in the config"
        )
    try:
        return deformability(eos, mass)
    except InputError as error:
        raise row.error(f"{column} is empty, and {error}; check the mass, or give Λ") from error


def parse_m_max(row: Row, library: EosLibrary = BUILT_IN) -> float | None:
    """As stated, or else that of the user's own EOS, which later stages then need not know."""
    m_max = row.number("M_max")
    if m_max is None:
        own = library.find_own(row.text("eos"))
        return own.m_max if own else None
    if not M_MAX_RANGE[0] <= m_max <= M_MAX_RANGE[1]:
        raise row.error(f"M_max is {m_max:g}; give the heaviest static star's mass in M☉")
    return m_max


def is_yes(row: Row, column: str) -> bool:
    yes, no = ("yes", "true", "1"), ("no", "false", "0")
    return row.choice(column, yes + no, "no") in yes
