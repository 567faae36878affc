"""A compiled Levenberg–Marquardt solver for the ansatz.

Nested cross-validation takes some 100,000 small fits, too many for lmfit. The solver works on
θ, in which the tidal polynomials are linear and all terms are of order one: each b is replaced
by a·b, and the variables are divided by typical values. An EOS-aware relation has a 13th
component, a1E, and its points have a fourth column, ln(M/M_max).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nrpmw_calib.calibration.quantities import TERM_NAMES
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel

TYPICAL_X, TYPICAL_SPIN, TYPICAL_KAPPA = 0.1, 0.1, 100.0
RIDGE = 1e-7
"""The least ridge: it ends the valleys that degenerate terms open, and moves no other fit."""
ROUGH, FINE = 1e-4, 1e-11
"""A search ends once a step lowers the cost by less than this share: to compare forms, and to
report one."""
MAX_ITERATIONS = 200
FENCE_WEIGHT = 3.0
POLE_MARGIN = 1.5
"""There is no pole up to this multiple of the box's X and κ, for codes that do not hold them."""
LEAST_DENOMINATOR = 0.05

_A_TERMS, _B_TERMS = [2, 4, 5, 6, 7], [3, 8, 9, 10, 11]
_KAPPA_POWERS = TYPICAL_KAPPA ** np.array([1, 2, 1, 2])
_SCALES = np.array(
    [
        1,
        TYPICAL_X,
        TYPICAL_SPIN,
        TYPICAL_SPIN * TYPICAL_X,
        *_KAPPA_POWERS,
        *TYPICAL_X * _KAPPA_POWERS,
        1,
    ]
)


class Problem(NamedTuple):
    """The runs, and posts over the box at which the fit must stay within limits."""

    points: Floats
    """A row of X, Ŝ and κ, over their typical values, for each run."""
    measured: Floats
    weight: Floats
    """What multiplies each run's residual."""
    floor: float
    log_loss: bool
    huber_scale: float
    limits: tuple[float, float]
    box: Floats
    """The ranges of the scaled variables over which steps must stay physical; empty for none."""
    posts: Floats
    anchors: Floats
    """For each post, the nearest point in the range of the runs."""
    ridge: float = RIDGE
    levelling: float = 0.0
    """The cost is multiplied by 1 + ridge·|θ|² + levelling·Σ ln²(Q at a post/Q at its anchor).
    That is a prior: it counts for less as the runs grow more, or more precise."""


def to_theta(coefficients: Mapping[str, float]) -> Floats:
    values = np.array([coefficients[name] for name in TERM_NAMES[: len(coefficients)]], dtype=float)
    values[_B_TERMS] *= values[_A_TERMS]
    return values * _SCALES[: len(values)]


def to_coefficients(theta: Floats) -> dict[str, float]:
    values = theta / _SCALES[: len(theta)]
    values[_B_TERMS] /= np.where(values[_A_TERMS] == 0, 1.0, values[_A_TERMS])
    return dict(zip(TERM_NAMES, (values + 0.0).tolist(), strict=False))


def coefficient_jacobian(theta: Floats) -> Floats:
    """The derivative of each coefficient (rows) by each component of θ."""
    jacobian = np.diag(1 / _SCALES[: len(theta)])
    values = theta / _SCALES[: len(theta)]
    for a, b in zip(_A_TERMS, _B_TERMS, strict=True):
        if values[a]:
            jacobian[b, b] /= values[a]
            jacobian[b, a] = -values[b] / values[a] ** 2 / _SCALES[a]
    return jacobian


def scaled(x: Floats, spin: Floats, kappa: Floats, m_over_m_max: Floats | None = None) -> Floats:
    columns = [x / TYPICAL_X, spin / TYPICAL_SPIN, kappa / TYPICAL_KAPPA]
    return np.column_stack(columns if m_over_m_max is None else [*columns, np.log(m_over_m_max)])


@inlined
def _value(t: Floats, points: Floats, row: int, gradient: Floats) -> float:
    x, s, k = points[row, 0], points[row, 1], points[row, 2]
    log_ratio = points[row, 3] if len(t) > 12 else 0.0
    eos = np.exp(t[12] * log_ratio) if len(t) > 12 and t[12] != 0 else 1.0
    mass, spin = 1 + t[1] * x, 1 + (t[2] + t[3] * x) * s
    above = 1 + k * (t[4] + t[8] * x + k * (t[5] + t[9] * x))
    inverse = 1 / (1 + k * (t[6] + t[10] * x + k * (t[7] + t[11] * x)))
    tidal = eos * above * inverse
    gradient[0] = mass * spin * tidal
    gradient[1] = t[0] * x * spin * tidal
    gradient[2] = t[0] * mass * s * tidal
    gradient[3] = gradient[2] * x
    gradient[4] = t[0] * mass * spin * eos * inverse * k
    gradient[5] = gradient[4] * k
    gradient[6] = -gradient[4] * above * inverse
    gradient[7] = gradient[6] * k
    for term in range(4, 8):
        gradient[term + 4] = gradient[term] * x
    if len(t) > 12:
        gradient[12] = t[0] * gradient[0] * log_ratio
    return float(t[0] * gradient[0])


@kernel
def predict(theta: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The relation at each point, and its gradient by θ."""
    if len(theta) > 12 and points.shape[1] < 4:
        raise ValueError("an EOS-aware relation needs points with M/M_max")
    values, gradients = np.empty(len(points)), np.empty((len(points), len(theta)))
    for i in range(len(points)):
        values[i] = _value(theta, points, i, gradients[i])
    return values, gradients


@inlined
def _run_residual(
    fit: float, measured: float, floor: float, log_loss: bool, scale: float
) -> tuple[float, float]:
    """The residual and its derivative by the fit. Beyond `scale`, its square is Huber's loss."""
    if log_loss and measured > 0:
        residual, slope = np.log(fit / measured), 1 / fit
    elif abs(fit) > floor:
        residual, slope = 1 - measured / fit, measured / fit**2
    else:
        residual, slope = (fit - measured) / floor, 1 / floor
    if abs(residual) > scale:
        softened = np.sqrt(scale * (2 * abs(residual) - scale))
        residual, slope = np.copysign(softened, residual), slope * scale / softened
    return residual, slope


@inlined
def _fence_residual(limits: tuple[float, float], fit: float) -> tuple[float, float]:
    low, high = limits
    if low <= fit <= high:
        return 0.0, 0.0
    return FENCE_WEIGHT * np.log(fit / (low if fit < low else high)), FENCE_WEIGHT / fit


@kernel
def linearise(theta: Floats, free: Integers, problem: Problem) -> tuple[Floats, Floats, float]:
    """The residuals of runs, fence and prior; their derivatives, by free term; and the cost."""
    points, measured, weight, floor, log_loss, scale, limits = problem[:7]
    posts, anchors, ridge, levelling = problem[8:]
    runs, prior = len(points), len(points) + len(posts)
    rows = prior + len(posts) + len(free)
    residuals, jacobian = np.zeros(rows), np.zeros((len(free), rows))
    gradient, inner = np.empty(len(theta)), np.empty(len(theta))
    for i in range(runs):
        fit = _value(theta, points, i, gradient)
        residual, slope = _run_residual(fit, measured[i], floor, log_loss, scale)
        residuals[i], slope = weight[i] * residual, weight[i] * slope
        for term in range(len(free)):
            jacobian[term, i] = slope * gradient[free[term]]
    pull = np.sqrt(levelling)
    for i in range(len(posts)):
        far, near = _value(theta, posts, i, gradient), _value(theta, anchors, i, inner)
        residuals[runs + i], slope = _fence_residual(limits, far)
        if limits[0] > 0:
            residuals[prior + i], by_far, by_near = pull * np.log(far / near), 1 / far, 1 / near
        else:  # A quantity that changes sign has no logarithm.
            by_far = by_near = 1 / (2 * floor) if floor else 0.0
            residuals[prior + i] = pull * (far - near) * by_far
        for term in range(len(free)):
            outward = gradient[free[term]]
            jacobian[term, runs + i] = slope * outward
            jacobian[term, prior + i] = pull * (by_far * outward - by_near * inner[free[term]])
    for term in range(len(free)):
        jacobian[term, rows - len(free) + term] = np.sqrt(ridge)
        residuals[rows - len(free) + term] = np.sqrt(ridge) * theta[free[term]]

    misfit, factor = 0.0, 1.0
    for i in range(prior):
        misfit += residuals[i] ** 2
    for i in range(prior, rows):
        factor += residuals[i] ** 2
    # So scaled, the squares of all rows have the gradient of misfit·factor, over that factor.
    share = np.sqrt(misfit / factor)
    for i in range(prior, rows):
        residuals[i] *= share
    for term in range(len(free)):
        for i in range(prior, rows):
            jacobian[term, i] *= share
    return residuals, jacobian, misfit * factor


@inlined
def _lowest(linear: float, square: float, low: float, high: float) -> float:
    apex = min(max(-linear / (2 * square), low), high) if square > 0 else low
    return min(1 + apex * (linear + apex * square), 1 + high * (linear + high * square),
               1 + low * (linear + low * square))  # fmt: skip


@kernel
def is_physical(t: Floats, box: Floats, positive: bool) -> bool:
    """No pole from κ = 0 through the box and its margin and, if `positive`, no zero in the box."""
    for end in range(2 if len(box) else 0):
        x = box[0, end] * POLE_MARGIN * end
        below = _lowest(t[6] + t[10] * x, t[7] + t[11] * x, 0.0, box[2, 1] * POLE_MARGIN)
        if not below >= LEAST_DENOMINATOR:
            return False
        x = box[0, end]
        spin = t[2] + t[3] * x
        above = _lowest(t[4] + t[8] * x, t[5] + t[9] * x, box[2, 0], box[2, 1])
        least = min(t[0], 1 + t[1] * x, 1 + spin * box[1, 0], 1 + spin * box[1, 1], above)
        if positive and least <= 0:
            return False
    return True


@kernel
def solve(
    start: Floats, free: Integers, problem: Problem, tolerance: float
) -> tuple[Floats, float]:
    """The nearest minimum over the free terms, and its cost: infinite from an unphysical start."""
    theta, positive = start.copy(), problem.limits[0] > 0
    residuals, jacobian, cost = linearise(theta, free, problem)
    if not (np.isfinite(cost) and is_physical(theta, problem.box, positive)):
        return theta, np.inf
    damping = 1e-4
    normal, descent = np.dot(jacobian, jacobian.T), np.dot(jacobian, residuals)
    for _ in range(MAX_ITERATIONS):
        trial, trial_cost = _step(theta, free, normal, descent, damping), np.inf
        if is_physical(trial, problem.box, positive):
            residuals, jacobian, trial_cost = linearise(trial, free, problem)
        if trial_cost < cost:
            settled = cost - trial_cost < tolerance * cost * (1 if damping < 1e-3 else 1e-2)
            theta, cost, damping = trial, trial_cost, max(damping / 5, 1e-14)
            if settled:
                break
            normal, descent = np.dot(jacobian, jacobian.T), np.dot(jacobian, residuals)
        elif (damping := damping * 4) > 1e6 or trial_cost < cost * (1 + 1e-12):
            break
    return theta, cost


@kernel
def _step(theta: Floats, free: Integers, normal: Floats, slope: Floats, damping: float) -> Floats:
    """θ after one damped Gauss–Newton step. LAPACK's overhead would outweigh the elimination."""
    matrix, step, size = normal.copy(), slope.copy(), len(free)
    for i in range(size):
        matrix[i, i] += damping * normal[i, i] + 1e-300
    for pivot in range(size):
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                step[row] -= factor * step[pivot]
                for column in range(pivot, size):
                    matrix[row, column] -= factor * matrix[pivot, column]
    moved = theta.copy()
    for i in range(size):
        moved[free[i]] -= step[i] / matrix[i, i]
    return moved
