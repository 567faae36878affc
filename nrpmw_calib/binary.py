"""A neutron-star binary, and the variables in which the relations are written."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.units import SOLAR_MASS_SECONDS, magnitude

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


@dataclass(frozen=True)
class Binary:
    """Gravitational masses in M☉, quadrupolar tidal deformabilities, and aligned spins."""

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
            if not math.isfinite(value):
                raise InputError(f"{name} is {value}; give a finite number")
            if name.startswith("m") and value <= 0:
                raise InputError(f"{name} is {value:g}; give a positive mass in solar masses")
            if name.startswith("lambda") and value < 0:
                raise InputError(f"{name} is {value:g}; a tidal deformability is 0 or more")
            if name.startswith("chi") and abs(value) >= 1:
                raise InputError(f"{name} is {value:g}; give the spin S/m², between -1 and 1")

    @property
    def values(self) -> tuple[float, ...]:
        """In the order of BINARY_COLUMNS."""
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
        return self.mass * SOLAR_MASS_SECONDS

    @property
    def nu(self) -> float:
        """The symmetric mass ratio."""
        return self.m1 * self.m2 / self.mass**2

    @property
    def variables(self) -> Variables:
        return _variables(self.m1, self.m2, self.lambda1, self.lambda2, self.chi1, self.chi2)

    def variables_with(self, m_max: float | None) -> AnyVariables:
        """`variables`, followed by M/M_max if M_max is given."""
        if m_max is None:
            return self.variables
        return as_variables((*self.variables, self.mass / checked_m_max(m_max)))

    @property
    def kappa2T(self) -> float:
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
