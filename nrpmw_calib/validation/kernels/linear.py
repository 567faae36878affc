"""The unfaithfulness near a template as a quadratic, and its least value within bounds.

It is about half the squared distance between the whitened spectra of NR and of the template at its
best size, phase, time and φ_PM. So the products of the template's derivatives give slope and
curvature together (Gauss–Newton). Arrays hold batches of lanes, with one template in each lane.
"""

import math

from nrpmw_calib.model.grid import Pair, get, lanes, put, times
from nrpmw_calib.plumbing.arrays import Floats, Integers
from nrpmw_calib.plumbing.jit import inlined, kernel
from nrpmw_calib.plumbing.lanes import clamp, cos_sin, load, spread, sqrt, store
from nrpmw_calib.validation.kernels.fourier import forward
from nrpmw_calib.validation.kernels.overlap import (
    Grid,
    Overlap,
    best_overlap,
    independence,
    over_phi_pm,
)
from nrpmw_calib.validation.kernels.templates import Model, draw

NUISANCES = 4
"""The first columns: the template's derivatives by size, phase, time and φ_PM."""
CHUNK = 16
"""So many frequencies of all columns fit the fastest cache."""
SWEEPS = 40
OVERSHOOT = 1.4
TINY = 1e-12


@kernel
def linearise(grid: Grid, model: Model, band: Integers, nudged: Floats, products: Floats) -> None:
    """`nudged[batch]` is the templates' parameters, then the same with each free one nudged.

    `band` lists the grid's bins that have weight. The lower triangle of `products[batch]` gets the
    products of the columns: NUISANCES, the nudges' effects, and NR, with the first projected out.
    """
    size, count, bins = len(grid.twiddles), products.shape[1], grid.bins
    early, late = lanes(2 * size), lanes(2 * size)
    columns = lanes(2 * len(band) * count)  # Sample i·count + j is frequency i of column j.
    for batch in range(len(nudged)):
        draw(model, nudged[batch, 0], grid.horizon, grid.step, early, late)
        forward(early, grid.twiddles)
        forward(late, grid.twiddles)
        for i in range(len(band)):
            put(columns, i * count, get(early, band[i]))
            put(columns, i * count + 1, get(late, band[i]))
        first, second = _aligned(grid, band, best_overlap(grid, early, late), columns, count)

        for nudge in range(1, nudged.shape[1]):
            draw(model, nudged[batch, nudge], grid.horizon, grid.step, early, late)
            for n in range(size):
                put(early, n, _joined(get(early, n), first, get(late, n), second))
            forward(early, grid.twiddles)
            for i in range(len(band)):
                real, imaginary = get(early, band[i])
                root, base = math.sqrt(bins[band[i], 0]), get(columns, i * count)
                change = (real * root - base[0], imaginary * root - base[1])
                put(columns, i * count + NUISANCES + nudge - 1, change)
        _multiply(columns, len(band), count, products[batch])


@inlined
def _joined(a: Pair, first: Pair, b: Pair, second: Pair) -> Pair:
    a, b = times(a, first[0], first[1]), times(b, second[0], second[1])
    return a[0] + b[0], a[1] + b[1]


@inlined
def _aligned(
    grid: Grid, band: Integers, best: Overlap, columns: Floats, count: int
) -> tuple[Pair, Pair]:
    """From the two parts' spectra in the first columns, fill those of the nuisances and of NR.

    Returns the factors of the two parts that bring the template closest to NR.
    """
    bins, zero = grid.bins, spread(0.0, best.norm)
    a, b = (zero, zero), (zero, zero)
    for i in range(len(band)):
        k = band[i]
        matched = times(cos_sin(best.shift * bins[k, 3]), bins[k, 1], bins[k, 2])
        early = times(get(columns, i * count), matched[0], matched[1])
        late = times(get(columns, i * count + 1), matched[0], matched[1])
        a, b = (a[0] + early[0], a[1] + early[1]), (b[0] + late[0], b[1] + late[1])
        whiten = 1 / math.sqrt(bins[k, 0])
        put(columns, (i + 1) * count - 1, (matched[0] * whiten, matched[1] * -whiten))

    c, inverse = best.cross, 1 / best.norm
    squared = over_phi_pm(a, b, c, inverse) / independence(c)
    w = times(b, a[0] * inverse, 0 - a[1] * inverse)
    x, y = w[0] - squared * c[0] + TINY, squared * c[1] - w[1]
    length = sqrt(x * x + y * y)
    turn = (x / length, y / length)
    turned, scale = times(b, turn[0], turn[1]), inverse / (1 + 2 * times(c, turn[0], turn[1])[0])
    first = ((a[0] + turned[0]) * scale, 0 - (a[1] + turned[1]) * scale)
    second = times(first, turn[0], turn[1])

    for i in range(len(band)):
        root, frequency = math.sqrt(bins[band[i], 0]), bins[band[i], 3]
        early = times(get(columns, i * count), first[0] * root, first[1] * root)
        late = times(get(columns, i * count + 1), second[0] * root, second[1] * root)
        real, imaginary = early[0] + late[0], early[1] + late[1]
        put(columns, i * count, (real, imaginary))
        put(columns, i * count + 1, (0 - imaginary, real))
        put(columns, i * count + 2, (imaginary * -frequency, real * frequency))
        put(columns, i * count + 3, (0 - late[1], late[0]))
    return first, second


@inlined
def _multiply(columns: Floats, frequencies: int, count: int, products: Floats) -> None:
    for entry in range(count * count):
        store(products, entry, 0.0)
    for start in range(0, frequencies, CHUNK):
        for j in range(count):
            for k in range(j + 1):
                total = load(products, j * count + k)
                for i in range(start, min(start + CHUNK, frequencies)):
                    a, b = get(columns, i * count + j), get(columns, i * count + k)
                    total += a[0] * b[0] + a[1] * b[1]
                store(products, j * count + k, total)
    for pivot in range(NUISANCES):
        inverse = 1 / (load(products, pivot * count + pivot) + 1e-7)
        for j in range(pivot + 1, count):
            share = load(products, j * count + pivot) * inverse
            for k in range(pivot + 1, j + 1):
                rest = load(products, j * count + k) - share * load(products, k * count + pivot)
                store(products, j * count + k, rest)


@kernel
def least(products: Floats, damping: Floats, low: Floats, high: Floats, moves: Floats) -> None:
    """Fill `moves[batch]`, in nudges, with the minimum of the damped quadratic within bounds.

    Coordinate descent needs no list of the bounds that hold, which would differ between lanes.
    """
    count, free = products.shape[1], moves.shape[1]
    curvature, slope = lanes(free * free), lanes(free)
    for batch in range(len(moves)):
        own, first = products[batch], batch * free
        for j in range(free):
            store(slope, j, load(own, (count - 1) * count + NUISANCES + j))
            store(moves, first + j, 0.0)
            for k in range(free):
                entry = load(own, (NUISANCES + max(j, k)) * count + NUISANCES + min(j, k))
                store(
                    curvature, j * free + k, entry + load(damping, first + j) if j == k else entry
                )
        for _ in range(SWEEPS):
            for j in range(free):
                old = load(moves, first + j)
                new = old + OVERSHOOT * load(slope, j) / load(curvature, j * free + j)
                new = clamp(new, load(low, first + j), load(high, first + j))
                store(moves, first + j, new)
                for k in range(free):
                    store(slope, k, load(slope, k) - (new - old) * load(curvature, j * free + k))
