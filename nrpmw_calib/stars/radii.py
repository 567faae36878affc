"""The radii of each equation of state: those of its stars, or those of the setting `radii`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary

RADIUS_COLUMNS = {1.4: "R14_km", 1.8: "R18_km"}
OPTIONAL_COLUMNS = {1.6: "R16_km"}
RADIUS_RANGE = (7.0, 20.0)


@dataclass(frozen=True)
class Radii:
    library: EosLibrary = BUILT_IN
    stated: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    """By the EOS's name in lower case, and by mass. These take the place of its own stars."""

    def of(self, eos: str, mass: float) -> float | None:
        """In km, for a static star of this mass in M☉; None if it is not known."""
        if stated := self.stated.get(eos.strip().casefold()):
            return stated.get(mass)
        stars = self.library.find(eos)
        try:
            return stars.radius(mass) if stars else None
        except InputError:
            return None


def read_radii(path: str | None = None, library: EosLibrary = BUILT_IN) -> Radii:
    stated: dict[str, dict[float, float]] = {}
    required = ("eos", *RADIUS_COLUMNS.values())
    for row in read_table(Path(path), required, [*OPTIONAL_COLUMNS.values()]) if path else ():
        radii = {mass: row.required_number(column) for mass, column in RADIUS_COLUMNS.items()}
        for mass, column in OPTIONAL_COLUMNS.items():
            if (radius := row.number(column)) is not None:
                radii[mass] = radius
        if not all(RADIUS_RANGE[0] < radius < RADIUS_RANGE[1] for radius in radii.values()):
            raise row.error("a radius is no neutron star's; give it in km")
        if not row.text("eos") or stated.setdefault(row.text("eos").casefold(), radii) != radii:
            raise row.error("the EOS is unnamed, or stands twice; give each one row")
    return Radii(library, stated)
