"""Keeping each minimum of the amplitude under its two maxima, everywhere in the box.

The relations that break the order are refitted together, so that each gives way as far as its own
scatter allows: mostly the minima, and mostly where there are no runs.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import AMPLITUDE_ORDER
from nrpmw_calib.fitting import solver
from nrpmw_calib.fitting.soundness import highest_ratio, survey
from nrpmw_calib.plumbing.arrays import Floats, Integers

AIMED_RATIO, HIGHEST_RATIO = 0.95, 0.98
"""Of a minimum to its maximum: what the refit aims under, and what is never passed."""
STIFFNESS = 30.0
"""The residual, in standard deviations, of a post at which ln(ratio) is too high by 1."""
POSTS = (5, 14)
"""Along q and κ."""
MAX_STEPS, TOLERANCE = 60, 0.02
Pairs = list[tuple[str, str]]


class Curve(NamedTuple):
    """A relation that has been fitted by itself."""

    theta: Floats
    free: Integers
    problem: solver.Problem
    variance: float
    """The rise of its cost that counts as 1 in χ²."""


def ordered(curves: Mapping[str, Curve], box: Domain) -> dict[str, Curve]:
    """Those that had to change. Each must be positive throughout the box."""
    pairs = [(low, high) for low, high in AMPLITUDE_ORDER if low in curves and high in curves]
    thetas = {name: curves[name].theta for pair in pairs for name in pair}

    def highest(low: str, high: str) -> float:
        lower, upper = (solver.to_coefficients(thetas[name]) for name in (low, high))
        return highest_ratio(lower, upper, box)

    broken = [pair for pair in pairs if highest(*pair) > HIGHEST_RATIO]
    if not broken:
        return {}
    tied = {name: curves[name] for pair in broken for name in pair}
    for low, high in broken:
        # Without its maximum's terms, a minimum could only give way everywhere at once.
        tied[low] = tied[low]._replace(free=np.union1d(tied[low].free, [0, *tied[high].free]))
    thetas = _refitted(tied, thetas, pairs, solver.scaled(*survey(box, *POSTS)))
    for low, high in pairs:  # The posts are not rigid, and miss what lies between them.
        if (excess := highest(low, high) / HIGHEST_RATIO) > 1:
            tied.setdefault(low, curves[low])
            thetas[low][0] /= excess
    return {name: curve._replace(theta=thetas[name]) for name, curve in tied.items()}


def _refitted(
    tied: Mapping[str, Curve], start: Mapping[str, Floats], pairs: Pairs, posts: Floats
) -> dict[str, Floats]:
    """Levenberg–Marquardt on the χ² of the `tied` relations, and of the order at the posts."""
    ends = np.cumsum([0, *(len(curve.free) for curve in tied.values())])
    own = {name: slice(*ends[place : place + 2]) for place, name in enumerate(tied)}

    def thetas_at(point: Floats) -> dict[str, Floats]:
        thetas = {name: theta.copy() for name, theta in start.items()}
        for name, curve in tied.items():
            thetas[name][curve.free] = point[own[name]]
        return thetas

    def linearised(point: Floats) -> tuple[float, Floats, Floats]:
        """χ², and half its gradient and curvature."""
        thetas, chi2 = thetas_at(point), 0.0
        slope, normal = np.zeros(len(point)), np.zeros((len(point), len(point)))
        for name, (_, free, problem, variance) in tied.items():
            if not solver.is_physical(thetas[name], problem.box, True):
                return np.inf, slope, normal
            residuals, jacobian, cost = solver.linearise(thetas[name], free, problem)
            weighted = jacobian * (cost / max(residuals @ residuals, 1e-300) / variance)
            chi2 += cost / variance
            slope[own[name]] = weighted @ residuals
            normal[own[name], own[name]] = weighted @ jacobian.T
        at_posts = {name: solver.predict(theta, posts) for name, theta in thetas.items()}
        for pair in pairs:
            excess = STIFFNESS * np.log(at_posts[pair[0]][0] / at_posts[pair[1]][0] / AIMED_RATIO)
            if (over := excess > 0).any():
                rows = np.zeros((over.sum(), len(point)))
                for name, factor in zip(pair, (STIFFNESS, -STIFFNESS), strict=True):
                    if name in tied:
                        values, gradients = (part[over] for part in at_posts[name])
                        rows[:, own[name]] = factor * (gradients.T[tied[name].free] / values).T
                chi2 += excess[over] @ excess[over]
                slope, normal = slope + excess[over] @ rows, normal + rows.T @ rows
        return chi2, slope, normal

    point = np.hstack([curve.theta[curve.free] for curve in tied.values()])
    (chi2, slope, normal), damping = linearised(point), 1e-2
    for _ in range(MAX_STEPS):
        damped = normal + np.diag(damping * np.diag(normal) + 1e-9)
        found = linearised(trial := point - np.linalg.solve(damped, slope))
        if (gain := chi2 - found[0]) > 0:
            point, (chi2, slope, normal), damping = trial, found, damping / 5
            if gain < TOLERANCE:
                break
        else:
            damping *= 8
    return thetas_at(point)
