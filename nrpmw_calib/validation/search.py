"""The least unfaithfulness over a space: short runs of differential evolution, each polished."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.evolution import evolve
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import DRIFT
from nrpmw_calib.validation.polish import polish
from nrpmw_calib.validation.spaces import Space

POPULATION, GENERATIONS = 16, 14
"""Of one start. Evolution only has to reach a basin, whose floor the polish finds sooner."""
TOLERANCE = 1e-4
ITERATIONS, LAST_ITERATIONS = 30, 8
STARTS_PER_PARAMETER = 2
SLIP_STARTS = 8
"""Case (g) needs fewer, as it sets out from the answer of (e)."""
MANY, STAKE = 10, 0.0015
"""Among many parameters, a narrow basin may hold a far better match than a poor one on which the
starts agree. So there is at least one start for each STAKE of unfaithfulness that is left."""
KICK_ROUNDS, KICKED, KICK_SHARE = 2, 6, 0.3
"""After each turn of starts: how often, how many of the leaders, and what share of parameters."""
DISTINCT = 3e-4
AGREEMENT, AGREEING = 0.001, 3
"""A minimum has converged once this many starts end this close to it."""
WANTED_SHARE, PATIENCE = 0.15, 8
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


class Search:
    """Minimises for one target, sharing its grids among cases and calibrations."""

    def __init__(self, comparison: Comparison, effort: float, seed: int) -> None:
        self.comparison, self.effort, self.seed = comparison, effort, seed
        self.grid = cache(comparison.target.grid)

    def minimise(self, space: Space, inner: Minimum | None = None) -> Minimum:
        """Never above `inner`, the minimum over a space that this one contains."""
        known: Floats = np.empty((0, len(space.low)))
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
        free = np.count_nonzero(space.high > space.low)
        usual = SLIP_STARTS if space.model.slips else STARTS_PER_PARAMETER * free
        planned = math.ceil(self.effort * WIDTH * math.ceil(usual / WIDTH))
        wanted = max(WANTED_SHARE * planned, AGREEING)
        grids = self.grid(fineness * ROUGHNESS), self.grid(fineness * FINENESS)
        starts = _Starts(space, *grids, np.random.default_rng(self.seed))
        for turn in range(PATIENCE):
            starts.add(planned, known[:0] if turn else known)
            for _ in range(KICK_ROUNDS):
                starts.kick(planned)
            fewest = self.effort * starts.values.min() / STAKE if free > MANY else 0
            if starts.agreeing >= wanted and len(starts.values) >= fewest:
                break

        ahead = starts.points[starts.leaders(WIDTH)]
        leaders, values, count = polish(
            starts.fine, space.model, ahead, space.low, space.high, LAST_ITERATIONS, TOLERANCE / 4
        )
        best = leaders[values.argmin()]
        phi_pm, exact = self.comparison.best_phi_pm(space.template(best).pieces())
        trusted = exact - min(starts.least_rough, values.min()) < GRID_ERROR
        converged = bool(trusted and starts.agreeing >= AGREEING)
        return Minimum(best, phi_pm, exact, starts.evaluations + count + 1, converged), trusted


class _Starts:
    """Independent starts, each at the best point that it has reached, and its value there."""

    def __init__(self, space: Space, rough: Grid, fine: Grid, random: np.random.Generator) -> None:
        self.space, self.rough, self.fine, self.random = space, rough, fine, random
        self.points, self.values = np.empty((0, len(space.low))), np.empty(0)
        self.evaluations, self.least_rough = 0, 1.0

    @property
    def agreeing(self) -> int:
        return int(np.sum(self.values < self.values.min() + AGREEMENT))

    def leaders(self, count: int) -> Integers:
        """The best starts, but only one for each minimum."""
        order = np.argsort(self.values)
        levels = (self.values[order] - self.values[order[0]]) // DISTINCT
        return order[np.unique(levels, return_index=True)[1][:count]]

    def add(self, count: int, known: Floats) -> None:
        """So many starts, of which the first are at the known points and the rest evolve."""
        model, found = self.space.model, list(known)
        for number in range(max(count - len(known), 1)):
            low, high = self.space.low.copy(), self.space.high.copy()
            if model.slips and number % 2:  # A long tail's basin is lost among the fast drifts.
                low[DRIFT], high[DRIFT] = np.clip(
                    [-PAPER_ALPHA_PEAK, PAPER_ALPHA_PEAK], low[DRIFT], high[DRIFT]
                )
            population = self.random.uniform(low, high, (POPULATION, len(low)))
            values, spent = evolve(
                self.rough, model, population, low, high, GENERATIONS, TOLERANCE, self.random
            )
            found.append(population[values.argmin()])
            self.evaluations += spent
        points, values = self._settled(np.array(found))
        self.points, self.values = np.r_[self.points, points], np.r_[self.values, values]

    def kick(self, count: int) -> None:
        """Draw some parameters of the leading starts afresh, and keep what ends lower.

        Most false minima are right in all but a few parameters.
        """
        parents = np.resize(self.leaders(KICKED), count)
        kicked = self.points[parents]
        fresh = self.random.uniform(self.space.low, self.space.high, kicked.shape)
        kicked = np.where(self.random.random(kicked.shape) < KICK_SHARE, fresh, kicked)
        for parent, point, value in zip(parents, *self._settled(kicked), strict=True):
            if value < self.values[parent]:
                self.points[parent], self.values[parent] = point, value

    def _settled(self, points: Floats) -> tuple[Floats, Floats]:
        space = self.space
        points, values, spent = polish(
            self.rough, space.model, points, space.low, space.high, ITERATIONS, TOLERANCE
        )
        self.evaluations += spent + len(points)
        self.least_rough = min(self.least_rough, values.min())
        return points, unfaithfulness(self.fine, space.model, points)[0]
