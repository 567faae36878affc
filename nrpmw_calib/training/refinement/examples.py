"""The calibration runs as refinement holds them, and their best fits in cases (d) and (f)."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import CALIBRATED, PAPER_ALPHA_PEAK
from nrpmw_calib.fitting.rows import variables_for
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.stars.binary import AnyVariables
from nrpmw_calib.validation.kernels.evolution import evolve
from nrpmw_calib.validation.kernels.linear import NUISANCES, linearise
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import NRPMW
from nrpmw_calib.validation.spaces import MAX_Z, geometric_factors
from nrpmw_calib.validation.target import Target

Result = TypeVar("Result")

NAMES = list(CALIBRATED)
SIZE = len(NAMES)
POSITIVE = np.array([quantity.positive for quantity in CALIBRATED.values()])
SMALLEST = 1e-6
"""Replaces a positive quantity whose relation is not, as the paper's form allows."""
NO_DIRECTIONS = np.zeros((0, SIZE))
ROUGHNESS = 0.4
"""Of the grids, whose unfaithfulness is then good to about 0.001."""
BATCH = 8
"""So many runs go to a thread at once."""
POPULATION, GENERATIONS, TOLERANCE = 32, 60, 5e-4
NUDGES = np.array(
    [{"f_mrg": 2e-4, "f_2": 2e-4, "f_0": 1e-3, "inv_t_0": 1e-3}.get(name, 4e-3) for name in NAMES]
    + [-4e-3, 4e-3]
)
"""The steps of numerical derivatives: by ln Q, then by the two free parameters. The collapse
steps back, since no template passes the horizon."""


@dataclass(frozen=True)
class Example:
    """All that refinement keeps of a waveform or a stand-in.

    Its methods take the 13 quantities as Table I scales them. `free` is the collapse's share of
    the horizon, α_peak over the edge of its prior, and then any z.
    """

    grid: Grid
    factors: Floats
    """From Table I's scaling to units of M."""

    @classmethod
    def of(cls, target: Target) -> "Example":
        return cls(target.grid(ROUGHNESS), geometric_factors(target))

    def points(self, scaled: Floats, free: Floats) -> Floats:
        """What the kernels take."""
        points = np.empty((*free.shape[:-1], SIZE + free.shape[-1]))
        points[..., :SIZE], points[..., SIZE:] = scaled * self.factors, free
        points[..., SIZE + 1] *= PAPER_ALPHA_PEAK
        return points

    def measure(self, scaled: Floats, free: Floats) -> tuple[Floats, Floats]:
        """For rows without z: the unfaithfulness, and the signal-to-noise ratio over NR's."""
        values, loudness = unfaithfulness(self.grid, NRPMW, self.points(scaled, free))
        return np.maximum(values, 0), np.fmin(np.fmax(loudness, 1e-3), 1e3)

    def best_fit(
        self,
        scaled: Floats,
        directions: Floats,
        random: np.random.Generator,
        known: Floats | None = None,
        starts: int = 1,
    ) -> tuple[float, Floats]:
        """The least unfaithfulness, and its free parameters. `known` has rows of good guesses."""
        model = NRPMW._replace(directions=np.ascontiguousarray(directions))
        low, high = free_bounds(len(directions))
        ends = self.points(scaled, np.array([low, high]))
        found = []
        for start in range(starts):
            free = random.uniform(low, high, (POPULATION, len(low)))
            if not start:  # The first looks where the best fit is likely, the others anywhere.
                free[:, 2:] = random.normal(size=(POPULATION, len(directions)))
                if known is not None:
                    free[: len(known)] = known
            points = self.points(scaled, np.clip(free, low, high))
            values, _ = evolve(self.grid, model, points, *ends, GENERATIONS, TOLERANCE, random)
            found.append((float(values.min()), points[values.argmin(), SIZE:]))
        value, best = min(found, key=lambda result: result[0])
        best[1] /= PAPER_ALPHA_PEAK
        return max(value, 0.0), best

    def curvature(self, scaled: Floats, free: Floats) -> Floats:
        """H, where a step u of ln Q from a best fit adds uHu to the unfaithfulness.

        The free parameters follow the step, as far as their ranges let them.
        """
        steps = np.vstack([np.zeros(len(NUDGES)), np.diag(NUDGES)])
        nudged = self.points(scaled * np.exp(steps[:, :SIZE]), free + steps[:, SIZE:])
        lanes = np.repeat(nudged[None, ..., None], WIDTH, axis=-1).astype(np.float32)
        count = NUISANCES + len(steps)
        products = np.empty((1, count, count, WIDTH), dtype=np.float32)
        linearise(self.grid, NRPMW, np.flatnonzero(self.grid.bins[:, 0] > 1e-30), lanes, products)
        lower = np.nan_to_num(np.tril(products[0, NUISANCES:-1, NUISANCES:-1, 0]))
        sizes, axes = np.linalg.eigh(lower.astype(float))
        full = (axes * np.maximum(sizes, 0)) @ axes.T / np.outer(NUDGES, NUDGES) / 2
        mixed, own = full[SIZE:, :SIZE], full[SIZE:, SIZE:] + 0.01 * np.eye(2)
        return np.asarray(full[:SIZE, :SIZE] - mixed.T @ np.linalg.solve(own, mixed))


@dataclass(frozen=True)
class Runs:
    """Rows of the feature table, each with its waveform or its stand-in."""

    rows: pd.DataFrame
    examples: list[Example]
    eos_aware: bool
    threads: int = 1

    @classmethod
    def of(cls, rows: pd.DataFrame, examples: Mapping[str, Example], eos_aware: bool) -> "Runs":
        """The rows that have an example."""
        rows = rows[rows["id"].isin(list(examples))]
        return cls(rows, [examples[name] for name in rows["id"]], eos_aware)

    def among(self, rows: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.rows["id"].isin(rows["id"]))

    def __len__(self) -> int:
        return len(self.examples)

    def take(self, chosen: np.ndarray) -> "Runs":
        examples = [self.examples[row] for row in np.flatnonzero(chosen)]
        return replace(self, rows=self.rows[chosen], examples=examples)

    def each(self, work: Callable[..., Result], *columns: Iterable[Any]) -> list[Result]:
        """`work` on every example and its entry in each column. The kernels run side by side."""
        tasks = list(zip(self.examples, *columns, strict=True))
        if self.threads == 1:
            return [work(*task) for task in tasks]
        batches = [tasks[first : first + BATCH] for first in range(0, len(tasks), BATCH)]
        with ThreadPoolExecutor(self.threads) as pool:
            done = pool.map(lambda batch: [work(*task) for task in batch], batches)
            return [result for batch in done for result in batch]

    @cached_property
    def variables(self) -> AnyVariables:
        return variables_for(self.rows, self.eos_aware)

    def predicted(self, calibration: Calibration) -> Floats:
        """A row of the 13 quantities for each run."""
        values = calibration.evaluate(self.variables)
        scaled = np.transpose([values[name] for name in NAMES])
        return np.where(POSITIVE, np.maximum(scaled, SMALLEST), scaled)

    def best_fits(
        self,
        scaled: Floats,
        directions: Floats,
        random: np.random.Generator,
        *known: Floats,
        starts: int = 1,
    ) -> tuple[Floats, Floats]:
        """`best_fit` for each run. Each of `known` has a row a run, and may lack the last z."""
        guesses = np.zeros((len(self), len(known), 2 + len(directions)))
        for number, free in enumerate(known):
            guesses[:, number, : free.shape[1]] = free
        found = self.each(
            lambda example, row, own, guess: example.best_fit(row, directions, own, guess, starts),
            scaled,
            random.spawn(len(self)),
            guesses,
        )
        return np.array([value for value, _ in found]), np.array([free for _, free in found])


def free_bounds(directions: int) -> tuple[Floats, Floats]:
    high = np.array([1.0, 1.0, *[MAX_Z] * directions])
    return np.append(0.0, -high[1:]), high
