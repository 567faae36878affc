"""The one form of every smooth relation, in coordinates that cannot give a pole or a wrong sign.

It is the paper's ansatz (arXiv:2205.09112) without the terms in κ²:

    Q = a (1 + s Ŝ) (1 + p₁κ) / (1 + p₃κ) × Π vᵉ.

Here κ is κ₂ᵀ, and the v are any further variables, such as M/M_max. Each of a, s, p₁ and p₃ is
linear in X = 1 − 4ν, so it lies between its values at X = 0 and at the end of the box. There they
are exponentials or a tanh of the coordinates θ, which keeps every factor positive:

    θ₀         ln(Q/scale) at κ = 150 and Ŝ = 0
    θ₁         ln(150 p₃), which says where the curve bends
    θ₂         ln(p₁/p₃), which is ln of Q(κ → ∞)/Q(κ = 0)
    θ₃         artanh of s, over the greatest s that keeps 1 + s Ŝ positive
    θ₄ … θ₇    how each of those four changes along X
    θ₈ …       the exponents e

A quantity that changes sign has Q/scale itself as θ₀, and ln(a/scale) as θ₂.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, EOS_TERM, SMOOTH_TERMS, power_term
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.fitting.statistics import median
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, EosVariables

TYPICAL_KAPPA = 150.0
TYPICAL_M_OVER_M_MAX = 1.2
USUAL_X_END, USUAL_SPIN_END = 1 / 9, 0.2
MOST_BY_SPIN = 0.95
"""The greatest |s Ŝ| in the box."""
POLE_MARGIN = 1.5
"""There is no pole up to this multiple of the box's X, for codes that do not hold X at its edge."""

# The standard deviations of the normal priors, about zero.
PRIOR_WIDTHS = (10.0, 1.0, 1.5, 0.3, 0.5, 0.5, 0.5, 0.15)
M_MAX_POWER_WIDTH, OWN_POWER_WIDTH = 0.7, 5.0
BLACK_HOLE_WIDTH = 0.1
"""Of ln a about the paper's limit of two black holes, and of how that offset changes along X."""
STEP = 1e-30


class Ends(NamedTuple):
    """At X = 0 and at the end of the box, along the first axis."""

    a: Any
    s: Any
    p_1: Any
    p_3: Any


class Points(NamedTuple):
    """Binaries, as the form takes them."""

    weights: Floats
    """A row for each binary, that interpolates between the two ends of X."""
    spin: Floats
    kappa: Floats
    logarithms: Floats
    """A column for each further variable, over its typical value."""


@dataclass(frozen=True)
class Form:
    """Its methods take θ with a column for each trial, so that `with_gradient` needs one call."""

    keeps_sign: bool
    scale: float
    """A typical value of the quantity, with the sign of a."""
    x_end: float
    spin_end: float
    typical: Mapping[str, float]
    """Of each further variable, by its term."""
    black_holes: Floats | None
    """Their a at the two ends of X, as a column, if the quantity has that limit."""

    @classmethod
    def of(cls, sample: Sample) -> "Form":
        box, quantity = sample.box, sample.quantity
        x_end = max(box.X[1], USUAL_X_END)
        typical = {EOS_TERM: TYPICAL_M_OVER_M_MAX} if sample.eos_aware else {}
        typical |= {power_term(name): median(values) for name, values in sample.further.items()}
        black_holes = None
        if quantity.black_hole_limit:
            a0, a1M = _black_hole_terms(quantity.name)
            black_holes = a0 * np.array([[1], [max(1 + a1M * x_end, 0.1)]])
        spin_end = max(*np.abs(box.S_hat), USUAL_SPIN_END)
        return cls(quantity.positive, _scale_of(sample), x_end, spin_end, typical, black_holes)

    @property
    def terms(self) -> tuple[str, ...]:
        return (*SMOOTH_TERMS, *self.typical)

    def flat(self) -> Floats:
        """The θ of a constant."""
        theta = np.zeros(len(self.terms))
        theta[0] = 0.0 if self.keeps_sign else 1.0
        return theta

    def points(self, variables: AnyVariables, further: Mapping[str, Floats]) -> Points:
        values = [variables.m_over_m_max] if isinstance(variables, EosVariables) else []
        values += further.values()
        ratios = np.reshape(values, (len(values), len(variables.x))).T / list(self.typical.values())
        share = variables.x / self.x_end
        weights = np.column_stack([1 - share, share])
        return Points(weights, variables.spin[:, None], variables.kappa[:, None], np.log(ratios))

    def ends(self, theta: Any) -> Ends:
        level, ln_bend, ln_ratio, spin = np.stack([theta[:4], theta[:4] + theta[4:8]], axis=1)
        p_3 = np.exp(ln_bend) / TYPICAL_KAPPA
        p_3[1] = p_3[0] + (p_3[1] - p_3[0]) / POLE_MARGIN
        if self.keeps_sign:
            p_1 = p_3 * np.exp(ln_ratio)
            a = np.exp(level) * (1 + p_3 * TYPICAL_KAPPA) / (1 + p_1 * TYPICAL_KAPPA)
        else:
            a = np.exp(ln_ratio)
            p_1 = (level * (1 + p_3 * TYPICAL_KAPPA) / a - 1) / TYPICAL_KAPPA
        return Ends(a * self.scale, np.tanh(spin) * (MOST_BY_SPIN / self.spin_end), p_1, p_3)

    def values(self, theta: Any, points: Points) -> Any:
        """By binary and trial."""
        a, s, p_1, p_3 = (points.weights @ end for end in self.ends(theta))
        value = a * (1 + s * points.spin) * (1 + p_1 * points.kappa) / (1 + p_3 * points.kappa)
        return value * np.exp(points.logarithms @ theta[8:]) if self.typical else value

    def prior_residuals(self, theta: Any) -> Any:
        """The prior's −2 ln p is the sum of their squares."""
        widths = list(PRIOR_WIDTHS)
        widths += [M_MAX_POWER_WIDTH if t == EOS_TERM else OWN_POWER_WIDTH for t in self.typical]
        residuals = theta / np.array(widths)[:, None]
        if self.black_holes is None:
            return residuals
        # Held at each end by itself, a miss at X = 0 would become a slope that no run has shown.
        at_zero, at_end = np.log(self.ends(theta).a / self.black_holes) / BLACK_HOLE_WIDTH
        return np.vstack([residuals, at_zero, at_end - at_zero])

    def in_terms(self, theta: Any) -> Any:
        """A row for each of `terms`, as the paper's formula has them."""
        a, s, p_1, p_3 = self.ends(theta)
        exponents = theta[8:]
        a0 = a[0] * np.exp(-np.log(list(self.typical.values())) @ exponents)

        def slope(ends: Any) -> Any:
            # Without spins both ends of s are 0, and b1S means nothing.
            known = ends[0].real != 0
            return np.where(known, ends[1] / np.where(known, ends[0], 1) - 1, 0) / self.x_end

        rows = a0, slope(a), s[0], slope(s), p_1[0], p_3[0], slope(p_1), slope(p_3)
        return np.vstack([*rows, exponents])

    def coefficients(self, theta: Floats) -> dict[str, float]:
        """All twelve, and then the exponents."""
        # Rounding errors must not pass for a slope that the runs have shown.
        values = (self.in_terms(np.where(np.abs(theta) < 1e-12, 0, theta)[:, None]) + 0.0).ravel()
        return dict.fromkeys(COEFFICIENT_NAMES, 0.0) | dict(
            zip(self.terms, values.tolist(), strict=True)
        )


def with_gradient(function: Callable[[Any], Any], theta: Floats) -> tuple[Floats, Floats]:
    """Its values and their derivatives by θ, exactly, by a complex step (Squire and Trapp 1998)."""
    found = function(theta[:, None] + 1j * STEP * np.eye(len(theta)))
    return found[:, 0].real, found.imag / STEP


def _scale_of(sample: Sample) -> float:
    measured = sample.measured[sample.first_runs]
    size = np.abs(measured[measured != 0])
    scale = median(size) if len(size) else float(np.abs(sample.measured).max())
    if sample.quantity.positive:  # A user's own may be negative throughout.
        return -scale if median(sample.measured) < 0 else scale
    if sample.quantity.black_hole_limit:
        return scale
    kappa = sample.variables.kappa[sample.first_runs]
    return float(np.copysign(scale, median(measured[kappa <= np.quantile(kappa, 0.25)])))


@cache
def _black_hole_terms(name: str) -> tuple[float, float]:
    published = load_calibration("published").quantities[name].coefficients
    return published["a0"], published["a1M"]
