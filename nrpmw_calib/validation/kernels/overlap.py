"""The unfaithfulness of a population of templates, maximised over time, phase and φ_PM.

With the noise's power spectrum S and the product (a|b) = Σ a*(f) b(f)/S(f), the unfaithfulness of a
template h to the waveform H is (Breschi et al., arXiv:2205.09112, "Validation")

    F̄ = 1 − max |(H|h)| / √((H|H)(h|h)).

The modulus maximises over the phase. One inverse FFT gives (H|h) at every shift in time, and a
parabola refines the best. The template is early + e^(iφ_PM)·late, its parts before and after t_0.
The maximum over that angle has a closed form, which `validation.exact` derives.

This is the fast version for searches, in single precision and on the grid of `model.grid`.
"""

import math
from typing import NamedTuple

import numpy as np

from nrpmw_calib.model.grid import Pair, get, lanes, product, put
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, choose, larger, load, spread, sqrt, store
from nrpmw_calib.validation.kernels.fourier import backward, forward
from nrpmw_calib.validation.kernels.templates import Model, draw

WEIGHT, FILTER_REAL, FILTER_IMAG, FREQUENCY = range(4)
"""The columns of a grid's bins: 1/S, the matched filter H*/S, and f in cycles a step."""


class Grid(NamedTuple):
    """One NR waveform, ready for the kernel. Times are in M."""

    step: float
    horizon: float
    """No template lasts longer."""
    shifts: int
    """How many steps a template may slide either way without wrapping around."""
    twiddles: Floats
    bins: Floats
    """A row for each frequency, in bit-reversed order. S is scaled so that (H|H) = 1."""


class Overlap(NamedTuple):
    squared: Lanes
    """(1 − F̄)²."""
    shift: Lanes
    """The best shift in time, in steps."""
    norm: Lanes
    """(early|early) + (late|late)."""
    cross: Pair
    """(early|late)/norm."""


def weighted_bins(grid: Grid) -> Integers:
    """Those in the detector's band."""
    return np.flatnonzero(grid.bins[:, WEIGHT] > 1e-30)


@kernel
def unfaithfulness(grid: Grid, model: Model, population: Floats) -> tuple[Floats, Floats]:
    """For each row of parameters, that and the template's signal-to-noise ratio over NR's."""
    early = lanes(2 * len(grid.twiddles))
    late = lanes(2 * len(grid.twiddles))
    points = lanes(population.shape[1])
    result = lanes(2)
    values = np.empty(len(population))
    snr_ratios = np.empty(len(population))
    for first in range(0, len(population), WIDTH):
        gather(population, first, points)
        draw(model, points, grid.horizon, grid.step, early, late)
        forward(early, grid.twiddles)
        forward(late, grid.twiddles)
        best = best_overlap(grid, early, late)
        store(result, 0, best.squared)
        store(result, 1, best.norm)
        for lane in range(min(WIDTH, len(population) - first)):
            squared = result[0, lane]
            # A wild template can overflow single precision, and then counts as no match.
            values[first + lane] = 1 - math.sqrt(squared) if 0 < squared < 1.1 else 1.0
            snr_ratios[first + lane] = math.sqrt(result[1, lane])
    return values, snr_ratios


@inlined
def gather(population: Floats, first: int, points: Floats) -> None:
    """One member to each lane, from `first` on. The last fills the lanes that are left."""
    for lane in range(WIDTH):
        for row in range(len(points)):
            points[row, lane] = population[min(first + lane, len(population) - 1), row]


@inlined
def best_overlap(grid: Grid, early: Floats, late: Floats) -> Overlap:
    """From the spectra of the two parts, which it overwrites."""
    size = len(grid.twiddles)
    bins = grid.bins
    zero = spread(0.0, load(early, 0))
    norm = zero
    cross_real = zero
    cross_imag = zero
    for k in range(size):
        a, b = get(early, k), get(late, k)
        norm += bins[k, WEIGHT] * (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1])
        cross_real += bins[k, WEIGHT] * (a[0] * b[0] + a[1] * b[1])
        cross_imag += bins[k, WEIGHT] * (a[0] * b[1] - a[1] * b[0])
        put(early, k, product(a, bins[k, FILTER_REAL], bins[k, FILTER_IMAG]))
        put(late, k, product(b, bins[k, FILTER_REAL], bins[k, FILTER_IMAG]))
    backward(early, grid.twiddles)  # Now sample n of each is its product with H at a shift of n.
    backward(late, grid.twiddles)

    inverse_norm = 1 / norm
    cross = (cross_real * inverse_norm, cross_imag * inverse_norm)
    best = zero  # The highest value so far, with its shift and its two neighbours.
    best_shift = zero
    before_best = zero
    after_best = zero
    previous = zero
    current = zero
    for shift in range(-grid.shifts, grid.shifts + 1):
        sample = shift & (size - 1)
        following = over_phi_pm(get(early, sample), get(late, sample), cross, inverse_norm)
        before_best = choose(best, current, previous, before_best)
        after_best = choose(best, current, following, after_best)
        best_shift = choose(best, current, shift - 1, best_shift)
        best = larger(best, current)
        previous = current
        current = following

    # The vertex of the parabola through the best shift and its neighbours, unless it is an end.
    slope = after_best - before_best
    curvature = 2 * best - after_best - before_best
    offset = slope / (2 * larger(curvature, 1e-12))
    offset = choose(after_best, best, offset, 0.0)
    offset = choose(0.0, before_best, offset, 0.0)
    squared = (best + 0.25 * slope * offset) / independence(cross)
    return Overlap(squared, best_shift + offset, norm, cross)


@inlined
def independence(cross: Pair) -> Lanes:
    """1 − 4|c|², which is 1 if the two parts are orthogonal."""
    return 1 - 4 * (cross[0] * cross[0] + cross[1] * cross[1])


@inlined
def over_phi_pm(a: Pair, b: Pair, c: Pair, inverse_norm: Lanes) -> Lanes:
    """(1 − 4|c|²) times the maximum over φ of |a + b e^(iφ)|² / (norm·(1 + 2 Re c e^(iφ))).

    That is P − 4 Re(wc*) + 2 √(|w − Pc|² − 4 Im²(wc*)), with P = (|a|² + |b|²)/norm and
    w = a*·b/norm.
    """
    power = (a[0] * a[0] + a[1] * a[1] + b[0] * b[0] + b[1] * b[1]) * inverse_norm
    w_real = (a[0] * b[0] + a[1] * b[1]) * inverse_norm
    w_imag = (a[0] * b[1] - a[1] * b[0]) * inverse_norm
    mixed_real = w_real * c[0] + w_imag * c[1]
    mixed_imag = w_imag * c[0] - w_real * c[1]
    x = w_real - power * c[0]
    y = w_imag - power * c[1]
    root = sqrt(larger(x * x + y * y - 4 * mixed_imag * mixed_imag, 0.0))
    return power - 4 * mixed_real + 2 * root
