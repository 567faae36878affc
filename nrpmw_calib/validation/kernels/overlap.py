"""The unfaithfulness of a population of templates, maximised over time, phase and φ_PM.

With the noise spectrum S and the product (a|b) = Σ a*(f) b(f)/S(f), the unfaithfulness of a
template h to the waveform H is

    1 − max |(H|h)| / √((H|H)(h|h)).

The modulus maximises over the phase. One inverse FFT gives (H|h) at every shift in time, and a
parabola refines the best. The template is early + e^(iφ_PM)·late, and `over_phi_pm` has the maximum
over that angle in closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from nrpmw_calib.model.grid import Pair, get, lanes, put, times
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, choose, larger, load, spread, sqrt, store
from nrpmw_calib.validation.kernels.fourier import backward, forward
from nrpmw_calib.validation.kernels.templates import Model, draw


class Grid(NamedTuple):
    """One NR waveform, ready for the kernel. Times are in M."""

    step: float
    horizon: float
    """No template lasts longer."""
    shifts: int
    """How many steps a template may slide either way without wrapping around."""
    twiddles: Floats
    bins: Floats
    """For each frequency, in bit-reversed order: 1/S, then Re and Im of H*/S, with (H|H) = 1,
    and the frequency in cycles a step."""


class Overlap(NamedTuple):
    squared: Lanes
    shift: Lanes
    """In steps."""
    norm: Lanes
    """The sum of the two parts' own products."""
    cross: Pair
    """Their product with each other, over `norm`."""


@kernel
def unfaithfulness(grid: Grid, model: Model, population: Floats) -> tuple[Floats, Floats]:
    """For each row of parameters, that and the template's signal-to-noise ratio over NR's."""
    early, late = lanes(2 * len(grid.twiddles)), lanes(2 * len(grid.twiddles))
    parameters, result = lanes(population.shape[1]), lanes(2)
    values, loudness = np.empty(len(population)), np.empty(len(population))
    for first in range(0, len(population), WIDTH):
        gather(population, first, parameters)
        draw(model, parameters, grid.horizon, grid.step, early, late)
        forward(early, grid.twiddles)
        forward(late, grid.twiddles)
        best = best_overlap(grid, early, late)
        store(result, 0, best.squared)
        store(result, 1, best.norm)
        for row in range(first, min(first + WIDTH, len(population))):
            squared = result[0, row - first]
            values[row] = 1 - math.sqrt(squared) if 0 < squared < 1.1 else 1.0
            loudness[row] = math.sqrt(result[1, row - first])
    return values, loudness


@inlined
def gather(population: Floats, first: int, parameters: Floats) -> None:
    """One member to each lane, from `first` on. The last fills the lanes that are left."""
    for lane in range(WIDTH):
        for row in range(len(parameters)):
            parameters[row, lane] = population[min(first + lane, len(population) - 1), row]


@inlined
def best_overlap(grid: Grid, early: Floats, late: Floats) -> Overlap:
    """From the spectra of the two parts, which it overwrites."""
    size, bins = len(grid.twiddles), grid.bins
    zero = spread(0.0, load(early, 0))
    norm, cross_real, cross_imaginary = zero, zero, zero
    for k in range(size):
        a, b = get(early, k), get(late, k)
        norm += bins[k, 0] * (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1])
        cross_real += bins[k, 0] * (a[0] * b[0] + a[1] * b[1])
        cross_imaginary += bins[k, 0] * (a[0] * b[1] - a[1] * b[0])
        put(early, k, times(a, bins[k, 1], bins[k, 2]))
        put(late, k, times(b, bins[k, 1], bins[k, 2]))
    backward(early, grid.twiddles)
    backward(late, grid.twiddles)

    inverse = 1 / norm
    cross = (cross_real * inverse, cross_imaginary * inverse)
    best, before_best, after_best, place, previous, current = zero, zero, zero, zero, zero, zero
    for shift in range(-grid.shifts, grid.shifts + 1):
        sample = shift & (size - 1)
        following = over_phi_pm(get(early, sample), get(late, sample), cross, inverse)
        before_best = choose(best, current, previous, before_best)
        after_best = choose(best, current, following, after_best)
        place = choose(best, current, shift - 1, place)
        best = larger(best, current)
        previous, current = current, following
    # The vertex of the parabola through the best shift and its neighbours, unless it is an end.
    slope, curvature = after_best - before_best, 2 * best - after_best - before_best
    offset = slope / (2 * larger(curvature, 1e-12))
    offset = choose(0.0, before_best, choose(after_best, best, offset, 0.0), 0.0)
    squared = (best + 0.25 * slope * offset) / independence(cross)
    return Overlap(squared, place + offset, norm, cross)


@inlined
def independence(cross: Pair) -> Lanes:
    return 1 - 4 * (cross[0] * cross[0] + cross[1] * cross[1])


@inlined
def over_phi_pm(a: Pair, b: Pair, c: Pair, inverse_norm: Lanes) -> Lanes:
    """(1 − 4|c|²) times the maximum over φ of |a + b e^(iφ)|² / (norm·(1 + 2 Re c e^(iφ))).

    `exact.best_phi_pm` has the derivation.
    """
    power = (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]) * inverse_norm
    w_real = (a[0] * b[0] + a[1] * b[1]) * inverse_norm
    w_imaginary = (a[0] * b[1] - a[1] * b[0]) * inverse_norm
    along, across = w_real * c[0] + w_imaginary * c[1], w_imaginary * c[0] - w_real * c[1]
    x, y = w_real - power * c[0], w_imaginary - power * c[1]
    return power - 4 * along + 2 * sqrt(larger(x * x + y * y - 4 * across * across, 0.0))
