"""Where the value that a new simulation shows is likely to lie.

A relation stores quantiles of its runs' offsets, (measured − fit)/fit, for equal masses and no
spin. An interval is two of them, moved away from their median by a factor. That factor joins

- the growth of the scatter with X and |Ŝ|,
- the distance from the range of the runs, beyond which the form itself may be wrong,
- and, for the smooth form, the uncertainty of the curve, from the covariance of its terms.
"""

from dataclasses import dataclass

import numpy as np

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import POWER_OF
from nrpmw_calib.calibration.relation import Further, Relation
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables

KAPPA_OFFSET = 10.0
"""Distances are in ln(κ₂ᵀ + KAPPA_OFFSET), which is finite for black holes too."""
REACH = (0.02, 0.1, 0.5, 0.15)
"""This far beyond the runs in X, Ŝ, ln κ or ln(M/M_max), a relation's own error is taken to equal
the scatter about it, or LEAST_ERROR if that is more."""
LEAST_ERROR = 0.04
"""Runs of one mass ratio can agree to 1%, and still say nothing of another."""
FURTHEST = 10.0
"""In reaches. An interval widens no more beyond this."""
SMALLEST_RATIO = 1e-3


@dataclass(frozen=True)
class Forecast:
    """One relation at some binaries."""

    relation: Relation
    keeps_sign: bool
    variables: AnyVariables
    held: AnyVariables
    """The same, at the edge of the box if they lie beyond it."""
    runs: Domain
    further: Further | None = None

    @property
    def value(self) -> Floats:
        """For a refined relation, that of the fit which it was refined from."""
        factor = self.relation.further_factor(self.further)
        return np.asarray(ansatz.evaluate(self._coefficients, self.held) * factor)

    @property
    def unit(self) -> Floats:
        """What offsets are shares of."""
        if self.keeps_sign and self.relation.own:
            return self.value
        return np.maximum(np.abs(self.value), self.relation.residual_floor)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The end nearer to zero falls by factors, so that a quantity keeps its sign."""
        low, middle, high = _offsets(self.relation, self.keeps_sign, level)
        wider, value, unit = self._widening(), self.value, self.unit
        first = value + unit * widened(middle, low, wider, by_ratio=self.keeps_sign)
        second = value + unit * widened(middle, high, wider, by_ratio=False)
        return np.minimum(first, second), np.maximum(first, second)

    def deviation(self) -> Floats:
        """One standard deviation of a new run about `value`, in its unit."""
        scatter = self.relation.scatter
        if scatter and scatter.parts:
            share = float(np.std(scatter.residuals)) * self._widening()
        else:
            share = self.relation.typical_error * (1 + self._extrapolation(self.relation.error))
        return np.asarray(share * np.abs(self.unit))

    def gradient(self) -> Floats:
        """Of the offsets by the terms of `smooth_covariance`, along a last axis."""
        terms = self.relation.smooth_covariance()[0]
        plain = [term for term in terms if not term.startswith(POWER_OF)]
        factor = np.asarray(self.relation.further_factor(self.further))[..., None]
        slopes = ansatz.gradient(self._coefficients, self.held, plain) * factor
        for term in terms[len(plain) :]:
            assert self.further is not None
            by_power = self.value * np.log(self.further[term.removeprefix(POWER_OF)])
            slopes = np.concatenate([slopes, by_power[..., None]], axis=-1)
        return np.asarray(slopes / self.unit[..., None])

    def curve_variance(self) -> Floats:
        """Of the curve itself, as a squared share. Only the smooth form knows it."""
        scatter = self.relation.scatter
        if not (scatter and scatter.parts):
            return np.zeros_like(self.value)
        slopes, covariance = self.gradient(), np.array(self.relation.smooth_covariance()[1])
        return np.maximum(np.sum(slopes @ covariance * slopes, axis=-1), 0)

    def extrapolation_error(self) -> Floats:
        """Of the form itself beyond the range of the runs, as a share. It is 0 within it."""
        return self.relation.error * self._extrapolation(self.relation.error)

    @property
    def _coefficients(self) -> dict[str, float]:
        return (self.relation.scatter and self.relation.scatter.about) or self.relation.coefficients

    def _widening(self) -> Floats:
        scatter = self.relation.scatter
        if scatter is None:
            return 1 + self._extrapolation(self.relation.error)
        spread = max(float(np.std(scatter.residuals)), 1e-9)
        grown = 1 + growth_variables(self.runs.nearest(self.variables)) @ scatter.growth
        beyond = self._extrapolation(spread)
        if scatter.parts is None:
            return grown + beyond
        return np.sqrt(grown**2 + beyond**2 + self.curve_variance() / spread**2)

    def _extrapolation(self, spread: float) -> Floats:
        """The error that comes of leaving the runs' range, over the `spread` of the runs."""
        there, edge = coordinates(self.variables), coordinates(self.runs.nearest(self.variables))
        gaps = zip(there, edge, REACH, strict=False)
        reaches = np.sqrt(sum(((far - near) / reach) ** 2 for far, near, reach in gaps))
        limited = FURTHEST * np.tanh(reaches / FURTHEST)
        return np.asarray(limited * max(1, LEAST_ERROR / max(spread, 1e-9)))


def growth_variables(variables: AnyVariables) -> Floats:
    """X and |Ŝ|, along a last axis. Runs scatter most for unequal masses and spins."""
    return np.stack(np.broadcast_arrays(variables.x, np.abs(variables.spin)), axis=-1)


def _offsets(relation: Relation, keeps_sign: bool, level: float) -> tuple[float, float, float]:
    """The lower end, the median and the upper end of the offsets."""
    from scipy.special import ndtri, stdtrit  # Templates need no scipy, which is slow to import.

    tail = (1 - level) / 2
    if relation.scatter is None:
        reach = -ndtri(tail) * relation.typical_error
        # Where a normal would reach below zero, a log-normal of the same spread takes over.
        return max(-reach, np.expm1(-2 * reach)) if keeps_sign else -reach, 0.0, reach
    offsets, binaries = -np.array(relation.scatter.residuals[::-1]), relation.scatter.n_binaries
    # The furthest of n binaries is passed by one in n + 1. Student's t leads on from there.
    known = max(tail, 1 / (min(binaries, len(offsets)) + 1))
    low, middle, high = np.interp((known, 0.5, 1 - known), ranks(len(offsets)), offsets)
    beyond = stdtrit(binaries - 1, tail) / stdtrit(binaries - 1, known) if known > tail else 1.0
    low, high = widened(middle, low, beyond, keeps_sign), widened(middle, high, beyond, False)
    return float(low), float(middle), float(high)


def widened(middle: float, end: Floats | float, factor: Floats | float, by_ratio: bool) -> Floats:
    """An offset that lies `factor` times as far from the median: plainly, or in ln(1 + offset)."""
    if not by_ratio:
        return np.asarray(middle + (end - middle) * factor)
    start = max(1 + middle, SMALLEST_RATIO)
    shrunk = start * (np.maximum(1 + end, SMALLEST_RATIO * start) / start) ** np.asarray(factor)
    return np.asarray(np.maximum(shrunk, SMALLEST_RATIO**2) - 1)


def ranks(count: int) -> Floats:
    return np.arange(1, count + 1) / (count + 1)


def coordinates(variables: AnyVariables) -> list[Floats]:
    """In which relations change about evenly."""
    x, spin, kappa, *ratio = variables
    return [x, spin, np.log(kappa + KAPPA_OFFSET), *map(np.log, ratio)]
