"""Binaries that could be simulated: a user's list, or a grid of realistic ones."""

from itertools import product

import numpy as np
import pandas as pd

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.tables import Records, Row, Source, read_table
from nrpmw_calib.stars.binary import BINARY_COLUMNS
from nrpmw_calib.stars.eos_library import EosLibrary, known_m_max
from nrpmw_calib.stars.rows import parse_binary, parse_m_max
from nrpmw_calib.stars.tides import checked_tides

TOTAL_MASSES = (2.4, 2.7, 3.0, 3.3)
MASS_RATIOS = (1.0, 1.25, 1.5, 1.75, 2.0)
SPINS = (0.0, -0.15, 0.15)
STAR_MASSES = (1.0, 2.0)
LEAST_M_MAX, LARGEST_RADIUS = 2.0, 14.0
REALISTIC = (
    f"total masses of {TOTAL_MASSES[0]} to {TOTAL_MASSES[-1]} M☉, stars of {STAR_MASSES[0]:g} to "
    f"{STAR_MASSES[1]:g} M☉, aligned spins up to {max(SPINS)}, and every known EOS with M_max ≥ "
    f"{LEAST_M_MAX:g} M☉ and R_1.4 ≤ {LARGEST_RADIUS:g} km"
)
USUAL_Q_MINUS_1, USUAL_SPIN = 0.35, 0.08
"""The widths of two normals. Observed binaries have nearly equal masses, and spin slowly."""
COLUMNS = ("eos", "m1", "m2", "chi1", "chi2")


def realistic_binaries(library: EosLibrary) -> Records:
    """A user's own EOS counts as realistic."""
    rows = []
    for name in sorted(library.names, key=str.casefold):
        eos = library.find(name)
        assert eos is not None
        if not library.find_own(name) and (
            eos.m_max < LEAST_M_MAX or eos.radius(1.4) > LARGEST_RADIUS
        ):
            continue
        for total, ratio, spin in product(TOTAL_MASSES, MASS_RATIOS, SPINS):
            m1, m2 = round(total * ratio / (1 + ratio), 2), round(total / (1 + ratio), 2)
            try:
                eos.radius([m1, m2])
            except InputError:
                continue
            if STAR_MASSES[0] <= m2 <= m1 <= STAR_MASSES[1]:
                rows.append((name, m1, m2, spin, spin))
    return Records("the realistic binaries", COLUMNS, rows, range(len(rows)))


def commonness(binaries: pd.DataFrame) -> Floats:
    """How much each counts, when a relation's uncertainty is averaged over them."""
    ratio = np.maximum(binaries["m1"] / binaries["m2"], binaries["m2"] / binaries["m1"])
    squares = ((ratio - 1) / USUAL_Q_MINUS_1) ** 2 + (binaries["chi1"] / USUAL_SPIN) ** 2
    return np.asarray(np.exp(-squares / 2))


def read_candidates(source: Source, library: EosLibrary) -> tuple[list[Row], pd.DataFrame]:
    """The rows as they were written, and their binaries. Without spin columns, none spins."""
    rows = read_table(source, ("m1", "m2"), ("id", "eos", *BINARY_COLUMNS, "M_max"))
    if not rows:
        raise InputError(f"{source}: the table has no rows; add one for each binary")
    binaries = []
    for row in rows:
        cells = {"chi1": "0", "chi2": "0"} | row.cells
        completed = Row(row.path, row.line, cells, row.decimal_mark)
        checked = checked_tides(parse_binary(completed, library), row.text("eos"), library)
        binary = dict(zip(BINARY_COLUMNS, checked.binary.values, strict=True))
        m_max = known_m_max(row.text("eos"), parse_m_max(row, library))
        others = {"eos": row.text("eos"), "M_max": m_max, "doubts": "; ".join(checked.doubts)}
        binaries.append(binary | others)
    return rows, pd.DataFrame(binaries).astype({"M_max": float})
