"""The mass of the heaviest static star of each equation of state."""

import math
from functools import cache

from nrpmw_calib.plumbing.files import PACKAGE
from nrpmw_calib.plumbing.tables import read_table


def known_m_max(eos: str, stated: float | None = None) -> float | None:
    """M_max in M☉: as stated, else the built-in one of exactly this EOS, else None."""
    if stated is not None and not math.isnan(stated):
        return stated
    return _built_in().get(eos.strip().casefold())


@cache
def _built_in() -> dict[str, float]:
    rows = read_table(PACKAGE / "stars" / "data" / "maximum_masses.csv", ("eos", "M_max"))
    return {row.text("eos").casefold(): row.required_number("M_max") for row in rows}
