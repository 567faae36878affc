"""A user's list of stars: which columns are M, R and Λ, and whether every row can be right.

Both follow from a relation that holds for any EOS, to a few percent (Yagi and Yunes,
arXiv:1608.02582):

    M/R = 0.360 − 0.0355 ln Λ + 0.000705 (ln Λ)²
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars import sequence
from nrpmw_calib.stars.binary import M_MAX_RANGE
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.tov import Stars
from nrpmw_calib.stars.units import SOLAR_MASS_KM, SOLAR_MASS_METRES

OFF_UNIVERSAL = 0.2
"""How far M/R may lie from the value that Λ implies. The nearest other unit is 48% off."""
OFF_NEIGHBOURS = 0.06
"""By how much one star's offset from that value may lie beyond those of its neighbours."""
LIGHT = 0.95
"""In M☉. Among lighter stars, the offsets of a sound list may change as quickly as that."""
JUMP = 3.0
"""In ln Λ, from one row to the next. It takes a star of M_max to one of about 1.4 M☉."""
WIDEST_GAP = 0.3
"""In M☉. Across a wider one, Λ may be interpolated over 1% wrong."""


def stars_among(values: Floats) -> Stars | None:
    """By the one choice of columns and units for which M/R and Λ agree, if there is one."""
    found, same_unit = [], False
    for mass, radius, deformability in permutations(values.T, 3):
        if M_MAX_RANGE[0] <= mass.max() <= 1.5 * M_MAX_RANGE[1]:
            same_unit |= _is_universal(Stars(mass, radius, deformability))
            for unit in (SOLAR_MASS_KM, SOLAR_MASS_METRES):
                stars = Stars(mass, radius / unit, deformability)
                if _is_universal(stars):
                    found.append(stars)
    if len(found) > 1:
        raise InputError("several of its columns could be M, R or Λ; keep only those three")
    if same_unit and not found:
        raise InputError(
            "its masses and radii have one unit, which could be km or M☉; give M in M☉ and R in km"
        )
    return found[0] if found else None


def from_list(name: str, stars: Stars, lines: list[int]) -> EquationOfState:
    """`lines` are those of the file on which the stars stand."""
    judged = (stars.deformability > 2) & (stars.deformability < 2e4) & (stars.radius > 0)
    usual, usual_lines = Stars(*(column[judged] for column in stars)), np.array(lines)[judged]
    _refuse_a_second_sequence(usual, usual_lines)
    _refuse_a_stray_star(usual, usual_lines)
    eos = sequence.from_stars(name, stars, sequence.SEQUENCE_SHORTFALL)
    masses = np.sort(usual.mass)
    gaps = np.where(masses[1:] > 1, np.diff(masses), 0)
    if gaps.max() <= WIDEST_GAP:
        return eos
    below, above = masses[gaps.argmax() :][:2]
    caveat = (
        f"{name} lists no star between {below:.2f} and {above:.2f} M☉, so Λ may be over 1% off "
        "there; add some"
    )
    return replace(eos, caveats=(*eos.caveats, caveat))


def _offsets(stars: Stars) -> Floats:
    """M/R over the value that Λ implies, less 1."""
    log = np.log(stars.deformability)
    implied = 0.360 - 0.0355 * log + 0.000705 * log**2
    return np.asarray(stars.mass / stars.radius / implied - 1)


def _is_universal(stars: Stars) -> bool:
    ordinary = (stars.deformability > 10) & (stars.deformability < 5000) & (stars.radius > 0)
    if ordinary.sum() < 3:
        return False
    stars = Stars(*(column[ordinary] for column in stars))
    spread = np.ptp(np.log(stars.deformability))
    return bool(spread > 1 and np.quantile(np.abs(_offsets(stars)), 0.7) < OFF_UNIVERSAL)


def _refuse_a_second_sequence(stars: Stars, lines: Floats) -> None:
    """In rows that are in order, Λ jumps only where another EOS starts over."""
    steps = np.abs(np.diff(np.log(stars.deformability)))
    if np.median(steps) > JUMP / 5:
        return
    for start in np.flatnonzero(steps > JUMP) + 1:
        before, after = stars.mass[:start], stars.mass[start:]
        if min(before.max(), after.max()) - max(before.min(), after.min()) > WIDEST_GAP:
            raise InputError(
                f"a second sequence of stars starts near line {lines[start]}; give one EOS a file"
            )


def _refuse_a_stray_star(stars: Stars, lines: Floats) -> None:
    """One that is unlike its neighbours both in the file and by Λ, which may mix two branches."""
    offsets = _offsets(stars)
    stray = stars.mass > LIGHT
    for order in (np.arange(len(offsets)), np.argsort(stars.deformability)):
        # The first and the last star have one neighbour, which counts twice.
        padded = np.pad(offsets[order], 1, mode="reflect")
        neighbours = np.array([padded[:-2], padded[2:]])
        between_them = np.clip(offsets[order], neighbours.min(axis=0), neighbours.max(axis=0))
        stray[order] &= np.abs(offsets[order] - between_them) > OFF_NEIGHBOURS
    if stray.any():
        worst = np.argmax(np.where(stray, np.abs(offsets - np.median(offsets)), 0))
        raise InputError(
            f"on line {lines[worst]}, M, R and Λ do not fit together as on the other lines; "
            "mend or remove it"
        )
