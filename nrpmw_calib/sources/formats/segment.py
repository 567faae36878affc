"""What one file holds of the (2,2) mode, and what its name says about it."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.sources.formats.layout import LayoutError
from nrpmw_calib.sources.formats.run_files import plain_name

Mode = tuple[int, int]
DOMINANT: tuple[Mode, ...] = ((2, 2), (2, -2))
"""With aligned spins, each is the other's conjugate."""

RADIUS = r"(?P<radius>inf|\d+(?:\.\d+)?)"
MODE = r"l(?P<l>\d+)_m(?P<m>-?\d+)"
_NAMES = {
    "Einstein Toolkit": rf"mp_(?P<variable>.+)_{MODE}_r{RADIUS}(?:\.\w+)*",
    "CoRe": rf"r(?P<variable>h|psi4)_{MODE}_r{RADIUS}\.txt",
    "BAM": r"r(?P<variable>psi4)mode(?P<l>\d)(?P<m>[m-]?\d)_r\d+\.l\d+.*",
    "AthenaK": rf"r(?P<variable>psi4)_(?:real|imag)_{RADIUS}\.txt",
    "GR-Athena++": rf"wave_?(?P<variable>\w*)_r{RADIUS}\.txt",
}


@dataclass(frozen=True)
class Segment:
    columns: Floats
    """The time, and one or two components, in the file's units."""
    radius: float | None = None
    code: str = ""
    """That wrote it, if its name or its header tells."""
    content: str = ""
    """Strain or psi4, by the file's own word."""
    polarised: bool = False
    """It names its components h+ and h×."""
    unnamed: bool = False
    """It has columns to spare, and no header that names them."""
    taken: str = ""
    """What was chosen among all that the file holds."""
    notes: tuple[str, ...] = ()
    """What was left out."""
    components: str = ""
    """If the format fixes them, whatever the manifest says."""


@dataclass(frozen=True)
class Name:
    code: str = ""
    mode: Mode | None = None
    radius: float | None = None
    variable: str = ""

    @property
    def is_psi4(self) -> bool:
        return "psi4" in self.variable


def parse_name(path: Path) -> Name:
    name = plain_name(path).casefold()
    for code, pattern in _NAMES.items():
        if match := re.search(rf"(?<![a-z]){pattern}$", name):
            parts = match.groupdict()
            return Name(
                code,
                (int(parts["l"]), int(parts["m"].replace("m", "-"))) if "l" in parts else None,
                float(parts["radius"]) if "radius" in parts else None,
                parts["variable"],
            )
    return Name(variable=name)


def dominant_among(modes: Collection[Mode | None]) -> Mode | None:
    return next((mode for mode in DOMINANT if mode in modes), None)


def mode_text(mode: Mode) -> str:
    return f"({mode[0]},{mode[1]})"


def choose_radius(place: object, radii: Collection[float], asked: str) -> float:
    """`asked` is the manifest's radius."""
    if asked == "inf or largest":
        return max(radii)
    if asked in ("", "largest"):
        return max(filter(math.isfinite, radii), default=math.inf)
    for radius in radii:
        if np.isclose(radius, float(asked), rtol=1e-5):
            return radius
    raise LayoutError(
        f"{place}: no waveform at radius {asked}; set the manifest's radius to one of "
        + some_of([f"{radius:g}" for radius in sorted(radii)]),
        "radius",
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
