"""The compiled part of the likelihood: eight templates at a time, against a few filters."""

import math

import numpy as np

from nrpmw_calib.model import formulas
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, any_less, clamp, cos_sin, load, spread, store
from nrpmw_calib.validation.kernels.fourier import forward, get, put, times
from nrpmw_calib.validation.kernels.overlap import lanes
from nrpmw_calib.validation.kernels.templates import EDGE_WEIGHTS

FADED = 7.0
"""After this many e-foldings the tail is left out."""


@kernel
def filtered(
    fields: Floats, step: float, twiddles: Floats, places: Integers, weights: Floats,
    filters: Floats,
) -> Floats:  # fmt: skip
    """For each column of a Template's fields: Re and Im of each filter's output, then the norm².

    `places` says where the transform leaves each frequency of `weights` and of `filters`.
    """
    count = fields.shape[1]
    signal, p = lanes(2 * len(twiddles)), lanes(len(fields))
    result = np.empty((2 * len(filters) + 1, WIDTH), dtype=np.float32)
    found = np.empty((len(result), count))
    for first in range(0, count, WIDTH):
        for row in range(len(fields)):
            for lane in range(WIDTH):
                p[row, lane] = fields[row, min(first + lane, count - 1)]
        _draw(p, step, signal)
        forward(signal, twiddles)
        norm = zero = spread(0.0, load(p, 0))
        for k in range(len(places)):
            a, b = get(signal, places[k])
            norm += weights[k] * (a * a + b * b)
        store(result, len(result) - 1, norm)
        for number in range(len(filters)):
            aa, bb, ab, ba = zero, zero, zero, zero  # Four sums, so that none waits for another.
            for k in range(len(places)):
                a, b = get(signal, places[k])
                aa += a * filters[number, k, 0]
                bb += b * filters[number, k, 1]
                ab += a * filters[number, k, 1]
                ba += b * filters[number, k, 0]
            put(result, number, (aa - bb, ab + ba))
        for row in range(len(result)):
            for lane in range(min(WIDTH, count - first)):
                found[row, first + lane] = result[row, lane]
    return found


@inlined
def _before(edge: Lanes, time: float, step: float) -> Lanes:
    return clamp((edge - time) * (1 / step) + 0.5, 0.0, 1.0)


@inlined
def _draw(p: Floats, step: float, signal: Floats) -> None:
    """The conjugate strain at (n + ½)·step, weighted by the share of each step that it covers."""
    fusion, remnant = formulas.prepared((
        load(p, 0), load(p, 1), load(p, 2), load(p, 3), load(p, 4), load(p, 5), load(p, 6),
        load(p, 7), load(p, 8), load(p, 9), load(p, 10), load(p, 11), load(p, 12), load(p, 13),
        load(p, 14), load(p, 15), load(p, 16), load(p, 17),
    ))  # fmt: skip
    t_coll = load(p, 14)
    t_0 = clamp(1 / load(p, 8), 0.0, t_coll)
    end = clamp(remnant.t_1 + 1 / remnant.f_0 + FADED / remnant.beta_peak, 0.0, t_coll)
    for row in range(len(signal)):
        store(signal, row, 0.0)
    for n in range(len(signal) // 2):
        if not any_less(n * step, end):
            break
        time = (n + 0.5) * step
        early = _before(t_0, time, step)
        amplitude, cycles = formulas.remnant(remnant, time)
        value = times(cos_sin(cycles), amplitude * (_before(t_coll, time, step) - early), 0.0)
        if any_less(0.0, early):
            amplitude, cycles = formulas.fusion(fusion, time)
            part = times(cos_sin(cycles), amplitude * early, 0.0)
            value = value[0] + part[0], value[1] + part[1]
        put(signal, n, value)
    for n in range(len(EDGE_WEIGHTS)):
        put(signal, n, times(get(signal, n), EDGE_WEIGHTS[n], 0.0))


@kernel
def marginalised(snr: Floats, ln_norm: Floats, table: Floats, steps: Floats) -> Floats:
    """ln of the mean over the columns of `snr` of exp(snr²/2 + table), for each of its rows.

    `table` is by ln_norm and snr, and `steps` holds the first ln_norm and the two spacings.
    """
    found, terms = np.empty(len(snr)), np.empty(snr.shape[1])
    for row in range(len(snr)):
        place = (ln_norm[row] - steps[0]) / steps[1]
        if not place < len(table) - 1:  # Far too loud, or not a number.
            found[row] = -np.inf
            continue
        i = int(max(place, 0.0))
        up, best = max(place - i, 0.0), -np.inf
        for shift in range(len(terms)):
            across = min(snr[row, shift] / steps[2], table.shape[1] - 1.001)
            j = int(across)
            left = table[i, j] + up * (table[i + 1, j] - table[i, j])
            right = table[i, j + 1] + up * (table[i + 1, j + 1] - table[i, j + 1])
            terms[shift] = snr[row, shift] ** 2 / 2 + left + (across - j) * (right - left)
            best = max(best, terms[shift])
        total = 0.0
        for term in terms:
            if term > best - 12:
                total += math.exp(term - best)
        found[row] = best + math.log(total / len(terms))
    return found
