"""The least unfaithfulness over a space of templates, by a global search from many starts.

The unfaithfulness has many local minima, so the search goes in rounds:

1. Each start is a short run of differential evolution (`kernels.evolution`), which finds a basin.
   Levenberg–Marquardt steps (`polish`) take it to the bottom. Both use a coarse grid of times.
2. The best starts hop: some of their parameters are drawn afresh, and they keep what ends lower.
3. Rounds follow until enough independent starts agree on the lowest value.

The best few are polished on a fine grid, and `exact` gives the winner's value. If that belies the
grids, the whole search is repeated on finer ones.
"""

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
from nrpmw_calib.validation.kernels.templates import CHIRP
from nrpmw_calib.validation.polish import polish
from nrpmw_calib.validation.spaces import Space

POPULATION, GENERATIONS = 16, 14
"""Of one start. Evolution only has to reach a basin, whose bottom the polish finds sooner."""
TOLERANCE = 1e-4
ITERATIONS, LAST_ITERATIONS = 30, 8
"""Of the polish: for each start, and for the best few at the end."""
STARTS_PER_PARAMETER = 2
"""In each round."""
EXTENDED_STARTS = 8
"""Case (g) needs fewer, as it sets out from the answer of (e)."""
MOST_ROUNDS = 8
HOPS = 2
HOPPING_STARTS = 6
HOP_SHARE = 0.3
"""In each round, so often, so many of the best starts have this share of their parameters drawn."""
DISTINCT = 3e-4
"""Starts whose values are closer count as the same minimum."""
AGREEMENT, AGREEING = 0.001, 3
"""A minimum has converged once this many starts end this close to it."""
WANTED_SHARE = 0.15
"""Rounds follow until this share of one round's number of starts agree."""
MANY_PARAMETERS = 10
UNFAITHFULNESS_PER_START = 0.0015
"""Among many parameters, a narrow basin may hold a far better match than a poor one on which the
starts agree. So there is at least one start for each such amount that is left."""
COARSE, FINE = 0.4, 2
"""The fineness of the two grids. The coarse one's unfaithfulness is good to about 0.001."""
GRID_ERROR = 0.005
"""A wider gap between a grid's value and the exact one means that the search followed an alias."""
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
            padded = np.append(inner.point, np.zeros(len(space.low) - len(inner.point)))
            inner = replace(inner, point=np.clip(padded, space.low, space.high))
            known = inner.point[None]
        best, trusted = self._on_grids(space, known, 1)
        if not trusted:
            again, _ = self._on_grids(space, known, RETRY_FINENESS)
            spent = best.evaluations + again.evaluations
            best = replace(_unless_beaten(again, best), evaluations=spent)
        return _unless_beaten(best, inner) if inner else best

    def _on_grids(self, space: Space, known: Floats, fineness: float) -> tuple[Minimum, bool]:
        """The minimum, and whether the exact value bears out those of the grids."""
        free = np.count_nonzero(space.high > space.low)
        usual = EXTENDED_STARTS if space.model.extended else STARTS_PER_PARAMETER * free
        per_round = math.ceil(self.effort * WIDTH * math.ceil(usual / WIDTH))
        wanted = max(WANTED_SHARE * per_round, AGREEING)
        coarse = self.grid(fineness * COARSE)
        fine = self.grid(fineness * FINE)
        starts = _Starts(space, coarse, fine, np.random.default_rng(self.seed))
        for _ in range(MOST_ROUNDS):
            starts.add(per_round, known)
            known = known[:0]  # Only the first round sets out from them.
            for _ in range(HOPS):
                starts.hop(per_round)
            fewest = 0.0
            if free > MANY_PARAMETERS:
                fewest = self.effort * starts.values.min() / UNFAITHFULNESS_PER_START
            if starts.agreeing >= wanted and len(starts.values) >= fewest:
                break

        ahead = starts.points[starts.leaders(WIDTH)]
        leaders, values, count = polish(
            fine, space.model, ahead, space.low, space.high, LAST_ITERATIONS, TOLERANCE / 4
        )
        best = leaders[values.argmin()]
        phi_pm, exact = self.comparison.best_phi_pm(space.template(best).pieces())
        trusted = exact - min(starts.least_coarse, values.min()) < GRID_ERROR
        converged = bool(trusted and starts.agreeing >= AGREEING)
        return Minimum(best, phi_pm, exact, starts.evaluations + count + 1, converged), trusted


def _unless_beaten(found: Minimum, known: Minimum) -> Minimum:
    """The lower of the two. A search that stayed well above a known point has not converged."""
    excess = found.unfaithfulness - known.unfaithfulness
    if not excess > 0:
        return found
    converged = found.converged and excess < AGREEMENT
    return replace(known, evaluations=found.evaluations, converged=converged)


class _Starts:
    """Independent starts, each at the best point that it has reached, and its value there."""

    def __init__(self, space: Space, coarse: Grid, fine: Grid, random: np.random.Generator) -> None:
        self.space = space
        self.coarse = coarse
        self.fine = fine
        self.random = random
        self.points: Floats = np.empty((0, len(space.low)))
        self.values: Floats = np.empty(0)
        self.evaluations = 0
        self.least_coarse = 1.0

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
        model = self.space.model
        found = list(known)
        for number in range(max(count - len(known), 1)):
            low, high = self.space.low.copy(), self.space.high.copy()
            if model.extended and number % 2 == 1:  # Fast chirps hide a long tail's basin.
                low[CHIRP] = max(low[CHIRP], -PAPER_ALPHA_PEAK)
                high[CHIRP] = min(high[CHIRP], PAPER_ALPHA_PEAK)
            population = self.random.uniform(low, high, (POPULATION, len(low)))
            values, spent = evolve(
                self.coarse, model, population, low, high, GENERATIONS, TOLERANCE, self.random
            )
            found.append(population[values.argmin()])
            self.evaluations += spent
        points, values = self._polished(np.array(found))
        self.points = np.concatenate([self.points, points])
        self.values = np.concatenate([self.values, values])

    def hop(self, count: int) -> None:
        """Draw some parameters of the leading starts afresh, and keep what ends lower.

        Most false minima are right in all but a few parameters.
        """
        parents = np.resize(self.leaders(HOPPING_STARTS), count)
        old = self.points[parents]
        fresh = self.random.uniform(self.space.low, self.space.high, old.shape)
        mixed = np.where(self.random.random(old.shape) < HOP_SHARE, fresh, old)
        for parent, point, value in zip(parents, *self._polished(mixed), strict=True):
            if value < self.values[parent]:
                self.points[parent] = point
                self.values[parent] = value

    def _polished(self, points: Floats) -> tuple[Floats, Floats]:
        """On the coarse grid, with their values on the fine one."""
        space = self.space
        points, values, spent = polish(
            self.coarse, space.model, points, space.low, space.high, ITERATIONS, TOLERANCE
        )
        self.evaluations += spent + len(points)
        self.least_coarse = min(self.least_coarse, values.min())
        return points, unfaithfulness(self.fine, space.model, points)[0]
