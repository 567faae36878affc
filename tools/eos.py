"""Computes the built-in sequences of stars: python -m tools.eos FOLDER_OF_RNS_TABLES."""

import json
import sys
from pathlib import Path

import numpy as np

from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.eos_files import read_eos
from nrpmw_calib.stars.eos_library import SEQUENCES
from nrpmw_calib.stars.matter import Matter
from nrpmw_calib.stars.rows import MASS_RANGE
from nrpmw_calib.stars.sequence import from_matter
from nrpmw_calib.stars.units import DYNE_PER_CM2, GRAM_PER_CM3

CREDIT = (
    "Static stars, computed by tools/eos.py. B, HB, H, 125H and 15H are the polytropes of SACRA "
    "(Kiuchi et al., arXiv:1907.03790). G2 and G2k123 are the polytrope of CoRe with Gamma = 2 "
    "(Gonzalez et al., arXiv:2210.16366). The others are solved from the cold tables of CoRe's "
    "computationalrelativity/tovpy, where BLh is named SFHo+BL. SLy is the piecewise polytrope, "
    "and SLy4 the table."
)
STARS = 129
SACRA_PRESSURES = {"B": 34.3, "HB": 34.4, "H": 34.5, "125H": 34.6, "15H": 34.7}
"""log₁₀ p in dyn/cm², at a rest-mass density of 10^14.7 g/cm³."""
CRUST_GAMMA, CRUST_K, CORE_GAMMA = 1.35692395, 3.99873692e-8, 3.0
"""K gives p/c² in g/cm³."""
GAMMA_2_K = 123.6489


def sacra_matter(log_pressure: float) -> Matter:
    crust = CRUST_K * GRAM_PER_CM3 ** (1 - CRUST_GAMMA)
    core = 10**log_pressure * DYNE_PER_CM2 / (10**14.7 * GRAM_PER_CM3) ** CORE_GAMMA
    joint = (crust / core) ** (1 / (CORE_GAMMA - CRUST_GAMMA))
    return Matter.from_polytropes(crust, (CRUST_GAMMA, CORE_GAMMA), (joint,))


def equations_of_state(tables: Path) -> list[EquationOfState]:
    polytropes = {name: sacra_matter(value) for name, value in SACRA_PRESSURES.items()}
    polytropes |= dict.fromkeys(("G2", "G2k123"), Matter.from_polytropes(GAMMA_2_K, (2.0,), ()))
    solved = [from_matter(name, matter) for name, matter in polytropes.items()]
    solved += [read_eos(path, path.stem) for path in tables.glob("*.rns")]
    return sorted(solved, key=lambda eos: eos.name.casefold())


def sampled(eos: EquationOfState) -> dict[str, list[float]]:
    """Evenly in the variable of the interpolation, from the lightest star that a run may have."""
    assert not eos.twins, eos.name
    assert not eos.caveats, eos.caveats
    m_max = round(eos.m_max, 4)
    depth = np.linspace(np.sqrt(m_max - MASS_RANGE[0]), 0, STARS)
    masses = (m_max - depth**2).round(6)
    exact = np.append(np.minimum(masses[:-1], eos.m_max), eos.m_max)
    return {
        "mass": masses.tolist(),
        "radius_km": eos.radius(exact).round(4).tolist(),
        "lambda": [float(f"{value:.6g}") for value in eos.tidal_deformability(exact)],
    }


def main(tables: Path) -> None:
    lines = [f'  "{eos.name}": {json.dumps(sampled(eos))}' for eos in equations_of_state(tables)]
    sequences = ",\n".join(lines)
    write_text(SEQUENCES, f'{{"credit": "{CREDIT}",\n "sequences": {{\n{sequences}\n}}}}\n')


if __name__ == "__main__":
    main(Path(sys.argv[1]))
