"""From many points at once to their nearest minima (Levenberg–Marquardt, within bounds)."""

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.validation.kernels.linear import NUISANCES, least, linearise
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import COLLAPSE, Model

FIRST_NUDGE, NUDGE_RANGE = 3e-4, (1e-5, 0.03)
"""The steps of the numerical derivatives, as shares of a parameter's range."""
EFFECT = 0.01
"""Nudges adapt to change the unit template by this much: well above rounding, and still linear."""
FIRST_DAMPING = 0.05
DAMPINGS = np.array([1 / 6, 1.0, 6.0])
"""Each iteration tries these multiples of a point's damping."""
LEAPS = (5, 30)
"""A jump has no derivative, so t_coll would creep. Its step is also tried so many times longer."""
IDLE = 2
"""A point has arrived after this many iterations in a row that gain less than the tolerance."""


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
    points, free = points.copy(), np.flatnonzero(high > low)
    values, evaluations = unfaithfulness(grid, model, points)[0], len(points)
    band, span = np.flatnonzero(grid.bins[:, 0] > 1e-30), (high - low)[free]
    shares = np.full((len(points), len(free)), FIRST_NUDGE)
    damping, idle = np.full(len(points), FIRST_DAMPING), np.zeros(len(points), dtype=int)
    diagonal = np.arange(len(free))
    for _ in range(iterations):
        if not len(moving := np.flatnonzero(idle < IDLE)):
            break
        rows = np.resize(moving, -(-len(moving) // WIDTH) * WIDTH)
        start = points[rows][:, free]
        nudges = shares[rows] * span * np.where(start > (low + high)[free] / 2, -1, 1)
        nudged = np.repeat(points[rows, None], len(free) + 1, axis=1)
        nudged[:, diagonal + 1, free] += nudges
        count = NUISANCES + len(free) + 1
        products = np.empty((len(rows) // WIDTH, count, count, WIDTH), dtype=np.float32)
        linearise(grid, model, band, _in_lanes(nudged), products)

        ends = (low[free] - start) / nudges, (high[free] - start) / nudges
        room = _in_lanes(np.minimum(*ends)), _in_lanes(np.maximum(*ends))
        stiffness = _in_lanes(damping[rows, None] * shares[rows] ** 2)
        moves = np.empty((len(DAMPINGS), *stiffness.shape), dtype=np.float32)
        for factor, move in zip(DAMPINGS.tolist(), moves, strict=True):
            least(products, factor * stiffness, *room, move)
        own = slice(len(moving))
        trials = np.repeat(points[None, moving], len(DAMPINGS), axis=0)
        trials[..., free] += np.nan_to_num(_in_rows(moves)[:, own]) * nudges[own]
        if not model.older:
            leaps = np.repeat(trials[1:2], len(LEAPS), axis=0)
            leaps[..., COLLAPSE] += np.outer(
                LEAPS, leaps[0, :, COLLAPSE] - points[moving, COLLAPSE]
            )
            trials = np.concatenate([trials, leaps])
        np.clip(trials, low, high, out=trials)
        found = unfaithfulness(grid, model, trials.reshape(-1, len(low)))[0]
        found = found.reshape(len(trials), -1)
        evaluations += len(moving) * (len(free) + 1 + len(trials))

        choice, gain = found.argmin(axis=0), values[moving] - found.min(axis=0)
        better = np.flatnonzero(gain > 0)
        points[moving[better]] = trials[choice[better], better]
        values[moving[better]] -= gain[better]
        damping[moving] *= np.where(gain > 0, np.r_[DAMPINGS, 1, 1][choice], DAMPINGS[-1] ** 2)
        idle[moving] = np.where(gain < tolerance, idle[moving] + 1, 0)
        effects = _in_rows(products[:, diagonal + NUISANCES, diagonal + NUISANCES])[own]
        growth = EFFECT / np.sqrt(np.fmax(effects, 1e-8))
        shares[moving] = np.clip(shares[moving] * growth, *NUDGE_RANGE)
    return points, values, evaluations


def _in_lanes(rows: Floats) -> Floats:
    batches = rows.reshape(-1, WIDTH, *rows.shape[1:])
    return np.ascontiguousarray(np.moveaxis(batches, 1, -1), dtype=np.float32)


def _in_rows(lanes: Floats) -> Floats:
    """From (..., batch, parameter, lane) to (..., template, parameter)."""
    return lanes.swapaxes(-1, -2).reshape(*lanes.shape[:-3], -1, lanes.shape[-2])
