"""A binary's tidal deformabilities Λ, held against those of its equation of state (EOS)."""

import re
from dataclasses import dataclass, replace

from nrpmw_calib.errors import InputError
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.eos_library import EosLibrary

WRONG = 1.15
"""Groups' values for one EOS and mass lie within 9% of ours. Beyond this factor, one is wrong."""
NOTICEABLE = 1.03
TAKEN = "Λ taken from"
_FINDING = re.compile(r"Λ[12]? (is \S+ where .* M☉|cannot be checked, as .*)")


@dataclass(frozen=True)
class CheckedBinary:
    binary: Binary
    repair: str = ""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """Why its Λ is probably wrong."""


def deformability(eos: EquationOfState, mass: float) -> float:
    """To the digits that a table is given."""
    return float(f"{eos.tidal_deformability(mass):.6g}")


def checked_tides(
    binary: Binary, eos_name: str, library: EosLibrary, from_catalogue: bool = False
) -> CheckedBinary:
    """A catalogue's wrong Λ is replaced. A user's is only doubted, unless a setting asks for it."""
    eos = library.find(eos_name)
    if eos is None:
        if library.sets_every_lambda:
            return CheckedBinary(binary, notes=("Λ cannot be checked, as the EOS is unknown",))
        return CheckedBinary(binary)
    masses, listed = (binary.m1, binary.m2), (binary.lambda1, binary.lambda2)
    try:
        expected = [deformability(eos, mass) for mass in masses]
    except InputError as error:
        finding = (f"Λ cannot be checked, as {error}",)
        if max(masses) > eos.m_max:
            return CheckedBinary(binary, doubts=finding)
        return CheckedBinary(binary, notes=finding)

    def beyond(factor: float) -> tuple[str, ...]:
        stars = [
            f"is {stated:.4g} where {eos.name} has {right:.4g} at {mass:.4g} M☉"
            if not right / factor <= stated <= right * factor
            else ""
            for mass, stated, right in zip(masses, listed, expected, strict=True)
        ]
        if stars[0] and stars[0] == stars[1]:
            return (f"Λ {stars[0]}",)
        return tuple(f"Λ{number} {star}" for number, star in enumerate(stars, start=1) if star)

    if library.sets_every_lambda or (from_catalogue and beyond(WRONG)):
        mended = replace(binary, lambda1=expected[0], lambda2=expected[1])
        if not beyond(NOTICEABLE):
            return CheckedBinary(mended)
        was = f"{binary.lambda1:.6g} and {binary.lambda2:.6g}"
        return CheckedBinary(mended, repair=f"{TAKEN} {eos.name} in place of {was}")
    if beyond(WRONG):
        return CheckedBinary(binary, doubts=beyond(NOTICEABLE))
    return CheckedBinary(binary, notes=beyond(NOTICEABLE))


def is_about_tides(finding: str) -> bool:
    """Whether one of a run's notes or doubts stems from `checked_tides`."""
    return bool(_FINDING.fullmatch(finding))


def recorded(cells: dict[str, object], checked: CheckedBinary) -> dict[str, object]:
    """A row of features, with this check in place of any earlier one."""
    binary = checked.binary
    changes: dict[str, object] = {"lambda1": binary.lambda1, "lambda2": binary.lambda2}
    for column, found in (("notes", checked.notes + checked.doubts), ("doubts", checked.doubts)):
        earlier = str(cells.get(column) or "").split("; ")
        others = [each for each in earlier if each and not is_about_tides(each)]
        changes[column] = "; ".join([*others, *found])
    changes["repairs"] = "; ".join(filter(None, (str(cells.get("repairs") or ""), checked.repair)))
    return cells | changes
