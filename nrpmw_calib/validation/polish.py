"""From many points at once to their nearest minima, by the Levenberg–Marquardt method.

Each iteration takes the quadratic model of `kernels.linear` at every point, and solves

    (JᵀJ + λD) x = JᵀH

for the step x, within the parameters' bounds. D is diagonal, and measures each parameter against
its range. Three dampings λ are tried at once, and a point keeps the step and the λ that gained
most. If none gained, λ grows.
"""

import math

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.validation.kernels.linear import NUISANCES, linearise, minimise_quadratic
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness, weighted_bins
from nrpmw_calib.validation.kernels.templates import COLLAPSE, Model

FIRST_DIFFERENCE = 3e-4
DIFFERENCE_RANGE = (1e-5, 0.03)
"""The steps of the finite differences, as shares of a parameter's range."""
WANTED_CHANGE = 0.01
"""They adapt to change the unit template by this much: well above rounding, and still linear."""
FIRST_DAMPING = 0.05
DAMPINGS = np.array([1 / 6, 1.0, 6.0])
"""Each iteration tries these multiples of a point's damping."""
COLLAPSE_STRETCHES = (5, 30)
"""A jump has no derivative, so t_coll would creep. Its step is also tried so many times longer."""
IDLE_ITERATIONS = 2
"""A point has arrived after this many in a row that gain less than the tolerance."""


def polish(
    grid: Grid,
    model: Model,
    points: Floats,
    low: Floats,
    high: Floats,
    iterations: int,
    tolerance: float,
) -> tuple[Floats, Floats, int]:
    """The improved points, their unfaithfulness on the grid, and the evaluations that it took."""
    points = points.copy()
    values, _ = unfaithfulness(grid, model, points)
    evaluations = len(points)
    band = weighted_bins(grid)
    free = int(np.count_nonzero(high > low))
    differences = np.full((len(points), free), FIRST_DIFFERENCE)
    damping = np.full(len(points), FIRST_DAMPING)
    idle = np.zeros(len(points), dtype=int)
    damping_of_trial = np.append(DAMPINGS, np.ones(len(COLLAPSE_STRETCHES)))
    for _ in range(iterations):
        moving = np.flatnonzero(idle < IDLE_ITERATIONS)
        if not len(moving):
            break
        # Points are repeated to fill the last batch of lanes.
        rows = np.resize(moving, math.ceil(len(moving) / WIDTH) * WIDTH)
        trials, changes = _damped_steps(
            grid, model, band, points[rows], low, high, differences[rows], damping[rows]
        )
        trials = trials[:, : len(moving)]
        if not model.is_nrpm:
            trials = np.concatenate([trials, _with_stretched_collapse(points[moving], trials[1])])
        np.clip(trials, low, high, out=trials)
        found, _ = unfaithfulness(grid, model, trials.reshape(-1, len(low)))
        found = found.reshape(len(trials), len(moving))
        evaluations += len(moving) * (free + 1 + len(trials))

        choice = found.argmin(axis=0)
        gain = values[moving] - found.min(axis=0)
        better = np.flatnonzero(gain > 0)
        points[moving[better]] = trials[choice[better], better]
        values[moving[better]] -= gain[better]
        damping[moving] *= np.where(gain > 0, damping_of_trial[choice], DAMPINGS[-1] ** 2)
        idle[moving] = np.where(gain < tolerance, idle[moving] + 1, 0)
        growth = WANTED_CHANGE / changes[: len(moving)]
        differences[moving] = np.clip(differences[moving] * growth, *DIFFERENCE_RANGE)
    return points, values, evaluations


def _damped_steps(
    grid: Grid,
    model: Model,
    band: Integers,
    points: Floats,
    low: Floats,
    high: Floats,
    differences: Floats,
    damping: Floats,
) -> tuple[Floats, Floats]:
    """Where each of DAMPINGS takes each point, and how far each difference moved its template."""
    free = np.flatnonzero(high > low)
    start = points[:, free]
    towards_the_middle = np.where(start > (low + high)[free] / 2, -1, 1)
    steps = differences * (high - low)[free] * towards_the_middle
    each = np.arange(len(free))
    stencil = np.repeat(points[:, None], len(free) + 1, axis=1)
    stencil[:, each + 1, free] += steps
    count = NUISANCES + len(free) + 1
    products = np.empty((len(points) // WIDTH, count, count, WIDTH), dtype=np.float32)
    linearise(grid, model, band, _in_lanes(stencil), products)

    # The kernel works in units of those steps, and a negative one swaps the bounds.
    to_low = (low[free] - start) / steps
    to_high = (high[free] - start) / steps
    least = _in_lanes(np.minimum(to_low, to_high))
    most = _in_lanes(np.maximum(to_low, to_high))
    diagonal = _in_lanes(damping[:, None] * differences**2)
    moves = np.empty((len(DAMPINGS), *diagonal.shape), dtype=np.float32)
    for factor, move in zip(DAMPINGS.tolist(), moves, strict=True):
        minimise_quadratic(products, factor * diagonal, least, most, move)

    trials = np.repeat(points[None], len(DAMPINGS), axis=0)
    trials[..., free] += np.nan_to_num(_in_rows(moves)) * steps
    squared_changes = _in_rows(products[:, each + NUISANCES, each + NUISANCES])
    return trials, np.sqrt(np.fmax(squared_changes, 1e-8))


def _with_stretched_collapse(points: Floats, stepped: Floats) -> Floats:
    """A copy of the stepped points for each of COLLAPSE_STRETCHES."""
    trials = np.repeat(stepped[None], len(COLLAPSE_STRETCHES), axis=0)
    step = stepped[:, COLLAPSE] - points[:, COLLAPSE]
    trials[..., COLLAPSE] += np.outer(COLLAPSE_STRETCHES, step)
    return trials


def _in_lanes(rows: Floats) -> Floats:
    """From (template, ...) to (batch, ..., lane)."""
    batches = rows.reshape(-1, WIDTH, *rows.shape[1:])
    return np.ascontiguousarray(np.moveaxis(batches, 1, -1), dtype=np.float32)


def _in_rows(lanes: Floats) -> Floats:
    """From (..., batch, parameter, lane) to (..., template, parameter)."""
    return lanes.swapaxes(-1, -2).reshape(*lanes.shape[:-3], -1, lanes.shape[-2])
