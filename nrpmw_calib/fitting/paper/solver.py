"""A compiled Levenberg–Marquardt solver for the ansatz.

Many starts in each fold make some 10,000 small fits, too many for lmfit. The solver works on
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
"""It ends the valleys that degenerate terms open, and moves no other fit."""
ROUGH, FINE = 1e-4, 1e-11
"""A search ends once a step lowers the cost by less than this share: for a resampling, and
for the fit that is reported."""
MAX_ITERATIONS = 200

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
    """The cost is the sum of the runs' squared residuals, times 1 + RIDGE·|θ|²."""

    points: Floats
    """A row of X, Ŝ and κ, over their typical values, for each run."""
    measured: Floats
    weight: Floats
    """What multiplies each run's residual."""
    floor: float
    log_loss: bool
    huber_scale: float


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
def predict(theta: Floats, points: Floats) -> Floats:
    values, gradient = np.empty(len(points)), np.empty(len(theta))
    for i in range(len(points)):
        values[i] = _value(theta, points, i, gradient)
    return values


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


@kernel
def linearise(theta: Floats, free: Integers, problem: Problem) -> tuple[Floats, Floats, float]:
    """The residuals of the runs and of the ridge; their derivatives, by free term; and the cost."""
    points, measured, weight, floor, log_loss, scale = problem
    runs = len(points)
    residuals, jacobian = np.zeros(runs + len(free)), np.zeros((len(free), runs + len(free)))
    gradient, misfit = np.empty(len(theta)), 0.0
    for i in range(runs):
        fit = _value(theta, points, i, gradient)
        residual, slope = _run_residual(fit, measured[i], floor, log_loss, scale)
        residuals[i] = weight[i] * residual
        misfit += residuals[i] ** 2
        for term in range(len(free)):
            jacobian[term, i] = weight[i] * slope * gradient[free[term]]
    factor = 1.0
    for term in range(len(free)):
        factor += (np.sqrt(RIDGE) * theta[free[term]]) ** 2
    # So scaled, the squares of all rows have the gradient of misfit·factor, over that factor.
    share = np.sqrt(misfit / factor)
    for term in range(len(free)):
        jacobian[term, runs + term] = np.sqrt(RIDGE) * share
        residuals[runs + term] = np.sqrt(RIDGE) * theta[free[term]] * share
    return residuals, jacobian, misfit * factor


@kernel
def solve(
    start: Floats, free: Integers, problem: Problem, tolerance: float
) -> tuple[Floats, float]:
    """The nearest minimum over the free terms, and its cost: infinite if the start has none."""
    theta = start.copy()
    residuals, jacobian, cost = linearise(theta, free, problem)
    if not np.isfinite(cost):
        return theta, np.inf
    damping = 1e-4
    normal, descent = np.dot(jacobian, jacobian.T), np.dot(jacobian, residuals)
    for _ in range(MAX_ITERATIONS):
        trial = _step(theta, free, normal, descent, damping)
        residuals, jacobian, trial_cost = linearise(trial, free, problem)
        if trial_cost < cost:
            settled = cost - trial_cost < tolerance * cost * (1 if damping < 1e-3 else 1e-2)
            theta, cost = trial, trial_cost
            damping = max(damping / 5, 1e-14)
            if settled:
                break
            normal, descent = np.dot(jacobian, jacobian.T), np.dot(jacobian, residuals)
        else:
            damping *= 4
            if damping > 1e6 or trial_cost < cost * (1 + 1e-12):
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
