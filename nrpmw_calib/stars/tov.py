"""The mass M, radius R and tidal deformability Λ of static stars, with G = c = M☉ = 1.

The Tolman–Oppenheimer–Volkoff equations are integrated in the pseudo-enthalpy h of matter.py,
from the centre to the surface at h = 0 (Lindblom, ApJ 398, 569):

    dr/dh = −r (r − 2m)/(m + 4πr³p),        dm/dr = 4πr² e.

The quadrupolar tide H(r) enters through y = r H′/H (Hinderer, arXiv:0711.2420; Postnikov, Prakash
and Lattimer, arXiv:1004.5098). With g = 1/(1 − 2m/r), and y = 2 at the centre,

    r dy/dr = −y² − y g [1 − 4πr² (e − p)] + 6g + 4g² (m + 4πr³p)²/r²
              − 4πr² g [5e + 9p + (e + p) de/dp].

A table gives de/dp poorly, and a phase transition makes it infinite. So we integrate

    z = y − w e,    with    w = 4πr³/(m + 4πr³p),

from whose equation that term cancels. z is continuous wherever e jumps, and is the y just outside
the star when it reaches the surface.
"""

from typing import NamedTuple

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.matter import Matter

STEPS = 120
"""Of the integration in h, before those that follow the density."""
DENSITY_STEPS = np.geomspace(1e-4, 1e-2, 120)
"""Energy densities at which a step ends too. A jump of e then lies between two steps."""
INSIDE = 1e-9
"""The share of a step by which its ends are moved inwards, to stay on one side of a jump."""


class Stars(NamedTuple):
    mass: Floats
    radius: Floats
    deformability: Floats


def solve(matter: Matter, central_enthalpy: Floats) -> Stars:
    """One star for each central h, all at once, by the classical Runge–Kutta method."""
    grid = _grid(matter, central_enthalpy)
    state = _near_centre(matter, central_enthalpy, grid[0])
    for start, step in zip(grid, np.diff(grid, axis=0), strict=False):
        middle = matter.at(start + step / 2)
        k1 = _slopes(state, *matter.at(start + INSIDE * step))
        k2 = _slopes(state + step / 2 * k1, *middle)
        k3 = _slopes(state + step / 2 * k2, *middle)
        k4 = _slopes(state + step * k3, *matter.at(start + (1 - INSIDE) * step))
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    radius, mass, y = state
    return Stars(mass, radius, _deformability(mass / radius, y))


def _grid(matter: Matter, centre: Floats) -> Floats:
    """A falling column of h for each star. The steps are short at the centre and the surface."""
    angles = np.linspace(0, np.pi / 2, STEPS + 1)[2:]
    smooth = np.outer(np.cos(angles) ** 2, centre)
    by_density = np.minimum.outer(matter.enthalpy_at(DENSITY_STEPS), smooth[0])
    return np.sort(np.vstack([smooth, by_density]), axis=0)[::-1]


def _near_centre(matter: Matter, centre: Floats, enthalpy: Floats) -> Floats:
    """r, m and z of a small sphere of uniform density, since the equations are singular at 0."""
    e, p = matter.at(enthalpy)
    r = np.sqrt(3 * (centre - enthalpy) / (2 * np.pi * (e + 3 * p)))
    return np.array([r, 4 / 3 * np.pi * e * r**3, 2 - 3 * e / (e + 3 * p)])


def _slopes(state: Floats, e: Floats, p: Floats) -> Floats:
    """The derivatives of r, m and z by h."""
    r, m, z = state
    area = 4 * np.pi * r**2
    source = m + area * r * p
    g = 1 / (1 - 2 * m / r)
    w = area * r / source
    y = z + w * e

    dr = -(r**2) / (g * source)
    dm = area * e * dr
    d_source = dm + 3 * area * p * dr + area * r * (e + p)
    dw = w * (3 * dr / r - d_source / source)
    r_dy_dr = (  # Without the term in de/dp, which cancels against w de/dh.
        -(y**2)
        - y * g * (1 - area * (e - p))
        + 6 * g
        + (2 * g * source / r) ** 2
        - area * g * (5 * e + 9 * p)
    )
    return np.array([dr, dm, r_dy_dr * dr / r - e * dw])


def _deformability(c: Floats, y: Floats) -> Floats:
    """Λ = (2/3) k₂/C⁵, from the compactness C = M/R and y at the surface."""
    factor = (1 - 2 * c) ** 2 * (2 - y + 2 * c * (y - 1))
    denominator = (
        2 * c * (6 - 3 * y + 3 * c * (5 * y - 8))
        + 4 * c**3 * (13 - 11 * y + c * (3 * y - 2) + 2 * c**2 * (1 + y))
        + 3 * factor * np.log1p(-2 * c)
    )
    return np.asarray(16 / 15 * factor / denominator)
