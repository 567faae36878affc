"""Where the value that a new simulation shows is likely to lie."""

import numpy as np

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.relation import Relation, Scatter
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.stars.binary import AnyVariables

MOST_RESIDUALS = 199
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
TYPICAL = np.array([0.04, 0.1])
GROWTHS = np.array([0, 0.2, 0.4, 0.7, 1, 1.5, 2, 3])
"""The shares by which the scatter may be wider at a TYPICAL X (q = 1.5) or |Ŝ| than at 0."""


def scatter_of(
    held_out: Floats, variables: AnyVariables, groups: Integers, positive: bool
) -> Scatter | None:
    """`held_out` has a row of residuals for each way of leaving runs out, with NaN for none."""
    _, runs = np.nonzero(known := np.isfinite(held_out))
    if (binaries := len(np.unique(groups[runs]))) < 2:
        return None
    offsets, unusual = -held_out[known], _unusual(variables)[runs]
    middle = float(np.median(offsets))
    growth = _growth(np.abs(offsets - middle), unusual, 1 / np.bincount(groups[runs])[groups[runs]])
    factor = 1 / (1 + unusual @ growth)
    below, above = (_further(middle, offsets, factor, ratio) for ratio in (positive, False))
    count = min(len(np.unique(runs)), MOST_RESIDUALS)
    plain = np.quantile(-np.where(offsets < middle, below, above), _ranks(count), method="weibull")
    return Scatter(
        residuals=[float(f"{each:.5g}") for each in plain],
        growth=tuple(growth.tolist()),
        n_binaries=binaries,
    )


def _unusual(variables: AnyVariables) -> Floats:
    """X and |Ŝ|, along a last axis. Relations are least certain for unequal masses and spins."""
    return np.stack(np.broadcast_arrays(variables.x, np.abs(variables.spin)), axis=-1)


def _growth(sizes: Floats, unusual: Floats, weights: Floats) -> Floats:
    """The likeliest, for residuals with Laplace's distribution and a weak pull towards none."""
    tried = np.stack(np.meshgrid(GROWTHS, GROWTHS), axis=-1).reshape(-1, 2)
    scales = 1 + (tried / TYPICAL) @ unusual.T
    mean = (sizes / scales) @ weights / weights.sum() + 1e-300
    cost = weights.sum() * np.log(mean) + np.log(scales) @ weights + np.log1p(tried).sum(axis=1)
    return np.asarray(tried[cost.argmin()] / TYPICAL)


def interval(
    relation: Relation, positive: bool, level: float, variables: AnyVariables, held: AnyVariables,
    runs: Domain,
) -> tuple[Floats, Floats]:  # fmt: skip
    """In Table I's scaling. A positive quantity's lower end falls by factors, and stays above 0."""
    scatter, nearest = relation.scatter, runs.nearest(variables)
    spread = float(np.std(scatter.residuals)) if scatter else relation.error
    wider = 1 + _distance(variables, nearest) * max(1, LEAST_ERROR / max(spread, 1e-9))
    if scatter:
        wider = wider + _unusual(nearest) @ scatter.growth
    value = ansatz.evaluate((scatter and scatter.about) or relation.coefficients, held)
    low, middle, high = _offsets(relation, positive, level)
    size = np.maximum(np.abs(value), relation.residual_floor)
    ends = _further(middle, low, wider, positive), _further(middle, high, wider, False)
    return value + size * ends[0], value + size * ends[1]


def _distance(variables: AnyVariables, nearest: AnyVariables) -> Floats:
    """In reaches."""
    pairs = zip(coordinates(variables), coordinates(nearest), REACH, strict=False)
    distance = np.sqrt(sum(((far - near) / reach) ** 2 for far, near, reach in pairs))
    return np.asarray(FURTHEST * np.tanh(distance / FURTHEST))


def _offsets(relation: Relation, positive: bool, level: float) -> tuple[float, float, float]:
    """The lower end, the median and the upper end of (measured − fit)/|fit|."""
    from scipy.special import ndtri, stdtrit  # Templates need no scipy, which is slow to import.

    tail = (1 - level) / 2
    if relation.scatter is None:
        reach = -ndtri(tail) * (relation.error if relation.cv_error is None else relation.cv_error)
        # Where a normal would reach below zero, a log-normal of the same spread takes over.
        return max(-reach, np.expm1(-2 * reach)) if positive else -reach, 0.0, reach
    offsets, binaries = -np.array(relation.scatter.residuals[::-1]), relation.scatter.n_binaries
    # The furthest of n binaries is passed by one in n + 1. Student's t leads on from there.
    known = max(tail, 1 / (min(binaries, len(offsets)) + 1))
    low, middle, high = np.interp((known, 0.5, 1 - known), _ranks(len(offsets)), offsets)
    beyond = stdtrit(binaries - 1, tail) / stdtrit(binaries - 1, known) if known > tail else 1.0
    low, high = _further(middle, low, beyond, positive), _further(middle, high, beyond, False)
    return float(low), float(middle), float(high)


def _further(middle: float, end: Floats | float, factor: Floats | float, by_ratio: bool) -> Floats:
    if not by_ratio:
        return np.asarray(middle + (end - middle) * factor)
    start = max(1 + middle, SMALLEST_RATIO)
    shrunk = start * (np.maximum(1 + end, SMALLEST_RATIO * start) / start) ** np.asarray(factor)
    return np.asarray(np.maximum(shrunk, SMALLEST_RATIO**2) - 1)


def _ranks(count: int) -> Floats:
    return np.arange(1, count + 1) / (count + 1)


def coordinates(variables: AnyVariables) -> list[Floats]:
    """In which relations change about evenly."""
    x, spin, kappa, *ratio = variables
    return [x, spin, np.log(kappa + KAPPA_OFFSET), *map(np.log, ratio)]
