"""The calibration runs as refinement holds them, and their best fits in cases (d) and (f).

A run is a training example: a waveform on the coarse grid of `validation.kernels`, which gives the
unfaithfulness F̄ of any template to it. Throughout refinement,

    `scaled`   holds the 13 quantities Q as Table I scales them;
    `free`     holds the share s of `kernels.templates` that sets t_coll, then α_peak over the edge
               of the paper's prior, and then any z.

The template has the quantities Q exp(Σ z d), for the rows d of `directions`.
"""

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
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness, weighted_bins
from nrpmw_calib.validation.kernels.templates import CHIRP, NRPMW
from nrpmw_calib.validation.search import COARSE
from nrpmw_calib.validation.spaces import MAX_Z, geometric_factors
from nrpmw_calib.validation.target import Target

Result = TypeVar("Result")

NAMES = list(CALIBRATED)
SIZE = len(NAMES)
POSITIVE = np.array([quantity.positive for quantity in CALIBRATED.values()])
SMALLEST = 1e-6
"""Replaces a positive quantity whose relation is not, as the paper's form allows."""
FREE = 2
"""How many free parameters precede the z. The kernel maximises over the third, φ_PM."""
RUNS_PER_TASK = 8
"""So many runs go to a thread at once."""
POPULATION, GENERATIONS, TOLERANCE = 32, 60, 5e-4
"""Of the differential evolution in `best_fit`."""
_FINER = {"f_mrg": 2e-4, "f_2": 2e-4, "f_0": 1e-3, "inv_t_0": 1e-3}
DIFFERENCES = np.array([*(_FINER.get(name, 4e-3) for name in NAMES), -4e-3, 4e-3])
"""The steps of finite differences: in ln Q, then in the two free parameters. The collapse steps
back, since no template passes the horizon."""


@dataclass(frozen=True)
class Example:
    """All that refinement keeps of a waveform or a stand-in."""

    grid: Grid
    factors: Floats
    """From Table I's scaling to units of M."""

    @classmethod
    def of(cls, target: Target) -> "Example":
        return cls(target.grid(COARSE), geometric_factors(target))

    def points(self, scaled: Floats, free: Floats) -> Floats:
        """What the kernels take."""
        points = np.empty((*free.shape[:-1], SIZE + free.shape[-1]))
        points[..., :SIZE] = scaled * self.factors
        points[..., SIZE:] = free
        points[..., CHIRP] *= PAPER_ALPHA_PEAK
        return points

    def measure(self, scaled: Floats, free: Floats) -> tuple[Floats, Floats]:
        """For rows without z: the unfaithfulness, and the signal-to-noise ratio over NR's."""
        values, snr_ratios = unfaithfulness(self.grid, NRPMW, self.points(scaled, free))
        # Unlike clip, these also replace the NaN of a template that overflows.
        return np.maximum(values, 0), np.fmin(np.fmax(snr_ratios, 1e-3), 1e3)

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
            if start == 0:  # The first looks where the best fit is likely, the others anywhere.
                free[:, FREE:] = random.normal(size=(POPULATION, len(directions)))
                if known is not None:
                    free[: len(known)] = known
            points = self.points(scaled, np.clip(free, low, high))
            values, _ = evolve(self.grid, model, points, *ends, GENERATIONS, TOLERANCE, random)
            found.append((float(values.min()), points[values.argmin()]))
        value, best = min(found, key=lambda result: result[0])
        best[CHIRP] /= PAPER_ALPHA_PEAK
        return max(value, 0.0), best[SIZE:]

    def curvature(self, scaled: Floats, free: Floats) -> Floats:
        """The matrix C with which a step u of ln Q from a best fit adds uᵀCu to the unfaithfulness.

        It is ½JᵀJ of `kernels.linear`. The free parameters follow the step, which leaves the Schur
        complement of their block. A small ridge keeps them within their ranges.
        """
        steps = np.vstack([np.zeros(len(DIFFERENCES)), np.diag(DIFFERENCES)])
        stencil = self.points(scaled * np.exp(steps[:, :SIZE]), free + steps[:, SIZE:])
        in_lanes = np.repeat(stencil[None, ..., None], WIDTH, axis=-1).astype(np.float32)
        count = NUISANCES + len(steps)
        products = np.empty((1, count, count, WIDTH), dtype=np.float32)
        linearise(self.grid, NRPMW, weighted_bins(self.grid), in_lanes, products)
        lower = np.nan_to_num(np.tril(products[0, NUISANCES:-1, NUISANCES:-1, 0]))
        # Single precision can leave a negative eigenvalue.
        eigenvalues, axes = np.linalg.eigh(lower.astype(float))
        full = (axes * np.maximum(eigenvalues, 0)) @ axes.T / np.outer(DIFFERENCES, DIFFERENCES) / 2
        mixed = full[SIZE:, :SIZE]
        of_free = full[SIZE:, SIZE:] + 0.01 * np.eye(FREE)
        return np.asarray(full[:SIZE, :SIZE] - mixed.T @ np.linalg.solve(of_free, mixed))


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
        """Which of the runs these rows hold."""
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
        batches = [
            tasks[first : first + RUNS_PER_TASK] for first in range(0, len(tasks), RUNS_PER_TASK)
        ]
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
        guesses = np.zeros((len(self), len(known), FREE + len(directions)))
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
    low = np.array([0.0, -1.0] + [-MAX_Z] * directions)
    high = np.array([1.0, 1.0] + [MAX_Z] * directions)
    return low, high
