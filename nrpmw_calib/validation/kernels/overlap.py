"""The unfaithfulness of a population of templates, maximised over time, phase and φ_PM."""

import math
from typing import NamedTuple

import numpy as np

from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.validation.kernels import templates
from nrpmw_calib.validation.kernels.fourier import backward, forward, get, put, times
from nrpmw_calib.validation.kernels.lanes import (
    WIDTH,
    Lanes,
    choose,
    exp,
    larger,
    load,
    spread,
    sqrt,
    store,
)
from nrpmw_calib.validation.kernels.templates import Model

EDGE_WEIGHTS = (13 / 12, 7 / 8, 25 / 24)
"""Correct the midpoint rule at the jump at merger (Euler–Maclaurin)."""


class Grid(NamedTuple):
    """One NR waveform, ready for the kernel. Times are in M."""

    step: float
    horizon: float
    """No template lasts longer."""
    shifts: int
    """How many steps a template may slide either way without wrapping around."""
    twiddles: Floats
    bins: Floats
    """For each frequency, in bit-reversed order: 1/S, then Re and Im of H*/S, with (H|H) = 1."""


@kernel
def workspace(grid: Grid, parameters: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Scratch arrays whose rows do not straddle cache lines."""
    size = 2 * len(grid.twiddles)
    rows = 2 * size + parameters + templates.CONSTANTS
    spare = np.zeros((rows + 1) * WIDTH, dtype=np.float32)
    skip = int(spare.ctypes.data % (4 * WIDTH))
    skip = (WIDTH - skip // 4) % WIDTH
    block = spare[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
    middle = size + parameters
    return block[:size], block[size:middle], block[middle:-size], block[-size:]


@kernel
def unfaithfulness(grid: Grid, model: Model, population: Floats) -> tuple[Floats, Floats]:
    """For each row of parameters, that and the template's signal-to-noise ratio over NR's."""
    return evaluate(grid, model, population, workspace(grid, population.shape[1]))


@kernel
def evaluate(
    grid: Grid, model: Model, population: Floats, scratch: tuple[Floats, Floats, Floats, Floats]
) -> tuple[Floats, Floats]:
    early, parameters, constants, late = scratch
    values, loudness = np.empty(len(population)), np.empty(len(population))
    for first in range(0, len(population), WIDTH):
        for lane in range(WIDTH):
            for row in range(len(parameters)):
                parameters[row, lane] = population[min(first + lane, len(population) - 1), row]
        _follow(model.directions, parameters)
        for row in range(len(early)):
            store(early, row, spread(0.0))
            store(late, row, spread(0.0))
        if not model.older:
            templates.nrpmw(parameters, grid.horizon, grid.step, constants, early, late)
        else:
            templates.nrpm(parameters, grid.horizon, grid.step, constants, early, late)
        _best_overlap(grid, early, late, constants)
        for lane in range(min(WIDTH, len(population) - first)):
            squared = constants[0, lane]
            values[first + lane] = 1 - math.sqrt(squared) if 0 < squared < 1.1 else 1.0
            loudness[first + lane] = math.sqrt(constants[1, lane])
    return values, loudness


@inlined
def _follow(directions: Floats, parameters: Floats) -> None:
    count, quantities = directions.shape
    for row in range(quantities):
        logarithm = spread(0.0)
        for k in range(count):
            logarithm += directions[k, row] * load(parameters, len(parameters) - count + k)
        store(parameters, row, load(parameters, row) * exp(logarithm))


@kernel
def _best_overlap(grid: Grid, early: Floats, late: Floats, result: Floats) -> None:
    """Leave the squared overlap in the first row of `result`, and the squared norm in the next."""
    for sample in range(len(EDGE_WEIGHTS)):
        put(early, sample, times(get(early, sample), EDGE_WEIGHTS[sample], 0.0))
    forward(early, grid.twiddles)
    forward(late, grid.twiddles)
    size, bins = len(grid.twiddles), grid.bins
    norm, cross_real, cross_imaginary = spread(0.0), spread(0.0), spread(0.0)
    for k in range(size):
        a, b = get(early, k), get(late, k)
        norm += bins[k, 0] * (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1])
        cross_real += bins[k, 0] * (a[0] * b[0] + a[1] * b[1])
        cross_imaginary += bins[k, 0] * (a[0] * b[1] - a[1] * b[0])
        put(early, k, times(a, bins[k, 1], bins[k, 2]))
        put(late, k, times(b, bins[k, 1], bins[k, 2]))
    backward(early, grid.twiddles)
    backward(late, grid.twiddles)

    store(result, 1, norm)
    inverse = 1 / norm
    cross = (cross_real * inverse, cross_imaginary * inverse)
    best, before_best, after_best = spread(0.0), spread(0.0), spread(0.0)
    previous, current = spread(0.0), spread(0.0)
    for shift in range(-grid.shifts, grid.shifts + 1):
        sample = shift & (size - 1)
        following = _over_phi_pm(get(early, sample), get(late, sample), cross, inverse)
        before_best = choose(best, current, previous, before_best)
        after_best = choose(best, current, following, after_best)
        best = larger(best, current)
        previous, current = current, following
    # The vertex of the parabola through the best shift and its neighbours, unless it is an end.
    slope, curvature = after_best - before_best, 2 * best - after_best - before_best
    gain = slope * slope / (8 * larger(curvature, 1e-12))
    best += choose(0.0, before_best, choose(after_best, best, gain, 0.0), 0.0)
    store(result, 0, best / (1 - 4 * (cross[0] * cross[0] + cross[1] * cross[1])))


@inlined
def _over_phi_pm(
    a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes], c: tuple[Lanes, Lanes], inverse_norm: Lanes
) -> Lanes:
    """(1 − 4|c|²) times the maximum over φ of |a + b e^(iφ)|² / (norm·(1 + 2 Re c e^(iφ))).

    `exact.best_phi_pm` has the derivation.
    """
    power = (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]) * inverse_norm
    w_real = (a[0] * b[0] + a[1] * b[1]) * inverse_norm
    w_imaginary = (a[0] * b[1] - a[1] * b[0]) * inverse_norm
    along, across = w_real * c[0] + w_imaginary * c[1], w_imaginary * c[0] - w_real * c[1]
    x, y = w_real - power * c[0], w_imaginary - power * c[1]
    return power - 4 * along + 2 * sqrt(larger(x * x + y * y - 4 * across * across, 0.0))
