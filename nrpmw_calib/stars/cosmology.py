"""The redshift z at a luminosity distance, in the flat cosmology of Planck 2015, as in bilby.

    d_L = (1 + z) (c/H₀) ∫ dz′/E(z′),    E² = Ω_m (1 + z)³ + Ω_r (1 + z)⁴ + 1 − Ω_m − Ω_r.

The massive neutrino counts as matter, which it is for z < 10.
"""

from functools import cache

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import SPEED_OF_LIGHT

HUBBLE_DISTANCE = SPEED_OF_LIGHT / 67_740
"""In Mpc, for H₀ = 67.74 km/s/Mpc."""
MATTER, RADIATION = 0.3075 + 0.00141, 7.9e-5
FURTHEST = 100.0


def redshift_at(distance: float) -> float:
    """For a luminosity distance in Mpc."""
    distances, ratios = _table()
    return min(float(distance * np.interp(distance, distances, ratios)), FURTHEST)


@cache
def _table() -> tuple[Floats, Floats]:
    """Distances, and z/d_L at each, which changes slowly."""
    edges = np.expm1(np.linspace(0, np.log1p(FURTHEST), 20_001))
    stretch = 1 + (edges[1:] + edges[:-1]) / 2
    rate = np.sqrt(MATTER * stretch**3 + RADIATION * stretch**4 + 1 - MATTER - RADIATION)
    distances = (1 + edges[1:]) * HUBBLE_DISTANCE * np.cumsum(np.diff(edges) / rate)
    return np.append(0, distances), np.append(1 / HUBBLE_DISTANCE, edges[1:] / distances)
