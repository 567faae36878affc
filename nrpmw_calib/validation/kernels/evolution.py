"""Differential evolution with self-adapting steps, after JADE (Zhang and Sanderson, 2009).

Each member x of a population has the mutant

    v = x + F (leader − x + a − b),

where the leader is one of the best members, a is any member, and b is a member or one from the
archive of those that were replaced. Its trial takes each coordinate from v with the crossover rate
CR, and else from x. A better trial replaces x. F and CR are drawn for each trial, about means that
move towards the values that gained most.
"""

import math

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.validation.kernels.overlap import Grid, unfaithfulness
from nrpmw_calib.validation.kernels.templates import Model

ELITE_SHARE = 0.15
LEARNING_RATE = 0.1


@kernel
def evolve(
    grid: Grid,
    model: Model,
    population: Floats,
    low: Floats,
    high: Floats,
    generations: int,
    tolerance: float,
    random: np.random.Generator,
) -> tuple[Floats, int]:
    """Improve the population in place until half of it lies within `tolerance` of the best.

    Returns its unfaithfulness, and the number of evaluations.
    """
    size = len(population)
    values, _ = unfaithfulness(grid, model, population)
    evaluations = size
    trials = population.copy()
    archive = population.copy()
    factors = np.empty(size)  # F
    rates = np.empty(size)  # CR
    mean_factor = 0.6
    mean_rate = 0.8
    for _ in range(generations):
        ranking = _ranking(values)
        if values[ranking[size // 2]] - values[ranking[0]] < tolerance:
            break
        for i in range(size):
            factors[i] = _positive_cauchy(random, mean_factor)
            rates[i] = mean_rate + 0.35 * (random.random() - 0.5)
            leader = ranking[_pick(random, max(int(ELITE_SHARE * size), 2))]
            a = _pick(random, size)
            b = _pick(random, size)
            source_of_b = archive if random.random() < 0.5 else population
            for j in range(len(low)):
                x = population[i, j]
                trials[i, j] = x
                if high[j] > low[j] and random.random() < rates[i]:
                    difference = population[leader, j] - x + population[a, j] - source_of_b[b, j]
                    mutant = x + factors[i] * difference
                    bounded = min(max(mutant, low[j]), high[j])
                    # One that would pass a bound goes halfway to it.
                    trials[i, j] = mutant if bounded == mutant else (x + bounded) / 2
        trial_values, _ = unfaithfulness(grid, model, trials)
        evaluations += size

        # Sums over the trials that won, weighted by their gain.
        gain_sum = 0.0
        rate_sum = 0.0
        factor_sum = 0.0
        factor_squares = 0.0
        for i in range(size):
            gain = values[i] - trial_values[i]
            if gain > 0:
                gain_sum += gain
                rate_sum += gain * min(rates[i], 1.0)
                factor_sum += gain * factors[i]
                factor_squares += gain * factors[i] ** 2
                slot = _pick(random, size)
                for j in range(len(low)):
                    archive[slot, j] = population[i, j]
                    population[i, j] = trials[i, j]
                values[i] = trial_values[i]
        if gain_sum > 0:
            mean_factor += LEARNING_RATE * (factor_squares / factor_sum - mean_factor)
            mean_rate += LEARNING_RATE * (rate_sum / gain_sum - mean_rate)
    return values, evaluations


@inlined
def _positive_cauchy(random: np.random.Generator, centre: float) -> float:
    """A draw of width 0.1, cut back to 1."""
    value = 0.0
    while value <= 0:
        value = centre + 0.1 * math.tan(math.pi * (random.random() - 0.5))
    return min(value, 1.0)


@inlined
def _pick(random: np.random.Generator, count: int) -> int:
    return int(random.random() * count)


@kernel
def _ranking(values: Floats) -> np.ndarray:
    """An insertion sort, which compiles in a fraction of the time that np.argsort does."""
    order = np.empty(len(values), dtype=np.int64)
    for i in range(len(values)):
        place = i
        while place > 0 and values[order[place - 1]] > values[i]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    return order
