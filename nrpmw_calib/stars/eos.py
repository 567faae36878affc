"""An equation of state (EOS), known by its sequence of stable static stars.

Between the stars of the sequence, R and ln Λ are linear in √(M_max − M). The mass is stationary
at its maximum, so in that variable both stay smooth up to the heaviest star.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.units import magnitude


@dataclass(frozen=True, eq=False)
class EquationOfState:
    """The cold, non-rotating stars of one equation of state. `load_eos` makes one."""

    name: str
    masses: Floats = field(repr=False)
    """Rising, in M☉."""
    radii: Floats = field(repr=False)
    deformabilities: Floats = field(repr=False)
    twins: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """Ranges of mass in which a phase transition allows two stable stars."""
    caveats: tuple[str, ...] = field(default=(), repr=False)

    @property
    def m_max(self) -> float:
        """The mass of the heaviest static star, in M☉."""
        return float(self.masses[-1])

    def tidal_deformability(self, mass: ArrayLike) -> Any:
        """The quadrupolar tidal deformability Λ, which has no unit.

        Parameters
        ----------
        mass : float or array
            The gravitational mass in M☉. A mass that no star has, or two have, is refused.

        Returns
        -------
        float or array

        Examples
        --------
        >>> from nrpmw_calib import load_eos
        >>> round(load_eos("DD2").tidal_deformability(1.364), -1)
        810.0
        """
        return _plain(np.exp(self._interpolated(np.log(self.deformabilities), mass)))

    def radius(self, mass: ArrayLike) -> Any:
        """The radius in km.

        Parameters
        ----------
        mass : float or array
            As for `tidal_deformability`.

        Returns
        -------
        float or array

        Examples
        --------
        >>> from nrpmw_calib import load_eos
        >>> load_eos("SLy").radius([1.4, 1.8]).round(1)
        array([11.5, 11.2])
        """
        return _plain(self._interpolated(self.radii, mass))

    def _interpolated(self, values: Floats, mass: ArrayLike) -> Floats:
        try:
            wanted = np.asarray(magnitude(mass, "solMass", "mass"), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"mass is no number or array of numbers in M☉ ({error})") from error
        self._require_one_star(wanted)
        depth = np.sqrt(self.m_max - self.masses)
        return np.interp(-np.sqrt(self.m_max - wanted), -depth, values)

    def _require_one_star(self, mass: Floats) -> None:
        if np.isnan(mass).any():
            raise InputError("mass is nan; give a number in M☉")
        if (mass > self.m_max).any():
            raise InputError(
                f"{self.name} has no static star of {mass.max():g} M☉, since its M_max is "
                f"{self.m_max:.4f} M☉"
            )
        if (mass < self.masses[0]).any():
            raise InputError(
                f"{self.name} has no star of {mass.min():g} M☉, since its sequence begins at "
                f"{self.masses[0]:.4g} M☉"
            )
        for low, high in self.twins:
            if (twinned := mass[(low < mass) & (mass < high)]).size:
                raise InputError(
                    f"{self.name} has two stable stars of {twinned[0]:g} M☉, as of every mass "
                    f"from {low:.3f} to {high:.3f} M☉"
                )


def _plain(values: Floats) -> Any:
    return values if np.ndim(values) else float(values)
