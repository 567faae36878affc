"""From matter, or from a list of stars, to the stable stars of an equation of state.

As the central density rises, the mass M climbs to M_max and then falls. A star is stable where M
rises, and there Λ falls. A strong phase transition puts a dip before M_max, and each mass in the
dip then has two stable stars, which are called twins.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars import tov
from nrpmw_calib.stars.binary import M_MAX_RANGE
from nrpmw_calib.stars.eos import EquationOfState
from nrpmw_calib.stars.matter import Matter
from nrpmw_calib.stars.units import GRAM_PER_CM3, SOLAR_MASS_KM

LIGHTEST = 0.4
"""In M☉. Lighter stars are left out."""
LARGEST_RADIUS = 40.0
"""In km. Larger stars are on the way to white dwarfs."""
CENTRAL_DENSITIES = (1e14 * GRAM_PER_CM3, 2e16 * GRAM_PER_CM3)
SCOUTS, STARS, SAMPLES = 60, 300, 3000
"""Stars solved to find M_max, stars solved up to it, and points interpolated between them."""
FEWEST_STARS = 5
TABLE_SHORTFALL, SEQUENCE_SHORTFALL = 0.005, 0.02
"""In M☉: how far below M_max a table, or a list of stars, may end."""
SHALLOWEST_DIP = 1e-4
"""In M☉. A shallower one is numerical noise."""
COARSE = 0.05
"""The change of Λ with the way of interpolating a table, above which the user is told."""
THICK_CRUST = 3e-4
"""The p/e of a table's first row, above which over 0.05 km of crust is missing."""


def from_table(name: str, energy: Floats, pressure: Floats) -> EquationOfState:
    """From rising e and p, in G = c = M☉ = 1."""
    matter = Matter.from_table(energy, pressure)
    eos = from_matter(name, matter)
    caveats = []
    if pressure[0] / energy[0] > THICK_CRUST:
        caveats.append(
            f"the table of {name} begins at {energy[0] / GRAM_PER_CM3:.2g} g/cm³, so its stars "
            "lack some crust and are too small; extend it to 1e8 g/cm³ or less"
        )
    if (change := _interpolation_error(eos, energy, pressure)) > COARSE:
        caveats.append(
            f"the table of {name} is coarse, so Λ depends on its interpolation by {change:.0%}; "
            "give more rows above 1e14 g/cm³"
        )
    return replace(eos, caveats=tuple(caveats))


def from_matter(name: str, matter: Matter) -> EquationOfState:
    low, high = matter.enthalpy_at(np.array(CENTRAL_DENSITIES))
    if high <= low:
        raise InputError(
            "it holds no matter between 1e14 and 2e16 g/cm³, as a neutron star does; check its "
            "units, and that it is whole"
        )
    # Self-bound matter is denser than `low` at its very surface.
    centres = np.linspace(np.sqrt(max(low, 1e-3 * high)), np.sqrt(high), SCOUTS) ** 2
    with np.errstate(all="ignore"):
        scouts = tov.solve(matter, centres)
        top = int(np.argmax(np.where(_is_compact(scouts), scouts.mass, 0)))
        beyond_top = centres[min(top + 2, SCOUTS - 1)]
        centres = np.linspace(np.sqrt(centres[0]), np.sqrt(beyond_top), STARS) ** 2
        return from_stars(name, tov.solve(matter, centres), TABLE_SHORTFALL)


def from_stars(name: str, stars: tov.Stars, shortfall: float) -> EquationOfState:
    """From stars in any order, with or without the unstable ones."""
    mass, radius, deformability = (column[_is_compact(stars)] for column in stars)
    curve = np.array([mass, radius, np.log(deformability)])
    if len(mass):
        curve = _up_to_the_heaviest(curve)
    if curve.shape[1] < FEWEST_STARS:
        raise InputError(
            f"it gives under {FEWEST_STARS} neutron stars; check its units, and that it is whole"
        )
    # The length along the curve stands for the central density, which a list does not give.
    place = np.append(0, np.cumsum(_steps(curve)))
    place, curve = _ending_at_m_max(place, curve, shortfall)
    if not M_MAX_RANGE[0] <= curve[0, -1] <= M_MAX_RANGE[1]:
        raise InputError(f"its heaviest star has {curve[0, -1]:.3g} M☉; check its units")

    fine = np.union1d(place, np.linspace(place[0], place[-1], SAMPLES))
    mass, radius, ln_tides = PchipInterpolator(place, curve, axis=1)(fine)
    kept = np.flatnonzero(np.append(True, mass[1:] > np.maximum.accumulate(mass)[:-1]))
    twins = []
    for gap in np.flatnonzero(np.diff(kept) > 1):
        before, after = kept[gap], kept[gap + 1]
        bottom = mass[before:after].min()
        if mass[before] - bottom > SHALLOWEST_DIP:
            twins.append((float(bottom), float(mass[after])))
    return EquationOfState(
        name, mass[kept], radius[kept] * SOLAR_MASS_KM, np.exp(ln_tides[kept]), tuple(twins)
    )


def _is_compact(stars: tov.Stars) -> np.ndarray:
    small = stars.radius * SOLAR_MASS_KM < LARGEST_RADIUS
    return small & (stars.mass > LIGHTEST) & (stars.deformability > 0)


def _steps(curve: Floats) -> Floats:
    """The distances between neighbours, for stars that are columns of M, R and ln Λ."""
    return np.asarray(np.hypot(np.diff(curve[0]), np.diff(curve[2])))


def _up_to_the_heaviest(curve: Floats) -> Floats:
    """The stars by rising density, as far as the heaviest and then its unstable neighbour.

    Λ can rise again among unstable stars, so sorting by it may mix two branches. The rows keep
    their order if that draws the shorter curve.
    """
    by_tides = curve[:, np.argsort(-curve[2])]
    as_listed = curve if curve[2, 0] > curve[2, -1] else curve[:, ::-1]
    curve = min(as_listed, by_tides, key=lambda each: _steps(each).sum())
    curve = curve[:, np.append(True, _steps(curve) > 0)]
    return curve[:, : np.argmax(curve[0]) + 2]


def _ending_at_m_max(place: Floats, curve: Floats, shortfall: float) -> tuple[Floats, Floats]:
    """With the vertex of a parabola through the last three stars as the last one."""
    mass = curve[0]
    parabolas = np.polyfit(place[-3:] - place[-2], curve[:, -3:].T, 2)
    bend, slope, _ = parabolas[:, 0]
    vertex = -slope / (2 * bend) if bend < 0 else np.inf
    heaviest = np.polyval(parabolas, vertex) if bend < 0 else np.full(len(curve), np.inf)
    top = int(np.argmax(mass))
    if heaviest[0] - mass[top] > shortfall and top == len(mass) - 1:
        raise InputError(
            f"it ends at {mass[top]:.3f} M☉, before the heaviest star; extend it to higher "
            "densities, until the mass falls again"
        )
    if not mass[top] < heaviest[0] < np.inf:
        return place[: top + 1], curve[:, : top + 1]
    before = place < place[-2] + vertex
    extended = np.column_stack([curve[:, before], heaviest])
    return np.append(place[before], place[-2] + vertex), extended


def _interpolation_error(eos: EquationOfState, energy: Floats, pressure: Floats) -> float:
    """The largest change of Λ among ordinary stars, if straight lines join the table's rows."""
    matter = Matter.from_table(energy, pressure, smooth=False)
    stars = tov.solve(matter, np.minimum(np.linspace(0.1, 0.3, 9), matter.enthalpy[-1]))
    changes = [0.0]
    for mass, deformability in zip(stars.mass, stars.deformability, strict=True):
        twinned = any(low - 0.05 < mass < high + 0.05 for low, high in eos.twins)
        if 1 < mass < 0.85 * eos.m_max and not twinned:
            changes.append(abs(deformability / eos.tidal_deformability(mass) - 1))
    return max(changes)
