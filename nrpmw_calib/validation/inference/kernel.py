"""The compiled part of the likelihoods: the products of eight templates at a time with the data."""

import math

import numpy as np

from nrpmw_calib.calibration.parameters import ROW
from nrpmw_calib.model import grid
from nrpmw_calib.model.grid import get, lanes, put
from nrpmw_calib.model.template import INAUDIBLE
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import WIDTH, Lanes, clamp, load, spread, store
from nrpmw_calib.validation.kernels.fourier import forward


@kernel
def filtered(
    fields: Floats,
    step: float,
    twiddles: Floats,
    places: Integers,
    weights: Floats,
    filters: Floats,
) -> Floats:
    """For each column of a Template's fields: Re and Im of each filter's output, then the norm².

    `places` says where the transform leaves each frequency of `weights` and of `filters`.
    """
    count = fields.shape[1]
    signal, p = lanes(2 * len(twiddles)), lanes(len(fields))
    result = np.empty((2 * len(filters) + 1, WIDTH), dtype=np.float32)
    found = np.empty((len(result), count))
    for first in range(0, count, WIDTH):
        _gather(fields, first, p)
        grid.clear(signal)
        grid.add_nrpmw(p, 0.0, _audible_until(p), step, signal, signal)
        grid.correct_first_edge(signal)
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
        _scatter(result, first, found)
    return found


@kernel
def whitened(
    fields: Floats, starts: Floats, step: float, whitening: Floats, data: Floats
) -> Floats:
    """For each column of a Template's fields: Re and Im of ⟨data, template⟩, then its own norm².

    Each is sampled from its own time in `starts` on, and whitened as `gated.GatedData` says.
    """
    order, count = len(whitening) - 1, fields.shape[1]
    signal, p, start, result = lanes(2 * len(data)), lanes(len(fields)), lanes(1), lanes(3)
    found, filled = np.empty((3, count)), len(data)
    for first in range(0, count, WIDTH):
        _gather(fields, first, p)
        _gather(np.expand_dims(starts, 0), first, start)
        grid.clear(signal[: 2 * filled])
        filled = grid.add_nrpmw(p, load(start, 0), _audible_until(p), step, signal, signal)
        zero = spread(0.0, load(p, 0))
        real, imaginary, norm = zero, zero, zero
        for n in range(min(filled + order, len(data))):
            a, b, row = zero, zero, min(n, order)
            for lag in range(row + 1):
                earlier = get(signal, n - lag)
                a += whitening[row, lag] * earlier[0]
                b += whitening[row, lag] * earlier[1]
            real += a * data[n, 0] + b * data[n, 1]
            imaginary += b * data[n, 0] - a * data[n, 1]
            norm += a * a + b * b
        store(result, 0, real)
        store(result, 1, imaginary)
        store(result, 2, norm)
        _scatter(result, first, found)
    return found


@inlined
def _audible_until(p: Floats) -> Lanes:
    t_3 = 1 / load(p, ROW.inv_t_0) + 1.5 / load(p, ROW.f_0)
    return clamp(t_3 + INAUDIBLE / load(p, ROW.beta_peak), 0.0, load(p, ROW.t_coll))


@inlined
def _gather(columns: Floats, first: int, into: Floats) -> None:
    """One column to each lane, from `first` on. The last fills the lanes that are left."""
    for row in range(len(into)):
        for lane in range(WIDTH):
            into[row, lane] = columns[row, min(first + lane, columns.shape[1] - 1)]


@inlined
def _scatter(result: Floats, first: int, columns: Floats) -> None:
    for row in range(len(result)):
        for lane in range(min(WIDTH, columns.shape[1] - first)):
            columns[row, first + lane] = result[row, lane]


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
