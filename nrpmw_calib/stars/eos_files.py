"""A user's equation of state: a table of RNS, LAL, LORENE or CompOSE, or a list of stars."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.notation import NO_ROW, cells_of, notation_of, numbers_of
from nrpmw_calib.plumbing.text import MEGABYTE, read_text
from nrpmw_calib.stars import sequence
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.star_lists import from_list, stars_among
from nrpmw_calib.stars.units import (
    DYNE_PER_CM2,
    GRAM_PER_CM3,
    MEV_PER_FM3,
    PER_SQUARE_METRE,
)

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 10 * MEGABYTE, 50_000, 30
FEWEST_ROWS = 5
PLAUSIBLE = (1e-60, 1e3)
"""For any e or p, in G = c = M☉ = 1. A star's centre has about 1e-3."""
MOST_GLITCHES = 0.03
"""The share of rows that may fail to rise, as some do where a crust was joined to a core."""
STEEPEST_FALL = 2.0
"""The factor by which p may fail to rise above DENSE, where one wrong row changes the stars."""
DENSE = 1e13 * GRAM_PER_CM3
FORMATS = (
    "give a table of RNS (e in g/cm³, p in dyn/cm², h, n), LORENE (index, n, e, p), LAL (p and e "
    "in 1/m²) or CompOSE (eos.thermo), or stars with M in M☉, R in km and Λ"
)


@dataclass(frozen=True)
class _Table:
    values: Floats
    lines: list[int]
    """The line of each row."""
    above: list[list[float]]
    """The lines of numbers above the first row, such as a count of the rows."""


def read_eos(path: Path, name: str) -> EquationOfState:
    """The format is told from the numbers. CompOSE's is given by its folder, or by eos.thermo."""
    if path.is_dir():
        path /= "eos.thermo"
    table = _read_table(path)
    densities = _read_table(path.with_suffix(".nb")) if path.suffix == ".thermo" else None
    try:
        matter = _compose(table, densities) if densities else _energy_and_pressure(table)
        if matter is not None:
            return sequence.from_table(name, *_rising(*matter, table.lines))
        stars = stars_among(table.values)
        if stars is None:
            raise InputError(f"its columns or their units are not recognised; {FORMATS}")
        return from_list(name, stars, table.lines)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read_table(path: Path) -> _Table:
    lines = read_text(path, MAX_BYTES, errors="replace").split("\n")
    rows = {
        number: numbers_of(line, notation_of(line.partition("#")[0]))
        for number, line in enumerate(lines, start=1)
        if not NO_ROW.match(line)
    }
    widths = Counter(len(row) for row in rows.values() if row)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    if count < FEWEST_ROWS:
        mixed = [number for number in rows if _count_of_numbers(lines[number - 1]) >= 2]
        if len(mixed) >= FEWEST_ROWS and not rows[mixed[-1]]:
            raise InputError(
                f"{path}, line {mixed[-1]}: text stands among the numbers, as in "
                f"{lines[mixed[-1] - 1].strip()[:60]!r}; remove names and units from the rows"
            )
        raise InputError(f"{path}: it has under {FEWEST_ROWS} rows of numbers; {FORMATS}")
    if count > MAX_ROWS or width > MAX_COLUMNS:
        raise InputError(
            f"{path}: over the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns; thin it out"
        )
    first = next(number for number, row in rows.items() if len(row) == width)
    # A first row that has lost one number must not pass for a header.
    if width > 2 and first - 1 in rows and _count_of_numbers(lines[first - 2]) == width - 1:
        first -= 1
    body = {number: row for number, row in rows.items() if number >= first}
    for number, row in body.items():
        if len(row) != width or not np.isfinite(row).all():
            raise InputError(
                f"{path}, line {number}: expected {width} finite numbers, found "
                f"{lines[number - 1].strip()[:60]!r}; mend or remove the line"
            )
    above = [row for number, row in rows.items() if number < first and row]
    return _Table(np.array(list(body.values())), list(body), above)


def _count_of_numbers(line: str) -> int:
    notation = notation_of(line.partition("#")[0])
    return sum(bool(numbers_of(cell, str)) for cell in cells_of(line, notation))


def _energy_and_pressure(table: _Table) -> tuple[Floats, Floats] | None:
    """Of a table of LAL, LORENE or RNS, or None if it is none of them."""
    columns = table.values.T
    if len(columns) == 2:
        pressure, energy = columns
        if not (0 < energy.max() < 1e-5 and np.median(energy - pressure) > 0):
            raise InputError(f"its two columns are not LAL's, and may be in any unit; {FORMATS}")
        return energy * PER_SQUARE_METRE, pressure * PER_SQUARE_METRE
    if len(columns) < 4:
        return None
    for energy, pressure in (columns[0:2], columns[2:4]):  # As RNS has them, and as LORENE.
        if 1e13 < energy.max() < 1e22 and 1e30 < pressure.max() < 1e44:
            stated = table.above[-1] if table.above else []
            if len(stated) == 1 and stated[0] > len(energy):
                raise InputError(
                    f"it announces {stated[0]:g} rows and has {len(energy)}; copy it again, or "
                    "mend the count"
                )
            return energy * GRAM_PER_CM3, pressure * DYNE_PER_CM2
    return None


def _compose(thermo: _Table, densities: _Table) -> tuple[Floats, Floats]:
    """eos.thermo has the neutron's mass m, and rows of i_T, i_n, i_Y, p/n, …, e/(n m) − 1.

    eos.nb has the first and the last i_n, and then each baryon density n. All are in MeV and fm.
    """
    if not thermo.above or thermo.values.shape[1] < 10 or densities.values.shape[1] != 1:
        raise InputError("it or its eos.nb is not laid out as CompOSE's are; download them again")
    if np.ptp(thermo.values[:, [0, 2]], axis=0).any():
        raise InputError(
            "it has several temperatures or charge fractions; give the table of cold matter in "
            "β equilibrium"
        )
    first, last, *density = densities.values[:, 0]
    index = (thermo.values[:, 1] - first).astype(int)
    if len(density) != last - first + 1 or index.min() < 0 or index.max() >= len(density):
        raise InputError("its rows are not those of eos.nb beside it; download both again")
    n, neutron_mass = np.array(density)[index], thermo.above[0][0]
    energy, pressure = (thermo.values[:, 9] + 1) * n * neutron_mass, thermo.values[:, 3] * n
    return energy * MEV_PER_FM3, pressure * MEV_PER_FM3


def _rising(energy: Floats, pressure: Floats, lines: list[int]) -> tuple[Floats, Floats]:
    """The rows in which e rises and p does not fall, from the surface inwards."""
    order = np.arange(len(energy))
    if np.median(np.diff(energy)) < 0:
        order = order[::-1]
    surface = order[0]
    self_bound = pressure[surface] == 0 and energy[surface] > DENSE
    # Tables begin with a dummy: zeros, or the p = 1 dyn/cm² of RNS.
    if pressure[surface] <= 1.001 * DYNE_PER_CM2:
        order = order[1:]
    kept: list[int] = []
    glitches = []
    for row in order:
        if not all(PLAUSIBLE[0] < value < PLAUSIBLE[1] for value in (energy[row], pressure[row])):
            raise InputError(f"line {lines[row]} holds no possible matter; mend or remove it")
        if not kept or (energy[row] > energy[kept[-1]] and pressure[row] >= pressure[kept[-1]]):
            kept.append(row)
        elif (energy[row], pressure[row]) != (energy[kept[-1]], pressure[kept[-1]]):
            glitches.append(row)
            if energy[row] > DENSE and pressure[kept[-1]] > STEEPEST_FALL * pressure[row]:
                raise InputError(
                    f"the pressure falls steeply from line {lines[kept[-1]]} to line {lines[row]}; "
                    "mend or remove the one that is wrong"
                )
    if len(glitches) > max(1, MOST_GLITCHES * len(order)):
        raise InputError(
            f"the density or the pressure falls at line {lines[glitches[0]]}, and at "
            f"{len(glitches) - 1} more; both must rise from row to row"
        )
    if not self_bound:
        return energy[kept], pressure[kept]
    # Quark matter is dense at p = 0, where ln p cannot follow it. So it gets rows on a line.
    share = np.geomspace(1e-8, 0.5, 30)
    skin = energy[surface] + share * (energy[kept[0]] - energy[surface])
    return np.append(skin, energy[kept]), np.append(share * pressure[kept[0]], pressure[kept])
