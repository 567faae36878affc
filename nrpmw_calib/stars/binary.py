"""A neutron-star binary, and the variables in which the relations are written."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS, magnitude

BINARY_COLUMNS = ("m1", "m2", "lambda1", "lambda2", "chi1", "chi2")
BINARY_UNITS = dict.fromkeys(BINARY_COLUMNS, "") | {"m1": "solMass", "m2": "solMass"}

# Runs of one binary quote slightly different numbers; catalogues space masses by 0.01 M☉ or more.
SAME_MASS = 0.004
SAME_SPIN = 0.01
SAME_LAMBDA_FRACTION = 0.1
M_MAX_RANGE = (1.0, 4.5)
"""In M☉. A value outside it is a slip of the unit or of the column."""


class Variables(NamedTuple):
    """The arguments of every relation: X = 1 − 4ν, the spin parameter Ŝ, and κ₂ᵀ."""

    x: Floats
    spin: Floats
    kappa: Floats


class EosVariables(NamedTuple):
    """The arguments of an EOS-aware relation. M_max is the EOS's heaviest static star."""

    x: Floats
    spin: Floats
    kappa: Floats
    m_over_m_max: Floats


AnyVariables = Variables | EosVariables


def as_variables(values: Iterable[Any]) -> AnyVariables:
    """Three or four arrays, by their names."""
    values = tuple(values)
    return Variables(*values) if len(values) == len(Variables._fields) else EosVariables(*values)


def mass_ratio(x: Any) -> Any:
    """q ≥ 1, from X."""
    return (1 + np.sqrt(x)) / (1 - np.sqrt(x))


def x_of(q: Any) -> Any:
    return ((q - 1) / (q + 1)) ** 2


def checked_m_max(m_max: float) -> float:
    m_max = magnitude(m_max, "solMass", "m_max")
    if not M_MAX_RANGE[0] <= m_max <= M_MAX_RANGE[1]:
        raise InputError(f"m_max is {m_max:g}; give the heaviest static star's mass in M☉")
    return float(m_max)


def relation_variables(
    m1: ArrayLike,
    m2: ArrayLike,
    lambda1: ArrayLike,
    lambda2: ArrayLike,
    chi1: ArrayLike = 0.0,
    chi2: ArrayLike = 0.0,
) -> Variables:
    """X, Ŝ and κ₂ᵀ for arrays of binaries. The order of the two stars does not matter."""
    arrays = (np.asarray(value, dtype=float) for value in (m1, m2, lambda1, lambda2, chi1, chi2))
    return _variables(*np.broadcast_arrays(*arrays))


def _variables(m1: Any, m2: Any, lambda1: Any, lambda2: Any, chi1: Any, chi2: Any) -> Variables:
    """Plain numbers stay plain, which is ten times faster for a single binary."""
    share1, share2 = m1 / (m1 + m2), m2 / (m1 + m2)
    x = (share1 - share2) ** 2
    spin = share1**2 * chi1 + share2**2 * chi2
    kappa = 3 * share1 * share2 * (share1**3 * lambda1 + share2**3 * lambda2)
    return Variables(x, spin, kappa)


def checked_binaries(**columns: ArrayLike) -> list[Floats]:
    """Arrays of one shape, from BINARY_COLUMNS or m_max. What `Binary` refuses is refused."""
    arrays = []
    for name, given in columns.items():
        plain = magnitude(given, BINARY_UNITS.get(name, "solMass"), name)
        try:
            arrays.append(array := np.asarray(plain, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} is no number or array of numbers ({error})") from error
        for extreme in (array.min(), array.max()) if array.size else ():
            checked_m_max(extreme) if name == "m_max" else _check(name, extreme)
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError as error:
        shapes = (f"{n} {a.shape}" for n, a in zip(columns, arrays, strict=True) if a.ndim)
        raise InputError(
            f"the shapes differ: {', '.join(shapes)}; give each binary one value of each"
        ) from error


def _check(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise InputError(f"{name} is {value}; give a finite number")
    if name.startswith("m") and value <= 0:
        raise InputError(f"{name} is {value:g}; give a positive mass in solar masses")
    if name.startswith("lambda") and value < 0:
        raise InputError(f"{name} is {value:g}; a tidal deformability is 0 or more")
    if name.startswith("chi") and abs(value) >= 1:
        raise InputError(f"{name} is {value:g}; give the spin S/m², between -1 and 1")


@dataclass(frozen=True)
class Binary:
    """Two neutron stars. Their order does not matter.

    Parameters
    ----------
    m1, m2 : float
        Gravitational masses in M☉. Astropy quantities are converted.
    lambda1, lambda2 : float
        Quadrupolar tidal deformabilities Λ, which have no unit and are 0 or more.
    chi1, chi2 : float, optional
        Spins S/m² along the orbital angular momentum, between -1 and 1.

    Examples
    --------
    >>> binary = Binary(1.35, 1.35, 400, 400)
    >>> binary.mass, binary.nu, binary.kappa2T
    (2.7, 0.25, 75.0)
    """

    m1: float
    m2: float
    lambda1: float
    lambda2: float
    chi1: float = 0.0
    chi2: float = 0.0

    def __post_init__(self) -> None:
        for name in BINARY_COLUMNS:
            value = float(magnitude(getattr(self, name), BINARY_UNITS[name], name))
            object.__setattr__(self, name, value)  # NumPy's scalars are slower, and print oddly.
            _check(name, value)

    @property
    def values(self) -> tuple[float, ...]:
        """The tuple (m1, m2, lambda1, lambda2, chi1, chi2)."""
        return self.m1, self.m2, self.lambda1, self.lambda2, self.chi1, self.chi2

    @property
    def lambdas_look_swapped(self) -> bool:
        """Whether the heavier star has the larger Λ, which no ordinary EOS allows."""
        mass_gap = self.m1 - self.m2
        return abs(mass_gap) > SAME_MASS and mass_gap * (self.lambda1 - self.lambda2) > 0

    @property
    def mass(self) -> float:
        """The total mass M in M☉."""
        return self.m1 + self.m2

    @property
    def mass_seconds(self) -> float:
        """GM/c³ in seconds. Multiply a time over M by it, or divide an M·f by it for Hz."""
        return self.mass * SOLAR_MASS_SECONDS

    @property
    def nu(self) -> float:
        """The symmetric mass ratio ν = m1 m2/M², which is 1/4 for equal masses."""
        return self.m1 * self.m2 / self.mass**2

    @property
    def variables(self) -> Variables:
        """X = 1 − 4ν, the spin parameter Ŝ and κ₂ᵀ: what the relations depend on."""
        return _variables(self.m1, self.m2, self.lambda1, self.lambda2, self.chi1, self.chi2)

    def variables_with(self, m_max: float | None) -> AnyVariables:
        """`variables`, followed by M/M_max if M_max is given.

        Parameters
        ----------
        m_max : float or None
            The mass of the EOS's heaviest static star, in M☉.

        Returns
        -------
        tuple of float

        Examples
        --------
        >>> Binary(1.5, 1.5, 200, 200).variables_with(2.0)
        EosVariables(x=0.0, spin=0.0, kappa=37.5, m_over_m_max=1.5)
        """
        if m_max is None:
            return self.variables
        return as_variables((*self.variables, self.mass / checked_m_max(m_max)))

    @property
    def kappa2T(self) -> float:
        """The tidal coupling κ₂ᵀ = 3ν (m1³Λ1 + m2³Λ2)/M³."""
        return float(self.variables.kappa)


def binary_groups(eos: Sequence[str], parameters: ArrayLike) -> Integers:
    """Number the distinct binaries among runs, whatever the order of the rows.

    `parameters` has a row for each run, with the columns BINARY_COLUMNS.
    """
    rows = np.array(parameters, dtype=float).reshape(-1, len(BINARY_COLUMNS))
    lighter_first = rows[:, 0] < rows[:, 1]
    rows[lighter_first] = rows[lighter_first][:, [1, 0, 3, 2, 5, 4]]
    rows[:, 2:4] = np.log1p(rows[:, 2:4])
    rows /= np.repeat([SAME_MASS, SAME_LAMBDA_FRACTION, SAME_SPIN], 2)
    _, eos_numbers = np.unique([str(name).casefold() for name in eos], return_inverse=True)
    rows = np.column_stack([2.0 * eos_numbers, rows])

    distinct, position = np.unique(rows, axis=0, return_inverse=True)
    groups = np.full(len(distinct), -1)
    count = 0
    for first, row in enumerate(distinct):
        if groups[first] < 0:
            end = np.searchsorted(distinct[:, 0], row[0], side="right")
            close = np.all(np.abs(distinct[first:end] - row) <= 1, axis=1)
            groups[first:end][close & (groups[first:end] < 0)] = count
            count += 1
    return groups[position]
