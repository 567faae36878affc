"""The least unfaithfulness over a space: short runs of differential evolution, each polished."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.evolution import evolve
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import Model
from nrpmw_calib.validation.polish import polish
from nrpmw_calib.validation.spaces import Space

POPULATION, GENERATIONS = 16, 24
"""Of one start. Evolution only has to reach a basin, whose floor the polish finds sooner."""
TOLERANCE = 1e-4
ITERATIONS, LAST_ITERATIONS = 30, 8
STARTS_PER_PARAMETER = 2
AGREEMENT, AGREEING = 0.001, 3
"""A minimum has converged once this many starts end this close to it."""
WANTED_SHARE, PATIENCE = 0.25, 16
"""Starts follow until this share of the planned number agree, up to so many times that number."""
ROUGHNESS, FINENESS = 0.4, 2
"""Of the grid that starts run on, and of the one that ranks them and polishes the best."""
GRID_ERROR = 0.005
"""A wider gap between a grid's value and a finer one means that the search followed an alias."""
RETRY_FINENESS = 4


@dataclass(frozen=True)
class Minimum:
    point: Floats
    phi_pm: float
    unfaithfulness: float
    evaluations: int
    converged: bool


def evolve_once(
    grid: Grid, model: Model, low: Floats, high: Floats, random: np.random.Generator
) -> tuple[Floats, float, int]:
    """The best point of an evolution that runs to its end, its value, and the evaluations."""
    population = random.uniform(low, high, (32, len(low)))
    values, count = evolve(grid, model, population, low, high, 400, TOLERANCE, random)
    return population[values.argmin()], float(values.min()), count


class Search:
    """Minimises for one target, sharing its grids among cases and calibrations."""

    def __init__(self, comparison: Comparison, effort: float, seed: int) -> None:
        self.comparison, self.effort, self.seed = comparison, effort, seed
        self.grid = cache(comparison.target.grid)

    def minimise(self, space: Space, inner: Minimum | None = None) -> Minimum:
        """Never above `inner`, the minimum over a space that this one contains."""
        known = np.empty((0, len(space.low)))
        if inner:
            padded = np.r_[inner.point, np.zeros(len(space.low) - len(inner.point))]
            inner = replace(inner, point=np.clip(padded, space.low, space.high))
            known = inner.point[None]
        best, trusted = self._on_grids(space, known, 1)
        if not trusted:
            again, _ = self._on_grids(space, known, RETRY_FINENESS)
            spent = best.evaluations + again.evaluations
            if best.unfaithfulness < again.unfaithfulness:
                close = again.unfaithfulness - best.unfaithfulness < AGREEMENT
                again = replace(best, converged=again.converged and close)
            best = replace(again, evaluations=spent)
        if inner and inner.unfaithfulness < best.unfaithfulness:
            close = best.unfaithfulness - inner.unfaithfulness < AGREEMENT
            return replace(inner, evaluations=best.evaluations, converged=best.converged and close)
        return best

    def _on_grids(self, space: Space, known: Floats, fineness: float) -> tuple[Minimum, bool]:
        rough, fine = self.grid(fineness * ROUGHNESS), self.grid(fineness * FINENESS)
        random = np.random.default_rng(self.seed)
        free = np.count_nonzero(space.high > space.low)
        planned = math.ceil(self.effort * WIDTH * math.ceil(STARTS_PER_PARAMETER * free / WIDTH))
        wanted = max(WANTED_SHARE * planned, AGREEING)
        points, values = np.empty((0, len(space.low))), np.empty(0)
        evaluations, agreeing, least_rough = 0, 0, 1.0
        while agreeing < wanted and len(points) < PATIENCE * planned:
            ends, rough_values, count = _starts(rough, space, planned, random)
            points = np.r_[points, ends]
            values = np.r_[values, unfaithfulness(fine, space.model, ends)[0]]
            evaluations += count + len(ends)
            least_rough = min(least_rough, rough_values.min())
            agreeing = int(np.sum(values < values.min() + AGREEMENT))

        leaders = np.r_[known, points[np.argsort(values)]][:WIDTH]
        leaders, polished, count = polish(
            fine, space.model, leaders, space.low, space.high, LAST_ITERATIONS, TOLERANCE / 4
        )
        best = leaders[polished.argmin()]
        phi_pm, exact = self.comparison.best_phi_pm(space.template(best).pieces())
        trusted = exact - min(least_rough, polished.min()) < GRID_ERROR
        converged = bool(trusted and agreeing >= AGREEING)
        return Minimum(best, phi_pm, exact, evaluations + count + 1, converged), trusted


def _starts(
    grid: Grid, space: Space, count: int, random: np.random.Generator
) -> tuple[Floats, Floats, int]:
    """Where so many independent starts end, their values, and the evaluations that they took."""
    populations = random.uniform(space.low, space.high, (count, POPULATION, len(space.low)))
    leaders, evaluations = [], 0
    for population in populations:
        values, spent = evolve(
            grid, space.model, population, space.low, space.high, GENERATIONS, TOLERANCE, random
        )
        leaders.append(population[values.argmin()])
        evaluations += spent
    ends, values, spent = polish(
        grid, space.model, np.array(leaders), space.low, space.high, ITERATIONS, TOLERANCE
    )
    return ends, values, evaluations + spent
