"""Cold matter: its energy density e and pressure p, as functions of the pseudo-enthalpy h.

    h(p) = ∫₀ᵖ dp′/(e + p′)

falls from a star's centre to 0 at its surface (Lindblom, ApJ 398, 569). A first-order phase
transition is a jump of e at one h. Here G = c = M☉ = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from nrpmw_calib.plumbing.arrays import Floats

FINE_STEP = 0.004
"""In ln e and ln p. Between rows this close, any interpolation gives the same star."""


@dataclass(frozen=True, eq=False)
class Matter:
    """On a fine grid, on which none of the three decreases."""

    enthalpy: Floats
    energy: Floats
    pressure: Floats

    @classmethod
    def from_table(cls, energy: Floats, pressure: Floats, *, smooth: bool = True) -> "Matter":
        """Between the rows, ln p against ln e is a monotone cubic, or else a straight line.

        The first row is the star's surface.
        """
        rows = np.log(energy)
        steps = np.maximum(np.diff(rows), np.diff(np.log(pressure)))
        place = np.append(0, np.cumsum(np.ceil(steps / FINE_STEP)))
        log_energy = np.interp(np.arange(place[-1] + 1), place, rows)
        if smooth:
            log_pressure = PchipInterpolator(rows, np.log(pressure))(log_energy)
        else:
            log_pressure = np.interp(log_energy, rows, np.log(pressure))
        log_pressure = np.maximum.accumulate(log_pressure)  # Against rounding on a plateau.
        energy, pressure = np.exp(log_energy), np.exp(log_pressure)
        enthalpy = cumulative_trapezoid(pressure / (energy + pressure), log_pressure, initial=0)
        return cls(enthalpy, energy, pressure)

    @classmethod
    def from_polytropes(
        cls, constant: float, gammas: Sequence[float], joints: Sequence[float]
    ) -> "Matter":
        """p = K ρ^Γ, piece by piece (Read et al., arXiv:0812.2163).

        `constant` is the K of the first piece, and `joints` are the rest-mass densities ρ at which
        the next ones begin. Both p and e = (1 + a) ρ + p/(Γ − 1) are continuous there.
        """
        density = np.union1d(np.geomspace(1e-16, 1e-2, 4000), joints)
        energy, pressure = np.empty_like(density), np.empty_like(density)
        offset, previous = 0.0, gammas[0]
        for start, gamma in zip((density[0], *joints), gammas, strict=True):
            pressure_at_start = constant * start**previous
            offset += pressure_at_start / start * (1 / (previous - 1) - 1 / (gamma - 1))
            constant = pressure_at_start / start**gamma
            above = density >= start
            pressure[above] = constant * density[above] ** gamma
            energy[above] = (1 + offset) * density[above] + pressure[above] / (gamma - 1)
            previous = gamma
        return cls.from_table(energy, pressure)

    def at(self, enthalpy: Floats) -> tuple[Floats, Floats]:
        """e and p."""
        return (
            np.interp(enthalpy, self.enthalpy, self.energy),
            np.interp(enthalpy, self.enthalpy, self.pressure),
        )

    def enthalpy_at(self, energy: Floats) -> Floats:
        return np.interp(energy, self.energy, self.enthalpy)
