"""Differential evolution with self-adapting steps (JADE: Zhang and Sanderson, 2009).

Each member x tries x + F (leader − x + a − b) in a random share of its coordinates, where the
leader is one of the best members, a is any member, and b is a member or a retired one. A better
trial replaces x. The means of F and of that share drift towards the values that gained most.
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
    trials, retired = population.copy(), population.copy()
    steps, rates = np.empty(size), np.empty(size)
    mean_step, mean_rate, evaluations = 0.6, 0.8, size
    for _ in range(generations):
        ranking = _ranking(values)
        if values[ranking[size // 2]] - values[ranking[0]] < tolerance:
            break
        for i in range(size):
            steps[i] = 0.0
            while steps[i] <= 0:
                steps[i] = min(mean_step + 0.1 * math.tan(math.pi * (random.random() - 0.5)), 1.0)
            rates[i] = mean_rate + 0.35 * (random.random() - 0.5)
            leader = ranking[_pick(random, max(int(ELITE_SHARE * size), 2))]
            plus, minus = _pick(random, size), _pick(random, size)
            source = retired if random.random() < 0.5 else population
            for j in range(len(low)):
                own = trials[i, j] = population[i, j]
                if high[j] > low[j] and random.random() < rates[i]:
                    pull = population[leader, j] - own + population[plus, j] - source[minus, j]
                    moved = own + steps[i] * pull
                    inside = min(max(moved, low[j]), high[j])
                    trials[i, j] = moved if inside == moved else (own + inside) / 2
        trial_values, _ = unfaithfulness(grid, model, trials)
        evaluations += size

        gains, step_sum, step_squares, rate_sum = 0.0, 0.0, 0.0, 0.0
        for i in range(size):
            gain = values[i] - trial_values[i]
            if gain > 0:
                gains += gain
                rate_sum += gain * min(rates[i], 1.0)
                step_sum += gain * steps[i]
                step_squares += gain * steps[i] ** 2
                slot = _pick(random, size)
                for j in range(len(low)):
                    retired[slot, j] = population[i, j]
                    population[i, j] = trials[i, j]
                values[i] = trial_values[i]
        if gains > 0:
            mean_step += LEARNING_RATE * (step_squares / step_sum - mean_step)
            mean_rate += LEARNING_RATE * (rate_sum / gains - mean_rate)
    return values, evaluations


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
