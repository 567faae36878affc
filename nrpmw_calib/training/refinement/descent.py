"""Relations and leading directions, adjusted together to the unfaithfulness of cases (d) and (f).

The best templates are one step removed from what users need, which is the best fit with only a few
parameters. So each round searches every run's free parameters, for several numbers of directions,
and then descends on all of them, the relations and the directions at once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.directions import SOFTENING, Quadratics
from nrpmw_calib.training.refinement.examples import NAMES, NUDGES, SIZE, Example, Runs, free_bounds
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces
from nrpmw_calib.training.refinement.templates import LOUDNESS_WEIGHT

LEVELS = (0, 1, 3)
"""The numbers of directions whose losses are summed."""
LEADING = max(LEVELS)
LOUDNESS_REACH, LOUDNESS_BARRIER = 0.1, 50.0
"""The mean of ln(SNR ratio) in case (d) pays steeply for straying further than this from 0."""
TILT_PULL = 5.0
"""The pull on every term of a relation but its constant is so many times stronger."""
DIRECTION_PULL = 0.5
"""On a direction's change, in standard deviations of the templates."""
Z_PULL = 0.004
ITERATIONS = 20
FREE_UNITS = (0.3, 0.6)
MOVABLE = np.array(NAMES) != ANCHOR
STENCIL = np.vstack([np.diag(NUDGES), np.zeros(len(NUDGES))])


def loss(values: Floats) -> Floats:
    return np.log(values + SOFTENING)


@dataclass(frozen=True)
class _State:
    moves: Floats
    """Of the surfaces' weights, by term and quantity."""
    directions: Floats
    free: Floats
    """By run and level. The z that a level lacks are 0."""


def descend(
    start: Surfaces,
    quadratics: Quadratics,
    directions: Floats,
    runs: Runs,
    penalty: float,
    rounds: int,
    random: np.random.Generator,
) -> tuple[Surfaces, Floats]:
    """The adjusted relations, and the LEADING directions."""
    objective = _Objective(start, quadratics, directions, runs, penalty)
    free = np.zeros((len(runs), len(LEVELS), 2 + LEADING))
    state = _State(np.zeros_like(start.weights), directions, free)
    for _ in range(rounds):
        state = objective.lowered(objective.searched(state, random))
    return replace(start, weights=start.weights + state.moves), state.directions


class _Objective:
    def __init__(
        self,
        start: Surfaces,
        quadratics: Quadratics,
        directions: Floats,
        runs: Runs,
        penalty: float,
    ) -> None:
        self.quadratics, self.runs, self.first_directions = quadratics, runs, directions
        self.design, self.first_centres = start.design(runs.variables), start(runs.variables)
        self.precision = np.linalg.inv(quadratics.covariance)
        self.pulls = penalty * np.r_[1, np.full(len(start.terms) - 1, TILT_PULL)]
        self.varied = np.arange(2 + LEADING) < 2 + np.array(LEVELS)[:, None]

    def centres(self, moves: Floats) -> Floats:
        return np.asarray(self.first_centres * np.exp(np.clip(self.design @ moves, -20, 20)))

    def searched(self, state: _State, random: np.random.Generator) -> _State:
        centres, free = self.centres(state.moves), state.free.copy()
        for level, count in enumerate(LEVELS):
            known = free[:, max(level - 1, 0) : level + 1, : 2 + count].swapaxes(0, 1)
            found = self.runs.best_fits(centres, state.directions[:count], random, *known)
            free[:, level, : 2 + count] = found[1]
        return _State(state.moves, state.directions, free)

    def lowered(self, start: _State) -> _State:
        """After some steps of L-BFGS, in units that make the loss about as steep every way."""
        of_moves, of_directions, of_free = self._units(start)
        shared = start.moves.size + start.directions.size

        def state_at(x: Floats) -> _State:
            moves, directions, own = np.split(x, [start.moves.size, shared])
            free = start.free.copy()
            free[:, self.varied] += own.reshape(of_free.shape) * of_free
            turned = np.einsum("kij,kj->ki", of_directions, directions.reshape(-1, SIZE))
            moved = (of_moves @ moves).reshape(-1, SIZE) * MOVABLE
            return _State(start.moves + moved, start.directions + turned, free)

        def cost(x: Floats) -> tuple[float, Floats]:
            total, slope = self._cost(state_at(x))
            turning = np.einsum("kij,ki->kj", of_directions, slope.directions)
            own = slope.free[:, self.varied] * of_free
            return total, np.r_[
                (slope.moves * MOVABLE).ravel() @ of_moves, turning.ravel(), own.ravel()
            ]

        low, high = (
            np.r_[np.full(shared, far), ((end - start.free)[:, self.varied] / of_free).ravel()]
            for far, end in zip((-np.inf, np.inf), free_bounds(LEADING), strict=True)
        )
        options = {"maxiter": ITERATIONS, "maxfun": ITERATIONS + 5}
        best = minimize(
            cost,
            np.zeros(len(low)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options=options,
        )
        return state_at(best.x)

    def _units(self, state: _State) -> tuple[Floats, Floats, Floats]:
        """Inverse square roots of the loss's curvature, as the quadratics estimates it."""
        count, bends = len(self.runs), self.quadratics.curvatures
        bends = bends / (self.quadratics.floors + 4 * SOFTENING)[:, None, None]
        bends = (bends + 0.05 * bends * np.eye(SIZE)) / 4
        normal = np.einsum("na,nb,nij->aibj", self.design, self.design, bends, optimize=True)
        pull = np.kron(np.diag(self.pulls), self.precision)
        of_moves = _inverse_root(len(LEVELS) * normal.reshape(pull.shape) + pull)
        uses = self.varied[:, 2:].sum(axis=0)
        pull = DIRECTION_PULL * self.precision
        of_directions = np.array([_inverse_root(use * bends.sum(axis=0) + pull) for use in uses])
        along = np.einsum("ki,nij,kj->nk", state.directions, bends, state.directions)
        of_free = np.hstack([np.tile(FREE_UNITS, (count, 1)), 1 / np.sqrt(8 * along + 0.3)])
        return of_moves, of_directions, of_free[:, np.nonzero(self.varied)[1]]

    def _cost(self, state: _State) -> tuple[float, _State]:
        """The summed loss and pulls, and their gradient."""
        z = state.free[..., 2:]
        scaled = self.centres(state.moves)[:, None] * np.exp(np.clip(z @ state.directions, -20, 20))
        total, by_log, by_free = self._losses(scaled, state.free[..., :2])
        turn = state.directions - self.first_directions
        on_moves = self.pulls[:, None] * state.moves @ self.precision
        on_directions = DIRECTION_PULL * turn @ self.precision
        total += np.sum(on_moves * state.moves) + np.sum(on_directions * turn)
        return total + Z_PULL * np.sum(z**2), _State(
            self.design.T @ by_log.sum(axis=1) + 2 * on_moves,
            np.einsum("nlk,nli->ki", z, by_log) + 2 * on_directions,
            np.concatenate([by_free, by_log @ state.directions.T + 2 * Z_PULL * z], axis=-1),
        )

    def _losses(self, scaled: Floats, free: Floats) -> tuple[float, Floats, Floats]:
        """The summed loss, and its derivatives by each template's ln Q and free two."""
        count = len(self.runs)
        scaled = (scaled[:, :, None] * np.exp(STENCIL[:, :SIZE])).reshape(count, -1, SIZE)
        free = (free[:, :, None] + STENCIL[:, SIZE:]).reshape(count, -1, 2)
        found = self.runs.each(Example.measure, scaled, free)
        values, loudness = np.swapaxes(found, 0, 1).reshape(2, count, len(LEVELS), -1)
        ln_ratio = np.log(loudness)
        losses = loss(values) + LOUDNESS_WEIGHT * ln_ratio**2
        mean = ln_ratio[:, 0, -1].mean()
        excess = mean - np.clip(mean, -LOUDNESS_REACH, LOUDNESS_REACH)
        total = losses[..., -1].sum() + LOUDNESS_BARRIER * count * excess**2
        losses[:, 0] += 2 * LOUDNESS_BARRIER * excess * ln_ratio[:, 0]  # The barrier's tangent.
        slopes = (losses[..., :-1] - losses[..., -1:]) / NUDGES
        return float(total), slopes[..., :SIZE], slopes[..., SIZE:]


def _inverse_root(curvature: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(2 * curvature)
    return np.asarray(axes / np.sqrt(sizes))
