"""Rounds of refinement: search each waveform's free parameters, then descend on everything."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from nrpmw_calib.ansatz import evaluate
from nrpmw_calib.binary import Variables
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting import solver
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.refinement.corrections import Correction
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import NRPMW
from nrpmw_calib.validation.search import evolve_once
from nrpmw_calib.validation.spaces import INV_T_0, MAX_ALPHA_PEAK

Coefficients = dict[str, dict[str, float]]

SOFTENING = 0.05
"""The loss is ln(F̄ + SOFTENING), so that waveforms which the model cannot match do not rule."""
LOUDNESS_WEIGHT = 1.0
"""Unfaithfulness cannot see the amplitude, so a model fainter or louder than NR pays for it."""
STARTS = 3
ITERATIONS = 40
DIFFERENCE = 0.02
"""The step of the numerical derivatives, in errors of a relation: well above rounding."""
FREE_UNITS = np.array([0.2, 0.2 * MAX_ALPHA_PEAK])
FREE_BOUNDS = np.array([[0.0, 1.0], [-MAX_ALPHA_PEAK, MAX_ALPHA_PEAK]])
POSITIVE = np.array([quantity.positive for quantity in QUANTITIES.values()])


@dataclass(frozen=True)
class Example:
    """All that refinement keeps of a waveform."""

    grid: Grid
    variables: Variables
    factors: Floats
    """From Table I's scaling to units of M."""

    def point(self, scaled: Floats, free: Floats) -> Floats:
        values = np.where(POSITIVE, np.maximum(scaled, 1e-6), scaled) * self.factors
        values[..., INV_T_0] = np.maximum(values[..., INV_T_0], 1 / self.grid.horizon)
        return np.concatenate([values, free], axis=-1)

    def case_d(self, scaled: Floats, seed: int) -> tuple[float, Floats]:
        """The least unfaithfulness on the grid, and the free parameters that give it."""
        low, high = (self.point(scaled, ends) for ends in FREE_BOUNDS.T)
        random = np.random.default_rng(seed)
        found = [evolve_once(self.grid, NRPMW, low, high, random) for _ in range(STARTS)]
        point, value, _ = min(found, key=lambda start: start[1])
        return value, point[len(QUANTITIES) :]


def case_d(
    examples: Sequence[Example], coefficients: Coefficients, seed: int
) -> tuple[Floats, Floats]:
    """Each example's least unfaithfulness, and its free parameters."""
    variables = _variables(examples)
    scaled = [evaluate(coefficients[name], variables) for name in QUANTITIES]
    found = [ex.case_d(row, seed) for ex, row in zip(examples, np.transpose(scaled), strict=True)]
    return np.array([value for value, _ in found]), np.array([free for _, free in found])


def coefficients_of(calibration: Calibration) -> Coefficients:
    return {name: relation.coefficients for name, relation in calibration.quantities.items()}


def loss(values: Floats) -> Floats:
    return np.log(values + SOFTENING)


def descend(
    fitted: Calibration, examples: Sequence[Example], penalty: float, seed: int
) -> Iterator[Coefficients]:
    """The coefficients after each round, without end."""
    objective = _Objective(fitted, examples, penalty)
    moves: list[Floats] = [np.zeros(correction.size) for correction in objective.corrections]
    coefficients = coefficients_of(fitted)
    while True:
        start, bounds = objective.pack(moves, case_d(examples, coefficients, seed)[1])
        options = {"maxiter": ITERATIONS, "maxfun": 2 * ITERATIONS, "maxcor": 20}
        best = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        coefficients = dict(coefficients)
        moves = objective.unpack(best.x)[0]
        for number, correction in enumerate(objective.corrections):
            if correction.size:
                moves[number] = correction.made_physical(moves[number], fitted.domain)
                coefficients[correction.name] = solver.to_coefficients(
                    correction.theta(moves[number])
                )
        yield coefficients


def _variables(examples: Sequence[Example]) -> Variables:
    return Variables(*np.transpose([example.variables for example in examples]))


class _Objective:
    """The summed loss and penalty, of all corrections and all free parameters at once."""

    def __init__(self, fitted: Calibration, examples: Sequence[Example], penalty: float) -> None:
        self.examples, self.penalty = examples, penalty
        self.corrections = [
            Correction.of(name, fitted.quantities[name], _variables(examples), fitted.domain)
            for name in QUANTITIES
        ]
        self.splits = np.cumsum([correction.size for correction in self.corrections])
        # A correction acts on every waveform, so its steps are shorter than a free parameter's.
        self.move_unit = 1 / np.sqrt(len(examples))

    def pack(self, moves: list[Floats], free: Floats) -> tuple[Floats, Floats]:
        """The vector of unknowns, and its bounds."""
        unbounded = np.tile([-np.inf, np.inf], (self.splits[-1], 1))
        bounds = np.vstack([unbounded, np.tile(FREE_BOUNDS / FREE_UNITS[:, None], (len(free), 1))])
        return np.r_[np.concatenate(moves) / self.move_unit, (free / FREE_UNITS).ravel()], bounds

    def unpack(self, unknowns: Floats) -> tuple[list[Floats], Floats]:
        *moves, free = np.split(unknowns, self.splits)
        return [move * self.move_unit for move in moves], free.reshape(-1, 2) * FREE_UNITS

    def __call__(self, unknowns: Floats) -> tuple[float, Floats]:
        moves, free = self.unpack(unknowns)
        runs = len(self.examples)
        relations = [c.values(move) for c, move in zip(self.corrections, moves, strict=True)]
        centres = np.column_stack([*(values[:runs] for values, _ in relations), free])
        scales = np.transpose([correction.scale[:runs] for correction in self.corrections])
        steps = DIFFERENCE * np.column_stack([scales, np.tile(FREE_UNITS, (runs, 1))])
        total, slopes = self._losses(centres, steps)

        gradient = []
        for column, correction in enumerate(self.corrections):
            values, by_move = relations[column]
            cost, slope = correction.pull(values, self.penalty)
            total += cost
            slope[:runs] += slopes[:, column]
            gradient.append(slope @ by_move * self.move_unit)
        return total, np.concatenate([*gradient, (slopes[:, -2:] * FREE_UNITS).ravel()])

    def _losses(self, centres: Floats, steps: Floats) -> tuple[float, Floats]:
        """The summed loss, and each waveform's derivative by its 15 numbers."""
        size = centres.shape[1]
        stencil = np.vstack([np.eye(size), -np.eye(size), np.zeros(size)])
        values = np.empty((len(centres), len(stencil)))
        for row, example in enumerate(self.examples):
            trials = centres[row] + stencil * steps[row]
            trials[:, -2] = np.clip(trials[:, -2], *FREE_BOUNDS[0])
            points = example.point(trials[:, :-2], trials[:, -2:])
            mismatch, loudness = unfaithfulness(example.grid, NRPMW, points)
            values[row] = loss(mismatch) + LOUDNESS_WEIGHT * np.log(loudness) ** 2
        return float(values[:, -1].sum()), (values[:, :size] - values[:, size:-1]) / (2 * steps)
