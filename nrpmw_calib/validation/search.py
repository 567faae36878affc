"""The least unfaithfulness over a space, from independent runs of differential evolution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.evolution import evolve
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import Model
from nrpmw_calib.validation.spaces import NrpmSpace, NrpmwSpace

POPULATION = 32
GENERATIONS = 400
TOLERANCE = 1e-4
STARTS_PER_PARAMETER = 1.5
FEWEST_STARTS = 8
PATIENCE = 20
"""Where starts end in many different minima, up to this many times the planned ones follow."""
AGREEMENT, AGREEING = 0.001, 3
"""A minimum has converged once this many starts end this close to it."""
GRID_ERROR = 0.005
"""A wider gap between kernel and exact value means that the search followed an alias."""
FINENESS = 4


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
    """One start's best point, its value on the grid, and the evaluations that it took."""
    population = random.uniform(low, high, (POPULATION, len(low)))
    values, count = evolve(grid, model, population, low, high, GENERATIONS, TOLERANCE, random)
    return population[values.argmin()], float(values.min()), count


class Search:
    """Minimises for one target, sharing its grids among cases and calibrations."""

    def __init__(self, comparison: Comparison, effort: float, seed: int) -> None:
        self.comparison, self.effort, self.seed = comparison, effort, seed
        self.coarse, self.fine = comparison.target.grid(), comparison.target.grid(FINENESS)

    def minimise(self, space: NrpmwSpace | NrpmSpace, inner: Minimum | None = None) -> Minimum:
        """Never above `inner`, the minimum over a space that this one contains."""
        best, trusted = self._on_grid(space, self.coarse)
        if not trusted:
            again, _ = self._on_grid(space, self.fine)
            spent = best.evaluations + again.evaluations
            best = replace(min(best, again, key=lambda m: m.unfaithfulness), evaluations=spent)
        if inner and inner.unfaithfulness < best.unfaithfulness:
            close = best.unfaithfulness - inner.unfaithfulness < AGREEMENT
            point = np.r_[inner.point, np.zeros(len(space.low) - len(inner.point))]
            converged = best.converged and close
            return replace(inner, point=point, evaluations=best.evaluations, converged=converged)
        return best

    def _on_grid(self, space: NrpmwSpace | NrpmSpace, grid: Grid) -> tuple[Minimum, bool]:
        random = np.random.default_rng(self.seed)
        free = np.count_nonzero(space.high > space.low)
        planned = math.ceil(self.effort * max(STARTS_PER_PARAMETER * free, FEWEST_STARTS))
        points: list[Floats] = []
        values, evaluations, agreeing, wanted = [], 0, 0, float(planned)
        while len(points) < wanted:
            point, value, count = evolve_once(grid, space.model, space.low, space.high, random)
            points.append(point)
            values.append(value)
            evaluations += count
            agreeing = int(np.sum(np.array(values) < min(values) + AGREEMENT))
            wanted = planned * min(max(len(values) / (2 * agreeing), 1) ** 3, PATIENCE)

        best = points[unfaithfulness(self.fine, space.model, np.array(points))[0].argmin()]
        phi_pm, exact = self.comparison.best_phi_pm(space.template(best).pieces())
        trusted = exact - min(values) < GRID_ERROR
        converged = trusted and agreeing >= AGREEING
        return Minimum(best, phi_pm, exact, evaluations + len(points), converged), trusted
