"""The formula that every relation shares, and the ranges of binaries over which it holds.

It is the factorised rational function of Breschi et al. (arXiv:2205.09112, "NR calibration"):

    Q = a0 (1 + a1M X) [1 + a1S (1 + b1S X) Ŝ] (1 + p₁κ + p₂κ²) / (1 + p₃κ + p₄κ²),
    pᵢ = aiT (1 + biT X).

Here X = 1 − 4ν measures how unequal the masses are, Ŝ is the mass-weighted spin, and κ is the tidal
coupling κ₂ᵀ. `VARIABLES` defines them. An EOS-aware relation has the further factor (M/M_max)^a1E,
which the paper lacks. Throughout, `c` holds the coefficients by these names.
"""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, PositiveFloat, Tag, model_validator

from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, EOS_TERM
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.settings import Section
from nrpmw_calib.stars.binary import AnyVariables, EosVariables, as_variables

FORMULA = (
    "Q = a0 (1 + a1M X) (1 + a1S (1 + b1S X) S_hat) (1 + p1 kappa2T + p2 kappa2T^2) "
    "/ (1 + p3 kappa2T + p4 kappa2T^2), with pi = aiT (1 + biT X)"
)
VARIABLES = {
    "X": "1 - 4 nu, with nu = m1 m2 / M^2 and M = m1 + m2",
    "S_hat": "(m1^2 chi1 + m2^2 chi2) / M^2",
    "kappa2T": "3 nu (m1^3 lambda1 + m2^3 lambda2) / M^3",
}
EOS_FORMULA = FORMULA.replace("Q = a0 ", "Q = a0E M_over_M_max^a1E ")
EOS_VARIABLES = VARIABLES | {
    "M_over_M_max": "M / M_max, with M_max the mass of the EOS's heaviest static star"
}
NEEDS_M_MAX = (
    "this calibration is EOS-aware, and needs m_max; give the mass of the EOS's heaviest "
    "static star in M☉"
)
BEYOND_BOX = (
    "Hold each variable at the nearest end of its range in box, and then evaluate the formula."
)
ROUNDING = 1e-9
"""A binary so close to the edge of a range lies inside it."""
_IMAGINARY_STEP = 1e-40

_twelve = itemgetter(*COEFFICIENT_NAMES)


class Domain(Section):
    """The least and greatest value of each variable."""

    X: tuple[float, float]
    S_hat: tuple[float, float]
    kappa2T: tuple[float, float]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(low > high for low, high in self.ranges):
            raise ValueError("each range is [least, greatest]")
        return self

    @staticmethod
    def spanning(variables: AnyVariables) -> "Domain":
        """An EosDomain, if there are four variables."""
        ranges = [(float(np.min(values)), float(np.max(values))) for values in variables]
        kind = EosDomain if isinstance(variables, EosVariables) else Domain
        return kind(**dict(zip(kind.model_fields, ranges, strict=True)))

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        return self.X, self.S_hat, self.kappa2T

    @property
    def in_words(self) -> str:
        return ", ".join(f"{name} {_short(low)} to {_short(high)}" for name, (low, high) in self)

    def contains(self, variables: AnyVariables) -> np.ndarray:
        """For each binary. M/M_max counts only if both the domain and the variables have it."""
        inside: Any = True
        for values, (low, high) in zip(variables, self.ranges, strict=False):
            inside = inside & (values >= low - ROUNDING) & (values <= high + ROUNDING)
        return np.asarray(inside)

    def nearest(self, variables: AnyVariables) -> AnyVariables:
        """Each variable, held at the edge of its range. Plain numbers stay plain."""
        held: list[Any] = list(variables)
        for place, (low, high) in enumerate(self.ranges[: len(held)]):
            if isinstance(held[place], float):  # np.clip would cost more than the relation.
                held[place] = min(max(held[place], low), high)
            else:
                held[place] = np.clip(held[place], low, high)
        return as_variables(held)

    def grid(self, x: int, spin: int, kappa: int, m_over_m_max: int = 3) -> AnyVariables:
        """Flat arrays over the box, with this many points along each variable that varies."""
        counts = (x, spin, kappa, m_over_m_max)
        axes = [
            np.linspace(low, high, points if high > low else 1)
            for (low, high), points in zip(self.ranges, counts, strict=False)
        ]
        return as_variables(axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))


class EosDomain(Domain):
    """The least and greatest value of each variable of an EOS-aware calibration."""

    M_over_M_max: tuple[PositiveFloat, PositiveFloat]

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        return self.X, self.S_hat, self.kappa2T, self.M_over_M_max


DEFAULT_BOX = Domain(X=(0.0, 1 / 9), S_hat=(-0.2, 0.2), kappa2T=(0.0, 1000.0))
"""X = 1/9 is q = 2."""
DEFAULT_M_OVER_M_MAX = (0.7, 2.0)
"""From two light stars of a stiff EOS, to two of the heaviest."""


def _short(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"


def _kind_of(domain: object) -> str:
    has_fourth = isinstance(domain, dict) and "M_over_M_max" in domain
    return "eos_ranges" if has_fourth or isinstance(domain, EosDomain) else "ranges"


AnyDomain = Annotated[
    Annotated[EosDomain, Tag("eos_ranges")] | Annotated[Domain, Tag("ranges")],
    Discriminator(_kind_of),
]
"""Told apart before they are checked, so that a damaged one gets only its own complaint."""


def evaluate(c: Mapping[str, float], variables: AnyVariables) -> Floats:
    """For arrays or plain numbers. Samplers call it for each template, so it calls nothing."""
    x, spin, kappa = variables[:3]
    a0, a1M, a1S, b1S, a1T, a2T, a3T, a4T, b1T, b2T, b3T, b4T = _twelve(c)
    above = 1.0 + kappa * (a1T * (1.0 + b1T * x) + kappa * (a2T * (1.0 + b2T * x)))
    below = 1.0 + kappa * (a3T * (1.0 + b3T * x) + kappa * (a4T * (1.0 + b4T * x)))
    value: Floats = a0 * (1.0 + a1M * x) * (1.0 + a1S * (1.0 + b1S * x) * spin) * (above / below)
    if EOS_TERM not in c:
        return value
    if not isinstance(variables, EosVariables):
        raise InputError(NEEDS_M_MAX)
    return value * variables.m_over_m_max ** c[EOS_TERM]


def gradient(c: Mapping[str, float], variables: AnyVariables, terms: Sequence[str]) -> Floats:
    """The derivatives of `evaluate` by these coefficients, along a last axis.

    A complex step gives them to rounding: dQ/dc = Im Q(c + ih)/h for a tiny h.
    """
    stepped: dict[str, Any] = dict(c)
    for term, step in zip(terms, 1j * _IMAGINARY_STEP * np.eye(len(terms)), strict=True):
        stepped[term] = c[term] + step
    columns = as_variables(np.asarray(values)[..., None] for values in variables)
    return evaluate(stepped, columns).imag / _IMAGINARY_STEP


def denominator(c: Mapping[str, float], variables: AnyVariables) -> Floats:
    p3, p4 = _tidal_coefficients(c, variables.x)[2:]
    return 1 + variables.kappa * (p3 + variables.kappa * p4)


def relative_residual(fit: Floats, measured: Floats, floor: float = 0.0) -> Floats:
    """The paper's r = (Q_fit − Q_NR)/Q_fit, with |Q_fit| in the denominator kept over `floor`."""
    return (fit - measured) / np.copysign(np.maximum(np.abs(fit), floor), fit)


def unit_of_offsets(fit: Floats, floor: float) -> Floats:
    """What a run's offset, measured − fit, is divided by. Only a change of sign needs a floor."""
    return np.maximum(np.abs(fit), floor) if floor else fit


def defects(c: Mapping[str, float], domain: Domain, positive: bool) -> list[str]:
    """A pole or a wrong sign anywhere in the domain.

    This is exact: each factor is linear in X, so it is extreme at the ends of X's range.
    The power of M/M_max is positive everywhere.
    """
    x = np.array(domain.X)
    p1, p2, p3, p4 = _tidal_coefficients(c, x)
    below = _quadratic_extremes(p3, p4, domain.kappa2T)
    if not _one_sign(below):
        return ["has a pole inside the domain"]
    factors = (
        c["a0"] * (1 + c["a1M"] * x),
        1 + np.outer(c["a1S"] * (1 + c["b1S"] * x), domain.S_hat),
        _quadratic_extremes(p1, p2, domain.kappa2T),
        below,
    )
    keeps_sign = all(_one_sign(factor) for factor in factors)
    sign = np.prod([factor.flat[0] for factor in factors])
    if positive and not (keeps_sign and sign > 0):
        return ["is not positive throughout the domain"]
    return []


def _tidal_coefficients(c: Mapping[str, float], x: Floats) -> list[Floats]:
    return [
        c["a1T"] * (1 + c["b1T"] * x),
        c["a2T"] * (1 + c["b2T"] * x),
        c["a3T"] * (1 + c["b3T"] * x),
        c["a4T"] * (1 + c["b4T"] * x),
    ]


def _quadratic_extremes(linear: Floats, square: Floats, ends: tuple[float, float]) -> Floats:
    """1 + linear·κ + square·κ² at both ends of κ's range, and at its vertex if that lies inside."""
    vertex = np.clip(-linear / np.where(square == 0, np.inf, 2 * square), *ends)
    return np.array([1 + kappa * (linear + kappa * square) for kappa in (*ends, vertex)])


def _one_sign(values: Floats) -> bool:
    return bool(np.all(values > 0) or np.all(values < 0))
