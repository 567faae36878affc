"""Relations and leading directions, adjusted together to the runs' unfaithfulness F̄.

A run's template has the 13 quantities

    Q = S exp(Σ_k Δw_k b_k + Σ_j z_j d_j).

S is a surface of `surfaces`, which is a relation not yet put into the paper's formula, and b_k are
its terms at the run's binary. The directions d_j in ln Q are shared by all runs. Each run has its
own steps z_j along them, and its own "free two": the time of collapse and the tail's chirp.

Users need a good match with few parameters. So each run is fitted with no direction, which is
case (d), and with 1 and 3, which is case (f). This is minimised:

    Σ over runs and fits [ ln(F̄ + LOSS_OFFSET) + SNR_WEIGHT·ln²(ρ/ρ_NR) + Z_PENALTY·|z|² ]
      + Σ_k λ_k Δw_kᵀ V⁻¹ Δw_k + DIRECTION_PENALTY·Σ_j Δd_jᵀ V⁻¹ Δd_j + a barrier.

Δw_k and Δd_j are the changes of the surfaces' weights and of the directions, V is the covariance of
ln Q among the runs' best templates, and λ_k follows from `penalty`, one value of the setting
`penalties`. The barrier keeps the mean of ln(ρ/ρ_NR) in case (d) near 0, where ρ is the
signal-to-noise ratio. F̄ and ρ use the noise curve of the setting `detector`.

Each round first searches every fit's free parameters globally. It then takes some steps of L-BFGS
in those, the weights and the directions at once.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.training.refinement.directions import LOSS_OFFSET, Quadratics, loss
from nrpmw_calib.training.refinement.examples import (
    DIFFERENCES,
    FREE,
    NAMES,
    SIZE,
    Example,
    Runs,
    free_bounds,
)
from nrpmw_calib.training.refinement.surfaces import ANCHOR, Surfaces
from nrpmw_calib.training.refinement.templates import SNR_WEIGHT

DIRECTION_COUNTS = (0, 1, 3)
"""Of each run's fits. The first is case (d)."""
LEADING = max(DIRECTION_COUNTS)
SNR_TOLERANCE, SNR_BARRIER = 0.1, 50.0
"""The barrier is SNR_BARRIER·(number of runs)·(excess of that mean over SNR_TOLERANCE)²."""
SLOPE_PENALTY = 5.0
"""λ of every term of a surface but its constant is so many times the setting."""
DIRECTION_PENALTY = 0.5
Z_PENALTY = 0.004
ITERATIONS = 20
FREE_SCALES = (0.3, 0.6)
"""Sizeable changes of the two free parameters."""
MOVABLE = np.array(NAMES) != ANCHOR
STENCIL = np.vstack([np.diag(DIFFERENCES), np.zeros(len(DIFFERENCES))])
"""For finite differences: a step in each of ln Q and the free two, and last of all none."""
VARIED = np.arange(FREE + LEADING) < FREE + np.array(DIRECTION_COUNTS)[:, None]
"""For each fit, which of the free parameters and z it has."""


@dataclass(frozen=True)
class _Unknowns:
    """The unknowns, or the gradient by them."""

    weights: Floats
    """Δw, by term and quantity."""
    directions: Floats
    free: Floats
    """By run and fit. The z that a fit lacks are 0."""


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
    free = np.zeros((len(runs), *VARIED.shape))
    unknowns = _Unknowns(np.zeros_like(start.weights), directions, free)
    for _ in range(rounds):
        unknowns = objective.with_best_fits(unknowns, random)
        unknowns = objective.lowered(unknowns)
    return replace(start, weights=start.weights + unknowns.weights), unknowns.directions


class _Objective:
    def __init__(
        self,
        start: Surfaces,
        quadratics: Quadratics,
        directions: Floats,
        runs: Runs,
        penalty: float,
    ) -> None:
        self.quadratics = quadratics
        self.runs = runs
        self.first_directions = directions
        self.first_centres = start(runs.variables)
        self.design = start.design(runs.variables)
        self.precision = np.linalg.inv(quadratics.covariance)
        self.penalties = penalty * np.append(1, np.full(len(start.terms) - 1, SLOPE_PENALTY))

    def centres(self, weights: Floats) -> Floats:
        """The relations' values at the runs."""
        return np.asarray(self.first_centres * np.exp(np.clip(self.design @ weights, -20, 20)))

    def with_best_fits(self, unknowns: _Unknowns, random: np.random.Generator) -> _Unknowns:
        """Each fit starts from its last result, and from that of the next narrower fit."""
        centres = self.centres(unknowns.weights)
        free = unknowns.free.copy()
        for fit, count in enumerate(DIRECTION_COUNTS):
            guesses = free[:, max(fit - 1, 0) : fit + 1, : FREE + count].swapaxes(0, 1)
            _, best = self.runs.best_fits(centres, unknowns.directions[:count], random, *guesses)
            free[:, fit, : FREE + count] = best
        return replace(unknowns, free=free)

    def lowered(self, start: _Unknowns) -> _Unknowns:
        """After some steps of L-BFGS in x, the preconditioned change of all the unknowns."""
        of_weights, of_directions, of_free = self._preconditioners(start)
        shared = start.weights.size + start.directions.size

        def unknowns_at(x: Floats) -> _Unknowns:
            x_weights, x_directions, x_free = np.split(x, [start.weights.size, shared])
            weights = (of_weights @ x_weights).reshape(-1, SIZE) * MOVABLE
            directions = np.einsum("kij,kj->ki", of_directions, x_directions.reshape(-1, SIZE))
            free = start.free.copy()
            free[:, VARIED] += x_free.reshape(of_free.shape) * of_free
            return _Unknowns(start.weights + weights, start.directions + directions, free)

        def cost(x: Floats) -> tuple[float, Floats]:
            total, gradient = self._cost(unknowns_at(x))
            by_weights = (gradient.weights * MOVABLE).ravel() @ of_weights
            by_directions = np.einsum("kij,ki->kj", of_directions, gradient.directions)
            by_free = gradient.free[:, VARIED] * of_free
            return total, np.concatenate([by_weights, by_directions.ravel(), by_free.ravel()])

        free_low, free_high = free_bounds(LEADING)
        low = np.append(np.full(shared, -np.inf), (free_low - start.free)[:, VARIED] / of_free)
        high = np.append(np.full(shared, np.inf), (free_high - start.free)[:, VARIED] / of_free)
        best = minimize(
            cost,
            np.zeros(len(low)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(low, high),
            options={"maxiter": ITERATIONS, "maxfun": ITERATIONS + 5},
        )
        return unknowns_at(best.x)

    def _preconditioners(self, unknowns: _Unknowns) -> tuple[Floats, Floats, Floats]:
        """What takes x to the unknowns, so that the cost is about as steep in every direction.

        They are inverse square roots of its Hessian's blocks, as the runs' quadratics estimate
        them. Their constants change only how fast the descent is.
        """
        quadratics = self.quadratics
        of_loss = quadratics.curvatures / (quadratics.minima + 4 * LOSS_OFFSET)[:, None, None]
        curvatures = (of_loss + 0.05 * of_loss * np.eye(SIZE)) / 4

        of_runs = np.einsum("na,nb,nij->aibj", self.design, self.design, curvatures, optimize=True)
        penalty = np.kron(np.diag(self.penalties), self.precision)
        of_weights = _inverse_root(len(DIRECTION_COUNTS) * of_runs.reshape(penalty.shape) + penalty)

        penalty = DIRECTION_PENALTY * self.precision
        fits_with_each = VARIED[:, FREE:].sum(axis=0)
        summed = curvatures.sum(axis=0)
        of_directions = np.array([_inverse_root(n * summed + penalty) for n in fits_with_each])

        along = np.einsum("ki,nij,kj->nk", unknowns.directions, curvatures, unknowns.directions)
        of_free_two = np.tile(FREE_SCALES, (len(self.runs), 1))
        of_free = np.hstack([of_free_two, 1 / np.sqrt(8 * along + 0.3)])
        return of_weights, of_directions, of_free[:, np.nonzero(VARIED)[1]]

    def _cost(self, unknowns: _Unknowns) -> tuple[float, _Unknowns]:
        """What is minimised, and its gradient."""
        z = unknowns.free[..., FREE:]
        along_directions = np.exp(np.clip(z @ unknowns.directions, -20, 20))
        scaled = self.centres(unknowns.weights)[:, None] * along_directions
        total, by_ln_q, by_free_two = self._losses(scaled, unknowns.free[..., :FREE])

        direction_changes = unknowns.directions - self.first_directions
        on_weights = self.penalties[:, None] * unknowns.weights @ self.precision
        on_directions = DIRECTION_PENALTY * direction_changes @ self.precision
        total += np.sum(on_weights * unknowns.weights) + np.sum(on_directions * direction_changes)
        total += Z_PENALTY * np.sum(z**2)

        by_z = by_ln_q @ unknowns.directions.T + 2 * Z_PENALTY * z
        gradient = _Unknowns(
            weights=self.design.T @ by_ln_q.sum(axis=1) + 2 * on_weights,
            directions=np.einsum("nlk,nli->ki", z, by_ln_q) + 2 * on_directions,
            free=np.concatenate([by_free_two, by_z], axis=-1),
        )
        return total, gradient

    def _losses(self, scaled: Floats, free: Floats) -> tuple[float, Floats, Floats]:
        """The terms that need templates, and their derivatives by each one's ln Q and free two."""
        count = len(self.runs)
        stepped_scaled = (scaled[:, :, None] * np.exp(STENCIL[:, :SIZE])).reshape(count, -1, SIZE)
        stepped_free = (free[:, :, None] + STENCIL[:, SIZE:]).reshape(count, -1, FREE)
        found = np.array(self.runs.each(Example.measure, stepped_scaled, stepped_free))
        # By run, fit, and row of the stencil.
        values = found[:, 0].reshape(count, len(DIRECTION_COUNTS), -1)
        ln_ratio = np.log(found[:, 1]).reshape(values.shape)
        losses = loss(values) + SNR_WEIGHT * ln_ratio**2

        mean = ln_ratio[:, 0, -1].mean()
        excess = mean - np.clip(mean, -SNR_TOLERANCE, SNR_TOLERANCE)
        total = losses[..., -1].sum() + SNR_BARRIER * count * excess**2
        losses[:, 0] += 2 * SNR_BARRIER * excess * ln_ratio[:, 0]  # The barrier's tangent.
        derivatives = (losses[..., :-1] - losses[..., -1:]) / DIFFERENCES
        return float(total), derivatives[..., :SIZE], derivatives[..., SIZE:]


def _inverse_root(curvature: Floats) -> Floats:
    """R, with RᵀHR = 1 for the Hessian H = 2·curvature."""
    eigenvalues, axes = np.linalg.eigh(2 * curvature)
    return np.asarray(axes / np.sqrt(eigenvalues))
