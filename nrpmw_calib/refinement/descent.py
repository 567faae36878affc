"""Relations and leading directions, adjusted together to the unfaithfulness of cases (d) and (f).

The best templates are one step removed from what users need, which is the best fit with only a few
parameters. So each round searches every run's free parameters, for several numbers of directions,
and then descends on all of them, the relations and the directions at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.refinement.corrections import Correction
from nrpmw_calib.refinement.directions import SOFTENING, Landscape
from nrpmw_calib.refinement.examples import NAMES, NUDGES, SIZE, Runs, free_bounds, physical

LEVELS = {0: 1.0, 1: 1.0, 3: 1.0, 5: 1.0}
"""The numbers of directions whose losses are summed, each with its weight."""
LEADING = max(LEVELS)
LOUDNESS_WEIGHT = 0.3
DIRECTION_PULL = 1.0
"""On a direction's change, in standard deviations of the templates."""
Z_PULL = 0.01
ITERATIONS = 20
FREE_UNITS = (0.3, 0.6)
STENCIL = np.vstack([np.diag(NUDGES), np.zeros(len(NUDGES))])


def loss(values: Floats) -> Floats:
    return np.log(values + SOFTENING)


@dataclass(frozen=True)
class _State:
    moves: Floats
    """Of all corrections, end to end."""
    directions: Floats
    free: Floats
    """By run and level. The z that a level lacks are 0."""


def descend(
    start: Calibration, landscape: Landscape, directions: Floats, runs: Runs, penalty: float,
    rounds: int, random: np.random.Generator,
) -> tuple[Calibration, Floats]:  # fmt: skip
    """The adjusted relations, and the LEADING directions."""
    objective = _Objective(start, landscape, directions, runs, penalty)
    free = np.zeros((len(runs), len(LEVELS), 2 + LEADING))
    state = _State(np.zeros(objective.splits[-1]), directions, free)
    for _ in range(rounds):
        state = objective.lowered(objective.searched(state, random))
    relations = dict(start.quantities)
    for correction, move in zip(objective.corrections, objective.each(state.moves), strict=True):
        if correction.size:
            relations[correction.name] = correction.applied(relations[correction.name], move)
    return start.model_copy(update={"quantities": relations}), state.directions


class _Objective:
    def __init__(
        self, start: Calibration, landscape: Landscape, directions: Floats, runs: Runs,
        penalty: float,
    ) -> None:  # fmt: skip
        self.landscape, self.runs, self.penalty = landscape, runs, penalty
        self.domain, self.first_directions = start.domain, directions
        self.precision = np.linalg.inv(landscape.covariance)
        self.floors = np.array([start.quantities[name].residual_floor for name in NAMES])
        self.corrections = [
            Correction.of(name, start.quantities[name], scatter, runs.variables, start.domain)
            for name, scatter in zip(NAMES, np.sqrt(np.diag(landscape.covariance)), strict=True)
        ]
        self.splits = np.cumsum([correction.size for correction in self.corrections])
        self.weights = np.array(list(LEVELS.values()))
        self.varied = np.arange(2 + LEADING) < 2 + np.array(list(LEVELS))[:, None]

    def each(self, moves: Floats) -> list[Floats]:
        return np.split(moves, self.splits[:-1])

    def relations(self, moves: Floats) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """The 13 quantities of each run, and what each correction's `values` gives."""
        parts = [c.values(m) for c, m in zip(self.corrections, self.each(moves), strict=True)]
        return physical(np.transpose([values[: len(self.runs)] for values, _ in parts])), parts

    def searched(self, state: _State, random: np.random.Generator) -> _State:
        centres, free = self.relations(state.moves)[0], state.free.copy()
        for level, count in enumerate(LEVELS):
            known = free[:, max(level - 1, 0) : level + 1, : 2 + count].swapaxes(0, 1)
            found = self.runs.best_fits(centres, state.directions[:count], random, *known)
            free[:, level, : 2 + count] = found[1]
        return _State(state.moves, state.directions, free)

    def lowered(self, start: _State) -> _State:
        """After some steps of L-BFGS, in units that make the loss about as steep every way."""
        of_moves, of_directions, of_free = self._units(start)
        shared = len(start.moves) + start.directions.size

        def state_at(x: Floats) -> _State:
            moves, directions, own = np.split(x, [len(start.moves), shared])
            free = start.free.copy()
            free[:, self.varied] += own.reshape(of_free.shape) * of_free
            turned = np.einsum("kij,kj->ki", of_directions, directions.reshape(-1, SIZE))
            return _State(start.moves + of_moves @ moves, start.directions + turned, free)

        def cost(x: Floats) -> tuple[float, Floats]:
            total, slope = self._cost(state_at(x))
            turning = np.einsum("kij,ki->kj", of_directions, slope.directions)
            own = slope.free[:, self.varied] * of_free
            return total, np.r_[slope.moves @ of_moves, turning.ravel(), own.ravel()]

        low, high = (
            np.r_[np.full(shared, far), ((end - start.free)[:, self.varied] / of_free).ravel()]
            for far, end in zip((-np.inf, np.inf), free_bounds(LEADING), strict=True)
        )
        options = {"maxiter": ITERATIONS, "maxfun": ITERATIONS + 5}
        best = minimize(
            cost, np.zeros(len(low)), jac=True, method="L-BFGS-B", bounds=Bounds(low, high),
            options=options,
        )  # fmt: skip
        end = state_at(best.x)
        moves = zip(self.corrections, self.each(end.moves), strict=True)
        sound = [correction.made_physical(move, self.domain) for correction, move in moves]
        return _State(np.concatenate(sound), end.directions, end.free)

    def _units(self, state: _State) -> tuple[Floats, Floats, Floats]:
        """Inverse square roots of the loss's curvature, as the landscape estimates it."""
        count, bends = len(self.runs), self.landscape.curvatures
        bends = bends / (self.landscape.floors + 4 * SOFTENING)[:, None, None]
        bends = (bends + 0.05 * bends * np.eye(SIZE)) / 4
        centres, parts = self.relations(state.moves)
        sizes = np.maximum(np.abs(centres), self.floors)
        owner = np.repeat(np.arange(SIZE), np.diff(self.splits, prepend=0))
        by_move = np.hstack([slope[:count] for _, slope in parts]) / sizes[:, owner]
        normal = sum(
            bend[np.ix_(owner, owner)] * np.outer(row, row)
            for bend, row in zip(bends, by_move, strict=True)
        )
        of_moves = _inverse_root(self.weights.sum() * normal + self.penalty * np.eye(len(owner)))
        uses = self.weights @ self.varied[:, 2:]
        pull = DIRECTION_PULL * self.precision
        of_directions = np.array([_inverse_root(use * bends.sum(axis=0) + pull) for use in uses])
        along = np.einsum("ki,nij,kj->nk", state.directions, bends, state.directions)
        of_free = np.hstack([np.tile(FREE_UNITS, (count, 1)), 1 / np.sqrt(8 * along + 0.3)])
        by_level = of_free[:, None] / np.sqrt(self.weights)[:, None]
        return of_moves, of_directions, by_level[:, self.varied]

    def _cost(self, state: _State) -> tuple[float, _State]:
        """The summed loss and pulls, and their gradient."""
        centres, parts = self.relations(state.moves)
        z = state.free[..., 2:]
        growth = np.exp(np.clip(z @ state.directions, -20, 20))
        scaled = centres[:, None] * growth
        total, by_value, by_free = self._losses(scaled, state.free[..., :2])

        by_log, by_centre = by_value * scaled, (by_value * growth).sum(axis=1)
        turn = state.directions - self.first_directions
        total += self.penalty * state.moves @ state.moves + Z_PULL * np.sum(z**2)
        total += DIRECTION_PULL * np.sum(turn @ self.precision * turn)
        by_direction = np.einsum("nlk,nli->ki", z, by_log)
        by_direction += 2 * DIRECTION_PULL * turn @ self.precision
        by_z = by_log @ state.directions.T + 2 * Z_PULL * z
        by_move = []
        for correction, (values, gradient), own in zip(
            self.corrections, parts, by_centre.T, strict=True
        ):
            barrier, slope = correction.barrier(values)
            total += barrier
            slope[: len(own)] += own
            by_move.append(slope @ gradient)
        moves = np.concatenate(by_move) + 2 * self.penalty * state.moves
        return float(total), _State(moves, by_direction, np.concatenate([by_free, by_z], axis=-1))

    def _losses(self, scaled: Floats, free: Floats) -> tuple[float, Floats, Floats]:
        """The summed loss, and its derivatives by each template's quantities and free two."""
        sizes = np.maximum(np.abs(scaled), self.floors)
        # The share steps down, since no template passes the horizon.
        steps = np.concatenate([sizes, np.broadcast_to([-1.0, 1.0], free.shape)], axis=-1)
        trials = np.concatenate([scaled, free], axis=-1)[:, :, None] + STENCIL * steps[:, :, None]
        found = [
            example.measure(rows[:, :SIZE], rows[:, SIZE:])
            for example, rows in zip(
                self.runs.examples, trials.reshape(len(trials), -1, len(NUDGES)), strict=True
            )
        ]
        values, loudness = np.swapaxes(found, 0, 1).reshape(2, *trials.shape[:-1])
        losses = (loss(values) + LOUDNESS_WEIGHT * np.log(loudness) ** 2) * self.weights[:, None]
        slopes = (losses[..., :-1] - losses[..., -1:]) / (NUDGES * steps)
        return float(losses[..., -1].sum()), slopes[..., :SIZE], slopes[..., SIZE:]


def _inverse_root(curvature: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(2 * curvature)
    return np.asarray(axes / np.sqrt(sizes))
